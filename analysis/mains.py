"""Find mains interference and subtract it.

Sinusoids are fitted to the samples outside the artefacts. A notch would ring at each artefact, or at the
hole that bridging cuts, and that ringing is locked to the pulses like a response.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from analysis.arrays import Flags, Floats, Indices, places_by_value, rows_at, windows
from analysis.spectra import hann

GRIDS_HZ = (50.0, 60.0)
_HIGHEST_HZ = 1024.0  # the rest goes with resampling
_PROMINENCE = 5.0  # removing a line that is not there does no harm
_CERTAIN = 25.0  # naming one does
_TIE = 1e-3
_WANDER = 0.004  # of the grid's frequency, and of the amplifier's clock
_LOOK_S = 20.0
_TRIAL_HARMONICS = 7
_PLAIN_SHARE = 0.3
_SPECTRA_AT_ONCE = 4  # one for each lane of a vector; more would leave the cache
_KEPT_FITS = 8  # the next channels, and often the next train, need the same
_KEPT_SAMPLES = 100_000  # of all lines: 3 MB for each fit
_CYCLES = 3  # fewer show no line


@dataclass(frozen=True)
class Mains:
    """``grid_hz`` is the strongest grid found, if any. ``lines_hz`` are all that are to be removed."""

    grid_hz: float | None
    lines_hz: tuple[float, ...]


def near_mains(frequency_hz: float, given_hz: float | None) -> bool:
    """Both grids count whatever was given, so that a wrong setting cannot make a false response."""
    return any(abs(frequency_hz - grid_hz * max(1, round(frequency_hz / grid_hz))) < 1.5 for grid_hz in grids(given_hz))


def grids(given_hz: float | None) -> tuple[float, ...]:
    return GRIDS_HZ if given_hz is None or given_hz in GRIDS_HZ else (given_hz, *GRIDS_HZ)


def find_mains(bridged: Floats, rate_hz: float, given_hz: float | None) -> list[Mains]:
    """In each channel."""
    spectra = _Spectra(np.diff(bridged[:, : round(_LOOK_S * rate_hz)]), rate_hz)
    lines: list[list[float]] = [[] for _ in bridged]
    named_hz, strongest = np.zeros(len(bridged)), np.zeros(len(bridged))
    for grid_hz in grids(given_hz):
        orders = np.arange(1, int(min(_HIGHEST_HZ, 0.49 * rate_hz) / grid_hz) + 1)
        if not len(orders):
            continue
        true_hz, is_line, strengths = _follow(spectra, grid_hz, orders)
        is_line[:, 0] |= grid_hz == given_hz
        for channel, hz in zip(
            np.nonzero(is_line)[0].tolist(), np.outer(true_hz, orders)[is_line].tolist(), strict=True
        ):
            if all(abs(hz - other) > 1 for other in lines[channel]):
                lines[channel].append(hz)
        # A lone line at 300 Hz is as strong for either grid. The given one wins such a tie, and else the first.
        strengths /= grid_hz**2
        named_hz[strengths > strongest * (1 - _TIE if grid_hz == given_hz else 1 + _TIE)] = grid_hz
        strongest = np.maximum(strongest, strengths)
    return [Mains(hz or None, tuple(own)) for hz, own in zip(named_hz.tolist(), lines, strict=True)]


class _Spectra:
    """The power of each channel's slopes, in a scale of its own. Single precision takes a third of the time."""

    def __init__(self, slopes: Floats, rate_hz: float) -> None:
        count, length = slopes.shape
        size = scipy.fft.next_fast_len(4 * length, real=True)
        self._bins_per_hz, self._core_hz = size / rate_hz, max(0.5, 2 * rate_hz / length)
        self._bins = min(size // 2 + 1, round((1.01 * _HIGHEST_HZ + 10 * self._core_hz) * self._bins_per_hz) + 1)
        self._width = math.ceil(20 * self._core_hz * self._bins_per_hz) + 1
        self.power = np.zeros((count, self._bins + self._width), np.float32)
        slopes *= hann(length)
        sizes = np.maximum(slopes.max(axis=1), -slopes.min(axis=1))[:, None]
        padded = np.zeros((min(count, _SPECTRA_AT_ONCE), size), np.float32)
        for first in range(0, count, _SPECTRA_AT_ONCE):
            some = slice(first, first + _SPECTRA_AT_ONCE)
            rows = padded[: len(sizes[some])]
            np.multiply(slopes[some], 1 / np.where(sizes[some] > 0, sizes[some], 1), out=rows[:, :length])
            np.abs(scipy.fft.rfft(rows)[:, : self._bins], out=self.power[some, : self._bins])
        self.power *= self.power

    def _bands(
        self, channels: Indices, centres_hz: Floats, half_hz: float, fill: float
    ) -> tuple[Floats, Indices, Indices]:
        """The power in each band, filled up to one width; the bands' first bins; and their own widths."""
        edges = np.rint(np.add.outer([-half_hz, half_hz], centres_hz) * self._bins_per_hz)
        firsts, stops = np.minimum(np.maximum(edges, 0), self._bins).astype(np.int64)
        widths = stops - firsts
        least, most = widths.min(), widths.max()
        bands = windows(self.power, most)[channels[:, None], firsts]
        bands[..., least:][np.arange(least, most) >= widths[..., None]] = fill
        return bands, firsts, widths

    def lines_at(self, channels: Indices, centres_hz: Floats) -> tuple[Floats, Flags, Floats]:
        """For each of a channel's row of frequencies: any excess of power, whether that is certain, and its peak."""
        core, firsts, widths = self._bands(channels, centres_hz, self._core_hz, 0)
        levels, peaks_hz = core.sum(axis=2) / widths, (firsts + core.argmax(axis=2)) / self._bins_per_hz
        nearby, _, widths = self._bands(channels, centres_hz, 10 * self._core_hz, np.inf)
        # Counting tells which medians are low enough to be worth finding.
        is_low = nearby < (levels / _PROMINENCE).astype(np.float32)[..., None]
        at = np.nonzero(is_low.view(np.uint8).sum(axis=2, dtype=np.uint16) > widths // 2)
        around = np.full(levels.shape, np.inf)
        around[at] = np.sort(nearby[at])[np.arange(len(at[0])), widths[at] // 2]
        excess = np.maximum(0, levels - _PROMINENCE * around)
        return excess, excess > _CERTAIN * around, peaks_hz


def _follow(spectra: _Spectra, grid_hz: float, orders: Indices) -> tuple[Floats, Flags, Floats]:
    """For each channel: the grid's true frequency, which of its harmonics show, and its strength if that is certain.

    Each harmonic is sought where the strongest of those below it says. A round takes each channel to its next such one.
    """
    count = len(spectra.power)
    true_hz, best, strengths = np.full(count, grid_hz), np.zeros(count), np.zeros(count)
    is_line, reached, channels = np.zeros((count, len(orders)), bool), np.zeros(count, int), np.arange(count)
    while len(channels):
        excess, is_certain, peaks_hz = spectra.lines_at(channels, np.outer(true_hz[channels], orders))
        ahead = orders > reached[channels, None]
        is_line[channels] = np.where(ahead, excess > 0, is_line[channels])
        is_stronger = ahead & (excess / orders**2 > best[channels, None])
        rows = np.flatnonzero(is_stronger.any(axis=1))
        channels, at = channels[rows], (rows, is_stronger[rows].argmax(axis=1))
        reached[channels] = order = orders[at[1]]
        best[channels], peak_hz = excess[at] / order**2, peaks_hz[at] / order
        strengths[channels] = np.where(is_certain[at], best[channels], strengths[channels])
        true_hz[channels] = np.where(np.abs(peak_hz / grid_hz - 1) < _WANDER, peak_hz, true_hz[channels])
    return true_hz, is_line, strengths


def without_lines(signals: Floats, rate_hz: float, found: Sequence[Mains], usable: Flags) -> Floats:
    """Channels that show the same lines share their sinusoids."""
    result, packed = signals.copy(), np.packbits(usable[1:] & usable[:-1]).tobytes()
    for lines_hz, channels in places_by_value(mains.lines_hz for mains in found):
        if lines_hz:
            fit = _kept_fit if rate_hz * len(lines_hz) <= _KEPT_SAMPLES else _LineFit
            result[channels] -= fit(rate_hz, lines_hz, signals.shape[1], packed).of(rows_at(signals, channels))
    return result


class _LineFit:
    """Amplitude and phase are fitted anew in overlapping seconds, since mains wanders.

    Fitting slopes keeps the far larger slow activity from leaking in through the holes. ``packed`` has a bit for each
    slope, which is set where it can be used.
    """

    def __init__(self, rate_hz: float, lines_hz: tuple[float, ...], count: int, packed: bytes) -> None:
        length, self._packed = min(count, round(rate_hz)), np.frombuffer(packed, np.uint8)
        angles = np.outer(np.array(lines_hz) * (2 * np.pi / rate_hz), np.arange(length))
        waves, self._taper = np.vstack([np.cos(angles), np.sin(angles)]), hann(length + 2)[1:-1]
        self._firsts = np.array([*range(0, count - length, max(1, length // 2)), count - length])
        slopes, known = np.diff(waves), np.unpackbits(self._packed)
        self._weighted, self._tapered = (slopes * self._taper[1:]).T, waves * self._taper
        products = [(slopes * known[first : first + length - 1]) @ self._weighted for first in self._firsts]
        self._inverses = np.linalg.pinv(np.array(products), rcond=1e-8, hermitian=True)

    def of(self, signals: Floats) -> Floats:
        length, slopes = len(self._taper), np.diff(signals)
        slopes *= np.unpackbits(self._packed, count=slopes.shape[1]).astype(float)
        sums = np.array([slopes[:, first : first + length - 1] @ self._weighted for first in self._firsts.tolist()])
        fitted, weight = np.zeros(signals.shape), np.zeros(signals.shape[1])
        for first, amplitudes in zip(self._firsts.tolist(), sums @ self._inverses, strict=True):
            fitted[:, first : first + length] += amplitudes @ self._tapered
            weight[first : first + length] += self._taper
        fitted *= 1 / weight
        return fitted


_kept_fit = lru_cache(maxsize=_KEPT_FITS)(_LineFit)


def _waves(lines_hz: Floats, rate_hz: float, length: int) -> Floats:
    angles = np.outer(lines_hz[lines_hz < 0.49 * rate_hz], np.arange(length) * (2 * np.pi / rate_hz))
    return np.vstack([np.cos(angles), np.sin(angles)])


def hum_of_trials(
    trials: Floats, rate_hz: float, usable: Flags, given_hz: float | None
) -> tuple[Floats | float, float | None]:
    """The mains in each row, and its grid.

    A trial is too short to tell a line from a response, so a line is fitted only if it is stated or plain to see.
    """
    length = trials.shape[1]
    line = np.vander(np.linspace(-1, 1, length), 2).T[:, usable]
    known = trials[:, usable] - np.linalg.lstsq(line.T, trials[:, usable].T, rcond=None)[0].T @ line
    fits = {}
    for grid_hz in [given_hz] if given_hz else GRIDS_HZ:
        waves = _waves(grid_hz * np.arange(1.0, _TRIAL_HARMONICS + 1), rate_hz, length)
        if len(waves) and usable.sum() >= _CYCLES * rate_hz / grid_hz:
            amplitudes = np.linalg.lstsq(np.vstack([waves[:, usable], line]).T, known.T, rcond=None)[0]
            hum = amplitudes[: len(waves)].T @ waves
            fits[grid_hz] = hum, float(np.var(hum.mean(axis=0)) / (np.var(known.mean(axis=0)) or 1))
    best_hz = max(fits, key=lambda grid_hz: fits[grid_hz][1], default=None)
    if best_hz is None:
        return 0.0, None
    by_chance = rate_hz / best_hz / usable.sum()  # the harmonics explain one cycle's share of anything
    if not given_hz and fits[best_hz][1] < max(_PLAIN_SHARE, 2 * by_chance):
        return 0.0, None
    return fits[best_hz][0], best_hz


def waves_of_grid(grid_hz: float, rate_hz: float, length: int) -> Floats:
    """Rows from which any mains of so many samples can be summed."""
    orders = np.arange(1.0, max(1, int(_HIGHEST_HZ / grid_hz)) + 1)
    waves = _waves(grid_hz * orders, rate_hz, length)
    if length < _CYCLES * rate_hz / grid_hz:
        return waves
    # Over several cycles, a frequency that is a little off shows as a change of phase.
    changes = _waves(grid_hz * orders[:_TRIAL_HARMONICS], rate_hz, length) * np.linspace(-1, 1, length)
    return np.vstack([waves, changes])
