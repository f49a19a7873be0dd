"""Follow discharges while a plan runs, and measure each window once nothing can change it."""

import math
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from analysis.background import change_text, lasting_change
from analysis.discharges import AFTER_S, BEFORE_S, SPIKE_GAP_S, Discharges, Window
from protocols import events, steps
from protocols.detection import Follower
from protocols.timeline import Timeline

_LOOK_S = 0.5  # of signal, between looks at what is finished
_FRESH_S = 0.5  # a spike that has been here for longer starts nothing
_BLIND_S = 5.0
_TELLING_S = 120.0  # a baseline this long should hold a discharge
_SHORT_S = 1.0  # a window may lack this much at the end of a session


@dataclass
class _Due:
    """A window that is yet to be measured. One that follows an epoch opens late, and must close by ``limit_s``."""

    condition: str | None
    start_s: float
    length_s: float
    limit_s: float = math.inf
    after: int | None = None
    is_sham: bool = False


class Watcher:
    def __init__(self, timeline: Timeline, channel: str, step: steps.Detect) -> None:
        self._timeline, self._feed, self._channel, self._step = timeline, timeline.feed, channel, step
        self._follower = Follower(self._feed.rate_hz, step.settings)
        self._detector = self._follower.detector
        self._due: list[_Due] = []
        self._recoveries_s: list[float] = []
        self._epoch: tuple[int, bool] | None = None  # its place among the epochs, and whether it was a sham
        self._epochs = step.earlier_epochs
        self._course_s = 0.0
        self._looked = self._told_sample = 0
        self._told_s = self._begun_s = -math.inf
        self._is_held = self._is_change_told = False
        self._baseline_size: float | None = None
        self._sizes: list[float | None] = []  # of the background, in each step of the time course since the baseline
        if step.background:
            self.hold()

    def hear(self, entry: events.Entry) -> None:
        self._follower.hear(entry)
        if isinstance(entry.event, events.StimulusStarted | events.ShamStarted):
            self._epochs += 1
            self._epoch = (self._epochs, isinstance(entry.event, events.ShamStarted))

    def read(self) -> None:
        if self._feed.count > self._detector.count:
            trace = self._feed.trace(self._channel)
            self._follower.advance(trace, trace.count)

    def hold(self) -> None:
        """End the learning of the background, at the first epoch."""
        if self._is_held:
            return
        if self._step.background is None:
            self.read()
        if (background := self._detector.hold(self._step.background)) is None:
            raise steps.PlanFailed(f"{self._channel} was flat or saturated through the baseline. Check its leads.")
        self._is_held, found = True, self._detector.found()
        if self._step.background is None:
            background = replace(background, between=found.window().background)
        self._baseline_size = background.between
        unit = self._feed.trace(self._channel).unit
        self._timeline.emit(events.BackgroundHeld(self._channel, unit, self._detector.count, background))
        if found.end_s > _TELLING_S and not len(found.events_s):
            text = f"No discharge was found on {self._channel} in the baseline. Stop now, unless that is expected."
            self._timeline.emit(events.Warned(text, alarm=True))

    def can_see(self) -> bool:
        """Whether there was usable signal of late."""
        self.read()
        return self._detector.last_usable > max(0, self._detector.count - _BLIND_S * self._feed.rate_hz)

    def trigger(self, spikes: int, since: int) -> int | None:
        """The sample of a spike that has just completed a run. Chewing earns no current."""
        self.read()
        spike = self._detector.deciding_spike(spikes, since)
        feed = self._feed
        fresh_s = _FRESH_S + feed.delay.usual_s + feed.chunk_s
        is_fresh = spike and feed.sample_now() - spike < fresh_s * feed.rate_hz
        return spike if is_fresh and not self._detector.follows_chewing(spikes) else None

    def plan_windows(self, step: steps.Watch) -> None:
        now_s = float(self._detector.seconds(self._feed.sample_now()))
        if step.after_epoch and self._epoch:
            self._due.append(_Due(step.condition, now_s, step.window_s, now_s + step.duration_s, *self._epoch))
        elif not step.after_epoch and step.duration_s:
            count = max(1, math.floor(step.duration_s / step.window_s + 1e-6))
            length_s = step.duration_s / count
            self._due += [_Due(step.condition, now_s + index * length_s, length_s) for index in range(count)]

    def look(self) -> None:
        self.read()
        if self._detector.settled - self._looked >= _LOOK_S * self._feed.rate_hz:
            self._looked = self._detector.settled
            self._tell_discharges(self._detector.found(self._told_sample), final=False)
            self._tell_windows(final=False)

    def finish(self) -> None:
        self.read()
        self._detector.finish()
        self._tell_discharges(self._detector.found(self._told_sample), final=True)
        self._tell_windows(final=True)

    def _tell_discharges(self, found: Discharges, *, final: bool) -> None:
        """``found`` begins with the last discharge that was told, so that the gap after it is known."""
        if not len(found.events_s) or found.events_s[-1, 0] <= self._told_s:
            return
        site, (lengths_s, gaps_s) = self._step.site, found.whole_lengths()
        for index in np.flatnonzero(found.events_s[:, 0] > self._told_s).tolist():
            start_s, end_s = found.events_s[index].tolist()
            if start_s > self._begun_s:
                self._begun_s = start_s
                self._timeline.emit(events.DischargeBegan(site, start_s))
            if not final and found.end_s < end_s - AFTER_S + SPIKE_GAP_S:
                return
            gap_s, spikes = float(gaps_s[index]), int(found.event_spikes[index])
            is_whole, known_gap_s = not math.isnan(lengths_s[index]), None if math.isnan(gap_s) else gap_s
            is_chewing = bool(found.event_chewing[index])
            self._timeline.emit(events.DischargeEnded(site, start_s, end_s, spikes, is_whole, known_gap_s, is_chewing))
            self._told_s, self._told_sample = start_s, self._feed.trace(self._channel).sample_at(start_s)

    def _tell_windows(self, *, final: bool) -> None:
        # A later spike can still close a gap, and make a discharge long enough to count.
        unsure_s = SPIKE_GAP_S + BEFORE_S + self._step.settings.min_duration_s
        settled_s = float(self._detector.seconds(self._detector.settled))
        known_s = settled_s + (_SHORT_S if final else -unsure_s)
        while self._course_s + self._step.course_s <= known_s and self._course_s + self._step.course_s / 2 < settled_s:
            self._due.append(_Due(None, self._course_s, self._step.course_s))
            self._course_s += self._step.course_s
        ripe = [due for due in self._due if min(due.start_s + due.length_s, due.limit_s) <= known_s]
        if not ripe:
            return
        found = self._detector.found()
        for due in ripe:
            delay_s = self._delay_s(due, found, final)
            start_s = min(due.start_s + delay_s, due.limit_s)
            end_s = min(start_s + due.length_s, due.limit_s)
            if end_s > known_s or math.isinf(delay_s):
                continue
            self._due.remove(due)
            recovery_s = None
            if due.after and not due.is_sham and start_s < end_s:
                recovery_s = delay_s
                self._recoveries_s.append(delay_s)
            window = found.window(start_s, end_s)
            self._timeline.emit(
                events.WindowMeasured(self._step.site, due.condition, start_s, end_s, window, due.after, recovery_s)
            )
            if due.condition is None:
                self._check_background(window, end_s)

    def _check_background(self, window: Window, end_s: float) -> None:
        if self._baseline_size is None or self._is_change_told:
            return
        self._sizes.append(window.background)
        if change := lasting_change([self._baseline_size], self._sizes):
            self._is_change_told = True
            self._timeline.emit(events.Warned(change_text(change, f"at {end_s:.0f} s", "in the baseline")))

    def _delay_s(self, due: _Due, found: Discharges, final: bool) -> float:
        if due.after is None:
            return 0.0
        if not due.is_sham:
            return found.usable_from(due.start_s) - due.start_s
        # As late as after a real epoch. Else it would hold more of the discharge that triggered it, and flatter those.
        return median(self._recoveries_s) if self._recoveries_s else 0.0 if final else math.inf
