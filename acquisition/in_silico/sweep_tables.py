"""What a sweep found: a row for each session, the spread over seeds, and the power of a comparison."""

import fnmatch
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean, stdev

from acquisition.config.settings_files import nearest
from acquisition.in_silico.sweep_file import Sweep
from acquisition.in_silico.sweep_folder import Key
from acquisition.in_silico.sweep_pairs import NUMBERED, keyed_by_pair
from analysis.statistics import mann_whitney, wilson_interval
from drivers.errors import listing
from protocols.history import Row

LEVEL = 0.05
WANTED_POWER = 0.8
# Without results in the file, the first of these that has a value is summarised.
_USUAL_RESULTS = (
    "conditions.*.duration_ratio",
    "sites.*.mean",
    "periods.*.mean",
    "nnei.mean",
    "curve.*.mean",
    "trim.trim_ua",
    "calibration.intensity_ua",
    "dose.charge_uc",
)


@dataclass(frozen=True)
class Findings:
    sessions: list[Row]
    summary: list[Row]
    power: list[Row]
    warnings: list[str]


def findings(sweep: Sweep, records: Mapping[Key, Row]) -> Findings:
    keys = [(place, seed) for place in range(len(sweep.points)) for seed in sweep.seeds]
    paired = keyed_by_pair([records[key]["values"] for key in keys])
    records = {key: records[key] | {"values": values} for key, values in zip(keys, paired, strict=True)}
    by_point = [[records[place, seed] for seed in sweep.seeds] for place in range(len(sweep.points))]
    sessions = [
        point.values | {"seed": seed} | record["values"]
        for point, own in zip(sweep.points, by_point, strict=True)
        for seed, record in zip(sweep.seeds, own, strict=True)
    ]
    results, warnings = _chosen_results(sweep, [record["values"] for own in by_point for record in own])
    summary = [
        point.values | {"result": key} | _spread(key, [record["values"] for record in own])
        for key in results
        for point, own in zip(sweep.points, by_point, strict=True)
    ]
    return Findings(sessions, summary, _power(sweep, by_point), warnings + _warnings(sweep, sessions))


def _chosen_results(sweep: Sweep, rows: list[Row]) -> tuple[list[str], list[str]]:
    numeric = list(dict.fromkeys(key for row in rows for key, value in row.items() if isinstance(value, int | float)))

    def matching(pattern: str) -> list[str]:
        keys = [key for key in numeric if key == pattern or fnmatch.fnmatchcase(key, pattern)]
        named = [key for key in keys if not NUMBERED.fullmatch(key)]  # a comparison is not shown under both its keys
        return named if any(key.startswith("comparisons.") for key in named) else keys

    warnings = [
        f"No session has a number for the result {key!r}.{nearest(key, numeric)} The columns of sessions.csv are the "
        "choices. Correct it and repeat the command: no session is run twice."
        for key in sweep.results
        if not matching(key)
    ]
    chosen = list(dict.fromkeys(key for pattern in sweep.results for key in matching(pattern)))
    return chosen or next(filter(None, map(matching, _USUAL_RESULTS)), []), warnings


def _spread(key: str, rows: list[Row]) -> Row:
    values = [float(row[key]) for row in rows if isinstance(row.get(key), int | float)]
    spread = {
        "sessions": len(values),
        "mean": fmean(values) if values else None,
        "sd": stdev(values) if len(values) > 1 else None,
        "min": min(values, default=None),
        "max": max(values, default=None),
    }
    if not key.endswith("p_value"):
        return spread | {"power": None, "power_ci95": None}
    return spread | _share(sum(value < LEVEL for value in values), sum(row["status"] != "error" for row in rows))


def _share(count: int, total: int) -> Row:
    if not total:
        return {"power": None, "power_ci95": None}
    return {"power": count / total, "power_ci95": list(wilson_interval(count, total))}


def _power(sweep: Sweep, by_point: list[list[Row]]) -> list[Row]:
    """How often one session differs from one at the compared key's first value. A session without NNEI is a miss."""
    if sweep.compare is None:
        return []
    rows, reference = [], sweep.grid[sweep.compare][0]
    places = {repr(point.values): place for place, point in enumerate(sweep.points)}
    for point, own in zip(sweep.points, by_point, strict=True):
        if point.values[sweep.compare] == reference:
            continue
        others = by_point[places[repr(point.values | {sweep.compare: reference})]]
        # With the next seed: two sessions of one seed have the same noise, as no two real ones do.
        pairs = [
            (first["train_nnei"], second["train_nnei"])
            for first, second in zip(own, others[1:] + others[:1], strict=True)
            if "error" not in (first["values"]["status"], second["values"]["status"])
        ]
        found = sum(bool(first and second) and mann_whitney(first, second).p_value < LEVEL for first, second in pairs)
        rows.append(point.values | {"against": reference, "pairs": len(pairs)} | _share(found, len(pairs)))
    return rows


def lines_of(sweep: Sweep, rows: list[Row]) -> list[tuple[Row, list[Row]]]:
    """Rows that differ only along the first axis, with the values that they share."""
    lines: dict[str, tuple[Row, list[Row]]] = {}
    for row in rows:
        shared = {key: row[key] for key in sweep.axes[1:] if len(sweep.grid[key]) > 1}
        lines.setdefault(repr(shared), (shared, []))[1].append(row)
    return list(lines.values())


def is_numeric(values: list[object]) -> bool:
    return all(type(value) in (int, float) for value in values)


def where_power_holds(rows: list[Row], axis: str) -> str:
    """The end of a sentence on the wanted power. It points beyond the grid only the way that the power rises."""
    values, powers = zip(*sorted((row[axis], row["power"] or 0) for row in rows), strict=True)
    strong = [value for value, power in zip(values, powers, strict=True) if power >= WANTED_POWER]
    if len(strong) == len(values):
        return f"holds at every {axis} of this grid"
    if strong and strong == list(values[-len(strong) :]):
        return f"holds from {axis} = {strong[0]} on"
    if strong and strong == list(values[: len(strong)]):
        return f"holds up to {axis} = {strong[-1]}"
    if strong:
        return f"holds only at {axis} = {listing(map(str, strong))}"
    steps = [later - earlier for earlier, later in itertools.pairwise(powers)]
    if any(steps) and (min(steps) >= 0 or max(steps) <= 0):
        return f"needs a {'larger' if min(steps) >= 0 else 'smaller'} {axis} than this grid has"
    return f"is reached nowhere, and the power does not rise steadily either way along {axis}"


def _warnings(sweep: Sweep, sessions: list[Row]) -> list[str]:
    warnings = []
    for status in ("no_response", "failed", "error"):
        if ended := [row for row in sessions if row["status"] == status]:
            warnings.append(
                f"{len(ended)} of {len(sessions)} sessions have the status {status}. The first: {ended[0]['reason']}"
            )
    curves = [sum(key.startswith("curve.") and key.endswith(".mean") for key in row) for row in sessions]
    by_point = (
        set(curves[first : first + len(sweep.seeds)]) - {0} for first in range(0, len(curves), len(sweep.seeds))
    )
    if any(len(counts) > 1 for counts in by_point):
        warnings.append(
            "Some seeds lack a point of the curve, so curve.N is not the same point in each. "
            "Compare its intensity_ua and frequency_hz in sessions.csv."
        )
    if sweep.compare and any(getattr(point.experiment.protocol, "intensity_ua", 0) is None for point in sweep.points):
        warnings.append(
            "Each session calibrated its own intensity, which hides a difference in excitability. "
            "Give protocol.intensity_ua in [set]."
        )
    return warnings
