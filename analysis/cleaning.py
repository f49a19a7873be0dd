"""Take out what is locked to the pulses without being a response: artefact, mains and drift."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy
from numpy.typing import NDArray

from analysis.arrays import Floats, Indices, centred, cut, standard_error
from analysis.artefact import Extent, bridge, measure_extent, widest_extent
from analysis.mains import find_mains, hum_of_trials, remove_lines
from analysis.tail import Tail, measure_tail
from analysis.train import Train

PAPER_RATE_HZ = 2048.0
_CLEAR = 4.0  # standard errors
_RESPONSE_S = 0.1  # by when most responses have ended


@dataclass(frozen=True)
class Cleaned:
    signal: Floats
    extent: Extent
    tail: Tail
    mains_hz: float | None


def clean(train: Train) -> Cleaned:
    """Unstimulated time before the train keeps its drift."""
    rate_hz, onsets = train.rate_hz, train.onsets
    widest = widest_extent(rate_hz, train.epoch_samples)
    signal, grid_hz = (_steady_train if train.trial_lead is None else _steady_trials)(train, widest)
    extent = measure_extent(signal, rate_hz, onsets, train.epoch_samples)
    quiet = range(widest.stop, train.epoch_samples + widest.start)
    tail = measure_tail(signal, rate_hz, onsets, extent.sharp_stop, quiet)
    return Cleaned(bridge(signal, rate_hz, onsets, extent), extent, tail, grid_hz)


def _steady_train(train: Train, widest: Extent) -> tuple[Floats, float | None]:
    """Without mains and drift; and the grid's frequency."""
    signal, rate_hz, onsets = train.signal, train.rate_hz, train.onsets
    mains = find_mains(bridge(signal, rate_hz, onsets, widest), rate_hz, train.mains_hz)
    # At 10 Hz a response has harmonics at both grids' frequencies. Only the quiet before it tells.
    quiet = signal[: onsets[0] + widest.start]
    grid_hz = find_mains(quiet, rate_hz, train.mains_hz).grid_hz if onsets[0] > rate_hz else mains.grid_hz
    signal = remove_lines(signal, rate_hz, mains.lines_hz, _outside(len(signal), onsets, widest))
    return signal - _drift(bridge(signal, rate_hz, onsets, widest), rate_hz, onsets, train.epoch_samples), grid_hz


def _steady_trials(train: Train, widest: Extent) -> tuple[Floats, float | None]:
    """The same, from each trial's own samples. The verdict allows for what so short a time cannot show."""
    trials = centred(cut(train.signal, train.onsets, -train.lead, train.epoch_samples))
    usable = _outside(trials.shape[1], np.array([train.lead]), widest)
    hum, grid_hz = hum_of_trials(trials, train.rate_hz, usable, train.mains_hz)
    trials = trials - hum
    trials -= _slope_of_trials(trials, train, train.lead + widest.start) * np.arange(trials.shape[1])
    margin = int(train.onsets[0]) - train.lead
    return np.pad(centred(trials), ((0, 0), (margin, margin)), mode="edge").ravel(), grid_hz


def _slope_of_trials(trials: Floats, train: Train, quiet: int) -> float:
    """The drift that they share, as far as the ``quiet`` first samples bear it out."""
    length = trials.shape[1]
    late = np.arange(length - train.epoch_samples // 2, length)
    slopes = np.polyfit(late, trials[:, late].T, 1)[0]
    slope = slopes.mean() if train.epoch_s >= _RESPONSE_S else 0.0
    if quiet > 0:
        # A drift goes on to the end as it went overall. A response that has not ended is on its way back.
        slopes = (trials[:, late].mean(axis=1) - trials[:, :quiet].mean(axis=1)) / (late.mean() - (quiet - 1) / 2)
        slope = np.median([0.0, slope, slopes.mean()])
    if abs(slopes.mean()) < _CLEAR * standard_error(slopes):
        slope = 0.0
    if quiet < 3:
        return float(slope)
    slopes = np.polyfit(np.arange(quiet), trials[:, :quiet].T, 1)[0]
    reach = _CLEAR * standard_error(slopes)
    return float(np.clip(slope, slopes.mean() - reach, slopes.mean() + reach))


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
    spline = scipy.interpolate.make_lsq_spline(centres, levels, knots, k=degree)
    earliest = onsets[0] - epoch_samples // 2
    drift: Floats = spline(np.clip(np.arange(len(signal)), earliest, onsets[-1] + epoch_samples))
    return drift


def at_paper_rate(signal: Floats, rate_hz: float, onsets: Indices) -> tuple[Floats, Indices]:
    """w grows with the sampling rate, so it is always taken at the papers' 2048 Hz."""
    ratio = Fraction(PAPER_RATE_HZ / rate_hz).limit_denominator(2000)
    if ratio == 1:
        return signal, onsets
    resampled = scipy.signal.resample_poly(signal, ratio.numerator, ratio.denominator, padtype="edge")
    return resampled, np.rint(onsets * float(ratio)).astype(np.int64)
