"""Find the filters that a stored channel has passed, and judge its trains with them in mind."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from acquisition.offline.trains import StoredTrain, judge
from acquisition.readers.recording import pieces
from analysis.arrays import Floats, Indices
from analysis.evoked import TrainResult
from analysis.filtered import verdict_behind
from analysis.filters import ENOUGH_S, Filter, FilterSearch
from analysis.profile import Profile, profile_of
from analysis.ringing import Ringing, without_ringing
from protocols.feed import Trace
from protocols.measuring import SETTLING_S, quiet_stretch

_LEAST_QUIET_S = 4.0
_SHORTEST_S = 0.1
_TRIAL_S = 1.0  # ringing is over by then
_MOST_EPOCHS = 400


def filters_of(trace: Trace, onsets: Indices) -> tuple[Filter, ...]:
    """From the signal between the trains. With too little of that, from what differs between successive epochs."""
    search, onsets = FilterSearch(trace.rate_hz), onsets[onsets < trace.count]
    for start, stop in _quiet_spans(trace, onsets):
        if search.seen_s >= ENOUGH_S:
            break
        search.add(quiet_stretch(trace, start, stop))
    if search.seen_s < _LEAST_QUIET_S:
        for stretch in _unlocked(trace, onsets[:_MOST_EPOCHS]):
            search.add(stretch)
    return search.filters


def _quiet_spans(trace: Trace, onsets: Indices) -> Iterator[tuple[int, int]]:
    settling, shortest, longest = (round(each * trace.rate_hz) for each in (SETTLING_S, _SHORTEST_S, ENOUGH_S))
    for first, end in pieces(trace):
        own = onsets[np.searchsorted(onsets, first) : np.searchsorted(onsets, end)]
        starts, stops = np.append(first, own + settling), np.append(own, end)
        for place in np.flatnonzero(stops - starts > shortest).tolist():
            yield max(int(starts[place]), int(stops[place]) - longest), int(stops[place])


def _unlocked(trace: Trace, onsets: Indices) -> Iterator[Floats]:
    """Each epoch less the mean of them all, which has passed the same filters. Those that adjoin stay joined."""
    if len(onsets) < 3:
        return
    steps = np.diff(onsets)
    length = min(int(steps.min()), round(SETTLING_S * trace.rate_hz))
    onsets = onsets[onsets + length <= trace.count]
    epochs = np.array([trace.read(onset, onset + length) for onset in onsets.tolist()])
    for run in np.split(epochs - epochs.mean(axis=0), np.flatnonzero(np.diff(onsets) > length + 1) + 1):
        yield run.ravel()


def judge_filtered(
    train: StoredTrain,
    traces: Sequence[Trace],
    filters: Sequence[Sequence[Filter]],
    window_ms: float | None,
    mains_hz: float | None,
    *,
    raw: bool,
) -> list[TrainResult]:
    """On each of the traces, behind its own filters."""
    judged = partial(judge, train, window_ms=window_ms, mains_hz=mains_hz, raw=raw)

    def behind(result: TrainResult, own: Sequence[Filter], trace: Trace) -> TrainResult:
        def profile() -> Profile:
            epoch_ms = 1000 * train.epoch_samples(window_ms) / trace.rate_hz
            return profile_of(*_samples(replace(train, trace=trace)), epoch_ms)

        def without(ringing: Ringing) -> TrainResult:
            return judged([_cleared(replace(train, trace=trace), ringing)])[0]

        return verdict_behind(result, own, None, without, profile)[0]

    return list(map(behind, judged(traces), filters, traces))


def _samples(train: StoredTrain) -> tuple[Floats, float, Indices]:
    """Trials are put end to end, since they may lie hours apart."""
    trace = train.trace
    if train.room is None:
        return trace.read(*train.span), trace.rate_hz, train.onsets - train.span[0]
    before, after = (min(each, round(_TRIAL_S * trace.rate_hz)) for each in train.room)
    trials = [trace.read(onset - before, onset + after) for onset in train.onsets.tolist()]
    return np.concatenate(trials), trace.rate_hz, before + (before + after) * np.arange(len(trials))


def _cleared(train: StoredTrain, ringing: Ringing) -> Trace:
    """The train's trace, as it reads with the ringing taken out."""
    samples, rate_hz, at = _samples(train)
    cleared = without_ringing(samples, rate_hz, at, ringing)
    # Each pulse owns the samples from as far before it as the first one does.
    firsts = np.append(at - at[0], len(samples)) if train.room else np.array([0, len(samples)])
    places = train.onsets - at[0]

    def read(start: int, stop: int) -> Floats:
        values = np.array(train.trace.read(start, stop))
        for place, first, end in zip(places.tolist(), firsts[:-1].tolist(), firsts[1:].tolist(), strict=False):
            low, high = max(start, place), min(start + len(values), place + end - first)
            if low < high:
                values[low - start : high - start] = cleared[first + low - place : first + high - place]
        return values

    return replace(train.trace, read=read)
