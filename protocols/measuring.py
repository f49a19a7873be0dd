"""Find a train's pulses in the recording, and judge it."""

from dataclasses import dataclass

import numpy as np

from analysis import pulses
from analysis.arrays import Indices
from analysis.evoked import BASELINE_S, TrainResult, analyze_train, unjudged
from drivers.stimuli import PulseTrain
from protocols.events import COMPLETE, Placement, TrainMeasured
from protocols.feed import Feed, Trace
from protocols.gate import Played

LATENCY_S = 0.4  # stamps leave out the delay in an amplifier's filters and its USB link
_RUN_ON_S = 0.003
_DIAL_TOLERANCE = 0.1


@dataclass(frozen=True)
class Listening:
    sync_channel: str | None
    mains_hz: float | None


def _last_sample_needed(played: Played, rate_hz: float) -> int:
    return played.last + round((played.stimulus.duration_s + LATENCY_S) * rate_hz)


def has_arrived(feed: Feed, played: Played, listening: Listening) -> bool:
    """Whether all of a train can be read. A sync channel shows that, where otherwise time must be allowed."""
    train, count, rate_hz = played.stimulus, feed.count, feed.rate_hz
    assert isinstance(train, PulseTrain)
    if count >= _last_sample_needed(played, rate_hz):
        return True
    if listening.sync_channel is None or count < played.first + train.duration_s * rate_hz:
        return False
    sync = feed.trace(listening.sync_channel).read(played.first, count)
    onsets = pulses.sync_onsets(sync)
    # A little past the last epoch, where one pulse too many would be.
    return len(onsets) == train.pulses and len(sync) > onsets[-1] + (1 / train.frequency_hz + _RUN_ON_S) * rate_hz


def judge_span(
    trace: Trace,
    span: tuple[int, int],
    onsets: Indices,
    *,
    frequency_hz: float | None = None,
    window_ms: float | None = None,
    mains_hz: float | None = None,
    expected_pulses: int | None = None,
    raw: bool = False,
) -> TrainResult:
    start, stop = span
    return analyze_train(
        trace.read(start, stop),
        trace.rate_hz,
        onsets - start,
        frequency_hz=frequency_hz,
        window_ms=window_ms,
        mains_hz=mains_hz,
        raw=raw,
        expected_pulses=expected_pulses,
        gaps=[gap.sample - start for gap in trace.gaps],
    )


def measure(
    feed: Feed, played: Played, listening: Listening, quiet_from: int, window_ms: float | None
) -> TrainMeasured:
    """``quiet_from`` is the sample at which the stimulus before this one ended."""
    train, trace, rate_hz = played.stimulus, feed.trace(played.site.record), feed.rate_hz
    assert isinstance(train, PulseTrain)
    start = max(min(quiet_from, played.first), played.first - round(LATENCY_S * rate_hz), 0)
    stop = min(trace.count, _last_sample_needed(played, rate_hz))

    def without_verdict(reason: str) -> TrainMeasured:
        result = unjudged(0, train.frequency_hz, reason)
        return TrainMeasured(
            played.number, trace.seconds_at(played.first), "none", (), (start, stop), None, window_ms, result
        )

    if played.outcome not in COMPLETE:
        return without_verdict("The train was cut short.")
    if any(start < gap.sample < stop for gap in trace.gaps):
        return without_verdict("The recording has a gap in this train. Check the amplifier's link.")
    sync = None if listening.sync_channel is None else feed.trace(listening.sync_channel)
    onsets, placed_by, notes = _place(trace, sync, played, train, start, stop)
    if placed_by == "none":
        return without_verdict(notes[0])

    frequency_hz: float | None = train.frequency_hz
    if played.outcome == "declared" and len(onsets) > 1:
        # A dial is not a clock: take the frequency from the pulses.
        frequency_hz, found_hz = None, pulses.frequency_of(onsets, rate_hz)[0]
        if abs(found_hz / train.frequency_hz - 1) > _DIAL_TOLERANCE:
            return without_verdict(
                f"The pulses came at {found_hz:.3g} Hz, not {train.frequency_hz:g} Hz. Check the dial."
            )
    span = (max(min(quiet_from, start), int(onsets[0]) - round(BASELINE_S * rate_hz)), stop)
    result = judge_span(
        trace,
        span,
        onsets,
        frequency_hz=frequency_hz,
        window_ms=window_ms,
        mains_hz=listening.mains_hz,
        expected_pulses=train.pulses,
    )
    return TrainMeasured(
        played.number,
        trace.seconds_at(int(onsets[0])),
        placed_by,
        tuple(onsets.tolist()),
        span,
        frequency_hz,
        window_ms,
        result,
        tuple(notes),
    )


def _place(
    trace: Trace, sync: Trace | None, played: Played, train: PulseTrain, start: int, stop: int
) -> tuple[Indices, Placement, list[str]]:
    notes = []
    synced = np.zeros(0, dtype=np.int64) if sync is None else pulses.sync_onsets(sync.read(start, stop))
    if len(synced) >= train.pulses:
        return synced + start, "sync", []
    if sync is not None:
        notes.append(
            f"The sync channel {sync.name} shows {len(synced)} of {train.pulses} pulses. Check its lead, and "
            "that a sync pulse is longer than a sample."
        )

    by_hand, period = played.outcome == "declared", trace.rate_hz / train.frequency_hz
    samples = trace.read(start, stop)
    onsets = pulses.artefact_onsets(samples, trace.rate_hz) if by_hand else synced[:0]
    if not len(onsets):
        onsets = pulses.guided_artefact_onsets(samples, trace.rate_hz, train.pulses, period)
    # Faint artefacts cannot be counted one by one, so they do not overrule a sync channel that lacks a few.
    if len(synced) > max(len(onsets), train.pulses) * 0.6 or (len(synced) and not len(onsets)):
        return synced + start, "sync", []
    if len(onsets):
        return onsets + start, "artefacts", notes
    # With no sign of pulses that should have left one, raising the current could only do harm.
    if notes or by_hand:
        return (
            onsets,
            "none",
            notes or ["No pulse was found in the recording. Check that the stimulator fired."],
        )
    return (
        pulses.expected_onsets(played.first, train.pulses, period),
        "command",
        ["No artefact shows, so pulses were placed from the time of the command. Add a sync channel."],
    )
