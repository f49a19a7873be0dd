"""Tests in which each animal gives one value. A difference is the second less the first, so a rise is positive."""

import math
from collections.abc import Sequence
from statistics import fmean

from analysis.statistics import holm, mann_whitney, signed_rank_p, student_interval, welch_interval
from protocols.history import Row
from protocols.plans.groups import LEVEL


def between_groups(first: Sequence[float], second: Sequence[float]) -> Row:
    test, least_p = mann_whitney(second, first), min(1.0, 2 / math.comb(len(first) + len(second), len(first)))
    interval = list(welch_interval(second, first)) if min(len(first), len(second)) > 1 else None
    effect = {"effect": test.effect, "effect_ci95": list(test.effect_ci95)}
    return _row(first, second, interval, test.p_value, least_p) | effect


def within_animals(first: Sequence[float], second: Sequence[float]) -> Row:
    differences = [after - before for before, after in zip(first, second, strict=True)]
    interval = list(student_interval(differences)) if len(differences) > 1 else None
    row = _row(first, second, interval, signed_rank_p(differences), 2 * 0.5 ** len(differences))
    return row | {"effect": None, "effect_ci95": None}


def _row(
    first: Sequence[float], second: Sequence[float], interval: list[float] | None, p_value: float, least_p: float
) -> Row:
    return {
        "first_animals": len(first),
        "second_animals": len(second),
        "first_mean": fmean(first),
        "second_mean": fmean(second),
        "difference": fmean(second) - fmean(first),
        "difference_ci95": interval,
        "p_value": max(p_value, least_p),  # with ties the p is approximate, and may fall below what is possible
        "least_p": least_p,
    }


def corrected(rows: Sequence[Row]) -> list[Row]:
    """For their number. A row is ``too few`` if no values whatever could have passed the correction by themselves."""
    judged = []
    for row, p_holm in zip(rows, holm([row["p_value"] for row in rows]), strict=True):
        # The direction is that of the ranks, which were tested. One wild animal can turn the mean.
        verdict = "higher" if (row["effect"] or row["difference"]) > 0 else "lower"
        if p_holm >= LEVEL:
            verdict = "too few" if row["least_p"] * len(rows) >= LEVEL else "unclear"
        judged.append(row | {"p_holm": p_holm, "verdict": verdict})
    return judged
