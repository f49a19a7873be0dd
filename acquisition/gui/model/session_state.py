"""A session's events, sorted into what the window shows. The same for a live session and a stored one."""

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from acquisition.gui.model.display_buffer import timing
from acquisition.report.text.dc import is_mostly_blind
from acquisition.report.text.events import Activity, activity_of
from analysis.arrays import Floats
from analysis.discharges import Window
from drivers.gaps import Gap
from drivers.stimuli import DirectCurrent
from protocols import events
from protocols.dose import Ledger, nearest
from protocols.history import History, Row, session_row
from protocols.limits import Margin, SiteLimits
from protocols.sites import Site

SpanKind = Literal["train", "dc", "sham", "discharge", "note"]
_CHARTED = (
    events.TrainMeasured,
    events.WindowMeasured,
    events.StimulusEnded,
    events.Marked,
    events.Reported,
    events.Finished,
)


@dataclass
class Span:
    """Something to mark on the traces, in samples. ``number`` is that of a stimulus."""

    kind: SpanKind
    first: int
    last: int
    text: str
    onsets: Sequence[float] = ()
    number: int | None = None


@dataclass
class Spans:
    """In order of their starts, so that a frame of a session of days looks at only a few."""

    all: list[Span] = field(default_factory=list)
    growing_from: int | None = None  # the start of a discharge that has not ended
    _longest: int = 0

    def add(self, span: Span) -> None:
        bisect.insort(self.all, span, key=lambda each: each.first)
        self._longest = max(self._longest, span.last - span.first)

    def replace(self, old: Span, new: Span) -> None:
        place = bisect.bisect_left(self.all, old.first, key=lambda each: each.first)
        del self.all[next(at for at in range(place, len(self.all)) if self.all[at] is old)]
        self.add(new)

    def within(self, start: int, stop: int) -> list[Span]:
        low = bisect.bisect_left(self.all, start - self._longest, key=lambda each: each.first)
        high = bisect.bisect_right(self.all, stop, key=lambda each: each.first)
        spans = [span for span in self.all[low:high] if span.last >= start]
        if self.growing_from is not None and self.growing_from < stop:
            spans.append(Span("discharge", self.growing_from, stop, "Discharge"))
        return spans


