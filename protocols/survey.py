"""Check a whole protocol before it starts, by passing its worst case through the gate's own test."""

import copy
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from drivers.manual import Manual
from drivers.stimulator import Stimulator
from drivers.stimuli import PulseTrain, Stimulus
from protocols.control_train import ControlOf, weaker_train
from protocols.dose import Dose, Ledger, nearest
from protocols.gate import require_deliverable, vet
from protocols.limits import Margin, SiteLimits
from protocols.steps import Deliver, Wait


@dataclass(frozen=True)
class Possible(Deliver):
    """In a worst case only: a stimulus that a run may give in place of a larger one. It is tested, not counted."""


@dataclass(frozen=True)
class Heading(Wait):
    """In a worst case only: a step of a sequence begins. ``takes`` names the values that are handed on to it."""

    takes: str = ""


@dataclass
class Stretch:
    """A run of stimuli of one stage, with their rests; or a wait that is no rest; or the ``heading`` of a step."""

    label: str
    start_s: float
    duration_s: float = 0.0
    stimuli: int = 0
    strongest: Stimulus | None = None
    heading: Heading | None = None


@dataclass(frozen=True)
class Survey:
    """``margins`` has the worst value of each limit at each site, the tightest first.

    They count ``dose``, which is still to come, on top of what the subject had ``before``.
    """

    timeline: list[Stretch]
    duration_s: float
    dose: Dose
    margins: list[Margin]
    refusal: str | None
    before: Dose

    def require_deliverable(self) -> None:
        require_deliverable(self.margins, self.refusal)

    @property
    def binding(self) -> Margin | None:
        """The limit that a larger dose would pass first."""
        return next((margin for margin in self.margins if margin.is_exceeded or not margin.is_floor), None)


def _with_controls(
    worst_case: Iterable[Deliver | Wait], stimulator: Stimulator, limits: Mapping[str, SiteLimits]
) -> Iterator[Deliver | Wait]:
    for step in worst_case:
        if not isinstance(step, ControlOf):
            yield step
            continue
        train = vet(step, stimulator, limits, Ledger(), 0.0).stimulus
        assert isinstance(train, PulseTrain)
        if control := weaker_train(stimulator, limits, train, step.site):
            yield Deliver(control, step.site, step.stage)


def _strength(stimulus: Stimulus) -> tuple[float, float]:
    return stimulus.peak_ua, stimulus.frequency_hz if isinstance(stimulus, PulseTrain) else 0.0


def survey(
    worst_case: Iterable[Deliver | Wait], stimulator: Stimulator, limits: Mapping[str, SiteLimits], before: Ledger
) -> Survey:
    """A limit that is exceeded, or a stimulus that the device cannot make, shows in the result.

    ``before`` is what the subject has had, at times before zero.
    """
    ledger, dose, now_s = copy.deepcopy(before), Dose(), 0.0
    refusal: str | None = None
    timeline: list[Stretch] = []
    margins: dict[str, list[Margin]] = {}
    where = ""
    for step in _with_controls(worst_case, stimulator, limits):
        if isinstance(step, Heading):
            where = f"{step.label}{f', which takes the {step.takes}' * bool(step.takes)}: "
        if isinstance(step, Deliver):
            vetted = vet(step, stimulator, limits, Ledger() if isinstance(step, Possible) else ledger, now_s)
            stimulus, refusal = vetted.stimulus, refusal or (vetted.refusal and where + vetted.refusal)
            margins[step.site] = nearest([*margins.get(step.site, []), *vetted.margins])
            if isinstance(step, Possible):
                continue
        label = step.stage if isinstance(step, Deliver) else step.label
        if not timeline or timeline[-1].heading or label not in (timeline[-1].label, "rest"):
            timeline.append(Stretch(label, now_s, heading=step if isinstance(step, Heading) else None))
        stretch = timeline[-1]
        if isinstance(step, Wait):
            now_s += step.duration_s
        else:
            now_s += stimulus.duration_s + (stimulator.settings.fire_within_s if isinstance(stimulator, Manual) else 0)
            ledger.add(step.site, stimulus, now_s)
            dose = dose.plus(stimulus)
            stretch.stimuli += 1
            stretch.strongest = max(stretch.strongest or stimulus, stimulus, key=_strength)
        stretch.duration_s = now_s - stretch.start_s
    tightest = sorted(itertools.chain(*margins.values()), key=lambda each: -each.share)
    return Survey(timeline, now_s, dose, tightest, refusal, before.total)
