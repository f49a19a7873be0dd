"""The two terms of NNEI, in the signal's unit: what is locked to the pulses, and what is not."""

import math

import numpy as np

from analysis.arrays import Floats, centred, variance_of_mean


def response_and_background(epochs: Floats) -> tuple[float, float]:
    """The RMS of each, about an epoch's own mean. ``epochs`` start after the artefact."""
    rows = centred(epochs)
    locked = np.mean(rows.mean(axis=0) ** 2 - variance_of_mean(rows))
    return math.sqrt(max(0.0, locked)), math.sqrt(rows.var(axis=0, ddof=1).mean())
