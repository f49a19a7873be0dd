"""A session numbers its comparisons as they fell, such as by the sites' ranks. A sweep keys them by their pairs."""

import re
from collections.abc import Sequence

from protocols.history import Row

NUMBERED = re.compile(r"comparisons\.(\d+)\.(\w+)")

Pair = tuple[str, str]


def keyed_by_pair(sessions: Sequence[Row]) -> list[Row]:
    """Each has ``comparisons.A vs B.KEY``, and ``comparisons.N.KEY`` where N is the same pair in all of them."""
    pairs = [_comparisons(values) for values in sessions]
    order = list(dict.fromkeys(pair for own in sorted(pairs, key=len, reverse=True) for pair in own))
    order = sorted(order) if any(map(_is_map, sessions)) else order
    return [
        {key: value for key, value in values.items() if not NUMBERED.fullmatch(key)}
        | {
            f"comparisons.{place if is_numbered else ' vs '.join(pair)}.{key}": value
            for is_numbered in (False, True)
            for place, pair in enumerate(order)
            for key, value in own.get(pair, {}).items()
        }
        for values, own in zip(sessions, pairs, strict=True)
    ]


def _is_map(values: Row) -> bool:
    return any(key.startswith("sites.") for key in values)


def _comparisons(values: Row) -> dict[Pair, Row]:
    """Two sites go in the order of their names. Periods have an order of their own."""
    rows: dict[str, Row] = {}
    for key, value in values.items():
        if match := NUMBERED.fullmatch(key):
            rows.setdefault(match[1], {})[match[2]] = value
    own = [_turned(row) if _is_map(values) and row["first"] > row["second"] else row for row in rows.values()]
    return {(row["first"], row["second"]): row for row in own}


def _turned(row: Row) -> Row:
    ratios = {key: 1 / value if value else None for key, value in row.items() if key.endswith("_ratio")}
    return row | ratios | {"first": row["second"], "second": row["first"], "effect": 0.0 - row["effect"]}
