"""Follow NNEI for hours at one intensity, around the operator's marks."""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Self

from pydantic import Field, model_validator

from analysis.evoked import TrainResult
from drivers.settings import Settings
from protocols.history import History, Row
from protocols.plans.base import LONGEST_S, WorstCase, site_named
from protocols.plans.groups import SIZES, compare_groups, describe_group
from protocols.plans.nnei import HeldIntensity
from protocols.plans.probing import MOST_TRAINS, measured_rows, nnei_of
from protocols.sites import Site
from protocols.steps import Ask, Context, Deliver, Measure, Plan, PlanFailed, Steps, Wait, Warn

_UNJUDGED_ALARM, _UNJUDGED_END = 3, 20


class PlannedMark(Settings):
    at_s: float = Field(ge=0)
    text: str = Field(min_length=1)


class Alert(Settings):
    reference_trains: int = Field(default=6, ge=3)
    rise: float = Field(default=0.15, gt=0, lt=1)
    trains: int = Field(default=3, ge=1)


class Monitor(HeldIntensity):
    site: str | None = None
    duration_s: float = Field(default=3600.0, gt=0, le=LONGEST_S)
    interval_s: float = Field(default=30.0, gt=0)
    marks: list[PlannedMark] = Field(default_factory=list)
    compare_mark: str | None = None
    during_s: float = Field(default=900.0, gt=0)
    alert: Alert = Alert()

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self._pause_s <= 0:
            raise ValueError(f"interval_s must exceed the length of a train, {self.pulses / self.frequency_hz:g} s")
        if self._probes > MOST_TRAINS:
            raise ValueError(f"a session may have {MOST_TRAINS} trains at most; raise interval_s")
        return self

    @property
    def _pause_s(self) -> float:
        return self.interval_s - self.pulses / self.frequency_hz

    @property
    def _probes(self) -> int:
        return math.ceil(self.duration_s / self.interval_s)

    def plan(self, context: Context) -> Plan:
        site = site_named(self.site, context.sites).name
        intensity_ua = yield from self.prepare([site], context)
        marks = sorted(self.marks, key=lambda mark: mark.at_s)
        watch, unjudged = _RiseWatch(self.alert), 0
        for index in range(self._probes):
            while marks and marks[0].at_s <= index * self.interval_s:
                text = marks.pop(0).text
                yield Ask(f"Now: {text}. Confirm when it is done.", mark=text)
            yield Deliver(self.train(intensity_ua), site)
            result = yield Measure(self.window_ms)
            unjudged = 0 if result.judged else unjudged + 1
            if result.judged:
                yield from watch.see(result)
            elif unjudged == _UNJUDGED_ALARM:
                yield Warn(f"{unjudged} trains in a row gave no NNEI. {' '.join(result.warnings)}", alarm=True)
            elif unjudged == _UNJUDGED_END:
                raise PlanFailed(f"{unjudged} trains in a row gave no NNEI. {' '.join(result.warnings)}")
            yield Wait(self._pause_s)

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        site = site_named(self.site, sites).name
        yield from self.worst_preparation([site])
        for _ in range(self._probes):
            yield from (Deliver(self.train(self.highest_ua), site), Wait(self._pause_s))

    def summary(self, history: History) -> Row:
        rows = measured_rows(history.trains())
        summary = super().summary(history) | {"nnei": nnei_of(rows)}
        # A planned mark goes before a passing note, such as "grooming".
        marks = sorted(history.marks(), key=lambda mark: not mark["planned"])
        mark = next((mark for mark in marks if self.compare_mark in (None, mark["text"])), None)
        if mark is None:
            return summary
        borders_s = (-math.inf, mark["time_s"], mark["time_s"] + self.during_s, math.inf)
        periods = {
            name: [row for row in rows if start_s <= row["start_s"] < end_s]
            for name, (start_s, end_s) in zip(("before", "during", "after"), itertools.pairwise(borders_s), strict=True)
        }
        return summary | {
            "periods": {name: describe_group(chosen) for name, chosen in periods.items()},
            "compared_mark": mark | {"during_s": self.during_s},
            "comparisons": compare_groups(periods, untreated=["before"]),
        }


class _RiseWatch:
    """The first trains are the reference. A rise counts once it has lasted, and so does the return."""

    def __init__(self, alert: Alert) -> None:
        self._alert = alert
        self._reference: list[TrainResult] = []
        self._latest: deque[TrainResult] = deque(maxlen=alert.trains)
        self._raised = False
        self._against = 0

    def see(self, result: TrainResult) -> Steps[None]:
        if len(self._reference) < self._alert.reference_trains:
            self._reference.append(result)
            return
        self._latest.append(result)
        reference = [each.nnei or 0.0 for each in self._reference]
        usual, nnei = fmean(reference), result.nnei or 0.0
        level = usual + max(self._alert.rise, 3 * stdev(reference))
        self._against = self._against + 1 if (nnei > level) != self._raised else 0
        if self._against == self._alert.trains:
            self._raised, self._against = not self._raised, 0
            if self._raised:
                yield Warn(
                    f"NNEI has risen from {usual:.2f} and stayed above {level:.2f} for {self._alert.trains} "
                    f"trains. {self._terms()}Look at the animal, and at the leads.",
                    alarm=True,
                )
            else:
                yield Warn(f"NNEI is back below {level:.2f}.")

    def _terms(self) -> str:
        """NNEI rises as much when the background grows as when the response shrinks."""
        usual, now = (
            [fmean(getattr(each, key) or 0.0 for each in results) for key in SIZES]
            for results in (self._reference, self._latest)
        )
        if not all(usual):
            return ""
        response, background = (size / usual_size for size, usual_size in zip(now, usual, strict=True))
        return f"The response is {response:.2f} times its usual size, and the background {background:.2f}. "
