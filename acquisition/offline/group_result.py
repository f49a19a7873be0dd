"""A group's result from its animals' sessions. The animal is the unit."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from acquisition.offline.group_tests import corrected
from acquisition.offline.measurement import AnimalValues, Measurement
from acquisition.offline.session_values import INITIAL, TREATED, UNPAIRED
from acquisition.support.words import joined
from analysis.statistics import mean_interval
from protocols.history import Row

_REASONS = (
    "A session that was cut short does not replace a whole one.",
    "A session at an intensity set by hand does not replace one at a calibrated intensity.",
    "Only an animal's latest session counts, since a treatment may lie between two sessions.",
)


def group_result(found: Sequence[AnimalValues], groups: Sequence[str]) -> Row:
    """``found`` has each animal's sessions in the order of time. Their rows get ``counted``, and more ``notes``."""
    alike: dict[tuple[str, str], list[AnimalValues]] = {}
    chosen, replaced = _chosen(found)
    for each, reason in replaced:
        what = "Its NNEI" if each.values.kind in UNPAIRED else "Its treatment"
        each.session["notes"].append(f"{what} is left out. {reason}")
    for each in chosen:
        each.session["counted"] = True
        alike.setdefault((each.values.kind, each.values.setting), []).append(each)
    measurements = sorted((Measurement(own, groups) for own in alike.values()), key=_precedence)
    main = measurements[0].main_comparisons() if measurements else []
    initial = [each for each in measurements if each.kind == INITIAL]
    others = [row for each in measurements for row in each.comparisons if row not in main]
    comparisons = [row | {"main": rows is main} for rows in (main, others) for row in corrected(rows)]
    # For scripts, the first row of the measure nnei is that of the NNEI which ``groups`` gives.
    titles = [each.title for each in initial[:1]]
    comparisons.sort(key=lambda row: row["measurement"] not in titles)
    return {
        "groups": [_group_row(group, measurements[:1], initial[:1]) for group in groups],
        "comparisons": comparisons,
        "measurements": [each.as_row() for each in measurements],
        "animals": [row for each in measurements for row in each.animal_rows],
        "session_values": [
            row | {"counted": any(each is own for own in measurement.found)}
            for measurement in measurements
            for each in found
            if (each.values.kind, each.values.setting) == (measurement.kind, measurement.setting)
            for row in measurement.rows_of(each)
        ],
        "time_course": [row for each in measurements for row in each.course_rows()],
        "warnings": [
            *_warnings(measurements, replaced),
            *(text for each in measurements for text in each.warnings()),
        ],
    }


def _precedence(each: Measurement) -> tuple[bool, int, bool, bool, bool]:
    """The main one has most animals, but a treatment goes before the initial NNEI if over half of them had it."""
    is_treated = bool(each.pairs) or each.kind == TREATED
    return not each.comparisons, -each.animals * (1 + is_treated), is_treated, each.kind != "probes", not each.pairs


def _chosen(found: Sequence[AnimalValues]) -> tuple[list[AnimalValues], list[tuple[AnimalValues, str]]]:
    """One of each animal's repeats, and the others with the reason. A mean of them would hide a treatment between."""
    repeats: dict[tuple[str, ...], list[AnimalValues]] = {}
    for each in found:
        repeats.setdefault((each.animal, each.values.kind, each.values.setting, each.values.treatment), []).append(each)
    chosen, replaced = [], []
    for own in repeats.values():
        ranks = [(each.values.is_whole, each.is_calibrated, place) for place, each in enumerate(own)]  # as in _REASONS
        best = max(ranks)
        chosen.append(own[best[-1]])
        for each, rank in zip(own, ranks, strict=True):
            reasons = [reason for reason, ours, theirs in zip(_REASONS, rank, best, strict=True) if ours != theirs]
            replaced += [(each, reason) for reason in reasons[:1]]
    return chosen, replaced


def _group_row(group: str, main: list[Measurement], initial: list[Measurement]) -> Row:
    animals = {row["animal"] for each in main for row in each.animal_rows if row["group"] == group}
    values = [row["nnei"] for each in initial for row in each.animal_rows if row["group"] == group]
    interval = mean_interval(values)
    nnei = {"mean": fmean(values) if values else None, "ci95": interval and list(interval), "subjects": len(values)}
    return {"group": group, "subjects": len(values) or len(animals), "nnei": nnei}


def _warnings(measurements: Sequence[Measurement], replaced: Sequence[tuple[AnimalValues, str]]) -> Iterator[str]:
    for kind in dict.fromkeys(each.kind for each in measurements):
        if len(titles := [each.title for each in measurements if each.kind == kind]) > 1:
            yield f"These differ in their settings, so they are neither pooled nor compared: {'; '.join(titles)}."
    for reason in _REASONS:
        if names := [each.session["session"] for each, own in replaced if own == reason]:
            yield f"{reason} So these are left out, with their values in session_values.csv: {joined(names)}."
    counted = [each for own in measurements for each in own.found]
    if unfinished := [each.animal for each in counted if not each.values.is_whole]:
        yield f"For {joined(unfinished)}, a session that did not run to its end counts with what it has."
    if treated := [each.animal for each in counted if each.values.kind == TREATED]:
        yield f"NNEI was measured after a treatment in {joined(treated)}. It is kept apart from the initial NNEI."
    # Very excitable tissue does not respond either, so to leave these out would remove the very effect that is sought.
    rows = [row for each in measurements for row in each.animal_rows if row["responded"] is False]
    if silent := [row["animal"] + f" ({row['period']})" * (row["period"] not in UNPAIRED) for row in rows]:
        yield (
            f"No measuring train drew a response in {joined(silent)}. Very excitable tissue does that, and so does an "
            "open lead, which gives a high NNEI too. They count here: check their leads, and exclude any that was open."
        )
