"""A study's figures. Every animal is a point, or a line."""

import itertools
import textwrap
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from acquisition.report.drawing import GREY, PALETTE, Picture, legend_of, panels, picture
from acquisition.report.text.study_tables import measure_label, rows_of
from acquisition.support.words import short
from analysis.statistics import student_interval
from protocols.history import Row

_ORDER = ("before", "during", "after", "baseline", "sham", "cathodal sham", "cathodal", "anodal sham", "anodal", "post")
_MARKERS = "osD^v"


def study_pictures(result: Row, measurement: Row) -> list[Picture]:
    """The first shows the measurement's main measure."""
    rows, course = (rows_of(result, table, measurement) for table in ("animals", "time_course"))
    styles, (main, *others) = _styles(result, measurement), measurement["measures"]
    is_paired = measurement["kind"] not in ("initial", "treated")
    caption = "Each point is one animal. Black bars are the means, with 95 % intervals."
    caption += " Lines join the values of one animal." * is_paired
    shown = [main] if is_paired else [main, *others]
    figure, axes = panels(len(shown) + bool(course), 3.6, width_ratios=[3, 2] if course else None)
    for own, measure in zip(axes[bool(course) :], shown, strict=True):
        _points(own, rows, measure, styles, is_paired)
        own.set_ylabel(short(measure_label(measure, measurement), 40))
    if course:
        start = "the mark" if measurement["kind"] == "mark" else "the first epoch"
        _course(axes[0], course, main, styles, start)
        axes[0].set_ylabel(measure_label(main, measurement))
        axes[0].set_ylim(axes[1].get_ylim()[0], max(each.get_ylim()[1] for each in axes))
        axes[1].set_ylim(axes[0].get_ylim())
        caption = f"Left: each animal's time course, lined up on {start}. Right: {caption[0].lower()}{caption[1:]}"
    figures = [(measurement["measurement"], caption, figure)]
    if is_paired and others:
        figure, axes = panels(len(others))
        for own, measure in zip(axes, others, strict=True):
            _points(own, rows, measure, styles, is_paired)
            own.set_ylabel(short(measure_label(measure, measurement), 40))
        figures.append(
            ("The other measures", "Each line is one animal. Black bars are means, with 95 % intervals.", figure)
        )
    handles = [Line2D([], [], **style) for style in styles.values()]
    labels = [
        short(arm["arm"], 50) + f": {short(arm['treatment'], 50)}" * (arm["treatment"] not in arm["arm"])
        for arm in measurement["arms"]
    ]
    for _, _, figure in figures if is_paired else ():
        legend_of(figure, handles, labels)
    return list(itertools.starmap(picture, figures))


def _styles(result: Row, measurement: Row) -> dict[str, Row]:
    """An arm looks the same in every figure."""
    arms = list(dict.fromkeys(arm["arm"] for each in result["measurements"] for arm in each["arms"]))
    places = {arm["arm"]: arms.index(arm["arm"]) for arm in measurement["arms"]}
    return {
        arm: {"color": PALETTE[at % len(PALETTE)], "marker": _MARKERS[at % len(_MARKERS)]} for arm, at in places.items()
    }


def _points(axes: Any, rows: list[Row], measure: str, styles: dict[str, Row], is_paired: bool) -> None:
    rows = [row for row in rows if row[measure] is not None]
    periods = sorted(
        dict.fromkeys(row["period"] for row in rows), key=lambda name: _ORDER.index(name) if name in _ORDER else 0
    )
    width = 0.55 / len(styles) if is_paired else 0.8
    for place, (arm, style) in enumerate(styles.items()):
        own = [row for row in rows if row["arm"] == arm]
        middle = (place - (len(styles) - 1) / 2) * width if is_paired else place
        animals = list(dict.fromkeys(row["animal"] for row in own))
        for animal, shift in zip(animals, np.linspace(-0.4, 0.2, len(animals) + 2)[1:-1] * width, strict=True):
            points = sorted(
                (periods.index(row["period"]) + middle + shift, row[measure]) for row in own if row["animal"] == animal
            )
            axes.plot(*zip(*points, strict=True), ms=5, lw=0.7, alpha=0.8, clip_on=False, **style)
        for at, period in enumerate(periods):
            if len(values := [row[measure] for row in own if row["period"] == period]) > 1:
                axes.vlines(at + middle + 0.3 * width, *student_interval(values), color="black", lw=1.2, zorder=3)
                axes.plot(at + middle + 0.3 * width, fmean(values), "k_", ms=9, mew=2, zorder=3)
    names = [short(name, 24) for name in (periods if is_paired else styles)]
    if len(names) > 3:
        axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
    else:
        axes.set_xticks(range(len(names)), [textwrap.fill(name, 27 // len(names)) for name in names])
    # From zero, so that a small difference looks small. The interval of two animals must not flatten the points.
    highest = max(row[measure] for row in rows)
    top = 1.0 if measure == "nnei" or measure.endswith("_ratio") else min(axes.get_ylim()[1], 1.6 * highest) or 1.0
    axes.set(xlim=(-0.6, len(names) - 0.4), ylim=(0, max(top, 1.05 * highest)))


def _course(axes: Any, rows: list[Row], measure: str, styles: dict[str, Row], start: str) -> None:
    unit_s, unit = (60, "min") if max(abs(row["time_s"]) for row in rows) > 300 else (1, "s")
    for (arm, _, _), each in itertools.groupby(rows, lambda row: (row["arm"], row["animal"], row["session"])):
        points = [(row["time_s"] / unit_s, row[measure]) for row in each]
        axes.plot(*zip(*points, strict=True), lw=0.9, alpha=0.8, ms=2 * (len(points) < 50), **styles[arm])
    axes.axvline(0, color=GREY, ls="--", lw=1)
    axes.set_xlabel(f"Time from {start} ({unit})")
