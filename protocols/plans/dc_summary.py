"""What a session of direct current found, from its journal."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from statistics import fmean, median

import numpy as np

from analysis.background import change_text, changed_by
from analysis.discharges import chewing_text, moving_average
from analysis.gamma import fit_gamma
from analysis.statistics import holm, mann_whitney
from drivers.stimuli import DirectCurrent
from protocols import events
from protocols.history import History, Row
from protocols.plans.groups import LEVEL

MEASURES = ("duration_ratio", "energy_ratio", "spikes_per_min", "rms")
CONDITIONS = ("baseline", "cathodal", "anodal", "sham", "post")
AVERAGE_S = 1800.0
_FEW_WINDOWS = 8
_TEST_KEYS = ("change_percent", "effect", "effect_ci95", "p_value")


def dc_summary(history: History, pairs: Sequence[tuple[str, str]], block_shams: int | None = None) -> Row:
    """Where each polarity has a block of its own, ``block_shams`` is its count of shams."""
    # A sham's window is measured again if a later part shows when it must open.
    latest = {each.after or -place: each for place, each in enumerate(history.of(events.WindowMeasured))}
    measured, owners = sorted(latest.values(), key=lambda each: each.start_s), _sham_owners(history, block_shams)
    windows = [window_row(each) | {"sham_of": owners.get(each.after or 0)} for each in measured if each.condition]
    groups = grouped([row for row in windows if row["counted"]])
    tests = [row for measure in MEASURES for row in _compare(groups, pairs, measure)]
    names = [name for name in CONDITIONS if name == "baseline" or any(row["condition"] == name for row in windows)]
    conditions = {name: _condition(name, groups[name], tests) for name in names}
    held = history.of(events.BackgroundHeld)
    return {
        "conditions": conditions,
        "condition_tests": tests,
        "epochs": _epochs(history, windows),
        "windows": windows,
        "time_course": time_course([window_row(each) for each in measured if not each.condition]),
        "discharges": _discharges(history) | {"rms_unit": held[0].unit if held else None},
        "warnings": [*_warnings(conditions, windows, groups), *signal_warnings(conditions)],
    }


def _sham_owners(history: History, block_shams: int | None) -> dict[int, str]:
    """For each sham, by its place among the epochs that were started, the polarity that it was shuffled with."""
    if not block_shams:
        return {}
    polarities = dict.fromkeys(given.intended.stage for given in history.stimuli.values())
    started = (each.event for each in history.entries if isinstance(each.event, events.EpochStarted))
    places = [place for place, event in enumerate(started, 1) if isinstance(event, events.ShamStarted)]
    return dict(zip(places, (name for name in polarities for _ in range(block_shams)), strict=False))


def grouped(windows: list[Row]) -> dict[str, list[Row]]:
    """By condition. Shams that belong to one polarity's block are also a group of their own."""
    groups = {name: [row for row in windows if row["condition"] == name] for name in CONDITIONS}
    for row in windows:
        if row.get("sham_of"):
            groups.setdefault(f"{row['sham_of']} sham", []).append(row)
    return groups


def control_of(first: str, second: str, names: Iterable[str]) -> str:
    """The group that stands for ``second``. Another block's shams lie an hour away, and guard against no drift."""
    return f"{first} sham" if second == "sham" and any(name.endswith(" sham") for name in names) else second


def window_row(measured: events.WindowMeasured) -> Row:
    """A window counts if half of it is usable."""
    window = measured.window
    return {
        "condition": measured.condition,
        "start_s": measured.start_s,
        "end_s": measured.end_s,
        **asdict(window),
        "spikes_per_min": 60 * window.spikes / window.usable_s if window.usable_s else None,
        "counted": window.usable_s > 0 and window.usable_s >= (measured.end_s - measured.start_s) / 2,
        "after": measured.after,
        "recovery_s": measured.recovery_s,
    }


def time_course(rows: list[Row]) -> list[Row]:
    """The moving average spans 30 min, or a fifth of a short recording."""
    if not rows:
        return []
    middles_s = np.array([(row["start_s"] + row["end_s"]) / 2 for row in rows])
    ratios, usable_s = (np.array([row[key] or 0.0 for row in rows]) for key in ("duration_ratio", "usable_s"))
    averages = moving_average(middles_s, ratios, usable_s, average_span_s(rows))
    keys = ("start_s", "end_s", "usable_s", "duration_ratio")
    return [
        {key: row[key] for key in keys} | {"moving_average": None if np.isnan(average) else average}
        for row, average in zip(rows, averages.tolist(), strict=True)
    ]


def average_span_s(rows: list[Row]) -> float:
    return min(AVERAGE_S, sum(row["end_s"] - row["start_s"] for row in rows) / 5)


def _compare(groups: dict[str, list[Row]], pairs: Sequence[tuple[str, str]], measure: str) -> list[Row]:
    rows: list[Row] = []
    for first, second in pairs:
        if groups[first] and (control := groups.get(control_of(first, second, groups))):
            ours, theirs = ([row[measure] for row in own] for own in (groups[first], control))
            test = mann_whitney(ours, theirs)
            rows.append(
                {"measure": measure, "first": first, "second": second}
                | {"change_percent": change_percent(fmean(ours), fmean(theirs))}
                | {"effect": test.effect, "effect_ci95": list(test.effect_ci95), "p_value": test.p_value}
            )
    return [row | {"p_holm": p} for row, p in zip(rows, holm([row["p_value"] for row in rows]), strict=True)]


