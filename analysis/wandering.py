"""Compare runs of trains whose neighbours share the animal's state, and so are not independent.

A run is its mean, plus independent scatter, plus a state that is forgotten exponentially. A few dozen trains cannot
fix the state's share or its memory. So Welch's test is made for each of many such habits, and the p-values are
averaged by how well each habit fits.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from analysis.arrays import Floats

_SHARES = (0.25, 0.5, 0.75, 0.9, 0.97)  # of the variance, that the state may have
_MEMORIES = 5  # from one train to the length of the longest run
_MOST_VALUES = 64  # a longer run is averaged in blocks, since the cost is cubic


class Wandering:
    """``runs`` hold a value for each train, in order of time.

    The habit is learnt from the runs named ``untreated``: a drug's own rise and fall would pass for wandering.
    ``prior`` is the chance, before any data, that there is a state at all.
    """

    def __init__(self, runs: Mapping[str, Sequence[float]], untreated: Sequence[str], prior: float) -> None:
        longest = max(map(len, runs.values()))
        memories = np.geomspace(1, longest, _MEMORIES)
        habits = [(0.0, 1.0), *itertools.product(_SHARES, memories)]
        self._means = {name: float(np.mean(run)) for name, run in runs.items()}
        self._degrees = {name: min(len(run), _MOST_VALUES) - 1 for name, run in runs.items()}
        fits = {name: _fit(np.asarray(run, dtype=float), habits) for name, run in runs.items() if len(run) > 1}
        self._variances = {name: variances for name, (variances, _) in fits.items()}
        log_prior = np.log([1 - prior] + [prior / (len(habits) - 1)] * (len(habits) - 1))
        self._weights = scipy.special.softmax(sum((fits[name][1] for name in untreated if name in fits), log_prior))

    def p_value(self, first: str, second: str, least_sd: float = 0.0) -> float:
        """Two-sided, for equal means. The two differ by ``least_sd`` of themselves, however steady they look."""
        difference = abs(self._means[first] - self._means[second])
        if not difference or not (self._degrees[first] and self._degrees[second]):
            return 1.0
        parts = [np.maximum(self._variances[name], (1e-9 * difference) ** 2) for name in (first, second)]
        total = parts[0] + parts[1]
        degrees = 1 / ((parts[0] / total) ** 2 / self._degrees[first] + (parts[1] / total) ** 2 / self._degrees[second])
        return min(
            1.0, float(self._weights @ (2 * scipy.special.stdtr(degrees, -difference / np.sqrt(total + least_sd**2))))
        )


def _fit(run: Floats, habits: Sequence[tuple[float, float]]) -> tuple[Floats, Floats]:
    """For each habit, the variance of the run's mean, and the logarithm of its restricted likelihood."""
    if np.ptp(run) == 0:
        return np.zeros(len(habits)), np.zeros(len(habits))
    values = np.array([block.mean() for block in np.array_split(run - run.mean(), min(len(run), _MOST_VALUES))])
    count = len(values)
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count))) * (len(run) / count)
    shares, memories = np.array(habits).T[..., None, None]
    correlations = (1 - shares) * np.eye(count) + shares * np.exp(-lags / memories)
    inverses = np.linalg.inv(correlations)
    precisions, weighted = inverses.sum(axis=(1, 2)), inverses @ values
    scales = np.maximum(weighted @ values - weighted.sum(axis=1) ** 2 / precisions, 1e-300) / (count - 1)
    fits = -(np.linalg.slogdet(correlations)[1] + np.log(precisions) + (count - 1) * np.log(scales)) / 2
    return scales * correlations.mean(axis=(1, 2)), fits
