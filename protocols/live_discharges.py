"""Follow discharges while a plan runs, and measure each window once nothing can change it."""

import math
from dataclasses import replace

import numpy as np

from analysis.background import change_text, lasting_change, survey_background
from analysis.discharges import AFTER_S, BEFORE_S, SPIKE_GAP_S, Discharges, Window
from protocols import events, steps
from protocols.carry_over import CarryOver
from protocols.detection import ChannelDetector
from protocols.timeline import Timeline
from protocols.windows import SHORT_S, Due, Windows, epochs_in, recoveries_s

_LOOK_S = 0.5  # of signal, between looks at what is finished
_FRESH_S = 0.5  # a spike that has been here for longer starts nothing
_BLIND_S = 5.0
RECOGNISING_S = 10.0  # of signal, in which a continued session tests its threshold
_OTHER_SIGNAL = 10.0  # times the earlier size
_TELLING_S = 120.0  # a baseline this long should hold a discharge


class DischargeWatcher:
    """It begins at the recording's sample ``first``, from which its detector counts samples."""

    def __init__(self, timeline: Timeline, channel: str, step: steps.Detect, carried: CarryOver, first: int) -> None:
        self._timeline, self._feed, self._channel, self._step = timeline, timeline.feed, channel, step
        self._follower = ChannelDetector(self._feed.rate_hz, step.settings, first)
        self._detector, self._first = self._follower.detector, first
        self._follower.advance(self._feed.trace(channel), first)  # past the gaps before it
        done = carried.done
        self._windows = Windows(step.site, epochs_in(done.entries), recoveries_s(done), carried.early_shams)
        self._start_s = self._course_s = float(self._detector.seconds(0))
        self._looked = self._told_sample = 0
        self._told_s = self._begun_s = -math.inf
        self._is_held = self._is_change_told = False
        self._baseline_size: float | None = None
        self._sizes: list[float | None] = []  # of the background, in each step of the time course since the baseline
        # The threshold stays that of the untreated baseline.
        self._earlier = next((each.background for each in done.since_move.of(events.BackgroundHeld)), None)
        self._is_recognised = False
        if self._earlier:
            self.hold()

    def hear(self, entry: events.Entry) -> None:
        self._follower.hear(entry)
        self._windows.hear(entry)

    def read(self) -> None:
        if self._feed.count > self._follower.count:
            trace = self._feed.trace(self._channel)
            self._follower.advance(trace, trace.count)

    def hold(self) -> None:
        """End the learning of the background, at the first epoch."""
        if self._is_held:
            self._recognise()
            return
        if self._earlier is None:
            self.read()
        if (background := self._detector.hold(self._earlier)) is None:
            raise steps.PlanFailed(f"{self._channel} was flat or saturated through the baseline. Check its leads.")
        self._is_held, found = True, self._detector.found()
        if self._earlier is None:
            background = replace(background, between=found.window().background)
        self._baseline_size = background.between
        unit = self._feed.trace(self._channel).unit
        self._timeline.emit(events.BackgroundHeld(self._channel, unit, self._follower.count, background))
        if found.end_s - self._start_s > _TELLING_S and not len(found.events_s):
            text = f"No discharge was found on {self._channel} in the baseline. Stop now, unless that is expected."
            self._timeline.emit(events.Warned(text, alarm=True))

    def _recognise(self) -> None:
        """A threshold from a dead channel would take all of a sound one for a discharge, and answer it with current."""
        if self._earlier is None or self._is_recognised:
            return
        trace = self._feed.trace(self._channel)
        start = max(0, trace.count - round(RECOGNISING_S * trace.rate_hz))
        now = survey_background(
            lambda first, stop: trace.read(start + first, start + stop), trace.count - start, trace.rate_hz
        )
        self._is_recognised = now is not None
        if now and not 1 / _OTHER_SIGNAL < (ratio := math.sqrt(now.power / self._earlier.power)) < _OTHER_SIGNAL:
            raise steps.PlanFailed(
                f"{self._channel} is now {ratio:.2g} times its size in the baseline, so that threshold does not fit "
                "it. Check the leads. If the baseline was recorded through a bad one, start a new session. If only the "
                "amplifier's gain has changed, continue with --moved."
            )

    def can_see(self) -> bool:
        """Whether there was usable signal of late."""
        self.read()
        return self._detector.last_usable > max(0, self._detector.count - _BLIND_S * self._feed.rate_hz)

    def trigger(self, spikes: int, since: int) -> int | None:
        """The sample of a spike that has just completed a run. Chewing earns no current."""
        self.read()
        spike = self._detector.deciding_spike(spikes, since - self._first)
        spike = spike and self._first + spike
        feed = self._feed
        fresh_s = _FRESH_S + feed.delay.usual_s + feed.chunk_s
        is_fresh = spike and feed.sample_now() - spike < fresh_s * feed.rate_hz
        return spike if is_fresh and not self._detector.follows_chewing(spikes) else None

    def plan_windows(self, step: steps.Watch) -> None:
        if step.condition != "baseline" or self._is_held:
            self.hold()
        self._windows.plan(step, float(self._detector.seconds(max(0, self._feed.sample_now() - self._first))))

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
            self._told_s = start_s
            self._told_sample = self._feed.trace(self._channel).sample_at(start_s) - self._first

    def _tell_windows(self, *, final: bool) -> None:
        # A later spike can still close a gap, and make a discharge long enough to count.
        unsure_s = SPIKE_GAP_S + BEFORE_S + self._step.settings.min_duration_s
        settled_s = float(self._detector.seconds(self._detector.settled))
        known_s = settled_s + (SHORT_S if final else -unsure_s)
        while self._course_s + self._step.course_s <= known_s and self._course_s + self._step.course_s / 2 < settled_s:
            self._windows.due.append(Due(None, self._course_s, self._step.course_s))
            self._course_s += self._step.course_s
        if not self._windows.ripe(known_s):
            return
        for measured in self._windows.measure(self._detector.found(), known_s, final=final):
            self._timeline.emit(measured)
            if measured.condition is None:
                self._check_background(measured.window, measured.end_s)

    def _check_background(self, window: Window, end_s: float) -> None:
        if self._baseline_size is None or self._is_change_told:
            return
        self._sizes.append(window.background)
        if change := lasting_change([self._baseline_size], self._sizes):
            self._is_change_told = True
            self._timeline.emit(events.Warned(change_text(change, f"at {end_s:.0f} s", "in the baseline")))
