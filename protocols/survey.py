"""Check a whole protocol before it starts, by passing its worst case through the gate's own test."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from drivers.manual import Manual
from drivers.stimulator import Stimulator
from drivers.stimuli import PulseTrain, Stimulus
from protocols.dose import Dose, Ledger
from protocols.gate import require_deliverable, vet
from protocols.limits import Margin, SiteLimits
from protocols.steps import Deliver, Wait
from protocols.weakening import ControlOf, weaker_train


@dataclass
class Stretch:
    """A run of stimuli of one stage, with their rests; or a wait that is no rest."""

    label: str
    start_s: float
    duration_s: float = 0.0
    stimuli: int = 0
    strongest: Stimulus | None = None


@dataclass(frozen=True)
class Survey:
    """``margins`` has the worst value of each limit at each site, the tightest first."""

    timeline: list[Stretch]
    duration_s: float
    dose: Dose
    margins: list[Margin]
    refusal: str | None

    def require_deliverable(self) -> None:
        require_deliverable(self.margins, self.refusal)

    @property
    def binding(self) -> Margin | None:
        """The limit that a larger dose would pass first."""
        return next((margin for margin in self.margins if margin.is_exceeded or not margin.is_floor), None)


def keep_worst(worst: dict[tuple[str, str], Margin], margin: Margin) -> None:
    key = (margin.site, margin.key)
    if key not in worst or margin.share > worst[key].share:
        worst[key] = margin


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


def survey(worst_case: Iterable[Deliver | Wait], stimulator: Stimulator, limits: Mapping[str, SiteLimits]) -> Survey:
    """A limit that is exceeded, or a stimulus that the device cannot make, shows in the result."""
    ledger, now_s = Ledger(), 0.0
    refusal: str | None = None
    timeline: list[Stretch] = []
    worst: dict[tuple[str, str], Margin] = {}
    for step in _with_controls(worst_case, stimulator, limits):
        label = step.stage if isinstance(step, Deliver) else step.label
        if not timeline or label not in (timeline[-1].label, "rest"):
            timeline.append(Stretch(label, now_s))
        stretch = timeline[-1]
        if isinstance(step, Wait):
            now_s += step.duration_s
        else:
            vetted = vet(step, stimulator, limits, ledger, now_s)
            stimulus, refusal = vetted.stimulus, refusal or vetted.refusal
            for margin in vetted.margins:
                keep_worst(worst, margin)
            now_s += stimulus.duration_s + (stimulator.settings.fire_within_s if isinstance(stimulator, Manual) else 0)
            ledger.add(step.site, stimulus, now_s)
            stretch.stimuli += 1
            stretch.strongest = max(stretch.strongest or stimulus, stimulus, key=lambda each: each.peak_ua)
        stretch.duration_s = now_s - stretch.start_s
    margins = sorted(worst.values(), key=lambda each: -each.share)
    return Survey(timeline, now_s, ledger.total, margins, refusal)
