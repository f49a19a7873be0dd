"""Measure, from a stored part of a DC session, what the live detector had not yet told when the part ended."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from analysis.detector import Background
from analysis.discharges import Discharges
from protocols import events
from protocols.detection import detect
from protocols.events import Entry
from protocols.feed import Trace
from protocols.history import History
from protocols.plans.dc import PERIODS, DcProtocol
from protocols.steps import Watch
from protocols.windows import SHORT_S, Due, EarlySham, Windows, epochs_in, recoveries_s

_AFTER = "after "


class StoredPart:
    """``history`` is its whole journal, which ends with its ``own`` entries. ``trace`` is the site's channel."""

    def __init__(self, protocol: DcProtocol, site: str, history: History, own: Sequence[Entry], trace: Trace) -> None:
        self._protocol, self._site, self._history, self._own, self._trace = protocol, site, history, own, trace

    @cached_property
    def _detected(self) -> tuple[Discharges, Background | None]:
        return detect(self._trace, self._protocol.detector, self._own, was_live=True, first=self._first)

    @property
    def _first(self) -> int:
        """The sample at which the live detector began: that of its step, if that began in this part."""
        return next((max(0, entry.sample) for entry in self._own if isinstance(entry.event, events.StepStarted)), 0)

    def _planned(self) -> Windows:
        """Every window that the part's waits called for."""
        epochs = epochs_in(self._history.entries) - epochs_in(self._own)
        windows = Windows(self._site, epochs, recoveries_s(self._history))
        for entry in self._own:
            windows.hear(entry)
            if isinstance(wait := entry.event, events.WaitStarted):
                condition, follows_epoch = wait.label.removeprefix(_AFTER), wait.label.startswith(_AFTER)
                if follows_epoch or condition in PERIODS:
                    watch = Watch(wait.duration_s, condition, self._protocol.window_length_s, follows_epoch)
                    windows.plan(watch, self._trace.seconds_at(entry.sample))
        return windows

    def overdue(self) -> list[events.WindowMeasured]:
        """The windows that the recording holds, and the journal lacks."""
        told = [entry.event for entry in self._own if isinstance(entry.event, events.WindowMeasured)]
        windows, end_s = self._planned(), self._trace.seconds_at(self._trace.count) + SHORT_S
        windows.due = [due for due in windows.ripe(end_s) if not any(_is_of(due, each) for each in told)]
        return list(windows.measure(self._detected[0], end_s, final=True)) if windows.due else []

    def learnt(self) -> events.BackgroundHeld | None:
        """The level of a baseline that was cut, if enough of it was seen."""
        trace = self._trace
        if trace.count - self._first < self._protocol.least_learning_s * trace.rate_hz or self._detected[1] is None:
            return None
        background = replace(self._detected[1], between=self._detected[0].window().background)
        return events.BackgroundHeld(trace.name, trace.unit, trace.count, background)

    def early_shams(self, windows: Sequence[events.WindowMeasured]) -> Iterator[EarlySham]:
        """Those of ``windows`` that lie in this part. They are on the clock of a later one."""
        dues = {due.after: due for due in self._planned().due}
        for window in windows:
            if due := dues.get(window.after):
                yield EarlySham(due, self._detected[0], due.start_s - window.start_s)


def _is_of(due: Due, window: events.WindowMeasured) -> bool:
    if due.after or window.after:
        return due.after == window.after
    return due.condition == window.condition and abs(due.start_s - window.start_s) < due.length_s / 2


def opened_early(history: History) -> list[events.WindowMeasured]:
    """The shams' windows that were last measured before any real epoch had shown its recovery."""
    early: dict[int | None, events.WindowMeasured] = {}
    is_known = False
    for window in history.of(events.WindowMeasured):
        is_known |= window.recovery_s is not None
        if window.condition == "sham" and not is_known:
            early[window.after] = window
        else:
            early.pop(window.after, None)
    return list(early.values())
