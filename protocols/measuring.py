"""Wait for a train's samples, find its pulses, and judge it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis import pulses
from analysis.arrays import Floats, Indices
from analysis.evoked import BASELINE_S, TrainResult, analyze_channels, unjudged
from analysis.filtered import verdict_behind
from analysis.filters import ENOUGH_S, Filter, FilterSearch
from analysis.profile import profile_of
from analysis.ringing import Ringing, without_ringing
from drivers.arrivals import Delay
from drivers.stimuli import PulseTrain
from drivers.units import MICROVOLTS, voltage_unit
from protocols.events import COMPLETE, TrainMeasured
from protocols.feed import MEMORY_S, Feed, Trace
from protocols.gate import Played
from protocols.history import History
from protocols.microvolts import in_microvolts
from protocols.pulse_placement import Placed, SyncSource, place
from protocols.steps import Measure
from protocols.timeline import Timeline

SETTLING_S = 0.4  # after a stimulus, until the signal counts as unstimulated
_RUN_ON_S = 0.003
_BEFORE_PULSE_S = 0.01
_DIAL_TOLERANCE = 0.1
_SAMPLES_AT_ONCE = 500_000  # of all channels: enough to spread Python's own work, and few enough for the cache


@dataclass(frozen=True)
class MeasureSettings:
    sync: SyncSource | None
    mains_hz: float | None


def judge_span(
    span: tuple[int, int], onsets: Indices, traces: Sequence[Trace], *, ringing: Ringing | None = None, **settings: Any
) -> list[TrainResult]:
    """For each of the traces, which were sampled together. ``settings`` are those of ``analyze_channels``."""
    (start, stop), rate_hz, results = span, traces[0].rate_hz, list[TrainResult]()
    at, gaps = onsets - start, [gap.sample - start for gap in traces[0].gaps if start < gap.sample]
    parts = min(len(traces), max(1, round(len(traces) * (stop - start) / _SAMPLES_AT_ONCE)))
    for places in np.array_split(np.arange(len(traces)), parts):
        signals = np.stack([without_ringing(traces[place].read(*span), rate_hz, at, ringing) for place in places])
        results += analyze_channels(signals.astype(float, copy=False), rate_hz, at, gaps=gaps, **settings)
    return [in_microvolts(result, trace.unit) for result, trace in zip(results, traces, strict=True)]


def judge_behind(
    filters: Sequence[Sequence[Filter]],
    ringing: Ringing | None,
    traces: Sequence[Trace],
    span: tuple[int, int],
    onsets: Indices,
    *,
    window_ms: float | None,
    **settings: Any,
) -> list[tuple[TrainResult, Ringing | None]]:
    """``judge_span`` for signals that have each passed their ``filters``, with the ringing that was taken out."""

    def judge(some: Sequence[Trace], ringing: Ringing | None) -> list[TrainResult]:
        return judge_span(span, onsets, some, ringing=ringing, window_ms=window_ms, **settings)

    def behind(result: TrainResult, own: Sequence[Filter], trace: Trace) -> tuple[TrainResult, Ringing | None]:
        return verdict_behind(
            result,
            own,
            ringing,
            lambda guess: judge([trace], ringing=guess)[0],
            lambda: profile_of(trace.read(*span), trace.rate_hz, onsets - span[0], window_ms),
        )

    return list(map(behind, judge(traces, ringing=ringing), filters, traces))


class RingingBySite:
    """What controls have found. Sites share an amplifier, so one with none of its own takes the latest."""

    def __init__(self) -> None:
        self._of_site: dict[str, Ringing] = {}
        self._latest: Ringing | None = None

    def at(self, site: str, given: Ringing | None) -> Ringing | None:
        if given and given.modes:
            self._of_site[site] = self._latest = given
        return given or self._of_site.get(site, self._latest)


class Measurer:
    """It remembers what the session has shown of the amplifier. ``weaker`` gives a train's control at a site."""

    def __init__(
        self,
        timeline: Timeline,
        listening: MeasureSettings,
        weaker: Callable[[PulseTrain, str], PulseTrain | None],
        earlier: History,
    ) -> None:
        self._timeline, self._listening, self._weaker = timeline, listening, weaker
        self._ringings = RingingBySite()
        for given in earlier.flowed():
            if given.measured and given.measured.profile:  # a ramp's train, whose ringing came from a control
                self._ringings.at(given.intended.site, given.measured.ringing)
        self._searches: dict[str, FilterSearch] = {}

    def measure(self, played: Played, step: Measure) -> TrainMeasured:
        timeline, listening, window_ms = self._timeline, self._listening, step.window_ms
        feed, train, ringing = timeline.feed, played.stimulus, self._ringings.at(played.site.name, step.ringing)
        assert isinstance(train, PulseTrain)
        span = _searched(played, played.delay, feed.rate_hz)
        placed = Placed(np.zeros(0, np.int64), "none", ("The train was cut short.",))
        if played.outcome in COMPLETE:
            span, placed = _await_and_place(timeline, played, played.delay, listening.sync)
            # The delay may have changed, or be stated wrongly. So before any pulse is given up, allow for any.
            if played.delay.is_known and not _is_where_expected(placed, played, feed.rate_hz):
                span, placed = _await_and_place(timeline, played, replace(played.delay, is_known=False), listening.sync)
        trace, rate_hz, onsets = feed.trace(played.site.record), feed.rate_hz, placed.onsets
        span = span[0], min(span[1], trace.count)

        def without_verdict(reason: str) -> TrainMeasured:
            result = unjudged(0, train.frequency_hz, reason)
            return TrainMeasured(
                played.number, trace.seconds_at(played.first), "none", (), span, None, window_ms, result
            )

        if placed.by == "none":
            return without_verdict(placed.notes[0])
        frequency_hz: float | None = train.frequency_hz
        if played.outcome == "declared" and len(onsets) > 1:
            # A dial is not a clock: take the frequency from the pulses.
            frequency_hz, found_hz = None, pulses.frequency_of(onsets, rate_hz)[0]
            if abs(found_hz / train.frequency_hz - 1) > _DIAL_TOLERANCE:
                return without_verdict(
                    f"The pulses came at {found_hz:.3g} Hz, not {train.frequency_hz:g} Hz. Check the dial."
                )
        if played.outcome == "delivered" and placed.by in ("sync", "artefacts") and len(onsets) == train.pulses:
            feed.learn_delay(played.delay_s(int(onsets[0]), rate_hz))
        quiet_s = min(BASELINE_S, max(0.0, played.rest_s - SETTLING_S))
        span = (max(0, int(onsets[0]) - round(quiet_s * rate_hz)), span[1])
        filters = self._filters_before(played, trace, int(onsets[0]))
        if placed.by == "artefacts" and any(each.kind == "low-pass" for each in filters):
            onsets = span[0] + pulses.at_their_feet(trace.read(*span), rate_hz, onsets - span[0])
        if step.for_control:
            ringing = ringing or Ringing()  # a ramp has its control, and need not guess
        [(result, ringing)] = judge_behind(
            [filters],
            ringing,
            [trace],
            span,
            onsets,
            frequency_hz=frequency_hz,
            window_ms=window_ms,
            mains_hz=listening.mains_hz,
            expected_pulses=train.pulses,
        )
        start_s, at = trace.seconds_at(int(onsets[0])), tuple(onsets.tolist())
        measured = TrainMeasured(
            played.number, start_s, placed.by, at, span, frequency_hz, window_ms, result, placed.notes, filters, ringing
        )
        # Ringing that is not yet known can pass for a tail, and bar the verdict. A control can still learn it.
        may_ring = bool(filters) and result.artefact_ms is not None and not (ringing and ringing.modes)
        if not (step.for_control and (result.judged or may_ring)):
            return measured
        profile = profile_of(trace.read(*span), rate_hz, onsets - span[0], window_ms)
        return replace(measured, profile=profile, weaker=self._weaker(train, played.site.name))

    def _filters_before(self, played: Played, trace: Trace, onset: int) -> tuple[Filter, ...]:
        quiet_s = min(ENOUGH_S, played.rest_s - SETTLING_S)
        start = max(0, onset - round(quiet_s * trace.rate_hz), trace.count - int(MEMORY_S * trace.rate_hz))
        search = self._searches.setdefault(trace.name, FilterSearch(trace.rate_hz))
        # In the unit of a train's sizes, beside which the noise that a low-pass took is set.
        search.add(quiet_stretch(trace, start, onset) * MICROVOLTS.get(voltage_unit(trace.unit) or "", 1.0))
        return search.filters


