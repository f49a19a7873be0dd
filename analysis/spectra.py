"""The two steps of Welch's method. They are apart because the callers leave pieces out, or take a median.

``scipy.signal`` would add 0.4 s of loading, a third more, to ``analyze evoked``, and hold up a session's first verdict.
"""

from functools import lru_cache

import numpy as np

from analysis.arrays import Floats, cut


@lru_cache(maxsize=8)
def hann(length: int) -> Floats:
    window = np.hanning(length)
    window.flags.writeable = False
    return window


def overlapping_pieces(signal: Floats, length: int) -> Floats:
    """A row for each. It shares half its samples with the next."""
    return cut(signal, np.arange(0, signal.shape[-1] - length + 1, length // 2), 0, length)


def periodograms(rows: Floats) -> Floats:
    """The power of each row under a Hann window, unscaled."""
    powers: Floats = np.abs(np.fft.rfft(rows * hann(rows.shape[1]))) ** 2
    return powers


def lowest_periodograms(rows: Floats, bins: int) -> Floats:
    """The first few bins of the ``periodograms`` of the centred rows, at a fraction of the cost."""
    parts = (rows.reshape(-1, rows.shape[-1]) @ _lowest_waves(rows.shape[-1], bins)).reshape(*rows.shape[:-1], -1)
    return parts[..., :bins] ** 2 + parts[..., bins:] ** 2


@lru_cache(maxsize=1)
def _lowest_waves(length: int, bins: int) -> Floats:
    angles = np.outer(np.arange(length), np.arange(bins) * (2 * np.pi / length))
    waves = np.hstack([np.cos(angles), np.sin(angles)]) * hann(length)[:, None]
    return waves - waves.mean(axis=0)
