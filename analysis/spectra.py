"""The two steps of Welch's method. They are apart because the callers leave pieces out, or take a median.

``scipy.signal`` would add 0.4 s of loading, a third more, to ``analyze evoked``, and hold up a session's first verdict.
"""

import numpy as np

from analysis.arrays import Floats, cut


def overlapping_pieces(signal: Floats, length: int) -> Floats:
    """A row for each. It shares half its samples with the next."""
    return cut(signal, np.arange(0, len(signal) - length + 1, length // 2), 0, length)


def periodograms(rows: Floats) -> Floats:
    """The power of each row under a Hann window, unscaled."""
    powers: Floats = np.abs(np.fft.rfft(rows * np.hanning(rows.shape[1]))) ** 2
    return powers