def quiet_stretch(trace: Trace, start: int, onset: int) -> Floats:
    """The unbroken signal from ``start`` until a little before a pulse."""
    stop = onset - round(_BEFORE_PULSE_S * trace.rate_hz)
    start = max([start, *(gap.sample for gap in trace.gaps if gap.sample < stop)])
    return trace.read(start, stop) if start < stop else np.zeros(0)


def learn_delay_from_epoch(feed: Feed, played: Played, source: SyncSource | None) -> None:
    """The sync is on throughout direct current, so its one edge shows the delay."""
    if source is None or source.is_stream or played.outcome != "delivered":
        return
    earliest, latest = (
        played.first + round(each * feed.rate_hz) for each in (-played.delay.early_s, played.delay.late_s)
    )
    start = earliest - 2 * (latest - earliest)  # mostly from before it, where the line is at rest
    rested = (played.first - start) / feed.rate_hz + played.delay.late_s < played.rest_s
    if start >= 0 and rested and feed.count >= latest and not any(gap.sample > start for gap in feed.gaps):
        onsets = source.read(feed, start, latest).onsets + start
        if len(onsets) == 1 and onsets[0] >= earliest:
            feed.learn_delay(played.delay_s(int(onsets[0]), feed.rate_hz))


def _searched(played: Played, delay: Delay, rate_hz: float) -> tuple[int, int]:
    """The samples in which the train must lie. The one before it does not."""
    early_s = min(delay.early_s, played.rest_s / 2) if played.delay.is_known else delay.early_s
    late_s = played.stimulus.duration_s * (1 + pulses.CLOCK_ERROR) + delay.late_s
    return max(0, played.first - round(early_s * rate_hz)), played.last + round(late_s * rate_hz)


