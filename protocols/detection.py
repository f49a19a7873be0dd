"""Run the detector along a channel, live or stored, leaving out the time of each stimulus."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np
from pydantic import Field

from analysis.background import survey_background
from analysis.detector import BIAS, CHEWING_RATIO, LEARN_S, SHARP_BIAS, THRESHOLD_S, Background, DischargeDetector
from analysis.discharges import Discharges
from drivers.settings import Settings
from protocols import events
from protocols.feed import Trace

_BLOCK_SAMPLES = 1 << 16
AFTER_STIMULUS_S = 0.1


class DetectorSettings(Settings):
    bias: float = Field(
        default=BIAS,
        gt=0,
        description="How many times the background's energy, from 20 to 80 Hz, the signal must exceed to count "
        "towards a spike. Lower it to find smaller spikes.",
    )
    threshold_s: float = Field(
        default=THRESHOLD_S,
        gt=0,
        description="How much of that excess energy makes a spike, in multiples of the background times seconds. "
        "Lower it to find smaller or briefer spikes.",
    )
    learn_s: float = Field(
        default=LEARN_S,
        ge=1,
        le=86_400,
        description="How long the detector goes on learning the background. It stops sooner if a stimulus comes.",
    )
    min_duration_s: float = Field(
        default=0.0,
        ge=0,
        le=3600,
        description="Discharges shorter than this do not count. A lone spike lasts 0.5 s, and the paper counts it as "
        "a discharge.",
    )
    sharp_bias: float = Field(
        default=SHARP_BIAS,
        ge=0,
        description="Like bias, but for slow sharp waves, from 5 to 25 Hz, and in multiples of the whole signal's "
        "background power. With 0 they are not sought, as in the paper.",
    )
    chewing_ratio: float = Field(
        default=CHEWING_RATIO,
        ge=0,
        description="A spike is flagged as chewing if its energy from 80 to 300 Hz is more than this many times its "
        "energy from 20 to 80 Hz. It still counts, but triggers no stimulus. With 0 nothing is flagged.",
    )


class ChannelDetector:
    """It must ``hear`` of a stimulus before it gets to that sample.

    ``detector`` counts its samples from the recording's sample ``first``, and its seconds as the recording does.
    """

    def __init__(self, rate_hz: float, settings: DetectorSettings, first: int = 0) -> None:
        self.detector, self.first = DischargeDetector(rate_hz, **settings.model_dump()), first
        if first:
            self.detector.skip(first / rate_hz)
        self._gaps_passed = 0
        self._stimuli: deque[tuple[int, float]] = deque()  # first and stop sample

    @property
    def count(self) -> int:
        """The recording's next sample to be read."""
        return self.first + self.detector.count

    def hear(self, entry: events.Entry) -> None:
        if isinstance(entry.event, events.StimulusStarted):
            self._stimuli.append((entry.sample, math.inf))
        elif isinstance(entry.event, events.StimulusEnded) and self._stimuli and self._stimuli[-1][1] == math.inf:
            after = round((AFTER_STIMULUS_S + entry.event.late_s) * self.detector.rate_hz)
            self._stimuli[-1] = (self._stimuli[-1][0], entry.sample + after)

    def advance(self, trace: Trace, stop: int, progress: Callable[[float], None] | None = None) -> None:
        detector, gaps = self.detector, trace.gaps
        if self.first:
            self._pass_gaps(trace, self.first)
        while (start := self.count) < stop:
            end = min(stop, start + _BLOCK_SAMPLES)
            self._pass_gaps(trace, start)
            if self._gaps_passed < len(gaps):
                end = min(end, gaps[self._gaps_passed].sample)
            while self._stimuli and self._stimuli[0][1] <= start:
                self._stimuli.popleft()
            first, over = self._stimuli[0] if self._stimuli else (end, end)
            if first <= start:
                detector.feed(np.full(int(min(end, over)) - start, np.nan))
            else:
                detector.feed(trace.read(start, min(end, first)))
            if progress:
                progress(self.count / trace.count)

    def _pass_gaps(self, trace: Trace, sample: int) -> None:
        while self._gaps_passed < len(trace.gaps) and trace.gaps[self._gaps_passed].sample <= sample:
            self.detector.skip(trace.gaps[self._gaps_passed].missing_s)
            self._gaps_passed += 1


def detect(
    trace: Trace,
    settings: DetectorSettings,
    entries: Iterable[events.Entry] = (),
    progress: Callable[[float], None] | None = None,
    *,
    was_live: bool = False,
    first: int = 0,
) -> tuple[Discharges, Background | None]:
    """A whole stored channel. If its session's ``entries`` have a live detector's, this finds what that found.

    Otherwise the background is that of all the time before the first stimulus, or of ``learn_s`` if that was given.
    The detector begins at the sample ``first``.
    """
    entries = list(entries)
    held = [entry.event.background for entry in entries if isinstance(entry.event, events.BackgroundHeld)]
    was_live |= bool(held) or any(isinstance(entry.event, events.WindowMeasured) for entry in entries)
    if held and held[0].wide_power is None and "sharp_bias" not in settings.model_fields_set:
        settings = settings.model_copy(update={"sharp_bias": 0.0})  # it ran before sharp waves were sought
    follower, holds = ChannelDetector(trace.rate_hz, settings, first), []
    for entry in entries:
        follower.hear(entry)
        if isinstance(entry.event, events.BackgroundHeld):
            is_carried = entry.event.at_sample == 0 and entry.event.channel == trace.name
            holds.append((entry.event.at_sample, entry.event.background if is_carried else None))
        elif isinstance(entry.event, events.StimulusStarted) and not holds:
            holds.append((entry.sample, None))
    if not was_live:
        stop = min(holds[0][0], trace.count) if holds else trace.count
        if "learn_s" in settings.model_fields_set:
            stop = min(stop, first + round(settings.learn_s * trace.rate_hz))
        if surveyed := survey_background(
            lambda start, end: trace.read(first + start, first + end), max(0, stop - first), trace.rate_hz
        ):
            holds = [(0, surveyed)]
    for sample, background in holds[:1]:
        follower.advance(trace, min(sample, trace.count), progress)
        follower.detector.hold(background)
    follower.advance(trace, trace.count, progress)
    return follower.detector.finish(), follower.detector.background
