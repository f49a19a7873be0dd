"""Groups of trains, such as periods or sites: the two terms of their NNEI, and which of them differs."""

import itertools
import math
from collections.abc import Sequence
from statistics import fmean

import scipy

from analysis.statistics import holm, mann_whitney
from analysis.wandering import Wandering
from protocols.history import Row
from protocols.plans.probing import nnei_of

LEVEL = 0.05
SIZES = ("response_size", "background_size")
# The chance that a measure follows the animal's state, before its trains are seen. In rodent LFP the background
# often does, and NNEI with it. The response's scatter there was independent from train to train.
_PRIORS = {"response_size": 0.05, "background_size": 0.5, "nnei": 0.5}
_LEAST_BACKGROUND_SD = 0.05  # of the logarithm: a change of a few per cent explains no change of NNEI
_MOVED = {(False, False): "neither", (True, False): "response", (False, True): "background", (True, True): "both"}


def describe_group(rows: list[Row]) -> Row:
    sized = are_sized(rows)
    sizes = {key: fmean(row[key] for row in rows) if sized else None for key in SIZES}
    return nnei_of(rows) | sizes | {"size_unit": rows[0]["size_unit"] if sized else None}


def pooled_p_value(rows: list[Row]) -> float:
    """That nothing is locked to the pulses in any of these trains, by Fisher's method."""
    p_values = [max(row["p_value"], 1e-300) for row in rows if row["p_value"] is not None]
    return float(scipy.special.chdtrc(2 * len(p_values), -2 * sum(map(math.log, p_values)))) if p_values else 1.0


def compare_groups(groups: dict[str, list[Row]], untreated: Sequence[str]) -> list[Row]:
    """A row for each pair. The ``untreated`` groups show how the animal's state wanders."""
    groups = {name: rows for name, rows in groups.items() if rows}
    pairs = list(itertools.combinations(groups, 2))
    if not pairs:
        return []
    # Sessions of the first release have no sizes.
    sized = are_sized([row for rows in groups.values() for row in rows])
    tested = "response_size" if sized else "nnei"
    raw = {key: _p_values(groups, key, pairs, untreated) for key in ("nnei", *SIZES * sized)}
    corrected = {key: holm(p_values) for key, p_values in raw.items()}
    comparisons = []
    for place, (first, second) in enumerate(pairs):
        response_p, background_p = (corrected[key][place] if sized else None for key in SIZES)
        ratios = [_ratio(groups[first], groups[second], key) if sized else None for key in SIZES]
        comparisons.append(
            {
                "first": first,
                "second": second,
                "effect": mann_whitney(*([row["nnei"] for row in groups[name]] for name in (first, second))).effect,
                "p_uncorrected": raw[tested][place],
                "p_value": corrected[tested][place],
                "tested": tested,
                "moved": _moved(response_p, background_p),
                "response_ratio": ratios[0],
                "background_ratio": ratios[1],
                "background_p_value": background_p,
                "nnei_p_value": corrected["nnei"][place],
            }
        )
    return comparisons


def are_sized(rows: list[Row]) -> bool:
    """Whether all have both sizes, in one unit."""
    complete = all(row.get("response_size") is not None and row.get("background_size") for row in rows)
    return complete and len({row["size_unit"] for row in rows}) == 1


def _p_values(
    groups: dict[str, list[Row]], key: str, pairs: list[tuple[str, str]], untreated: Sequence[str]
) -> list[float]:
    # A state multiplies the background. A response can be zero, so it has no logarithm.
    scaled, least_sd = (math.log, _LEAST_BACKGROUND_SD) if key == "background_size" else (float, 0.0)
    runs = {name: [scaled(row[key]) for row in rows] for name, rows in groups.items()}
    wandering = Wandering(runs, untreated, _PRIORS[key])
    return [wandering.p_value(first, second, least_sd) for first, second in pairs]


def _ratio(first: list[Row], second: list[Row], key: str) -> float | None:
    below, above = (fmean(row[key] for row in rows) for rows in (first, second))
    return above / below if below else None


def _moved(response_p: float | None, background_p: float | None) -> str | None:
    return None if response_p is None or background_p is None else _MOVED[response_p < LEVEL, background_p < LEVEL]
