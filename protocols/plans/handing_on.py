"""The trim and the intensity that the steps of a sequence hand on: as they were found, or all that they may be."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from drivers.stimuli import PulseTrain
from protocols import events
from protocols.control_train import ControlOf
from protocols.history import History
from protocols.plans.base import Part, Protocol, WorstCase
from protocols.plans.found_values import INTENSITY, TRIM, Scope, found_in, scope_sought, scopes_of
from protocols.plans.nnei import Calibrate, HeldIntensity
from protocols.plans.probing import Probing, TrimmedProbing
from protocols.plans.trim import Trim
from protocols.sites import Site
from protocols.steps import Context, Deliver
from protocols.survey import Possible

_FEW_STEPS = 2.5  # of a trim's tolerance. A device that makes one such step makes any larger trim well enough.
_FINE_STEPS = range(25, 100)  # tenths of the tolerance, at which that is tested


@dataclass(frozen=True)
class Offer:
    """What a value may be, the largest last. ``step`` finds it, or was given it."""

    values: Sequence[float]
    step: int


class HandedOn:
    """What the ``finished`` steps have left for later ones. The latest that fits holds."""

    def __init__(self, finished: Iterable[Part], sites: Sequence[Site]) -> None:
        self._sites = sites
        self._offers: dict[Scope, Offer] = {}
        for index, part in enumerate(finished):
            assert part.began is not None
            taken = {key: Offer([value], part.began.from_steps[key]) for key, value in part.began.values.items()}
            self.add(index, part.protocol, taken, part.history)

    def offers_to(self, step: Protocol) -> dict[str, Offer]:
        """By key, for what ``step`` leaves unset."""
        unset = (scope for scope in scopes_of(step, self._sites) if not getattr(step, scope.key))
        return {scope.key: self._offers[scope] for scope in unset if scope in self._offers}

    def start_of(self, index: int, step: Protocol) -> events.StepStarted:
        offers = self.offers_to(step)
        assert all(len(offer.values) == 1 for offer in offers.values()), "a finished step has found what it sought"
        values = {key: offer.values[0] for key, offer in offers.items()}
        return events.StepStarted(index, step.kind, values, {key: offer.step for key, offer in offers.items()})

    def add(self, index: int, step: Protocol, taken: Mapping[str, Offer], done: History) -> None:
        """``step`` has been offered ``taken``, and has come as far as ``done``."""
        for scope in scopes_of(step, self._sites):
            if scope.key not in taken and (given := getattr(step, scope.key)):
                self._offers[scope] = Offer([given], index)
        if (sought := scope_sought(step, self._sites)) and sought.key not in taken:
            found = [each.value for each in found_in(step, done, self._sites, "")]
            if isinstance(step, Trim):
                self._offers[sought] = Offer([_makeable(step, each) for each in found] or _trims_ua(step), index)
            elif isinstance(step, Calibrate | HeldIntensity):
                self._offers[sought] = Offer(found or step.ramp.intensities_ua(), index)


def _makeable(search: Trim, trim_ua: float) -> float:
    """A tiny trim may lie between a device's currents. It goes to the nearest that the search could have tried."""
    steps = trim_ua / search.tolerance_ua
    if abs(steps) >= _FEW_STEPS:
        return trim_ua
    return round(max(-search.widest_ua, min(round(steps) * search.tolerance_ua, search.widest_ua)), 9)


def _trims_ua(search: Trim) -> list[float]:
    sizes_ua = [round(steps * search.tolerance_ua, 9) for steps in (0, 1, 2, *(each / 10 for each in _FINE_STEPS))]
    sizes_ua = [*(each for each in sizes_ua if each < search.widest_ua), search.widest_ua]
    return sorted({sign * each for each in sizes_ua for sign in (1, -1)})


def worst_case_with(step: Protocol, offers: Mapping[str, Offer], context: Context) -> WorstCase:
    """The step's own, with the largest values. The others are tested too, since each has faults of its own."""
    largest = step.model_copy(update={key: offer.values[-1] for key, offer in offers.items()})
    tested: dict[Deliver, None] = {}
    for each in largest.worst_case(context):
        yield each
        # A control is chosen from what the device can make.
        if offers and isinstance(each, Deliver) and not isinstance(each, ControlOf):
            tested[each] = None
    if INTENSITY in offers:
        assert isinstance(largest, HeldIntensity)
        for intensity_ua in offers[INTENSITY].values[:-1]:
            tested |= dict.fromkeys(largest.measuring(intensity_ua, context))
    trains = [(each.stimulus, each) for each in tested if isinstance(each.stimulus, PulseTrain)]
    by_strength = sorted(train.intensity_ua for train, _ in trains)
    for train, each in trains:
        trims_ua = offers[TRIM].values if TRIM in offers else [train.trim_ua]
        is_outermost = train.intensity_ua in (by_strength[0], by_strength[-1])
        for trim_ua in trims_ua if is_outermost else (trims_ua[0], trims_ua[-1]):
            yield Possible(replace(train, trim_ua=trim_ua), each.site, each.stage)


def mismatches(step: Protocol, earlier: Sequence[Protocol]) -> list[str]:
    """Where ``step`` leaves a value unset, and earlier steps have it only for other pulses."""
    if not isinstance(step, TrimmedProbing):
        return []
    probing, texts = [each for each in earlier if isinstance(each, Probing)], []
    trimmed = [each.phase_us for each in probing if isinstance(each, Trim) or getattr(each, TRIM)]
    if trimmed and not step.trim_ua and step.phase_us not in trimmed:
        texts.append("Its phase_us is not that of the earlier steps' trim, so its pulses have no trim.")
    held = [each.train(1.0) for each in probing if not isinstance(each, Trim)]
    alike = [replace(train, trim_ua=step.trim_ua) == step.train(1.0) for train in held]
    if isinstance(step, HeldIntensity) and step.intensity_ua is None and held and not any(alike):
        texts.append(
            "Its frequency_hz, pulses or phase_us differ from the earlier steps', so it has a ramp of its own, and its "
            "NNEI is not compared with theirs."
        )
    return texts
