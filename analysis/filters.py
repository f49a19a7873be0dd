"""Find a notch or a low-pass in the spectrum of unstimulated signal."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import scipy

from analysis.arrays import Floats, median
from analysis.lost_noise import lost_noise
from analysis.mains import GRIDS_HZ
from analysis.spectra import overlapping_pieces, periodograms

ENOUGH_S = 60.0
_PIECES_S = (4.0, 2.0, 1.0, 0.5, 0.25, 0.1)
_FEWEST_PIECES = 6
_NOTCH_DEPTH, _NOTCH_P = 0.35, 1e-5
_LOWEST_HZ, _HIGHEST_HZ = 15.0, 700.0
_LOWEST_CORNER_HZ, _SMEARING_HZ = 25.0, 200.0
_DISCHARGE = 8.0  # times the power of a quiet piece
_FALL = math.log(20)  # 13 dB
_STEEPER_THAN_TISSUE, _STILL_FALLING = -5.5, -3.5  # exponents of the power, over an octave
_NEARLY = 0.7
_BANDS = 48


@dataclass(frozen=True)
class Filter:
    """``lost_noise`` is the RMS of the background that a low-pass took away, in the signal's unit."""

    kind: Literal["notch", "low-pass"]
    frequency_hz: float
    lost_noise: float = field(default=0.0, compare=False)

    def __str__(self) -> str:
        return f"a {self.kind} filter {'at' if self.kind == 'notch' else 'near'} {self.frequency_hz:g} Hz"


def notches_hz(filters: Sequence[Filter]) -> list[float]:
    return [each.frequency_hz for each in filters if each.kind == "notch"]


