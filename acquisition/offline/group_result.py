"""A group's result from its animals' sessions. The animal is the unit."""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean

from acquisition.offline.group_tests import corrected
from acquisition.offline.measurement import AnimalValues, Measurement
from acquisition.offline.session_values import INITIAL
from acquisition.support.words import joined
from analysis.statistics import mean_interval
from protocols.history import Row


def group_result(found: Sequence[AnimalValues], groups: Sequence[str]) -> Row:
    """``found`` has each animal's sessions in the order of time. Their rows get ``counted``, and more ``notes``."""
    alike: dict[tuple[str, str], list[AnimalValues]] = {}
    for each in _counted(found):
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
        "session_values": [row for each in measurements for row in each.session_rows],
        "time_course": [row for each in measurements for row in each.course_rows()],
        "warnings": [*_warnings(measurements), *(text for each in measurements for text in each.warnings())],
    }


def _precedence(each: Measurement) -> tuple[bool, int, bool, bool]:
    """The main one has most animals, but a treatment goes before the initial NNEI if over half of them had it."""
    return not each.comparisons, -each.animals * (1 + bool(each.pairs)), bool(each.pairs), each.kind != "probes"


def _counted(found: Sequence[AnimalValues]) -> Iterator[AnimalValues]:
    """Of an animal's repeats, those that can be averaged."""
    repeats: dict[tuple[str, ...], list[AnimalValues]] = {}
    for each in found:
        repeats.setdefault((each.animal, each.values.kind, each.values.setting, each.values.treatment), []).append(each)
    for own in repeats.values():
        whole = [each for each in own if each.session["status"] == "completed"] or own
        states = Counter((each.values.intensity_ua, each.brain) for each in reversed(whole))
        intensity_ua, brain = max(states, key=states.__getitem__)  # the most frequent, and of those the latest
        for each in own:
            if each not in whole:
                reason = "it did not run to its end, and another session did"
            elif each.values.intensity_ua != intensity_ua:
                reason = f"it was at {each.values.intensity_ua:.4g} µA, and those that count at {intensity_ua:.4g} µA"
            elif each.brain != brain:
                reason = "its simulated brain was set otherwise than in those that count"
            else:
                yield each
                continue
            what = "Its initial NNEI" if each.values.kind == INITIAL else "Its treatment"
            each.session["notes"].append(f"{what} is left out: {reason}.")


def _group_row(group: str, main: list[Measurement], initial: list[Measurement]) -> Row:
    animals = {row["animal"] for each in main for row in each.animal_rows if row["group"] == group}
    values = [row["nnei"] for each in initial for row in each.animal_rows if row["group"] == group]
    interval = mean_interval(values)
    nnei = {"mean": fmean(values) if values else None, "ci95": interval and list(interval), "subjects": len(values)}
    return {"group": group, "subjects": len(values) or len(animals), "nnei": nnei}


def _warnings(measurements: Sequence[Measurement]) -> Iterator[str]:
    for kind in dict.fromkeys(each.kind for each in measurements):
        if len(titles := [each.title for each in measurements if each.kind == kind]) > 1:
            yield f"These differ in their settings, so they are neither pooled nor compared: {'; '.join(titles)}."
    # Very excitable tissue does not respond either, so to leave these out would remove the very effect that is sought.
    if silent := [each.animal for own in measurements for each in own.found if each.values.is_silent]:
        yield (
            f"No measuring train drew a response in {joined(silent)}. Very excitable tissue does that, and so does an "
            "open lead, which gives a high NNEI too. They count here: check their leads, and exclude any that was open."
        )
    if repeated := [row["animal"] for each in measurements for row in each.animal_rows if row["sessions"] > 1]:
        yield (
            f"Repeated sessions are averaged for {joined(repeated)}. If a treatment lay between them, that hides its "
            "effect: compare them in session_values.csv."
        )
