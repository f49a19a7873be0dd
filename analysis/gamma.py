"""Gamma laws of the lengths of discharges and of the gaps between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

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
    values = values[values > 0]
    if len(values) < FEWEST_VALUES or np.log(values.mean()) - np.log(values).mean() < 1e-6:
        return None
    shape, _, scale_s = scipy.stats.gamma.fit(values, floc=0)
    test = scipy.stats.ks_1samp(values, scipy.stats.gamma.cdf, args=(shape, 0, scale_s), method="asymp")
    return GammaLaw(float(shape), float(scale_s), len(values), float(test.statistic))
