"""Sort a stored recording's pulses into trains, and judge each on the samples that belong to it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.readers.recording import pieces, seconds_of
from analysis import pulses
from analysis.arrays import AnalysisError, Floats, Indices
from analysis.evoked import BASELINE_S, TrainResult
from analysis.trials import analyze_trials
from protocols.feed import LONGEST_TRAIN_S, Trace
from protocols.measuring import SETTLING_S, judge_span
from protocols.microvolts import in_microvolts

_LEAD_S = 0.01
_LEAST_LEAD_S = 0.06  # of a trial, so that mains shows beside a short window too
_SLOW_S = 1.05
_MOST_TRIALS = 100
_LONGEST_TRIAL_S = 1.0


@dataclass(frozen=True)
class StoredTrain:
    """``span`` bounds the samples that may be read. With ``room``, each pulse is a trial by itself.

    ``room`` is then the samples that every trial has to itself, before and after its pulse.
    """

    trace: Trace
    onsets: Indices
    span: tuple[int, int]
    group: str = ""
    room: tuple[int, int] | None = None
    notes: Sequence[str] = ()

    def epoch_samples(self, window_ms: float | None) -> int:
        if window_ms is not None:
            return math.floor(window_ms * self.trace.rate_hz / 1000 + 1e-6)
        if self.room:
            return min(self.room[1], round(_LONGEST_TRIAL_S * self.trace.rate_hz))
        return int(np.diff(self.onsets).min()) if len(self.onsets) > 1 else 0


def sort_into_trains(trace: Trace, onsets: Indices, groups: list[str], *, in_sweeps: bool) -> list[StoredTrain]:
    spans = np.array(pieces(trace))
    piece = np.searchsorted(spans[:, 0], onsets, "right") - 1
    # What each pulse has to itself: up to the pulses on either side, or the ends of its sweep.
    before = onsets - np.maximum(spans[piece, 0], np.append(0, (onsets[:-1] + onsets[1:]) // 2))
    after = np.minimum(spans[piece, 1], np.append(onsets[1:], trace.count)) - onsets
    times_s, trains, quiet_from = seconds_of(trace, onsets), [], 0
    for run in _runs(times_s, piece, trace.rate_hz, in_sweeps=in_sweeps):
        for group, own, notes in _parts(run, groups, times_s):
            at, steps_s = onsets[own], np.diff(times_s[own])
            broken, long = piece[own[0]] != piece[own[-1]], steps_s.sum() > LONGEST_TRAIN_S
            period = int(np.diff(at).max(initial=0)) + 1
            if len(own) > 1 and (
                np.any(np.diff(own) > 1) or ((broken or long) and (in_sweeps or np.median(steps_s) > _SLOW_S))
            ):
                room = int(before[own].min()), int(after[own].min())
                trains.append(StoredTrain(trace, at, (0, trace.count), group, room, notes))
                period = room[1]
            else:
                first = int(at[0])
                start = max(min(quiet_from, first - round(_LEAD_S * trace.rate_hz)), spans[piece[own[0]], 0])
                start = max(start, first - round(BASELINE_S * trace.rate_hz))
                following = onsets[own[-1] + 1] if own[-1] + 1 < len(onsets) else trace.count
                stop = min(spans[piece[own[-1]], 1], at[-1] + period + 1, following + 1)
                trains.append(StoredTrain(trace, at, (int(start), int(stop)), group, None, notes))
            quiet_from = max(quiet_from, int(at[-1]) + period + round(SETTLING_S * trace.rate_hz))
    return sorted(trains, key=lambda train: int(train.onsets[0]))


def _runs(times_s: Floats, piece: Indices, rate_hz: float, *, in_sweeps: bool) -> Iterator[Indices]:
    """Places of the pulses that follow one another. Sweeps with one pulse each make one run."""
    places = np.arange(len(times_s))
    if in_sweeps and len(np.unique(piece)) == len(piece):
        yield places
        return
    for own in np.split(places, np.flatnonzero(np.diff(piece)) + 1) if in_sweeps else [places]:
        # By time, not by sample, so that a pause in the recording parts two trains.
        lengths = [len(part) for part in pulses.split_trains(np.rint(times_s[own] * rate_hz).astype(np.int64))]
        yield from np.split(own, np.cumsum(lengths)[:-1])


def _parts(run: Indices, groups: list[str], times_s: Floats) -> Iterator[tuple[str, Indices, list[str]]]:
    """Each group of a run by itself, in parts that fit in memory."""
    for group, places in itertools.groupby(sorted(run.tolist(), key=groups.__getitem__), groups.__getitem__):
        own = np.array(list(places))
        length_s = times_s[own[-1]] - times_s[own[0]]
        count = max(1, min(math.ceil(length_s / LONGEST_TRAIN_S), math.ceil(len(own) / _MOST_TRIALS)))
        notes = [f"A train of {len(own)} pulses in {length_s:.0f} s was judged in {count} parts."] * (count > 1)
        yield from ((group, part, notes) for part in np.array_split(own, count))


def judge(
    train: StoredTrain, traces: Sequence[Trace], *, window_ms: float | None, mains_hz: float | None, raw: bool
) -> list[TrainResult]:
    """On each of the traces, which were sampled together with the train's own."""
    if train.room is None:
        results = judge_span(train.span, train.onsets, traces, window_ms=window_ms, mains_hz=mains_hz, raw=raw)
    else:
        results = [_judge_trials(replace(train, trace=each), train.room, window_ms, mains_hz, raw) for each in traces]
    return (
        [replace(result, warnings=(*result.warnings, *train.notes)) for result in results] if train.notes else results
    )


def _judge_trials(
    train: StoredTrain, room: tuple[int, int], window_ms: float | None, mains_hz: float | None, raw: bool
) -> TrainResult:
    rate_hz, length = train.trace.rate_hz, train.epoch_samples(window_ms)
    if length > room[1]:
        raise AnalysisError(
            f"A window of {window_ms:g} ms runs into the next pulse or past the end of a sweep, "
            f"{1000 * room[1] / rate_hz:.4g} ms after a pulse. Shorten it."
        )
    lead = min(room[0], max(length, round(_LEAST_LEAD_S * rate_hz)))
    trials = np.array([train.trace.read(onset - lead, onset + length) for onset in train.onsets.tolist()])
    whole = np.isfinite(trials).all(axis=1)
    result = in_microvolts(analyze_trials(trials[whole], rate_hz, lead, mains_hz=mains_hz, raw=raw), train.trace.unit)
    notes = [f"{np.sum(~whole)} of {len(whole)} trials lack values: left out."] * (not whole.all())
    if window_ms is None:
        notes.append(f"Each pulse is a trial by itself, with an epoch of {1000 * length / rate_hz:.4g} ms.")
    return replace(result, warnings=(*result.warnings, *notes))
