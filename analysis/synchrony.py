"""Correlation window after window, and the level that its significant sum reaches by chance."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from analysis.arrays import AnalysisError, Floats
from analysis.correlation import Correlation, Transformed, of_counts, of_counts_in_overlap, of_voltage, peak_of

Mode = Literal["voltage", "spikes"]

WINDOW_S = 1.0
BIN_S = 0.01
FEWEST_STEPS = 10
LEVEL = 0.05
_ORDER_LEVEL = 0.001  # stricter, since the lag was chosen for its size
_STEADY_SHARE, _STEADY_LEVEL = 0.5, 0.5  # lenient, since a miss gives a false p-value
_FARTHEST_PARTNER = 4  # near enough in time to be in the same state
_FEWEST_PAIRS = 12  # which five windows give


@dataclass(frozen=True)
class SynchronyWindow:
    """It has no values if a channel is flat, lacks a sample or, for spike trains, has no spike."""

    start_s: float
    sum: float | None = None
    peak: float | None = None
    peak_lag_s: float | None = None


@dataclass(frozen=True)
class Published:
    """Of spike trains, by the paper's formula, which ignores that fewer bins overlap at a longer lag."""

    peak: float
    peak_lag_s: float
    mean_sum: float


@dataclass(frozen=True)
class Synchrony:
    """``correlation`` is the mean of the windows at ``lags_s``, and ``peak`` is its extreme.

    ``chance_sum`` and ``chance_95`` are the sum's mean and 95th percentile when A and B come from different windows.
    ``peak_p_value`` allows for the search over all lags. A channel ``follows`` only if the peak is significant, and
    differs from the correlation at the opposite lag. Neither is given for a rhythm that ``is_steady``: windows of
    different times correlate too, so they are not the independent evidence that the tests take them for.
    """

    windows: tuple[SynchronyWindow, ...]
    lags_s: Floats
    correlation: Floats | None = None
    mean_sum: float | None = None
    peak: float | None = None
    peak_lag_s: float | None = None
    chance_sum: float | None = None
    chance_95: float | None = None
    peak_p_value: float | None = None
    follows: Literal["A", "B"] | None = None
    published: Published | None = None
    is_steady: bool = False

    @property
    def sums(self) -> list[float]:
        return [window.sum for window in self.windows if window.sum is not None]

    @property
    def share_above_chance(self) -> float | None:
        """Of the windows. It is about 0.05 for unrelated channels."""
        return None if self.chance_95 is None else float(np.mean(np.array(self.sums) > self.chance_95))


