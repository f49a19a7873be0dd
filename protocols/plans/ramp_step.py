"""One step of a ramp: a train, and if it seems to respond, a weaker control and a confirming train."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from statistics import fmean

import numpy as np

from analysis.control import Share, have_ordinary_artefacts, learn_ringing, outweighs_artefact, share_of
from analysis.evoked import TrainResult, same_waveform
from analysis.filtered import as_unfiltered
from analysis.indices import W_THRESHOLD
from analysis.profile import Profile, pooled
from analysis.ringing import Ringing
from protocols.control_train import STRONGEST, WEAKEST
from protocols.events import TrainMeasured
from protocols.plans.probing import Probing, Tally
from protocols.plans.ramp_trains import RampTrains
from protocols.steps import Deliver, NoResponse, Steps, Wait, WarnOnce

_UNJUDGED_TRAINS, _MORE_TRAINS, _MORE_IN_A_STEP, _REPEATS = 6, 12, 3, 3
SPARE_TRAINS = _UNJUDGED_TRAINS + _MORE_TRAINS
_ORDINARY_REPEATS, _MOST_DOUBTS = 2, 4
_LEVEL = 0.8
_NEAR = 0.85  # of a step's current
_HELD_W, _PLAIN_W = 0.75 * W_THRESHOLD, 2 * W_THRESHOLD
_RESTLESS = 3.0  # times the background, as in a discharge
_SHIFT_S = 0.5
_RINGS = (
    "The artefact seems to ring on after the pulse, as in a notch or a low-pass filter. From here on the ringing is "
    "fitted and taken out of each train. It is better to switch the sender's filters off."
)
_QUIETER = (
    "A low-pass filter has removed noise, which raises w. The ramp allows for that, so that it stops where it would "
    "with no filter. It may pass over steps whose trains respond."
)
_PROPORTIONAL = (
    "The wave grows in proportion to the current, as an artefact does. It was kept because no filter shows, and it is "
    "larger than a filter could make of this artefact. Look at it in the report."
)


@dataclass(frozen=True)
class StepResult:
    """Currents are as really delivered. ``share`` is what the control drew, of what proportion would give."""

    is_response: bool
    intensity_ua: float
    w: float
    control_ua: float | None = None
    share: float | None = None


@dataclass(frozen=True, eq=False)
class _Seen:
    step: Deliver
    intensity_ua: float
    measured: TrainMeasured

    @cached_property
    def result(self) -> TrainResult:
        """As the ramp counts it."""
        measured = self.measured
        return as_unfiltered(measured.result, measured.filters or (), measured.ringing, measured.window_ms)

    @property
    def profile(self) -> Profile:
        assert self.measured.profile is not None
        return self.measured.profile

    @property
    def bridged_s(self) -> float:
        return (self.result.artefact_ms or 0.0) / 1000

    def outcome(self, *, is_response: bool = False) -> StepResult:
        return StepResult(is_response, self.intensity_ua, self.result.w or 0.0)


def _agree(first: _Seen, second: _Seen) -> bool:
    """What is left of ringing differs between trains. The share then compares the waves, and is blind to that."""
    is_alike = bool(_ringing_of(second).modes) or same_waveform(first.result, second.result)
    return first.result.responds and second.result.responds and is_alike


def _ringing_of(seen: _Seen) -> Ringing:
    return seen.measured.ringing or Ringing()


def _could_check(weak: _Seen, strong: _Seen) -> bool:
    return WEAKEST <= weak.intensity_ua / strong.intensity_ua <= STRONGEST


def _ordinary(trains: list[_Seen]) -> list[_Seen]:
    return list(compress(trains, have_ordinary_artefacts([(each.profile, each.intensity_ua) for each in trains])))


def _holds(trains: list[_Seen]) -> bool:
    """They need not respond. A weak response fails many a verdict, and each that is asked for means more current."""
    # Capped, since clipping can hide a large artefact, whose slope must not make up for a train with no wave.
    return fmean(min(each.result.w or 0.0, W_THRESHOLD) for each in trains) > _HELD_W


def _share_among(guide: _Seen, strong: list[_Seen], weak: list[_Seen], *, with_slope: bool) -> Share:
    ratio = fmean(each.intensity_ua for each in weak) / fmean(each.intensity_ua for each in strong)
    checked, control = (pooled([each.profile for each in trains]) for trains in (strong, weak))
    ringing, bridged_s = _ringing_of(strong[0]), min(each.bridged_s for each in strong)
    return share_of(guide.profile, checked, control, ratio, bridged_s, ringing, with_slope=with_slope)


class RampSteps:
    """The steps of one ramp, which share their spare trains."""

    def __init__(self, protocol: Probing, rng: np.random.Generator, trains: RampTrains) -> None:
        self._protocol, self._rng, self._trains = protocol, rng, trains
        self._tally, self._spare = Tally(_UNJUDGED_TRAINS), _MORE_TRAINS
        self.doubts: dict[str, list[float]] = defaultdict(list)  # the currents that a control did not bear out
        self._plain_doubts: Counter[str] = Counter()
        self._seen: dict[str, list[_Seen]] = defaultdict(list)

    def at(self, site: str, intensity_ua: float) -> Steps[StepResult]:
        confirm = Deliver(self._protocol.train(intensity_ua), site, "confirm")
        first = yield from self._judged(replace(confirm, stage="ramp"), to_learn=True)
        if first.result.judged and not (first.result.responds or self._is_smeared(site, first)):
            return first.outcome()
        # At a random phase, a rhythm that happened to line up will not do so again.
        shift = Wait(self._rng.uniform(0, _SHIFT_S))
        if first.measured.profile is None:
            # A journal from before there were controls. What it confirmed stands, and the rest is checked.
            yield shift
            earlier, first = first, (yield from self._judged(confirm))
            if not _agree(earlier, first) or first.measured.profile is None:
                return first.outcome(is_response=_agree(earlier, first))
            self._spare = max(0, self._spare - 1)
        if first.measured.weaker is None:
            yield WarnOnce(
                f"{intensity_ua:g} µA seems to respond, but is not kept: the stimulator makes no train that is weak "
                "enough to be its control. Use a finer range of current."
            )
            return first.outcome()

        control = yield from self._judged(Deliver(first.measured.weaker, site, "control"), to_learn=True)
        filters = control.measured.filters or ()
        ringing = learn_ringing(first.profile, control.profile, first.bridged_s, filters, _ringing_of(first))
        if ringing.modes:
            yield WarnOnce(_RINGS)
        yield shift
        second = yield from self._judged(confirm, ringing if ringing.modes else None)
        if (ringing.modes or not first.result.judged) and second.result.responds and self._spare:
            # The first train may have shown nothing but the ringing, so it does not count.
            self._spare -= 1
            yield Wait(self._rng.uniform(0, _SHIFT_S))
            first, second = second, (yield from self._judged(confirm))
        if not _agree(first, second):
            return second.outcome()
        share, control = yield from self._share(first, [second], control)
        # What a fit leaves of a large artefact's ringing can pass the lower bar by chance.
        is_ordinary = self._is_ordinary(second)
        is_response = share.shows_response if is_ordinary or not _ringing_of(second).modes else share.is_sure
        is_open = math.isinf(share.value) or not (is_response or is_ordinary)
        if is_open and (ordinary := (yield from self._repeated(first, second))):
            # This counts the step and the slope that an artefact leaves in a high-pass, so no doubt may remain.
            share, control = yield from self._share(first, ordinary, control, with_slope=True)
            is_response = share.is_sure
        if not is_response and (proportional := self._proportional(first, second)):
            yield WarnOnce(_PROPORTIONAL)
            is_response, (share, control) = True, proportional
        if not is_response:
            self._count_doubt(site, second)
            yield WarnOnce(
                "A step seemed to respond, but its control did not show that this is more than an artefact, which "
                "is in proportion to the current. The step was not kept. Check the sender's filters, and the trim."
            )
            return second.outcome()
        return replace(second.outcome(is_response=True), control_ua=control.intensity_ua, share=share.value)

    def _count_doubt(self, site: str, seen: _Seen) -> None:
        """More current will not make a proportional wave any clearer, unless it is faint beside a filter's ringing."""
        self.doubts[site].append(seen.intensity_ua)
        self._plain_doubts[site] += not seen.measured.is_filtered or (seen.result.w or 0.0) > _PLAIN_W
        if self._plain_doubts[site] >= _MOST_DOUBTS:
            raise NoResponse(
                f"From {self.doubts[site][0]:.4g} µA on, {site} has shown a wave that grows in proportion to the "
                "current, as an artefact does. The ramp was ended. Look at the wave in the report. If it is a "
                "response, lower ramp.start_ua to find its threshold, or set intensity_ua."
            )

    def _is_smeared(self, site: str, first: _Seen) -> bool:
        """A low-pass can hide a response in the artefact, so a site's first step behind one always gets a control."""
        has_low_pass = any(each.kind == "low-pass" for each in first.measured.filters or ())
        is_new = all(each.step.stage == "ramp" for each in self._seen[site])
        return has_low_pass and is_new and first.measured.weaker is not None

    def _proportional(self, first: _Seen, second: _Seen) -> tuple[Share, _Seen] | None:
        """The share and last control of a wave that has no threshold, and yet can only be the tissue's."""
        if second.measured.is_filtered or not (weak := self._weaker_than(second)):
            return None
        share = _share_among(first, [second], weak, with_slope=False)
        is_large = any(outweighs_artefact(each.profile, each.bridged_s) for each in (first, second))
        return (share, weak[-1]) if share.is_proportional and is_large else None

    def _repeated(self, guide: _Seen, checked: _Seen) -> Steps[list[_Seen]]:
        """Trains at and near this step whose artefact the controls can stand for, the latest first.

        None if the wave does not hold in them. Earlier steps count, so a ramp with no spare train can still stop.
        """
        for count in range(_REPEATS + 1):
            ordinary = _ordinary(self._seen[guide.step.site])[::-1]
            near = [each for each in ordinary if each is not guide and each.intensity_ua >= _NEAR * guide.intensity_ua]
            own = [each for each in near if each.step == checked.step]
            if own and not _holds(own):
                return []
            if len(own) >= _ORDINARY_REPEATS or count == _REPEATS or not self._spare:
                break
            self._spare -= 1
            yield Wait(self._rng.uniform(0, _SHIFT_S))
            yield from self._judged(checked.step)
        return near if len(near) >= _ORDINARY_REPEATS and _holds(near[:_ORDINARY_REPEATS]) else []

    def _is_ordinary(self, seen: _Seen) -> bool:
        return seen in _ordinary(self._seen[seen.step.site])

    def _weaker_than(self, checked: _Seen) -> list[_Seen]:
        """Earlier steps and their controls tell as much as its own control, and cost nothing."""
        loudest = _RESTLESS * (checked.result.background_size or math.inf)
        weak = (each for each in self._seen[checked.step.site] if _could_check(each, checked))
        return [each for each in weak if (each.result.background_size or 0.0) < loudest]

    def _share(
        self, guide: _Seen, checked: list[_Seen], control: _Seen, *, with_slope: bool = False
    ) -> Steps[tuple[Share, _Seen]]:
        """More controls settle a doubt, since the alternative is more current."""
        for left in range(_MORE_IN_A_STEP, -1, -1):
            weak = self._weaker_than(checked[0]) or [control]
            share = _share_among(guide, checked, _ordinary(weak) if with_slope else weak, with_slope=with_slope)
            # Far above its threshold a response levels off, and only a still weaker train loses it. But a control
            # also responds if its ringing was left in, or its artefact is large. It is then given again.
            is_cleared = bool(_ringing_of(control).modes) == bool(_ringing_of(checked[0]).modes)
            is_level = control.result.responds and _LEVEL < share.value < math.inf
            is_sound = is_cleared and (not with_slope or self._is_ordinary(control))
            lower = control.measured.weaker if is_level and is_sound else None
            if (share.is_settled and not is_level) or not (left and self._spare):
                break
            checked, self._spare = [control] if lower else checked, self._spare - 1
            control = yield from self._judged(replace(control.step, stimulus=lower) if lower else control.step)
        return share, control

    def _judged(self, step: Deliver, ringing: Ringing | None = None, *, to_learn: bool = False) -> Steps[_Seen]:
        """A train that is ``to_learn`` the ringing from needs no verdict, since the ringing may be what bars one."""
        while True:
            given = yield from self._trains.give(step, ringing)
            measured = given.measured
            can_teach = measured.profile is not None and (step.stage == "control" or measured.weaker is not None)
            is_usable = measured.result.judged or (to_learn and can_teach)
            if not given.is_recalled:  # what spoilt an earlier part's trains may have been mended
                self._tally.count(is_usable, measured.result)
            if is_usable:
                seen = _Seen(step, given.train.intensity_ua, measured)
                self._seen[step.site] += [seen] * (measured.profile is not None)
                if measured.result.responds and not seen.result.responds:
                    yield WarnOnce(_QUIETER)
                return seen
