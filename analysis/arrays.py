"""Array types and small tools that the analyses share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_NEIGHBOURS = 4


class AnalysisError(ValueError):
    """The arguments allow no analysis. The text names the cause and the remedy."""


def median_sd(values: Floats) -> float:
    """The SD of a normal sample with this median deviation. It is 0 if most values are equal."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def robust_sd(values: Floats) -> float:
    """``median_sd``, or the plain SD where that is 0."""
    return median_sd(values) or float(np.std(values))


def true_runs(flags: NDArray[np.bool_]) -> Indices:
    """A row for each run of True: its start and its stop."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def group_starts(samples: Indices, apart: float) -> Indices:
    """Of rising samples, the first, and each that follows the one before by more than ``apart``."""
    starts: Indices = samples[np.diff(samples, prepend=-np.inf) > apart]
    return starts


def to_samples(duration_ms: float, rate_hz: float) -> int:
    """At least one."""
    return max(1, round(duration_ms * rate_hz / 1000))


def cut(signal: Floats, onsets: Indices, start: int, stop: int) -> Floats:
    """A row for each onset, from ``start`` to ``stop`` samples after it. The signal's ends are held."""
    rows: Floats = signal.take(onsets[:, None] + np.arange(start, stop), mode="clip")
    return rows


def centred(rows: Floats) -> Floats:
    result: Floats = rows - rows.mean(axis=1, keepdims=True)
    return result


def variance_of_mean(rows: Floats) -> Floats:
    """Of the mean down each column, from the slowest changes between the rows, which are in order of time.

    A rhythm near a multiple of the pulses' frequency barely changes from one to the next, so it averages out slowly.
    """
    slowest = np.fft.rfft(rows, axis=0)[1 : 1 + _NEIGHBOURS] / len(rows)
    result: Floats = np.mean(np.abs(slowest) ** 2, axis=0)
    return result


def standard_error(values: Floats) -> float:
    """Of the mean of a value from each pulse. It is never less than if they were independent."""
    return float(np.sqrt(max(variance_of_mean(values), values.var(ddof=1) / len(values))))