def _await_and_place(
    timeline: Timeline, played: Played, delay: Delay, source: SyncSource | None
) -> tuple[tuple[int, int], Placed]:
    feed = timeline.feed
    start, stop = _searched(played, delay, feed.rate_hz)

    def has_arrived() -> bool:
        timeline.check(may_stop=feed.is_stalled)  # a stop lets the train be judged, but does not sit out a stall
        return feed.count >= stop or _sync_is_whole(feed, played, source, start)

    timeline.wait(until=has_arrived, may_stop=False)
    stop = min(stop, feed.count)
    if any(start < gap.sample < stop for gap in feed.gaps):
        note = "The recording has a gap in this train. Check the amplifier's link."
        return (start, stop), Placed(np.zeros(0, np.int64), "none", (note,))
    return (start, stop), place(feed, played, source, start, stop)


def _sync_is_whole(feed: Feed, played: Played, source: SyncSource | None, start: int) -> bool:
    """A sync channel can show that all of a train is here. Otherwise time must be allowed."""
    train, count, rate_hz = played.stimulus, feed.count, feed.rate_hz
    assert isinstance(train, PulseTrain)
    if source is None or source.is_stream or count < start + train.duration_s * rate_hz:
        return False
    onsets = source.read(feed, start, count).onsets + start
    # A little past the last epoch, where one pulse too many would be.
    return len(onsets) == train.pulses and count > onsets[-1] + (1 / train.frequency_hz + _RUN_ON_S) * rate_hz


def _is_where_expected(placed: Placed, played: Played, rate_hz: float) -> bool:
    assert isinstance(played.stimulus, PulseTrain)
    if placed.by not in ("sync", "artefacts") or len(placed.onsets) != played.stimulus.pulses:
        return False
    # A row of faint artefacts that the search cut short would be placed a whole period off.
    slack = played.delay.slack_s * rate_hz / 4
    return placed.by == "sync" or bool(played.first - slack <= placed.onsets[0] <= played.last + slack)
