"""Array types and small tools that the analyses share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


class AnalysisError(ValueError):
    """The arguments allow no analysis. The text names the cause and the remedy."""


def robust_sd(values: Floats) -> float:
    """The SD of a normal sample with this median deviation; the plain SD if most values are equal."""
    return float(1.4826 * np.median(np.abs(values - np.median(values)))) or float(np.std(values))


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
