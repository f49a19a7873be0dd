"""The measures of a slice lab: the mean response's peak, its latency, and the steepest slope on the way there."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from analysis.arrays import Floats, Indices, cut, robust_sd, to_samples
from analysis.cleaning import Cleaned
from analysis.train import MIN_EPOCH_SAMPLES

_LEVEL_MS = 4.0
_NEAR_MS = 20.0  # over which the noise is taken, at least
_MOST_SMOOTHING_MS = 5.0
_PEAK_NOISE, _SLOPE_NOISE = 0.01, 0.1  # what may be left, as a share of the measure


@dataclass(frozen=True)
class Peak:
    """``size`` and the slope have the same sign. There is no slope where the artefact hides the way up."""

    size: float
    latency_ms: float
    slope_per_ms: float | None


def measure_peaks(epochs: Floats, cleaned: Cleaned, rate_hz: float, onsets: Indices) -> list[Peak]:
    """Of each channel's ``epochs``, from its level before the pulses."""
    starts = np.array([[extent.start] for extent in cleaned.extents])
    levels = cut(cleaned.signals, onsets + starts, -to_samples(_LEVEL_MS, rate_hz), 0).mean(axis=(1, 2))
    means = epochs.mean(axis=1) - levels[:, None]
    pairs = zip(means, cleaned.extents, strict=True)
    return [_peak(mean[extent.stop : extent.start], extent.stop, rate_hz) for mean, extent in pairs]


def _peak(mean: Floats, first: int, rate_hz: float) -> Peak:
    """The largest of many noisy values is too large, so each measure is smoothed, but only as its noise requires."""
    near = max(MIN_EPOCH_SAMPLES, 2 * int(np.argmax(np.abs(mean))), to_samples(_NEAR_MS, rate_hz))
    noise = robust_sd(np.diff(mean[:near], 2)) / math.sqrt(6)
    wanted = (noise / (_PEAK_NOISE * np.abs(mean).max() + 1e-300)) ** 2
    width = int(min(wanted, to_samples(_MOST_SMOOTHING_MS, rate_hz))) // 2 * 2 + 1
    smooth = scipy.ndimage.uniform_filter1d(mean, width, mode="reflect")
    top = int(np.argmax(np.abs(smooth)))
    size, per_ms = float(smooth[top]), rate_hz / 1000
    slope = _steepest(np.sign(size) * mean[: top + 1], np.sign(size) * smooth[: top + 1], noise)
    return Peak(size, (first + top) / per_ms, slope and math.copysign(slope * per_ms, size))


def _steepest(way: Floats, smooth: Floats, noise: float) -> float | None:
    """Of straight lines through a few samples of the ``way`` up, for each sample."""
    climb = smooth[-1] - smooth.min()
    if climb <= 0:
        return None
    foot = int(np.flatnonzero(smooth <= smooth.min() + 0.1 * climb)[-1])
    rise = int(np.argmax(smooth[foot:] >= smooth.min() + 0.9 * climb))
    wanted = (12 * (noise * rise / (_SLOPE_NOISE * climb)) ** 2) ** (1 / 3)
    places = np.arange(max(2, min(round(wanted), rise)), dtype=float)
    places -= places.mean()
    slope = float(np.correlate(way, places / (places @ places)).max())
    return slope if slope > 0 else None
