"""The artefacts in a stored channel, which may be too long to hold."""

import numpy as np

from acquisition.readers.recording import BLOCK_SAMPLES, blocks, pieces
from analysis import markers, pulses
from analysis.arrays import Floats, Indices
from protocols.feed import Trace

_MARGIN_S = 0.1
_AROUND_MARKERS_S = 0.6  # a marker can be as late as a chunk is long
_SWEEPS_COMPARED = 15
_FEWEST_SWEEPS, _FEWEST_SAMPLES = 5, 10


def unguided_artefacts(trace: Trace, *, in_sweeps: bool) -> Indices:
    spans = pieces(trace)
    if in_sweeps and len(onsets := _locked_to_sweeps(trace, spans)):
        return onsets
    found = (_sharp_events(trace, start, stop) for start, stop in spans if stop - start > _FEWEST_SAMPLES)
    return np.concatenate([np.zeros(0, np.int64), *(pulses.steady_onsets(*each, trace.rate_hz) for each in found)])


def artefacts_of_markers(trace: Trace, hints: Indices) -> tuple[Indices, Indices]:
    """The pulses, and for each the place of its marker. ``hints`` itself, if no row of markers has artefacts."""
    around, steps = round(_AROUND_MARKERS_S * trace.rate_hz), np.diff(hints)
    rows = np.split(hints, np.flatnonzero(steps > max(2 * around, 3.5 * np.median(steps) if len(steps) else 0)) + 1)
    found = []
    for row in rows:
        sharp = _sharp_events(trace, max(0, int(row[0]) - around), min(trace.count, int(row[-1]) + around))
        found.append(markers.on_artefacts(row, *sharp, trace.rate_hz) if len(row) > 2 else row[:0])
    if not any(map(len, found)):
        return hints, np.arange(len(hints))
    onsets = np.unique(np.concatenate([own if len(own) else row for own, row in zip(found, rows, strict=True)]))
    if len(onsets) == len(hints):
        return onsets, np.arange(len(hints))
    return onsets, np.searchsorted((hints[1:] + hints[:-1]) / 2, onsets)


def _locked_to_sweeps(trace: Trace, spans: list[tuple[int, int]]) -> Indices:
    length = min(stop - start for start, stop in spans)
    if len(spans) < _FEWEST_SWEEPS or not 3 < length <= BLOCK_SAMPLES:
        return np.zeros(0, np.int64)
    starts = np.array([start for start, _ in spans])
    compared = starts[:: -(-len(starts) // _SWEEPS_COMPARED)]
    offsets = pulses.locked_onsets(np.array([trace.read(start, start + length) for start in compared]), trace.rate_hz)
    return (starts[:, None] + offsets).ravel()


def _sharp_events(trace: Trace, start: int, stop: int) -> tuple[Indices, Floats]:
    margin, found, sizes = round(_MARGIN_S * trace.rate_hz), [], []
    for first, end in blocks(start, stop):
        # A short last block could not tell what is usual.
        lead = first - max(start, min(first - margin, end - BLOCK_SAMPLES))
        at, size = pulses.sharp_events(trace.read(first - lead, min(stop, end + margin)), trace.rate_hz)
        own = (at >= lead) & (at < lead + end - first)
        found.append(at[own] - lead + first)
        sizes.append(size[own])
    return np.concatenate(found), np.concatenate(sizes)