def change_percent(value: float, reference: float) -> float | None:
    return 100 * (value / reference - 1) if reference else None


def _condition(name: str, rows: list[Row], tests: list[Row]) -> Row:
    own = {test["second"]: test for test in tests if test["first"] == name and test["measure"] == MEASURES[0]}
    test, beside = own.get("sham") or own.get("baseline") or {}, own.get("baseline")
    sizes, chewing = ([row[key] for row in rows if row[key] is not None] for key in ("background", "chewing_ratio"))
    return (
        {"windows": len(rows), "usable_s": sum(row["usable_s"] for row in rows)}
        | {measure: fmean(row[measure] for row in rows) if rows else None for measure in MEASURES}
        | {"background": median(sizes) if sizes else None, "chewing_ratio": fmean(chewing) if chewing else None}
        | {"against": test.get("second")}
        | {key: test.get(key) for key in _TEST_KEYS}
        | {"against_baseline": {key: beside[key] for key in _TEST_KEYS} if beside and beside is not test else None}
    )


def _epochs(history: History, windows: list[Row]) -> list[Row]:
    """Each epoch that was started, real or sham, with the window after it."""
    after = {row["after"]: row for row in windows}
    rows: list[Row] = []
    for entry in history.entries:
        match event := entry.event:
            case events.StimulusStarted():
                given = history.stimuli[event.number]
                assert isinstance(given.counted, DirectCurrent)
                site, condition, outcome = given.intended.site, given.intended.stage, str(given.outcome)
                current_ua, duration_s = given.counted.current_ua, given.counted.duration_s
            case events.ShamStarted():
                site, condition, outcome, current_ua, duration_s = event.site, "sham", "sham", 0.0, event.duration_s
            case _:
                continue
        window = after.get(len(rows) + 1, {})
        rows.append(
            {"epoch": len(rows) + 1, "number": getattr(event, "number", None), "start_s": entry.time_s, "site": site}
            | {"condition": condition, "current_ua": current_ua, "duration_s": duration_s, "outcome": outcome}
            | {"recovery_s": window.get("recovery_s"), "window_start_s": window.get("start_s")}
            | {key: window.get(key) for key in ("usable_s", "counted", "spikes", *MEASURES)}
        )
    return rows


def untreated(history: History) -> list[events.DischargeEnded]:
    first_s = min((given.start_s for given in history.stimuli.values() if given.counted), default=np.inf)
    return [each for each in history.of(events.DischargeEnded) if each.end_s <= first_s]


def _discharges(history: History) -> Row:
    """The laws are those of the animal before any current."""
    before = untreated(history)
    lengths_s = [each.end_s - each.start_s for each in before if each.is_whole]
    gaps_s = [each.gap_s for each in before if each.gap_s is not None]
    return {"count": len(history.of(events.DischargeEnded)), **laws_of(lengths_s, gaps_s)}


def laws_of(lengths_s: Sequence[float], gaps_s: Sequence[float]) -> Row:
    laws = {"event_law": fit_gamma(lengths_s), "gap_law": fit_gamma(gaps_s)}
    return {name: law and asdict(law) for name, law in laws.items()}


def _warnings(conditions: dict[str, Row], windows: list[Row], groups: dict[str, list[Row]]) -> list[str]:
    warnings = []
    if left_out := sum(not row["counted"] for row in windows):
        warnings.append(f"{left_out} windows were mostly saturated or missing, and are left out.")
    if conditions["baseline"]["duration_ratio"] == 0:
        warnings.append("The baseline has no discharges, so no fall can be shown. Look at the trace.")
    few = [name for name, each in conditions.items() if each["p_value"] is not None and each["windows"] < _FEW_WINDOWS]
    if few:
        warnings.append(
            f"With so few windows ({', '.join(few)}), one animal often misses a real effect, and a large p is no "
            "evidence against one. Pool animals with: stimloop analyze group"
        )
    for name, each in conditions.items():
        shams = len(groups[control_of(name, "sham", groups)]) if each["against"] == "sham" else 0
        if shams and 2 / math.comb(shams + each["windows"], shams) >= LEVEL:
            warnings.append(
                f"The windows of {name} ({each['windows']}) and of its shams ({shams}) are too few for any effect to "
                f"show: no ordering of them is rarer than {LEVEL:g}. Give four of each, or more."
            )
    return warnings


def signal_warnings(conditions: dict[str, Row]) -> list[str]:
    """What could make the count of discharges move with no change in the discharges."""
    warnings, size = [], conditions["baseline"]["background"]
    changes = {name: changed_by([size], [each["background"]]) or 0.0 for name, each in conditions.items()}
    if change := changes[most := max(changes, key=lambda name: abs(changes[name]))]:
        others = [name for name in changes if changes[name] and name != most]
        also = f", and it changed in {', '.join(others)} too" if others else ""
        warnings.append(change_text(change, f"in the {most} windows", f"in the baseline{also}"))
    unseen = [name for name, each in conditions.items() if each["windows"] and each["background"] is None]
    if size and unseen:
        warnings.append(
            f"The windows of {', '.join(unseen)} have too little time between discharges to tell whether the "
            "background changed. Look at the trace."
        )
    chewed = {name: each for name, each in conditions.items() if each["chewing_ratio"]}
    if chewed:
        name, each = max(chewed.items(), key=lambda item: item[1]["chewing_ratio"] / item[1]["duration_ratio"])
        warnings.append(chewing_text(each["chewing_ratio"], each["duration_ratio"], f" of the {name} windows"))
    return warnings
