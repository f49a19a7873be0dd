"""Summaries and comparisons of values, one for each train, window or animal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

_Z = 1.959964


@dataclass(frozen=True)
class Comparison:
    """``effect`` is the rank-biserial correlation: 1 if every value of the first group is the larger."""

    p_value: float
    effect: float
    effect_ci95: tuple[float, float]


def mean_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Student's 95 % interval of the mean of an index that lies between 0 and 1."""
    if len(values) < 2:
        return None
    low, high = student_interval(values)
    return max(0.0, low), min(1.0, high)


def student_interval(values: Sequence[float]) -> tuple[float, float]:
    """The 95 % interval of the mean of two values or more."""
    mean = float(np.mean(values))
    half_width = float(scipy.special.stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1)) / math.sqrt(len(values))
    return mean - half_width, mean + half_width


def welch_interval(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    """The 95 % interval of the first mean less the second. Each needs two values, and their spreads may differ."""
    difference = float(np.mean(first) - np.mean(second))
    parts = [(float(np.var(values, ddof=1)) / len(values), len(values) - 1) for values in (first, second)]
    if not (variance := sum(part for part, _ in parts)):
        return difference, difference
    freedom = 1 / sum((part / variance) ** 2 / own for part, own in parts)
    half_width = float(scipy.special.stdtrit(freedom, 0.975)) * math.sqrt(variance)
    return difference - half_width, difference + half_width


def mann_whitney(first: Sequence[float], second: Sequence[float]) -> Comparison:
    """Two-sided. Both groups need a value."""
    test = scipy.stats.mannwhitneyu(first, second)
    p_value = 1.0 if math.isnan(test.pvalue) else float(test.pvalue)
    share = float(test.statistic) / (len(first) * len(second))
    low, high = (_score_bound(share, len(first), len(second), end) for end in (0.0, 1.0))
    return Comparison(p_value, 2 * share - 1, (2 * low - 1, 2 * high - 1))


def _score_bound(share: float, m: int, n: int, end: float) -> float:
    """The value furthest toward ``end`` from which U / mn lies within 1.96 SD. It holds up at 0 and 1, too.

    The variance is Hanley and McNeil's, with the mean of the two sizes as Newcombe has it.
    """

    def excess(trial: float) -> float:
        variance = trial * (1 - trial) * (1 + extra * ((1 - trial) / (2 - trial) + trial / (1 + trial))) / (m * n)
        return (trial - share) ** 2 - _Z**2 * variance

    extra = (m + n) / 2 - 1
    if share == end or math.isnan(share):
        return share
    # A share of 0 or 1 is a root itself, so the search starts just beside it.
    return float(scipy.optimize.brentq(excess, share + 1e-12 * (end - share), end, xtol=1e-13))


def wilson_interval(count: int, total: int) -> tuple[float, float]:
    """The 95 % interval of a share."""
    low, high = scipy.stats.binomtest(count, total).proportion_ci(method="wilson")
    return float(low), float(high)


def signed_rank_p(differences: Sequence[float]) -> float:
    """Wilcoxon's two-sided test, for pairs."""
    moved = [difference for difference in differences if difference]
    return float(scipy.stats.wilcoxon(moved).pvalue) if len(moved) > 1 else 1.0


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values corrected for their number, in their own order."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [min(1.0, float(value)) for value in corrected]
