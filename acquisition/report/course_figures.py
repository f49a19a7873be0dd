"""The measuring trains over time, beside the means of their periods or sites."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from acquisition.report.drawing import Picture, panels, picture, short
from acquisition.report.session_figures import draw_marks, time_axis
from acquisition.report.train_points import (
    MOST_BARS,
    MOST_NAMED_SITES,
    NNEI_RANGE,
    draw_ceiling,
    draw_legend,
    draw_points,
)
from protocols.history import Row
from protocols.plans.groups import SIZES, are_sized

_PERIOD_STYLE = {"color": "black", "marker": "o"}


def course_pictures(rows: list[Row], results: Row, styles: dict[str, Row]) -> Iterator[Picture]:
    groups = {site["site"]: site for site in results.get("sites", [])} or results.get("periods", {})
    groups = dict([(name, group) for name, group in groups.items() if group["mean"] is not None][:MOST_NAMED_SITES])
    yield _nnei(rows, results, groups, styles)
    if are_sized(rows):
        yield _terms(rows, results, groups, styles)


def _nnei(rows: list[Row], results: Row, groups: dict[str, Row], styles: dict[str, Row]) -> Picture:
    figure, (axes, *beside) = panels(1 + bool(groups), 3.3, width_ratios=[5, 2][: 1 + bool(groups)], sharey=True)
    unit_s = _course(axes, rows, "nnei", results, styles)
    for site, style in styles.items():
        chosen = [row for row in rows if row["site"] == site]
        if 0 < len(chosen) <= MOST_BARS:
            bounds = zip(*(row["nnei_ci95"] or [row["nnei"]] * 2 for row in chosen), strict=True)
            axes.vlines(
                [row["start_s"] / unit_s for row in chosen], *bounds, color=style["color"], lw=1, alpha=0.5, zorder=1
            )
    draw_ceiling(axes, rows)
    draw_marks(axes, results["marks"], unit_s)
    axes.set(ylabel="NNEI", ylim=NNEI_RANGE)
    if groups:
        _group_means(beside[0], groups, "mean", styles)
    draw_legend(figure, rows, styles)
    caption = "Bars are 95 % intervals. A higher NNEI means more excitable tissue, provided that the lead is sound."
    return picture("NNEI of each measuring train", caption, figure)


def _terms(rows: list[Row], results: Row, groups: dict[str, Row], styles: dict[str, Row]) -> Picture:
    figure, columns = Figure(figsize=(9, 4.2), layout="constrained"), 1 + bool(groups)
    grid = figure.subplots(2, columns, squeeze=False, sharex="col", sharey="row", width_ratios=[5, 2][:columns])
    unit = short(rows[0]["size_unit"] or "unit unknown", 12)
    for key, name, (axes, *beside) in zip(SIZES, ("Response", "Background"), grid, strict=True):
        unit_s = _course(axes, rows, key, results, styles)
        draw_marks(axes, [mark | {"text": mark["text"] * (key == SIZES[0])} for mark in results["marks"]], unit_s)
        # From zero, so that equal factors look alike in the two.
        top = 1.1 * max(row[key] for row in rows) or 1.0
        axes.set(ylabel=f"{name} ({unit})", ylim=(-0.03 * top, top))
        if groups:
            _group_means(beside[0], groups, key, styles)
    for axes in grid[0]:
        axes.set_xlabel("")
    draw_legend(figure, rows, styles)
    caption = (
        "The RMS of what is locked to the pulses, and of what is not. NNEI rises when the response shrinks, and "
        "as much when the background grows."
    )
    return picture("The two terms of NNEI", caption, figure)


def _course(axes: Any, rows: list[Row], key: str, results: Row, styles: dict[str, Row]) -> float:
    """Gives the seconds in the unit of the time axis."""
    unit_s = time_axis(axes, rows[-1]["start_s"] - min(0, rows[0]["start_s"]))
    for site, style in styles.items():
        chosen = [row for row in rows if row["site"] == site]
        draw_points(axes, chosen, [row["start_s"] / unit_s for row in chosen], key, style)
    if mark := results.get("compared_mark"):
        end_s = min(mark["time_s"] + mark["during_s"], max(mark["time_s"], rows[-1]["start_s"]))
        axes.axvspan(mark["time_s"] / unit_s, end_s / unit_s, color="0.93", zorder=0, label="during")
    return unit_s


def _group_means(axes: Any, groups: dict[str, Row], key: str, styles: dict[str, Row]) -> None:
    are_sites, labels = any("rank" in group for group in groups.values()), []
    for place, (name, group) in enumerate(groups.items()):
        style, label = (styles[name], group["rank"]) if are_sites else (_PERIOD_STYLE, name)
        if key == "mean" and group["ci95"]:
            axes.vlines(place, *group["ci95"], color=style["color"], lw=1.5, zorder=1)
        axes.plot(place, group.get(key), ms=6, mfc=style["color"] if label else "white", **style)
        # The legend has the sites' names, for which there is no room here.
        labels.append(str(label or "–"))
    axes.set_xticks(range(len(groups)), labels)
    axes.set(
        xlim=(-0.6, len(groups) - 0.4), xlabel="Mean of each site, by rank" if are_sites else "Mean of each period"
    )
