"""Gamma laws of the lengths of discharges and of the gaps between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammainc, polygamma

FEWEST_VALUES = 10


@dataclass(frozen=True)
class GammaLaw:
    """``distance`` is Kolmogorov's: the largest difference between the law's distribution function and the data's."""

    shape: float
    scale_s: float
    count: int
    distance: float


def fit_gamma(values_s: Sequence[float]) -> GammaLaw | None:
    """By maximum likelihood. None if the values are too few, or all alike. NaN is left out."""
    values = np.array(values_s, dtype=float)
    values = np.sort(values[values > 0])
    if len(values) < FEWEST_VALUES or (spread := np.log(values.mean()) - np.log(values).mean()) < 1e-6:
        return None
    shape = 0.5 / spread  # below the root, from where Newton's steps rise to it
    for _ in range(20):
        shape -= (np.log(shape) - digamma(shape) - spread) / (1 / shape - polygamma(1, shape))
    scale_s, count = values.mean() / shape, len(values)
    excess = gammainc(shape, values / scale_s) - np.arange(count) / count
    return GammaLaw(float(shape), float(scale_s), count, float(max(excess.max(), 1 / count - excess.min())))
