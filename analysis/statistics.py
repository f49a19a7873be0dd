"""Summaries and comparisons of NNEI values, one for each train."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit


@dataclass(frozen=True)
class Comparison:
    """``effect`` is the rank-biserial correlation: 1 if every value of the first group is the larger."""

    p_value: float
    effect: float


def mean_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Student's 95 % interval of the mean of an index that lies between 0 and 1."""
    if len(values) < 2:
        return None
    mean = float(np.mean(values))
    half_width = float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1)) / math.sqrt(len(values))
    return max(0.0, mean - half_width), min(1.0, mean + half_width)


def mann_whitney(first: Sequence[float], second: Sequence[float]) -> Comparison:
    """Two-sided. Both groups need a value."""
    from scipy.stats import mannwhitneyu

    test = mannwhitneyu(first, second)
    p_value = 1.0 if math.isnan(test.pvalue) else float(test.pvalue)
    return Comparison(p_value, 2 * float(test.statistic) / (len(first) * len(second)) - 1)


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values corrected for their number, in their own order."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [min(1.0, float(value)) for value in corrected]
