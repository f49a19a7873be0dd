"""Tests of "nothing is locked to the pulses" that hold on real LFP, where w does not."""

import numpy as np
import scipy
from numpy.typing import NDArray

from analysis.arrays import Floats, Indices, cut, robust_sd, to_samples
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
    signal: Floats, rate_hz: float, onsets: Indices, frequency_hz: float, harmonics_hz: Floats
) -> Floats:
    """An F test at each harmonic, against the neighbouring frequencies of the same train.

    Where the time before the train shows a steady line at a harmonic, that line is the level to beat.
    """
    period = rate_hz / frequency_hz
    # One large spike would drown every harmonic. Clipping is blind to the pulses, and leaves a rhythm whole.
    before, train = np.split(signal, [onsets[0]])
    level, reach = np.median(train), _CLIP_SDS * robust_sd(train) or np.inf
    signal = np.concatenate([before, train.clip(level - reach, level + reach)])
    # A slope flattens the spectrum, so that less leaks across it. Over a fixed time, it does so alike at any rate.
    lag = to_samples(_SLOPE_MS, rate_hz)
    slope = signal - np.pad(signal, (lag, 0), mode="edge")[:-lag]

    def powers(at: Indices) -> tuple[Floats, Floats, int]:
        # Each epoch runs up to the next: the noise of neighbouring slopes cancels only if none is left out.
        lengths = np.diff(at, append=at[-1] + round(period))
        lengths = np.where(lengths < 1.5 * period, lengths, round(period))
        rows = cut(slope, at, 0, int(lengths.max()))
        z = coefficients(rows * (np.arange(rows.shape[1]) < lengths[:, None]), rate_hz, harmonics_hz)
        spectrum = np.abs(np.fft.fft(z, axis=0) / len(at)) ** 2
        side = min(_NEIGHBOURS, (len(at) - 1) // 2)
        return spectrum[0], np.vstack([spectrum[1 : side + 1], spectrum[-side:]]).mean(axis=0), 2 * side

    locked, noise, bins = powers(onsets)
    virtual = min(len(onsets), int(onsets[0] / period))
    if virtual >= 5:
        line, around, _ = powers(np.rint(onsets[0] - period * np.arange(virtual, 0, -1)).astype(np.int64))
        noise = np.maximum(noise, np.where(line > 4 * around, line, 0))
    ratio = locked / np.maximum(noise, 1e-18 * locked.max() + 1e-300)
    p_values: Floats = (1 + ratio / bins) ** -bins  # the tail of F(2, 2 * bins)
    return p_values


def combine_without_strongest(p_values: Floats) -> float:
    """Fisher's method on all but the smallest p: a test that two or more harmonics are locked.

    A spontaneous rhythm can fake any one harmonic, but a response to a brief pulse has several.
    """
    rest = np.maximum(np.sort(p_values)[1:], 1e-300)
    return float(scipy.special.chdtrc(2 * len(rest), -2 * np.log(rest).sum()))


def sign_flip_p_value(epochs: Floats) -> float:
    """How often epochs turned over at random agree as well as these. For independent trials."""
    rows = unit_rows(epochs)
    count = len(rows)
    flips: NDArray[np.int64]
    if 2 ** (count - 1) <= _FLIPS + 1:
        flips = np.arange(1, 2 ** max(0, count - 1))[:, None] >> np.arange(count) & 1
    else:
        # A fixed set of draws, so that the same data always get the same verdict.
        flips = np.random.default_rng(0).integers(2, size=(_FLIPS, count))
    signs, products = 1.0 - 2 * flips, rows @ rows.T
    agreement = np.einsum("ij,ij->i", signs @ products, signs)
    return (1 + int(np.sum(agreement >= products.sum() - 1e-9))) / (1 + len(signs))