class SessionState:
    """A subscriber. ``before`` is the dose that earlier sessions of the window gave, and is added to.

    Without ``limits``, as for a stored session, there are no margins.
    """

    def __init__(
        self, sites: Sequence[Site], limits: Mapping[str, SiteLimits], rate_hz: float, before: Ledger | None = None
    ) -> None:
        self.sites = {site.name: site for site in sites}
        self.history, self.spans, self.ledger = History(), Spans(), before or Ledger()
        self.gaps: list[Gap] = []
        self.rows: list[Row] = []
        self.ratios: list[tuple[float, float]] = []  # the middle of each window, and the share that discharges fill
        self.blind_s: set[float] = set()  # the middles of those that were mostly saturated or missing
        self.progress = 0  # counts what changes a chart
        self.mean_responses: dict[int, Floats] = {}  # of the baseline's trains, whose samples do not stay to hand
        self.activity = Activity("Starting", 0.0)
        self.planned_s = 0.0  # of the activities before this one
        self.stages_s: dict[str, float] = {}  # ``planned_s`` at the first stimulus of each stage
        self.prompt: str | None = None
        self.loaded: events.StimulusIntended | None = None  # from before it can flow until it is off
        self.started: events.StimulusStarted | None = None
        self.is_waiting = False  # for a discharge, to answer it
        self.is_barred = False  # from stronger trains, after an after-discharge
        self._limits, self._rate_hz = limits, rate_hz
        self._worst: list[Margin] = []
        self._span: Span | None = None

    def __call__(self, entry: events.Entry) -> None:
        self.history(entry)
        self.progress += isinstance(entry.event, _CHARTED)
        if activity := activity_of(entry, self.history):
            self.planned_s += min(self.activity.duration_s, activity.start_s - self.activity.start_s)
            self.activity, self.is_waiting = activity, isinstance(entry.event, events.Armed)
        match event := entry.event:
            case events.StimulusIntended():
                self.loaded, self._span = event, None
            case events.StimulusStarted():
                self._start(entry, event)
            case events.StimulusEnded():
                self._end(entry, event)
            case events.TrainMeasured():
                self._measure(event)
            case events.Prompted():
                self.prompt = event.text
            case events.Answered() | events.Finished():
                self.prompt = None
            case events.Marked():
                self.spans.add(Span("note", entry.sample, entry.sample, event.text))
            case events.GapFound():
                self.gaps.append(Gap(event.at_sample, event.missing_s))
            case _:
                self._follow_discharges(entry)

    def _follow_discharges(self, entry: events.Entry) -> None:
        match event := entry.event:
            case events.AfterDischarge():
                self.is_barred = True
                self.spans.add(Span("note", entry.sample, entry.sample, f"After-discharge at {event.site}"))
            case events.BarLifted():
                self.is_barred = False
            case events.ShamStarted():
                last = entry.sample + round(event.duration_s * self._rate_hz)
                self.spans.add(Span("sham", entry.sample, last, f"{event.site} sham"))
            case events.DischargeBegan():
                self.spans.growing_from = timing(self._rate_hz, self.gaps).sample_at(event.start_s)
            case events.DischargeEnded():
                self.add_discharge(event.start_s, event.end_s, event.spikes)
            case events.WindowMeasured(condition=None):
                self.add_ratio(event.start_s, event.end_s, event.window)

    def add_discharge(self, start_s: float, end_s: float, spikes: int) -> None:
        first, last = map(timing(self._rate_hz, self.gaps).sample_at, (start_s, end_s))
        self.spans.growing_from = None
        self.spans.add(Span("discharge", first, last, f"Discharge, {end_s - start_s:.1f} s, spikes: {spikes}"))

    def add_ratio(self, start_s: float, end_s: float, window: Window) -> None:
        middle_s, ratio = (start_s + end_s) / 2, window.duration_ratio
        self.ratios.append((middle_s, math.nan if ratio is None else ratio))
        self.progress += 1
        if is_mostly_blind({"start_s": start_s, "end_s": end_s, "usable_s": window.usable_s}):
            self.blind_s.add(middle_s)

    def _start(self, entry: events.Entry, event: events.StimulusStarted) -> None:
        intended = self.history.stimuli[event.number].intended
        stimulus, self.started = intended.stimulus, event
        self.stages_s.setdefault(intended.stage, self.planned_s)
        last = entry.sample + round(stimulus.duration_s * self._rate_hz)
        if isinstance(stimulus, DirectCurrent):
            span = Span("dc", entry.sample, last, f"{intended.site} {stimulus.current_ua:+.4g} µA {intended.stage}")
        else:
            period = self._rate_hz / stimulus.frequency_hz
            due = [entry.sample + period * pulse for pulse in range(0 if event.by_hand else stimulus.pulses)]
            span = Span("train", entry.sample, last, f"{intended.site} {stimulus.intensity_ua:.4g} µA", due)
        span.number, self._span = event.number, span
        self.spans.add(span)

    def _end(self, entry: events.Entry, event: events.StimulusEnded) -> None:
        given = self.history.stimuli[event.number]
        self._worst = nearest([*self._worst, *given.enter(self.ledger, self._limits.get(given.intended.site))])
        if self._span and event.outcome == "cut":
            self._span.last, self._span.text = entry.sample, f"{self._span.text}, cut short"
            self._span.onsets = [onset for onset in self._span.onsets if onset <= entry.sample]
        self.loaded, self.started, self.is_waiting = None, None, False

    def _measure(self, event: events.TrainMeasured) -> None:
        self.rows.append(session_row(self.history.stimuli[event.number], event.result))
        if (span := self._span) and event.onsets:
            last = event.onsets[0] + span.last - span.first
            self.spans.replace(span, Span("train", event.onsets[0], last, span.text, event.onsets, event.number))

    def margins(self) -> list[Margin]:
        """The most that has been used of each limit. A stimulus that is flowing counts in full."""
        given = self.history.stimuli[self.started.number] if self.started else None
        if given is None or (limits := self._limits.get(given.intended.site)) is None:
            return self._worst
        return nearest([*self._worst, *self.ledger.margins(limits, given.intended.stimulus, given.start_s)])
