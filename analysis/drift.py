"""Take out a train's drift: a spline through the mean level around each pulse, with a knot each second.

That is a high-pass near 0.5 Hz. Every level holds the same response, so none of the response is removed; nor is there
an edge to ring. SciPy's splines would add a quarter of a second of loading, and evaluate each channel by itself.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from analysis.arrays import Floats, Indices, cut


def remove_drift(signals: Floats, bridged: Floats, rate_hz: float, onsets: Indices, epoch_samples: int) -> None:
    """``signals`` are changed in place. The levels are taken from ``bridged``, which has no artefacts."""
    count = signals.shape[1]
    spare = max(0, int(np.diff(onsets).min()) - epoch_samples) // 2
    start, stop = -min(spare, int(onsets[0])), min(epoch_samples + spare, count - int(onsets[-1]))
    levels = cut(bridged, onsets, start, stop).mean(axis=2)
    centres = onsets.astype(float) + (start + stop - 1) / 2
    degree = 3 if len(onsets) >= 8 else 1
    pieces = max(1, min(int((onsets[-1] - onsets[0]) / rate_hz), len(onsets) // 4))
    edges = np.interp(np.linspace(0, len(centres) - 1, pieces + 1), np.arange(len(centres)), centres)
    design = np.zeros((pieces + degree, len(centres)))
    for splines, span, values in _b_splines(edges, degree, centres):
        design[splines, span] = values
    weights = np.linalg.solve(design @ design.T, design @ levels.T).T
    times = np.arange(count, dtype=float).clip(onsets[0] - epoch_samples // 2, onsets[-1] + epoch_samples)
    for splines, span, values in _b_splines(edges, degree, times):
        signals[:, span] -= weights[:, splines] @ values


def _b_splines(edges: Floats, degree: int, times: Floats) -> Iterator[tuple[slice, slice, Floats]]:
    """For each piece: the splines that are not 0 in it, its ``times``, and their values there, by de Boor's recursion.

    The first and the last piece go on beyond the ends.
    """
    knots = np.concatenate([[edges[0]] * degree, edges, [edges[-1]] * degree])[:, None]
    bounds = [0, *np.searchsorted(times, edges[1:-1]).tolist(), len(times)]
    for piece, (first, end) in enumerate(itertools.pairwise(bounds)):
        values, after = np.zeros((degree + 1, end - first)), piece + degree + 1
        values[0] = 1
        for order in range(1, degree + 1):
            lefts, rights = knots[after - order : after], knots[after : after + order]
            risen = values[:order] * (times[first:end] - lefts) * (1 / (rights - lefts))
            values[:order] -= risen
            values[1 : order + 1] += risen
        yield slice(piece, after), slice(first, end), values
