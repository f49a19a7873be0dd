"""The measures of a slice lab: the mean response's peak, its latency, and the steepest slope on the way there."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analysis.arrays import SD_PER_DEVIATION, Floats, Indices, cut, to_samples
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
    stops, places = cleaned.stops[:, None], np.arange(epochs.shape[2])
    lengths = epochs.shape[2] + starts - stops
    # Each channel's mean from the end of its artefact. Beyond its length it is mirrored, as a filter would.
    means = np.take_along_axis(epochs.mean(axis=1), stops + _mirrored(places, lengths), axis=1) - levels[:, None]
    sizes = np.abs(means)
    least = max(MIN_EPOCH_SAMPLES, to_samples(_NEAR_MS, rate_hz))
    nears = np.minimum(lengths[:, 0], np.maximum(least, 2 * sizes.argmax(axis=1)))
    noises = _robust_sds_of_first(np.diff(means[:, : nears.max()], 2), nears - 2) / math.sqrt(6)
    # The largest of many noisy values is too large, so each measure is smoothed, but only as its noise requires.
    wanted = (noises / (_PEAK_NOISE * sizes.max(axis=1) + 1e-300)) ** 2
    smooth = _smoothed(means, lengths, np.minimum(wanted, to_samples(_MOST_SMOOTHING_MS, rate_hz)).astype(int) // 2)
    tops = np.where(places < lengths, np.abs(smooth), -1).argmax(axis=1)
    peaks, per_ms = smooth[np.arange(len(tops)), tops], rate_hz / 1000
    signs = np.sign(peaks)[:, None]
    slopes = _steepest(signs * means, signs * smooth, tops, noises)
    return [
        Peak(size, latency_ms, math.copysign(slope * per_ms, size) if slope > 0 else None)
        for size, latency_ms, slope in zip(
            peaks.tolist(), ((stops[:, 0] + tops) / per_ms).tolist(), slopes, strict=True
        )
    ]


def _mirrored(places: Indices, lengths: Indices) -> Indices:
    turns = places % (2 * lengths)
    return np.minimum(turns, 2 * lengths - 1 - turns)


def _robust_sds_of_first(rows: Floats, counts: Indices) -> Floats:
    def medians(values: Floats) -> Floats:
        ordered = np.sort(np.where(np.arange(rows.shape[1]) < counts[:, None], values, np.inf))
        return np.take_along_axis(ordered, np.column_stack([counts - 1, counts]) // 2, axis=1).mean(axis=1)

    sds = SD_PER_DEVIATION * medians(np.abs(rows - medians(rows)[:, None]))
    for channel in np.flatnonzero(sds == 0):
        sds[channel] = np.std(rows[channel, : counts[channel]])
    return sds


def _smoothed(means: Floats, lengths: Indices, reaches: Indices) -> Floats:
    """The running mean over each sample and a channel's ``reaches`` on either side."""
    most, halves = int(reaches.max()), reaches[:, None]
    wide = np.take_along_axis(means, _mirrored(np.arange(-most - 1, means.shape[1] + most), lengths), axis=1)
    sums, places = wide.cumsum(axis=1), most + np.arange(means.shape[1])
    totals = np.take_along_axis(sums, places + 1 + halves, axis=1) - np.take_along_axis(sums, places - halves, axis=1)
    return np.where(halves > 0, totals / (2 * halves + 1), means)


def _steepest(ways: Floats, smooth: Floats, tops: Indices, noises: Floats) -> list[float]:
    """Of straight lines through a few samples of each way up to its top, for each sample. With no way up, 0."""
    places = np.arange(tops.max() + 1)
    smooth = np.where(places <= tops[:, None], smooth[:, : len(places)], np.inf)
    bottoms = smooth.min(axis=1, keepdims=True)
    climbs = np.take_along_axis(smooth, tops[:, None], axis=1) - bottoms
    feet = np.where(smooth <= bottoms + 0.1 * climbs, places, 0).max(axis=1)
    rises = ((places >= feet[:, None]) & (smooth >= bottoms + 0.9 * climbs)).argmax(axis=1) - feet
    slopes = [0.0] * len(ways)
    for channel, (top, rise, noise, climb) in enumerate(
        zip(tops.tolist(), rises.tolist(), noises.tolist(), climbs[:, 0].tolist(), strict=True)
    ):
        if climb > 0:
            wanted = (12 * (noise * rise / (_SLOPE_NOISE * climb)) ** 2) ** (1 / 3)
            slopes[channel] = float(
                np.correlate(ways[channel, : top + 1], _line(max(2, min(round(wanted), rise)))).max()
            )
    return slopes


@lru_cache(maxsize=64)
def _line(count: int) -> Floats:
    """The weights that give the slope of so many samples."""
    places = np.arange(count, dtype=float) - (count - 1) / 2
    return places / (places @ places)
