"""Take out what is locked to the pulses without being a response: artefact, mains and drift."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy

from analysis.arrays import Flags, Floats, Indices, centred, cut, rows_at, standard_error
from analysis.artefact import Extent, bridge, measure_extents, widest_extent
from analysis.drift import remove_drift
from analysis.mains import find_mains, hum_of_trials, without_lines
from analysis.tail import Tail, measure_tails
from analysis.train import Train

PAPER_RATE_HZ = 2048.0
_CLEAR = 4.0  # standard errors
_RESPONSE_S = 0.1  # by when most responses have ended


@dataclass(frozen=True)
class Cleaned:
    """Each has an entry for each channel."""

    signals: Floats
    extents: Sequence[Extent]
    tails: Sequence[Tail]
    mains_hz: Sequence[float | None]

    def of(self, channels: Indices) -> "Cleaned":
        lists: tuple[Any, ...] = (self.extents, self.tails, self.mains_hz)
        return Cleaned(rows_at(self.signals, channels), *([each[at] for at in channels.tolist()] for each in lists))

    @property
    def stops(self) -> Indices:
        return np.array([extent.stop for extent in self.extents])

    def clear(self, epoch_samples: int) -> Flags:
        """For each channel, the samples of an epoch that lie between its artefact and the next."""
        places, ends = np.arange(epoch_samples), np.array([epoch_samples + extent.start for extent in self.extents])
        return (places >= self.stops[:, None]) & (places < ends[:, None])


def clean(train: Train) -> Cleaned:
    """Unstimulated time before the train keeps its drift."""
    rate_hz, onsets = train.rate_hz, train.onsets
    widest = widest_extent(rate_hz, train.epoch_samples)
    if train.trial_lead is None:
        signals, grids_hz = _steady_train(train, widest)
    else:
        steadied = [_steady_trials(signal, train, widest) for signal in train.signals]
        signals, grids_hz = np.array([signal for signal, _ in steadied]), [grid_hz for _, grid_hz in steadied]
    extents = measure_extents(signals, rate_hz, onsets, train.epoch_samples)
    quiet = range(widest.stop, train.epoch_samples + widest.start)
    tails = measure_tails(signals, rate_hz, onsets, np.array([extent.sharp_stop for extent in extents]), quiet)
    return Cleaned(bridge(signals, rate_hz, onsets, extents), extents, tails, grids_hz)


def _steady_train(train: Train, widest: Extent) -> tuple[Floats, list[float | None]]:
    """Without mains and drift; and the grid's frequency."""
    signals, rate_hz, onsets = train.signals, train.rate_hz, train.onsets
    found = find_mains(bridge(signals.copy(), rate_hz, onsets, [widest]), rate_hz, train.mains_hz)
    # At 10 Hz a response has harmonics at both grids' frequencies. Only the quiet before it tells.
    quiet = signals[:, : onsets[0] + widest.start]
    named = find_mains(quiet, rate_hz, train.mains_hz) if onsets[0] > rate_hz else found
    signals = without_lines(signals, rate_hz, found, _outside(signals.shape[1], onsets, widest))
    remove_drift(signals, bridge(signals.copy(), rate_hz, onsets, [widest]), rate_hz, onsets, train.epoch_samples)
    return signals, [mains.grid_hz for mains in named]


def _steady_trials(signal: Floats, train: Train, widest: Extent) -> tuple[Floats, float | None]:
    """The same for one channel, from each trial's own samples. The verdict allows for what they cannot show."""
    trials = centred(cut(signal, train.onsets, -train.lead, train.epoch_samples))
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


def _outside(length: int, onsets: Indices, extent: Extent) -> Flags:
    usable = np.ones(length, dtype=bool)
    usable[np.clip(onsets[:, None] + np.arange(extent.start, extent.stop), 0, length - 1)] = False
    return usable


def at_paper_rate(signals: Floats, rate_hz: float, onsets: Indices) -> tuple[Floats, Indices]:
    """w grows with the sampling rate, so it is always taken at the papers' 2048 Hz."""
    ratio = Fraction(PAPER_RATE_HZ / rate_hz).limit_denominator(2000)
    if ratio == 1:
        return signals, onsets
    resampled = scipy.signal.resample_poly(signals, ratio.numerator, ratio.denominator, axis=1, padtype="edge")
    return resampled, np.rint(onsets * float(ratio)).astype(np.int64)
