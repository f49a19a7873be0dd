"""The published quantities (Wendling et al. 2016, supplements 1 and 3), on a row for each epoch.

A further axis in front is the channels. A value that does not exist is NaN.
"""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from analysis.arrays import AnalysisError, Flags, Floats, centred, is_flat

W_THRESHOLD = 2.576
_MAX_R = 1 - 1e-12  # identical epochs would give an infinite w
_ROWS_AT_ONCE = 512


def unit_rows(epochs: Floats) -> Floats:
    """Rows whose dot products are their correlations. A flat epoch has none, and is left out."""
    rows = centred(epochs[~is_flat(epochs)])
    result: Floats = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return result


def w_statistic(epochs: Floats, first: ArrayLike = 0) -> Floats:
    """sqrt(m - 3) times the mean Fisher z over all pairs of epochs, of their m samples from a channel's ``first``."""
    kept: Flags = np.arange(epochs.shape[-1]) >= np.asarray(first)[..., None]
    lengths, rows = kept.sum(axis=-1), epochs - epochs[..., -1:]  # so that a flat epoch is exactly 0
    rows -= rows @ (kept / np.maximum(1, lengths)[..., None])[..., None]
    if not kept.all():
        rows *= kept[..., None, :]
    norms = np.sqrt(np.einsum("...i,...i->...", rows, rows))
    scales, counts, total = 1 / np.where(norms > 0, norms, np.inf), np.count_nonzero(norms, axis=-1), 0.0
    for start in range(0, rows.shape[-2], _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        r = rows[..., some, :] @ rows[..., start:, :].swapaxes(-1, -2)
        r *= scales[..., some, None] * scales[..., None, start:]
        total += np.arctanh(np.triu(r, k=1).clip(-_MAX_R, _MAX_R)).sum(axis=(-1, -2))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(lengths >= 4, np.sqrt(lengths - 3) * total / (counts * (counts - 1) / 2), np.nan)


def coefficients(epochs: Floats, rate_hz: float, frequencies_hz: ArrayLike) -> NDArray[np.complex128]:
    """Z for each epoch (rows) and frequency (columns), at the frequency itself, not at an FFT bin."""
    angles = np.outer(np.arange(epochs.shape[-1]), np.asarray(frequencies_hz) * (2 * np.pi / rate_hz))
    waves = np.exp(-1j * angles)
    # Centring the waves is the same as centring the epochs. A flat epoch must give exactly 0.
    return ((epochs - epochs[..., :1]) @ (waves - waves.mean(axis=0)).view(float)).view(complex)


def clustering(z: NDArray[np.complex128], axis: int = -2) -> Floats:
    """|mean Z| / rms |Z| over the epochs."""
    with np.errstate(invalid="ignore"):
        result: Floats = np.minimum(1, np.abs(z.mean(axis=axis)) / np.sqrt(np.mean(np.abs(z) ** 2, axis=axis)))
    return result


def phase_clustering(epochs: ArrayLike, rate_hz: float, frequencies_hz: ArrayLike) -> Floats:
    """The phase clustering index of ``epochs`` (a row each) at each frequency: its spectrum."""
    rows = np.asarray(epochs, dtype=float)
    if rows.ndim != 2:
        raise AnalysisError(f"Give a row for each epoch, not an array of shape {rows.shape}.")
    return clustering(coefficients(rows, rate_hz, frequencies_hz))


def nnei(epochs: Floats, rate_hz: float, frequency_hz: float) -> tuple[Floats, Floats]:
    """NNEI, and the two ends of its 95 % interval."""
    z = coefficients(epochs, rate_hz, frequency_hz)[..., 0]
    index = clustering(z, axis=-1)
    return 1 - index, 1 - _interval(z, index)[..., ::-1]


def nnei_ceiling(pulses: int) -> float:
    """The mean NNEI of this many pulses when nothing responds."""
    return 1 - math.sqrt(math.pi / (4 * pulses))


def _interval(z: NDArray[np.complex128], index: Floats) -> Floats:
    """By the jackknife over epochs on Fisher's scale, where the index is near normal."""
    count, power = z.shape[-1], np.abs(z) ** 2
    if count < 5:
        return np.full((*z.shape[:-1], 2), np.nan)
    others = power.sum(axis=-1, keepdims=True) - power
    with np.errstate(invalid="ignore", divide="ignore"):
        without_each = np.abs(z.sum(axis=-1, keepdims=True) - z) / np.sqrt((count - 1) * others)
    error = np.sqrt((count - 1) * np.var(np.arctanh(np.minimum(without_each, _MAX_R)), axis=-1))
    centre, half_width = np.arctanh(np.minimum(index, _MAX_R)), scipy.special.stdtrit(count - 1, 0.975) * error
    return np.maximum(0, np.tanh(np.stack([centre - half_width, centre + half_width], axis=-1)))