class FilterSearch:
    """Gathers stretches until there are enough. It looks again only when they have doubled."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._stretches = rate_hz, list[Floats]()
        self.seen_s = self._searched_s = 0.0
        self._found: tuple[Filter, ...] = ()

    def add(self, stretch: Floats) -> None:
        stretch = stretch[np.flatnonzero(~np.isfinite(stretch)).max(initial=-1) + 1 :]
        if len(stretch) and np.ptp(stretch) > 0 and self.seen_s < ENOUGH_S:
            self._stretches.append(stretch)
            self.seen_s += len(stretch) / self._rate_hz

    @property
    def filters(self) -> tuple[Filter, ...]:
        if self.seen_s > 2 * self._searched_s:
            self._found, self._searched_s = find_filters(self._stretches, self._rate_hz), self.seen_s
        return self._found


def find_filters(stretches: Sequence[Floats], rate_hz: float) -> tuple[Filter, ...]:
    """Each stretch is unbroken, and free of artefacts. Short ones can show a low-pass, but no narrow notch."""
    for piece_s in _PIECES_S:
        length = round(piece_s * rate_hz)
        pieces = [overlapping_pieces(each, length) for each in stretches]
        if sum(map(len, pieces)) >= _FEWEST_PIECES:
            break
    else:
        return ()
    # Slopes have a flat spectrum where LFP has a steep one, so less leaks into a filter's stop band.
    stacked = np.vstack(pieces)
    rows = np.diff(stacked)
    frequencies_hz = np.fft.rfftfreq(rows.shape[1], 1 / rate_hz)[1:].astype(float)
    powers = periodograms(rows)[:, 1:]
    # One stray artefact would outweigh the rest. So would discharges, whose spectrum falls as steeply as a filter's.
    sizes, slow = powers.sum(axis=1), stacked.var(axis=1)
    is_plain = sizes <= 3 * np.median(sizes)
    powers = powers[is_plain & (slow <= _DISCHARGE * np.quantile(slow[is_plain], 0.2))]
    power = powers.mean(axis=0) / np.sin(np.pi * frequencies_hz / rate_hz) ** 2
    if not power.all():
        return ()
    notches = [Filter("notch", hz) for hz in GRIDS_HZ if _has_notch(frequencies_hz, power, len(powers), hz)]
    # The dip of a wide notch reaches the other grid's frequency.
    notches = sorted(notches, key=lambda each: np.interp(each.frequency_hz, frequencies_hz, power))[:1]
    clear = np.ones(len(power), dtype=bool)
    for notch in notches:
        clear &= np.abs(frequencies_hz / notch.frequency_hz - 1) > 0.25
    corner_hz = _corner_hz(frequencies_hz[clear], power[clear], rate_hz)
    if corner_hz is None:
        return tuple(notches)
    density = power / (2 * rate_hz * np.sum(np.hanning(rows.shape[1]) ** 2))  # one-sided, with the slopes' gain undone
    lost = lost_noise(frequencies_hz, density, rate_hz, corner_hz, notches_hz(notches))
    return (*notches, Filter("low-pass", float(f"{corner_hz:.2g}"), float(f"{lost:.3g}")))


def _has_notch(frequencies_hz: Floats, power: Floats, pieces: int, grid_hz: float) -> bool:
    """A dip of some width below both of its sides. A mere slope is below one side only."""
    away_hz, step_hz = frequencies_hz - grid_hz, frequencies_hz[0]
    for half_hz in (0.3, 0.6, 1.2, 2.5):
        core = power[np.abs(away_hz) <= half_hz]
        sides = [power[(sign * away_hz > 3 * half_hz) & (sign * away_hz <= 3 * half_hz + 8)] for sign in (-1, 1)]
        if half_hz < step_hz / 2 or not (len(core) and all(map(len, sides))):
            continue
        depth = float(core.mean() / min(median(side) for side in sides))
        # Neighbouring bins and overlapping pieces each count for about half.
        freedom = [1.5 * pieces * (1 + len(each)) / 2 for each in (core, sides[0])]
        if depth < _NOTCH_DEPTH and scipy.special.fdtr(*freedom, depth) < _NOTCH_P:
            return True
    return False


def _corner_hz(frequencies_hz: Floats, power: Floats, rate_hz: float) -> float | None:
    """Fit a power law and white noise, seen through a low-pass, above a floor of noise that came after it."""
    bands = np.searchsorted(frequencies_hz, np.geomspace(_LOWEST_HZ, min(_HIGHEST_HZ, 0.45 * rate_hz), _BANDS))
    parts = [slice(first, stop) for first, stop in itertools.pairwise(bands) if stop > first]
    if len(parts) < 12:
        return None
    log_hz = np.array([np.log(frequencies_hz[part]).mean() for part in parts])
    levels = np.array([median(np.log(power[part])) for part in parts])  # a median passes over mains
    levels -= levels[:4].mean()
    # The fit is most of the work. It follows the levels, so it cannot find a fall that they are far from having.
    falls = _slopes(log_hz, levels)
    if falls.min() > _NEARLY * _STEEPER_THAN_TISSUE and falls[-3:].min() > _NEARLY * _STILL_FALLING:
        return None

    def model(values: Floats, is_filtered: bool = True) -> Floats:
        level, slope, white, floor, corner, order = values
        tissue = np.logaddexp(level + slope * (log_hz - log_hz[0]), white)
        result: Floats = np.logaddexp(tissue - is_filtered * np.logaddexp(0, 2 * order * (log_hz - corner)), floor)
        return result

    bounds = ([-10, -3, -40, -60, log_hz[0], 1], [10, 0, 5, 5, log_hz[-1] + 2, 12])
    starts = ([0, -2, -5, max(-59, levels.min() - 1), math.log(hz), 3] for hz in (50, 120, min(300, rate_hz)))
    fits = (
        scipy.optimize.least_squares(
            lambda x: model(x) - levels, each, bounds=bounds, loss="soft_l1", f_scale=0.3, ftol=1e-3
        )
        for each in starts
    )
    best = min(fits, key=lambda fit: fit.cost).x
    corner_hz, order, fitted = math.exp(best[4]), best[5], model(best)
    fall = np.interp(math.log(3 * corner_hz), log_hz, model(best, is_filtered=False) - fitted)
    # Tissue falls off by itself too, but less steeply, and only as far as the amplifier's noise.
    slopes = _slopes(log_hz, fitted)
    is_filter = order >= 1.5 and fall > _FALL and (slopes.min() < _STEEPER_THAN_TISSUE or slopes[-1] < _STILL_FALLING)
    # A corner near half the rate only prevents aliasing.
    return corner_hz if is_filter and _LOWEST_CORNER_HZ < corner_hz < min(_SMEARING_HZ, 0.35 * rate_hz) else None


def _slopes(log_hz: Floats, levels: Floats) -> Floats:
    """Over the octave below each frequency."""
    return (levels - np.interp(log_hz - math.log(2), log_hz, levels)) / math.log(2)
