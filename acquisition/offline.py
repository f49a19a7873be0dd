"""``analyze evoked``: find the trains of a stored recording, and judge them as a live session would."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.readers import open_recording
from acquisition.readers.pulse_table import read_events
from acquisition.readers.recording import Recording
from acquisition.storage.folder import StoredSession
from analysis import pulses
from analysis.arrays import Indices
from analysis.evoked import BASELINE_S
from drivers.errors import InputError
from drivers.stimuli import PulseTrain
from protocols.feed import Trace
from protocols.history import Row, session_row, train_row
from protocols.measuring import LATENCY_S, judge_span


@dataclass(frozen=True)
class EvokedOptions:
    pulses: Path | None = None
    channel: str | None = None
    sync_channel: str | None = None
    rate_hz: float | None = None
    window_ms: float | None = None
    mains_hz: float | None = None
    raw: bool = False


def analyze_evoked(path: Path, options: EvokedOptions) -> Row:
    recording = open_recording(path, options.rate_hz)
    trace = recording.signal(options.channel)
    if recording.format == "session" and options.pulses is None and options.sync_channel is None:
        trains = _as_journalled(StoredSession(path), options)
    else:
        trains = []
    if not trains:
        onsets, placed_by = _find_pulses(recording, trace, options)
        trains = [row | {"placed_by": placed_by} for row in _judge_trains(recording, trace, onsets, options)]
    return {
        "file": str(path),
        "channel": trace.name,
        "rate_hz": trace.rate_hz,
        "raw": options.raw,
        "trains": trains,
    }


def _as_journalled(session: StoredSession, options: EvokedOptions) -> list[Row]:
    """The same samples, pulses and settings as the live analysis had, unless an option says otherwise."""
    rows = []
    for train in session.own_trains():
        given = session.history.stimuli[train.number]
        assert isinstance(given.intended.stimulus, PulseTrain)
        result = train.result
        if train.onsets:
            result = judge_span(
                session.trace(options.channel or session.sites[given.intended.site].record),
                train.span,
                np.array(train.onsets),
                frequency_hz=train.frequency_hz,
                window_ms=options.window_ms or train.window_ms,
                mains_hz=options.mains_hz or session.manifest.rig["amplifier"].get("mains_hz"),
                expected_pulses=given.intended.stimulus.pulses,
                raw=options.raw,
            )
        rows.append(session_row(given, result))
    return rows


def _find_pulses(recording: Recording, trace: Trace, options: EvokedOptions) -> tuple[Indices, str]:
    def at(times_s: list[float]) -> Indices:
        return np.array([trace.sample_at(time_s) for time_s in times_s], dtype=np.int64)

    if options.pulses is not None:
        times_s = np.array([event.time_s for event in read_events(options.pulses, recording.start_s)])
        onsets = at(times_s.tolist())
        if onsets[0] < 0 or onsets[-1] >= trace.count:
            raise InputError(
                f"The pulses of {options.pulses} run from {times_s[0]:g} to {times_s[-1]:g} s after the first sample, "
                f"but {recording.path} lasts {trace.seconds_at(trace.count):g} s. Check the file, and the onsets' unit."
            )
        if np.any(repeats := np.diff(onsets) == 0):
            raise InputError(
                f"{options.pulses} has two pulses on one sample, at {times_s[1:][repeats][0]:g} s. Remove one."
            )
        return onsets, "table"
    if recording.pulses_s and options.sync_channel is None:
        return at(list(recording.pulses_s)), "markers"
    for sync in [recording.channel(options.sync_channel)] if options.sync_channel else recording.triggers():
        edges = pulses.sync_onsets(sync.read(0, sync.count))
        if len(edges) > 1 and sync is not trace:
            return at([sync.seconds_at(edge) for edge in edges.tolist()]), "sync"
    if options.sync_channel:
        raise InputError(f"The channel {options.sync_channel} of {recording.path} shows no pulses.")
    onsets = pulses.artefact_onsets(trace.read(0, trace.count), trace.rate_hz)
    if not len(onsets):
        raise InputError(
            f"No pulses were found in {recording.path}: it has no trigger channel, and {trace.name} shows no "
            "regular artefacts. Give their times with --pulses, or name a channel with --sync-channel."
        )
    return onsets, "artefacts"


def _judge_trains(recording: Recording, trace: Trace, onsets: Indices, options: EvokedOptions) -> list[Row]:
    rows, quiet_from = [], 0
    # Split by time, not by sample, so that a pause in the recording parts two trains.
    ticks = np.rint([trace.seconds_at(onset) * trace.rate_hz for onset in onsets.tolist()]).astype(np.int64)
    for train in np.split(onsets, np.cumsum([len(part) for part in pulses.split_trains(ticks)])[:-1]):
        first, last = int(train[0]), int(train[-1])
        period = int(np.diff(train).max(initial=0)) + 1
        start = max(min(quiet_from, first - round(0.01 * trace.rate_hz)), first - round(BASELINE_S * trace.rate_hz), 0)
        result = judge_span(
            trace,
            (start, min(trace.count, last + period + 1)),
            train,
            window_ms=options.window_ms,
            mains_hz=options.mains_hz,
            raw=options.raw,
        )
        rows.append(train_row(recording.start_s + trace.seconds_at(first), result))
        quiet_from = last + period + round(LATENCY_S * trace.rate_hz)
    return rows
