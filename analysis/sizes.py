"""The two terms of NNEI, in the signal's unit: what is locked to the pulses, and what is not."""

import numpy as np

from analysis.arrays import Flags, Floats, variance_of_mean


def response_and_background(epochs: Floats, clear: Flags) -> tuple[Floats, Floats]:
    """The RMS of each on each channel, about an epoch's own mean. Only a channel's ``clear`` samples count."""
    shares = clear / clear.sum(axis=1, keepdims=True)

    def over_time(values: Floats) -> Floats:
        return np.einsum("ij,ij->i", values, shares)

    mean = epochs.mean(axis=1)
    deviations = epochs - mean[:, None]
    deviations -= deviations @ shares[..., None]
    locked = over_time((mean - over_time(mean)[:, None]) ** 2 - variance_of_mean(deviations))
    unlocked = over_time(np.einsum("ijk,ijk->ik", deviations, deviations)) / (epochs.shape[1] - 1)
    return np.sqrt(np.maximum(0, locked)), np.sqrt(unlocked)
