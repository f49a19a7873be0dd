"""Follow NNEI for hours at one intensity, around the operator's marks."""

import itertools
import math
from collections import deque
from statistics import fmean, stdev
from typing import Self

from pydantic import Field, model_validator

from analysis.evoked import TrainResult
from drivers.errors import listing
from drivers.settings import Settings
from protocols.earlier_history import EarlierHistory
from protocols.events import Marked, Prompted
from protocols.history import History, Row
from protocols.plans.base import LONGEST_S
from protocols.plans.groups import SIZES, compare_groups, describe_group
from protocols.plans.nnei import AtOneSite
from protocols.plans.probing import MOST_TRAINS, measured_rows, nnei_of
from protocols.steps import Ask, Context, Deliver, Delivery, Measure, Plan, PlanFailed, Steps, WaitUntil, Warn

_UNJUDGED_ALARM, _UNJUDGED_END = 3, 20
_NOW = "Now: "


class PlannedMark(Settings):
    at_s: float = Field(
        ge=0,
        description="When to prompt the operator, counted from the first measuring train. A mark at or after "
        "duration_s is never asked for, and 'stimloop check' warns of that.",
    )
    text: str = Field(
        min_length=1,
        description='What the operator is asked to do, such as "injection". It becomes the text of the mark.',
    )


class Alert(Settings):
    reference_trains: int = Field(
        default=6, ge=3, description="The number of trains, at the start, whose mean NNEI is taken as the usual level."
    )
    rise: float = Field(
        default=0.15,
        gt=0,
        lt=1,
        description="How far above the usual level NNEI must be. If three standard deviations of the reference trains "
        "are more than this, they are used instead.",
    )
    trains: int = Field(
        default=3, ge=1, description="How many trains in a row must be that high for the alarm to sound."
    )


