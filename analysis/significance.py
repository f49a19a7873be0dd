"""Tests of "nothing is locked to the pulses" that hold on real LFP, where w does not."""

from functools import lru_cache

import numpy as np
import scipy

from analysis.arrays import Floats, Indices, cut, levels_and_sds, to_samples
from analysis.indices import coefficients, unit_rows
from analysis.mains import near_mains

P_THRESHOLD = 0.01
MIN_PULSES = 8  # with fewer, no arrangement of signs is as rare as 1 in 100
_HIGHEST_HZ = 48.0  # responses have little power above this, and what is left of an artefact has much
_MIN_HARMONICS = 4
_NEIGHBOURS = 4
_CLIP_SDS = 4.0
_SLOPE_MS = 1.0
_FLIPS = 8191


def testable_harmonics(frequency_hz: float, rate_hz: float, mains_hz: float | None) -> Floats:
    last = int(max(_HIGHEST_HZ / frequency_hz, 3 * _MIN_HARMONICS))
    clear = [hz for hz in frequency_hz * np.arange(1, last + 1) if hz < 0.45 * rate_hz and not near_mains(hz, mains_hz)]
    return np.array([hz for rank, hz in enumerate(clear) if hz <= _HIGHEST_HZ or rank < _MIN_HARMONICS])


def harmonic_p_values(
    signals: Floats, rate_hz: float, onsets: Indices, frequency_hz: float, harmonics_hz: Floats
) -> Floats:
    """For each channel, an F test at each harmonic, against the neighbouring frequencies of the same train.

    Where the time before the train shows a steady line at a harmonic, that line is the level to beat.
    """
    period = rate_hz / frequency_hz
    # One large spike would drown every harmonic. Clipping is blind to the pulses, and leaves a rhythm whole.
    levels, sds = levels_and_sds(signals[:, onsets[0] :])
    reach = np.where(sds > 0, _CLIP_SDS * sds, np.inf)
    signals = signals.copy()
    train = signals[:, onsets[0] :]
    train.clip((levels - reach)[:, None], (levels + reach)[:, None], out=train)
    # A slope flattens the spectrum, so that less leaks across it. Over a fixed time, it does so alike at any rate.
    lag, slopes = to_samples(_SLOPE_MS, rate_hz), np.empty_like(signals)
    slopes[:, :lag] = signals[:, :lag] - signals[:, :1]
    np.subtract(signals[:, lag:], signals[:, :-lag], out=slopes[:, lag:])

    def powers(at: Indices) -> tuple[Floats, Floats, int]:
        # Each epoch runs up to the next: the noise of neighbouring slopes cancels only if none is left out.
        lengths = np.diff(at, append=at[-1] + round(period))
        lengths = np.where(lengths < 1.5 * period, lengths, round(period))
        rows = cut(slopes, at, 0, int(lengths.max()))
        rows[..., lengths.min() :] *= np.arange(lengths.min(), lengths.max()) < lengths[:, None]
        spectrum = np.abs(np.fft.fft(coefficients(rows, rate_hz, harmonics_hz), axis=1) / len(at)) ** 2
        side = min(_NEIGHBOURS, (len(at) - 1) // 2)
        return spectrum[:, 0], np.hstack([spectrum[:, 1 : side + 1], spectrum[:, -side:]]).mean(axis=1), 2 * side

    locked, noise, bins = powers(onsets)
    virtual = min(len(onsets), int(onsets[0] / period))
    if virtual >= 5:
        line, around, _ = powers(np.rint(onsets[0] - period * np.arange(virtual, 0, -1)).astype(np.int64))
        noise = np.maximum(noise, np.where(line > 4 * around, line, 0))
    ratio = locked / np.maximum(noise, 1e-18 * locked.max(axis=1, keepdims=True) + 1e-300)
    p_values: Floats = (1 + ratio / bins) ** -bins  # the tail of F(2, 2 * bins)
    return p_values


def combine_without_strongest(p_values: Floats) -> Floats:
    """Fisher's method on all but each row's smallest p: a test that two or more harmonics are locked.

    A spontaneous rhythm can fake any one harmonic, but a response to a brief pulse has several.
    """
    rest = np.maximum(np.sort(p_values)[:, 1:], 1e-300)
    return scipy.special.chdtrc(2 * rest.shape[1], -2 * np.log(rest).sum(axis=1))


def sign_flip_p_value(epochs: Floats) -> float:
    """How often epochs turned over at random agree as well as these. For independent trials."""
    rows = unit_rows(epochs)
    signs, products = _signs(len(rows)), rows @ rows.T
    agreement = np.einsum("ij,ij->i", signs @ products, signs)
    return (1 + int(np.sum(agreement >= products.sum() - 1e-9))) / (1 + len(signs))


@lru_cache(maxsize=2)
def _signs(count: int) -> Floats:
    if 2 ** (count - 1) <= _FLIPS + 1:
        return np.where(np.arange(1, 2 ** max(0, count - 1))[:, None] >> np.arange(count) & 1, -1.0, 1.0)
    # A fixed set of draws, so that the same data always get the same verdict.
    return np.where(np.random.default_rng(0).integers(2, size=(_FLIPS, count)), -1.0, 1.0)
