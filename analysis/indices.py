"""The published quantities (Wendling et al. 2016, supplements 1 and 3), on a row for each epoch."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from analysis.arrays import Floats, centred

W_THRESHOLD = 2.576
_MAX_R = 1 - 1e-12  # identical epochs would give an infinite w
_ROWS_AT_ONCE = 512


def unit_rows(epochs: Floats) -> Floats:
    """Rows whose dot products are their correlations. A flat epoch has none, and is left out."""
    rows = centred(epochs[np.ptp(epochs, axis=1) > 0])
    result: Floats = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return result


def w_statistic(epochs: Floats) -> float | None:
    """sqrt(m - 3) times the mean Fisher z over all pairs of epochs of m samples."""
    rows = unit_rows(epochs)
    count, length = rows.shape
    if count < 2 or length < 4:
        return None
    total = 0.0
    for first in range(0, count, _ROWS_AT_ONCE):
        r = np.triu(rows[first : first + _ROWS_AT_ONCE] @ rows[first:].T, k=1)
        total += float(np.arctanh(np.clip(r, -_MAX_R, _MAX_R)).sum())
    return math.sqrt(length - 3) * total / math.comb(count, 2)


def coefficients(epochs: Floats, rate_hz: float, frequencies_hz: ArrayLike) -> NDArray[np.complex128]:
    """Z for each epoch (rows) and frequency (columns), at the frequency itself, not at an FFT bin."""
    angles = np.outer(np.arange(epochs.shape[1]), np.asarray(frequencies_hz) * (2 * np.pi / rate_hz))
    rows = centred(epochs)
    result: NDArray[np.complex128] = rows @ np.cos(angles) - 1j * (rows @ np.sin(angles))
    return result


def clustering(z: NDArray[np.complex128]) -> Floats:
    """|mean Z| / rms |Z| down each column; NaN where there is no power."""
    with np.errstate(invalid="ignore"):
        result: Floats = np.minimum(1, np.abs(z.mean(axis=0)) / np.sqrt(np.mean(np.abs(z) ** 2, axis=0)))
    return result


def phase_clustering(epochs: ArrayLike, rate_hz: float, frequencies_hz: ArrayLike) -> Floats:
    """The phase clustering index of ``epochs`` (a row each) at each frequency: its spectrum."""
    return clustering(coefficients(np.asarray(epochs, dtype=float), rate_hz, frequencies_hz))


def nnei(epochs: Floats, rate_hz: float, frequency_hz: float) -> float | None:
    if len(epochs) < 2 or not np.ptp(epochs, axis=1).any():
        return None
    index = float(phase_clustering(epochs, rate_hz, frequency_hz)[0])
    return None if math.isnan(index) else 1 - index


def nnei_ceiling(pulses: int) -> float:
    """The mean NNEI of this many pulses when nothing responds."""
    return 1 - math.sqrt(math.pi / (4 * pulses))


def nnei_interval(epochs: Floats, rate_hz: float, frequency_hz: float) -> tuple[float, float] | None:
    """A 95 % interval, by the jackknife over epochs on Fisher's scale, where the index is near normal."""
    z = coefficients(epochs, rate_hz, frequency_hz)[:, 0]
    count, power = len(z), np.abs(z) ** 2
    if count < 5 or np.count_nonzero(power) < 2:
        return None
    without_each = np.abs(z.sum() - z) / np.sqrt((count - 1) * (power.sum() - power))
    error = math.sqrt((count - 1) * np.var(np.arctanh(np.minimum(without_each, _MAX_R))))
    centre = math.atanh(min(float(clustering(z[:, None])[0]), _MAX_R))
    half_width = float(scipy.special.stdtrit(count - 1, 0.975)) * error
    return 1 - math.tanh(centre + half_width), min(1.0, 1 - math.tanh(centre - half_width))