class Monitor(AtOneSite):
    """Calibrates once, and then follows NNEI at that intensity, for hours if need be.

    It compares the times before, during and after a mark, such as an injection.
    """

    duration_s: float = Field(
        default=3600.0,
        gt=0,
        le=LONGEST_S,
        description="How long to follow NNEI, after the ramp. A session may have 100,000 trains at most.",
    )
    interval_s: float = Field(
        default=30.0,
        gt=0,
        description="The time from the start of one measuring train to the start of the next. It must be longer than "
        "a train.",
    )
    marks: list[PlannedMark] = Field(
        default_factory=list,
        description="Things that the operator is prompted to do at set times. Write one such table for each. Marks "
        "can also be typed while the session runs.",
    )
    compare_mark: str | None = Field(
        default=None,
        description="The text of the mark around which trains are compared, in any letter case. If left out, it is "
        "the first planned mark, or else the first typed one.",
    )
    during_s: float = Field(
        default=900.0,
        gt=0,
        description='How long after that mark the trains count as "during". Earlier trains are "before", and later '
        'ones "after".',
    )
    alert: Alert = Field(
        default=Alert(),
        description="An alarm sounds when NNEI rises and stays high. This table says how high, and for how long.",
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.pause_s <= 0:
            raise ValueError(f"interval_s must exceed the length of a train, {self.pulses / self.frequency_hz:g} s")
        if self._probes > MOST_TRAINS:
            raise ValueError(f"a session may have {MOST_TRAINS} trains at most; raise interval_s")
        return self

    @property
    def pause_s(self) -> float:
        return self.interval_s - self.pulses / self.frequency_hz

    @property
    def _probes(self) -> int:
        return math.ceil(self.duration_s / self.interval_s)

    def _marks_left(self, done: EarlierHistory) -> list[PlannedMark]:
        marks = sorted((mark for mark in self.marks if mark.at_s < self.duration_s), key=lambda mark: mark.at_s)
        return marks[sum(mark["planned"] for mark in done.marks()) :]

    def _open_mark(self, done: EarlierHistory) -> PlannedMark | None:
        """A prompt that an interruption left open may have been obeyed, and a drug must not be given twice."""
        is_open = False
        for event in (entry.event for entry in done.entries):
            is_open |= isinstance(event, Prompted) and event.text.startswith(_NOW)
            is_open &= not (isinstance(event, Marked) and event.planned)
        return next(iter(self._marks_left(done)), None) if is_open else None

    def lost(self, done: EarlierHistory) -> list[str]:
        mark = self._open_mark(done)
        return [f"the true time of “{mark.text}”, if it was done before the break"] if mark else []

    def cautions(self, done: EarlierHistory) -> list[str]:
        return super().cautions(done) + [
            f"The mark “{mark.text}” at {mark.at_s:g} s is never asked for, since the monitor ends at "
            f"{self.duration_s:g} s. Lower its at_s, or raise duration_s."
            for mark in self.marks
            if mark.at_s >= self.duration_s
        ]

    def measuring(self, intensity_ua: float, context: Context) -> list[Deliver]:
        return [Deliver(self.train(intensity_ua), *self.site_names(context.sites))] * self._probes

    def plan(self, context: Context) -> Plan:
        done, watch = context.done, _Watch(self.alert)
        trains = yield from self.prepare(context)
        marks, open_mark = deque(self._marks_left(done)), self._open_mark(done)
        for given in done.flowed("measure"):
            if given.measured and given.measured.result.judged:
                list(watch.see(given.measured.result))  # its alarms have been raised already
        # ``due_s`` is when the next train starts, on the session's clock. ``at_s`` is the same on the protocol's.
        due_s: float = yield WaitUntil(0.0)
        for index, train in enumerate([*trains, None], self._probes - len(trains)):
            at_s = index * self.interval_s
            while marks and marks[0].at_s <= at_s:
                yield WaitUntil(due_s - (at_s - marks[0].at_s))
                mark = marks.popleft()
                unless = ", unless it was done before the break" * (mark is open_mark)
                yield Ask(f"{_NOW}{mark.text}{unless}. Confirm when it is done.", mark=mark.text)
            yield WaitUntil(due_s)
            if train:
                delivery: Delivery = yield train
                yield from watch.see((yield Measure(self.window_ms)))
                due_s = self._next_s(due_s, delivery)

    def _next_s(self, due_s: float, delivery: Delivery) -> float:
        """By the clock. After a train that was held up for long, the beat starts anew: none is skipped or hurried."""
        rested_s = delivery.start_s + delivery.stimulus.duration_s + min(self.rest_s, self.pause_s / 2)
        return (due_s if due_s + self.interval_s >= rested_s else delivery.start_s) + self.interval_s

    def _lateness(self, history: History) -> list[str]:
        starts_s = [given.start_s for given in history.flowed("measure")]
        late_s = starts_s[-1] - starts_s[0] - (len(starts_s) - 1) * self.interval_s if starts_s else 0.0
        text = (
            f"The trains did not keep to one every {self.interval_s:g} s, and the last came {late_s:.0f} s late. "
            "Any mark that was still to come was put off with them."
        )
        return [text] * (late_s > self.interval_s)

    def summary(self, history: History) -> Row:
        rows, warnings = measured_rows(history.trains()), self._lateness(history)
        summary = super().summary(history) | {"nnei": nnei_of(rows), "warnings": warnings}
        # A planned mark goes before a passing note, such as "grooming". A mark as it was spelt goes before both.
        marks = sorted(history.marks(), key=lambda mark: (mark["text"] != self.compare_mark, not mark["planned"]))
        mark = next((mark for mark in marks if _is_named(mark["text"], self.compare_mark)), None)
        if mark is None:
            if self.compare_mark is not None:
                found = listing(mark["text"] for mark in marks)
                warnings.append(f"No mark is “{self.compare_mark}”, so nothing was compared. Marks found: {found}.")
            return summary
        borders_s = (-math.inf, mark["time_s"], mark["time_s"] + self.during_s, math.inf)
        periods = {
            name: [row for row in rows if start_s <= row["start_s"] < end_s]
            for name, (start_s, end_s) in zip(("before", "during", "after"), itertools.pairwise(borders_s), strict=True)
        }
        if sum(map(bool, periods.values())) < 2:
            warnings.append(f"The judged trains all lie on one side of “{mark['text']}”, so nothing was compared.")
        return summary | {
            "periods": {name: describe_group(chosen) for name, chosen in periods.items()},
            "compared_mark": mark | {"during_s": self.during_s},
            "comparisons": compare_groups(periods, untreated=["before"]),
        }


def _is_named(text: str, name: str | None) -> bool:
    return name is None or text.casefold().split() == name.casefold().split()


class _Watch:
    """The first trains are the reference. A rise counts once it has lasted, and so does the return."""

    def __init__(self, alert: Alert) -> None:
        self._alert = alert
        self._reference: list[TrainResult] = []
        self._latest: deque[TrainResult] = deque(maxlen=alert.trains)
        self._raised = False
        self._against = self._unjudged = 0

    def see(self, result: TrainResult) -> Steps[None]:
        self._unjudged = 0 if result.judged else self._unjudged + 1
        text = f"{self._unjudged} trains in a row gave no NNEI. {' '.join(result.warnings)}"
        if result.judged:
            yield from self._compare(result)
        elif self._unjudged == _UNJUDGED_ALARM:
            yield Warn(text, alarm=True)
        elif self._unjudged == _UNJUDGED_END:
            raise PlanFailed(text)

    def _compare(self, result: TrainResult) -> Steps[None]:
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
        if not all(usual) or self._reference[0].size_unit != self._latest[-1].size_unit:
            return ""
        response, background = (size / usual_size for size, usual_size in zip(now, usual, strict=True))
        return f"The response is {response:.2f} times its usual size, and the background {background:.2f}. "
