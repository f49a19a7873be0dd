"""The correlation of two voltages or two spike trains in one window, with Bartlett's bound (Ziburkus et al. 2006)."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from analysis.arrays import Floats


@dataclass(frozen=True)
class Correlation:
    """Both have the lags from minus half a window to plus half. At a positive lag, B follows A."""

    values: Floats
    bound: Floats

    @property
    def significant(self) -> Floats:
        """The values, with zero for those within the bound."""
        return np.where(np.abs(self.values) > self.bound, self.values, 0.0)

    @property
    def sum(self) -> float:
        return float(np.abs(self.significant).sum())


class Transformed:
    """One channel's window. Both formulas are a sum of products of scaled signals, less what chance gives."""

    def __init__(self, scaled: Floats, expected: Floats | float) -> None:
        self._length, self._expected = len(scaled), expected
        self._size = scipy.fft.next_fast_len(len(scaled) + len(scaled) // 2, real=True)  # no lag wraps round
        self._spectrum: NDArray[np.complex128] = scipy.fft.rfft(scaled, self._size)
        self._own = self._products(self)

    def _products(self, other: "Transformed") -> Floats:
        circular, half = scipy.fft.irfft(self._spectrum.conj() * other._spectrum, self._size), self._length // 2
        return np.concatenate([circular[self._size - half :], circular[: half + 1]]) - self._expected

    def correlate(self, other: "Transformed") -> Correlation:
        half = self._length // 2
        variance = abs(np.sum(self._own * other._own)) / (self._length + 1 - np.abs(np.arange(-half, half + 1)))
        return Correlation(self._products(other), 2 * np.sqrt(variance))


def of_voltage(voltage: Floats) -> Transformed | None:
    """None if it is flat, or a sample is missing."""
    if not np.isfinite(voltage).all() or np.ptp(voltage) <= 1e-12 * np.abs(voltage).max():
        return None
    centred = voltage - voltage.mean()
    return Transformed(centred / np.sqrt(np.sum(centred**2)), 0.0)


def of_counts(counts: Floats) -> Transformed | None:
    """As published. ``counts`` are the spikes in each bin. None if there are none, or a bin is unknown."""
    return Transformed(counts / counts.sum(), 1 / len(counts)) if counts.sum() > 0 else None


def of_counts_in_overlap(counts: Floats) -> Transformed | None:
    """At a lag, fewer bins overlap, and chance gives fewer pairs. The published form takes that for a correlation."""
    bins = len(counts)
    overlaps = bins - np.abs(np.arange(-(bins // 2), bins // 2 + 1))
    return Transformed(counts / counts.sum(), overlaps / bins**2) if counts.sum() > 0 else None


def peak_of(values: Floats) -> tuple[float, int]:
    """The value that is farthest from zero, and its lag. Of equals, the one nearest to no lag."""
    sizes = np.abs(values)
    lags = np.flatnonzero(sizes >= sizes.max() * (1 - 1e-9)) - len(values) // 2
    lag = int(lags[np.argmin(np.abs(lags))])
    return float(values[lag + len(values) // 2]), lag
