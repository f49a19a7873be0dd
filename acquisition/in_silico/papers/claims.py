"""What every chapter of ``reproduce`` gives, and the tolerances that they share."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from acquisition.report.drawing import Picture
from analysis.statistics import mann_whitney

# The papers give NNEI to one decimal, and ranges of it as read from a figure.
VALUE_SLACK, RANGE_SLACK = 0.1, 0.05
LEVEL_2016, LEVEL_2017 = 0.01, 0.05  # each paper's own level of significance


@dataclass(frozen=True)
class Claim:
    """``fitted`` says that parameters which the paper lacks were chosen to meet it, so it is no evidence."""

    claim: str
    source: str
    published: str
    bound: str
    measured: str
    holds: bool
    fitted: bool = False


@dataclass(frozen=True)
class Chapter:
    claims: list[Claim]
    picture: Picture


def near(value: float, published: float, slack: float = VALUE_SLACK) -> bool:
    return bool(abs(value - published) <= slack)


def is_spared(values: ArrayLike, untreated: ArrayLike, treated: ArrayLike) -> bool:
    """Whether ``values`` lie within half the treatment's effect of the untreated. With no effect, they never do."""
    mean, usual, changed = (float(np.mean(np.asarray(each))) for each in (values, untreated, treated))
    return abs(mean - usual) < abs(changed - usual) / 2


def within(values: ArrayLike, low: float, high: float) -> bool:
    return bool(np.all((np.asarray(values) >= low) & (np.asarray(values) <= high)))


def p_higher(higher: ArrayLike, lower: ArrayLike) -> float:
    """Mann-Whitney's two-sided p; 1 if the difference goes the other way, or a value is missing."""
    test = mann_whitney(np.ravel(higher).tolist(), np.ravel(lower).tolist())
    return test.p_value if test.effect > 0 else 1.0


def listed(values: Iterable[float], style: str = ".2f") -> str:
    return ", ".join(format(value, style) for value in values)


def p_is(p_value: float) -> str:
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"
