"""One probe: deliver a train, judge it, rest."""

from dataclasses import dataclass, replace
from statistics import fmean
from typing import Self

from pydantic import Field, model_validator

from analysis.evoked import TrainResult
from analysis.indices import nnei_ceiling
from analysis.ringing import Ringing
from analysis.significance import MIN_PULSES
from analysis.statistics import mean_interval
from drivers.stimuli import PulseTrain
from protocols.earlier_history import EarlierHistory
from protocols.history import Row
from protocols.plans.base import LONGEST_S, Protocol, WorstCase
from protocols.steps import Deliver, Delivery, Measure, PlanFailed, Steps, Wait

MOST_TRAINS = 100_000
_REOPENING_S = 30.0


@dataclass(frozen=True)
class Probe:
    train: PulseTrain  # as really delivered
    result: TrainResult


class Probing(Protocol):
    frequency_hz: float = Field(
        default=8.0,
        ge=0.02,
        le=200,
        description="The number of pulses per second in a train. NNEI is valid from 1 to 10 Hz, and there is a "
        "warning above that.",
    )
    pulses: int = Field(
        default=40,
        ge=MIN_PULSES,
        le=5000,
        description="The number of pulses in each train. NNEI depends on it, so compare only trains of equal length. "
        "A train may last 10 minutes at most.",
    )
    phase_us: float = Field(
        default=100.0, gt=0, description="The length of each of a pulse's two phases. The positive phase comes first."
    )
    baseline_s: float = Field(
        default=30.0, ge=0, le=LONGEST_S, description="How long to record before the first train."
    )
    rest_s: float = Field(
        default=5.0,
        ge=0,
        le=LONGEST_S,
        description="How long to wait after each train. In nnei-monitor, interval_s spaces the measuring trains.",
    )
    window_ms: float | None = Field(
        default=None,
        ge=10,
        description="How much of the signal after each pulse is analysed. If left out, it is all the time to the next "
        "pulse, which it may not exceed. Give it for trains slower than 1 Hz.",
    )

    @model_validator(mode="after")
    def _window_fits(self) -> Self:
        if self.window_ms is not None and self.window_ms > 1000 / self.frequency_hz:
            raise ValueError(f"window_ms must not exceed the period, {1000 / self.frequency_hz:g} ms")
        return self

    def train(self, intensity_ua: float) -> PulseTrain:
        return PulseTrain(intensity_ua, self.frequency_hz, self.pulses, self.phase_us)

    @property
    def pause_s(self) -> float:
        """From the end of a measuring train to the start of the next."""
        return self.rest_s

    def opening(self, done: EarlierHistory) -> Wait:
        """What is left of the baseline. After a break, it is enough to see the animal's state, and to rest."""
        left_s = (
            max(self.rest_s, self.pause_s) - done.rested_s
            if done.flowed()
            else self.baseline_s - done.waited_s("baseline")
        )
        return Wait(max(left_s, min(self.baseline_s, _REOPENING_S)), "baseline")

    def probe(self, step: Deliver) -> Steps[Probe]:
        delivery: Delivery = yield step
        # Trimming reads the artefact's tail, so nothing is taken out for it.
        result: TrainResult = yield Measure(self.window_ms, Ringing() if step.stage == "trim" else None)
        yield Wait(self.rest_s)
        assert isinstance(delivery.stimulus, PulseTrain)
        return Probe(delivery.stimulus, result)

    def probes(self, step: Deliver, count: int = 1) -> WorstCase:
        for _ in range(count):
            yield from (step, Wait(self.rest_s))


class TrimmedProbing(Probing):
    trim_ua: float = Field(
        default=0.0,
        description="A small current that is added to the size of the second phase, so that the two phases carry "
        "equal charge. The trim protocol finds it.",
    )

    def train(self, intensity_ua: float) -> PulseTrain:
        return replace(super().train(intensity_ua), trim_ua=self.trim_ua)


class Tally:
    """Stops a protocol from dosing on when nothing can be learnt from it."""

    IN_A_ROW = 3

    def __init__(self, in_all: int = MOST_TRAINS) -> None:
        self._left = in_all
        self._in_a_row = 0

    def count(self, usable: bool, result: TrainResult) -> None:
        self._in_a_row = 0 if usable else self._in_a_row + 1
        self._left -= not usable
        if self._in_a_row >= self.IN_A_ROW or self._left < 0:
            cause = " ".join(result.warnings).replace("Cannot be judged. ", "")
            raise PlanFailed(f"Too many trains could not be judged, and the current was not raised. {cause}")


def measured_rows(trains: list[Row]) -> list[Row]:
    return [row for row in trains if row["stage"] == "measure" and row["judged"]]


def nnei_of(rows: list[Row]) -> Row:
    """The mean over judged trains of equal length, with an interval."""
    values = [row["nnei"] for row in rows]
    comparable = len({row["pulses"] for row in rows}) == 1
    interval = (mean_interval(values) or rows[0]["nnei_ci95"]) if comparable else None
    return {
        "mean": fmean(values) if comparable else None,
        "ci95": list(interval) if interval else None,
        "ceiling": nnei_ceiling(rows[0]["pulses"]) if comparable else None,
        "trains": len(rows),
        "responding": sum(row["responds"] for row in rows),
    }
