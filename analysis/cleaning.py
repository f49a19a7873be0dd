"""Take out what is locked to the pulses without being a response: artefact, mains and drift."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_lsq_spline

from analysis.arrays import Floats, Indices, cut
from analysis.artefact import Extent, Tail, bridge, measure_extent, measure_tail, widest_extent
from analysis.mains import find_mains, remove_lines

PAPER_RATE_HZ = 2048.0


@dataclass(frozen=True)
class Cleaned:
    signal: Floats
    extent: Extent
    tail: Tail
    mains_hz: float | None


def clean(signal: Floats, rate_hz: float, onsets: Indices, epoch_samples: int, mains_hz: float | None) -> Cleaned:
    """``signal`` may begin with unstimulated time, which keeps its drift."""
    widest = widest_extent(rate_hz, epoch_samples)
    bridged = bridge(signal, rate_hz, onsets, widest)
    mains = find_mains(bridged, rate_hz, mains_hz)
    # At 10 Hz a response has harmonics at both grids' frequencies. Only the quiet before it tells.
    grid_hz = (
        find_mains(signal[: onsets[0] + widest.start], rate_hz, mains_hz).grid_hz
        if onsets[0] > rate_hz
        else mains.grid_hz
    )
    signal = remove_lines(signal, rate_hz, mains.lines_hz, _outside(len(signal), onsets, widest))
    signal = signal - _drift(bridge(signal, rate_hz, onsets, widest), rate_hz, onsets, epoch_samples)
    extent = measure_extent(signal, rate_hz, onsets, epoch_samples)
    return Cleaned(bridge(signal, rate_hz, onsets, extent), extent, measure_tail(signal, rate_hz, onsets), grid_hz)


def _outside(length: int, onsets: Indices, extent: Extent) -> NDArray[np.bool_]:
    usable = np.ones(length, dtype=bool)
    usable[np.clip(onsets[:, None] + np.arange(extent.start, extent.stop), 0, length - 1)] = False
    return usable


def _drift(signal: Floats, rate_hz: float, onsets: Indices, epoch_samples: int) -> Floats:
    """A spline through the mean level around each pulse, with a knot each second: a high-pass near 0.5 Hz.

    Every level holds the same response, so none of the response is removed; nor is there an edge to ring.
    """
    spare = max(0, int(np.diff(onsets).min()) - epoch_samples) // 2
    start, stop = -min(spare, int(onsets[0])), min(epoch_samples + spare, len(signal) - int(onsets[-1]))
    levels = cut(signal, onsets, start, stop).mean(axis=1)
    centres = onsets + (start + stop - 1) / 2
    degree = 3 if len(onsets) >= 8 else 1
    pieces = max(1, min(int((onsets[-1] - onsets[0]) / rate_hz), len(onsets) // 4))
    knots = np.pad(np.quantile(centres, np.linspace(0, 1, pieces + 1)), degree, mode="edge")
    spline = make_lsq_spline(centres, levels, knots, k=degree)
    earliest = onsets[0] - epoch_samples // 2
    drift: Floats = spline(np.clip(np.arange(len(signal)), earliest, onsets[-1] + epoch_samples))
    return drift


def at_paper_rate(signal: Floats, rate_hz: float, onsets: Indices) -> tuple[Floats, Indices]:
    """w grows with the sampling rate, so it is always taken at the papers' 2048 Hz."""
    ratio = Fraction(PAPER_RATE_HZ / rate_hz).limit_denominator(2000)
    if ratio == 1:
        return signal, onsets
    from scipy.signal import resample_poly

    resampled = resample_poly(signal, ratio.numerator, ratio.denominator, padtype="edge")
    return resampled, np.rint(onsets * float(ratio)).astype(np.int64)