class Correlator:
    """Takes windows of ``steps`` samples or bins one at a time, and keeps the signal of only the last few."""

    def __init__(self, mode: Mode, steps: int, steps_per_s: float) -> None:
        self._transform = of_voltage if mode == "voltage" else of_counts_in_overlap
        self._steps_per_s = steps_per_s
        self._recent: deque[tuple[float, Transformed, Transformed]] = deque(maxlen=_FARTHEST_PARTNER)
        self._windows: list[SynchronyWindow] = []
        self._chance: list[tuple[float, float, float]] = []  # the starts of two windows, and their sum
        self._total = np.zeros(steps // 2 * 2 + 1)
        self._squares, self._mirrored = np.zeros_like(self._total), np.zeros_like(self._total)
        self._apart, self._apart_count = np.zeros((2, len(self._total))), 0  # the values' sum, and their squares'
        self._published: tuple[Floats, list[float]] | None = (self._total.copy(), []) if mode == "spikes" else None

    def add(self, start_s: float, first: Floats, second: Floats) -> Correlation | None:
        a, b = self._transform(first), self._transform(second)
        if a is None or b is None:
            self._windows.append(SynchronyWindow(start_s))
            return None
        correlation = a.correlate(b)
        peak, lag = peak_of(correlation.values)
        self._windows.append(SynchronyWindow(start_s, correlation.sum, peak, lag / self._steps_per_s))
        self._total += correlation.values
        self._squares += correlation.values**2
        self._mirrored += (correlation.values - correlation.values[::-1]) ** 2
        if self._published and (plain_a := of_counts(first)) and (plain_b := of_counts(second)):
            plain = plain_a.correlate(plain_b)
            self._published[0][:] += plain.values
            self._published[1].append(plain.sum)
        for earlier_s, earlier_a, earlier_b in list(self._recent)[:-1]:  # a neighbour may still hold the same event
            apart = a.correlate(earlier_b), earlier_a.correlate(b)
            self._chance += [(earlier_s, start_s, each.sum) for each in apart]
            if earlier_s == self._recent[-2][0]:
                self._apart += apart[0].values, apart[0].values ** 2
                self._apart_count += 1
        self._recent.append((start_s, a, b))
        return correlation

    def chance(self, from_s: float = -np.inf, to_s: float = np.inf) -> tuple[float, float] | tuple[None, None]:
        """The mean and the 95th percentile of the sum by chance, from the windows that start between two times."""
        sums = [total for earlier_s, later_s, total in self._chance if from_s <= earlier_s and later_s < to_s]
        if len(sums) < _FEWEST_PAIRS:
            return None, None
        return float(np.mean(sums)), float(np.quantile(sums, 0.95, method="weibull"))

    def result(self) -> Synchrony:
        windows, half = tuple(self._windows), len(self._total) // 2
        lags_s = np.arange(-half, half + 1) / self._steps_per_s
        if not (sums := Synchrony(windows, lags_s).sums):
            return Synchrony(windows, lags_s)
        mean = self._total / len(sums)
        peak, lag = peak_of(mean)
        found = Synchrony(windows, lags_s, mean, float(np.mean(sums)), peak, lag / self._steps_per_s, *self.chance())
        if self._published:
            plain, plain_lag = peak_of(self._published[0] / len(sums))
            published = Published(plain, plain_lag / self._steps_per_s, float(np.mean(self._published[1])))
            found = replace(found, published=published)
        if len(sums) < 2:
            return found
        p_value = min(1.0, len(mean) * _p_of_mean(peak, self._squares[half + lag], len(sums)))
        order_p = _p_of_mean(peak - mean[half - lag], self._mirrored[half + lag], len(sums))
        if p_value < LEVEL and self._is_steady(peak):
            return replace(found, is_steady=True)
        if p_value < LEVEL and order_p < _ORDER_LEVEL:
            return replace(found, peak_p_value=p_value, follows="B" if lag > 0 else "A")
        return replace(found, peak_p_value=p_value)

    def _is_steady(self, peak: float) -> bool:
        """Whether A has a like peak with B of two windows before, as two unrelated pacemakers of one rate have."""
        if (count := self._apart_count) < 2:
            return False
        apart, lag = peak_of(self._apart[0] / count)
        p_value = len(self._total) * _p_of_mean(apart, self._apart[1][len(self._total) // 2 + lag], count)
        return abs(apart) >= _STEADY_SHARE * abs(peak) and p_value < _STEADY_LEVEL


def _p_of_mean(mean: float, squares: float, count: int) -> float:
    """Student's two-sided test against zero, from the sum of the values' squares. Rounding is no difference."""
    error = np.sqrt(max(squares / count - mean**2, 1e-20) / (count - 1))
    return float(2 * scipy.special.stdtr(count - 1, -abs(mean) / error))


def steps_in(window_s: float, steps_per_s: float) -> int:
    if not (0 < steps_per_s < np.inf and FEWEST_STEPS <= window_s * steps_per_s < np.inf):
        raise AnalysisError(
            f"A window of {window_s:g} s at {steps_per_s:g} samples or bins a second is of no use: "
            f"it needs {FEWEST_STEPS} of them or more."
        )
    return round(window_s * steps_per_s)


def bin_counts(times_s: Floats, start_s: float, bins: int) -> Floats:
    """``times_s`` are sorted. A spike on a border belongs to the later bin, whatever the rounding."""
    return np.diff(np.searchsorted(times_s, start_s + BIN_S * np.arange(bins + 1) - 1e-9)).astype(float)


def voltage_synchrony(a: ArrayLike, b: ArrayLike, rate_hz: float, window_s: float = WINDOW_S) -> Synchrony:
    """Two unbroken signals at one rate, as they are: remove spikes and artefacts first."""
    first, second = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    if first.ndim != 1 or first.shape != second.shape:
        raise AnalysisError(f"Give two channels of one length, not shapes {first.shape} and {second.shape}.")
    return _synchrony("voltage", first, second, rate_hz, window_s)


def spike_synchrony(a_s: ArrayLike, b_s: ArrayLike, duration_s: float, window_s: float = WINDOW_S) -> Synchrony:
    """Two cells' spike times, from 0 to ``duration_s``."""
    trains = [np.sort(np.asarray(times_s, dtype=float).ravel()) for times_s in (a_s, b_s)]
    if not 0 < duration_s < np.inf or not all(np.all((times >= 0) & (times <= duration_s)) for times in trains):
        raise AnalysisError(f"Spike times must be in seconds, from 0 to duration_s, which is {duration_s:g}.")
    first, second = (bin_counts(times_s, 0.0, int(duration_s / BIN_S + 1e-6)) for times_s in trains)
    return _synchrony("spikes", first, second, 1 / BIN_S, window_s)


def _synchrony(mode: Mode, first: Floats, second: Floats, steps_per_s: float, window_s: float) -> Synchrony:
    steps = steps_in(window_s, steps_per_s)
    if len(first) < steps:
        raise AnalysisError(f"{len(first) / steps_per_s:g} s hold no window of {window_s:g} s. Shorten window_s.")
    correlator = Correlator(mode, steps, steps_per_s)
    for start in range(0, len(first) - steps + 1, steps):
        correlator.add(start / steps_per_s, first[start : start + steps], second[start : start + steps])
    return correlator.result()
