"""The two terms of NNEI, in the signal's unit: what is locked to the pulses, and what is not."""

import math

import numpy as np

from analysis.arrays import Floats, centred

_NEIGHBOURS = 4


def response_and_background(epochs: Floats) -> tuple[float, float]:
    """The RMS of each, about an epoch's own mean. ``epochs`` start after the artefact."""
    rows, count = centred(epochs), len(epochs)
    power = np.mean(np.abs(np.fft.rfft(rows, axis=0) / count) ** 2, axis=1)
    # The mean holds as much background as the slowest changes from epoch to epoch do. Under a rhythm near a
    # harmonic, that is far more than one part in ``count``.
    share = power[1 : 1 + _NEIGHBOURS].mean()
    return math.sqrt(max(0.0, power[0] - share)), math.sqrt(rows.var(axis=0, ddof=1).mean())
