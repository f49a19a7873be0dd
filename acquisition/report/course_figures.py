"""The measuring trains over time, and the means of their periods or sites."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from acquisition.report.drawing import GREY, Picture, legend_of, panels, picture
from acquisition.report.session_figures import draw_marks, time_axis
from acquisition.report.text.groups import rows_of_periods
from acquisition.report.train_points import (
    MOST_BARS,
    MOST_NAMED_SITES,
    NNEI_RANGE,
    draw_ceiling,
    draw_legend,
    draw_points,
)
from acquisition.support.words import short
from protocols.history import Row
from protocols.plans.groups import SIZES, are_sized

_PERIOD_STYLE = {"color": "black", "marker": "o"}


def nnei_pictures(rows: list[Row], results: Row, styles: dict[str, Row]) -> Iterator[Picture]:
    """The ranked sites if there are several, and the time course."""
    if len(sites := [site for site in results.get("sites", []) if site["mean"] is not None]) > 1:
        yield _ranked_sites(rows, sites, styles)
    if len(rows) > 1:
        yield _nnei(rows, results, styles)


def terms_picture(rows: list[Row], results: Row, styles: dict[str, Row]) -> Picture | None:
    """Where there are periods or sites to compare."""
    groups = {site["site"]: site for site in results.get("sites", [])} or results.get("periods", {})
    groups = dict([(name, group) for name, group in groups.items() if group["mean"] is not None][:MOST_NAMED_SITES])
    return _terms(rows, results, groups, styles) if len(groups) > 1 and are_sized(rows) else None


def _ranked_sites(rows: list[Row], sites: list[Row], styles: dict[str, Row]) -> Picture:
    figure, (axes,) = panels(1, max(3.0, 0.8 + 0.18 * len(sites)))
    for place, site in enumerate(sites):
        style, values = styles[site["site"]], [row["nnei"] for row in rows if row["site"] == site["site"]]
        axes.plot(values, [place + 0.2] * len(values), "|", ms=6, color=GREY, label="a train")
        if site["ci95"]:
            axes.hlines(place, *site["ci95"], color=style["color"], lw=2, zorder=1)
        axes.plot(site["mean"], place, ms=8, mfc=style["color"] if site["rank"] else "white", **style)
    names = [(short(site["site"]), site["rank"]) for site in sites]
    axes.set_yticks(range(len(sites)), [f"{rank}. {name}" if rank else f"{name} (no response)" for name, rank in names])
    axes.axvline(rows[0]["nnei_ceiling"], color=GREY, ls=":", lw=1, label="NNEI of no response")
    axes.set(xlabel="NNEI", xlim=NNEI_RANGE, ylim=(len(sites) - 0.4, -0.6))
    handles = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    legend_of(figure, list(handles.values()), list(handles))
    return picture("The sites, ranked by NNEI", "The mean of each site, with its 95 % interval.", figure)


def _nnei(rows: list[Row], results: Row, styles: dict[str, Row]) -> Picture:
    figure, (axes,) = panels(1)
    unit_s = _course(axes, rows, "nnei", results, styles)
    for site, style in styles.items():
        chosen = [row for row in rows if row["site"] == site]
        if 0 < len(chosen) <= MOST_BARS:
            bounds = zip(*(row["nnei_ci95"] or [row["nnei"]] * 2 for row in chosen), strict=True)
            axes.vlines(
                [row["start_s"] / unit_s for row in chosen], *bounds, color=style["color"], lw=1, alpha=0.4, zorder=1
            )
    draw_ceiling(axes, rows)
    draw_marks(axes, results["marks"], unit_s)
    _mean_lines(axes, rows, results, unit_s)
    axes.set(ylabel="NNEI", ylim=NNEI_RANGE)
    draw_legend(figure, rows, styles)
    caption = "Bars are 95 % intervals. A higher NNEI means more excitable tissue, provided that the lead is sound."
    return picture("NNEI of each measuring train", caption, figure)


def _mean_lines(axes: Any, rows: list[Row], results: Row, unit_s: float) -> None:
    """Of each period, or else of all the trains, with its name and value above it."""
    means = {"mean": (results["nnei"], rows)} if results["nnei"].get("trains") else {}
    if mark := results.get("compared_mark"):
        means = {name: (results["periods"][name], own) for name, own in rows_of_periods(rows, mark).items()}
    (left, right), free_from = axes.get_xlim(), 0.0
    for name, (group, own) in means.items():
        if group["mean"] is not None:
            span, text = (own[0]["start_s"] / unit_s, own[-1]["start_s"] / unit_s), f"{name} {group['mean']:.2f}"
            axes.hlines(group["mean"], *span, color="black", lw=1.3, zorder=3, label="mean")
            # A short period's label moves aside, so as not to run into its neighbour's.
            place = max(free_from + 0.055, (sum(span) / 2 - left) / (right - left))
            axes.text(place, 0.99, text, ha="center", va="top", weight="bold", transform=axes.transAxes)
            free_from = place + 0.055


def _terms(rows: list[Row], results: Row, groups: dict[str, Row], styles: dict[str, Row]) -> Picture:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    grid = figure.subplots(2, 2, sharex="col", sharey="row", width_ratios=[5, 2])
    unit = short(rows[0]["size_unit"] or "unit unknown", 12)
    for key, name, (axes, beside) in zip(SIZES, ("Response", "Background"), grid, strict=True):
        unit_s = _course(axes, rows, key, results, styles)
        draw_marks(axes, [mark | {"text": mark["text"] * (key == SIZES[0])} for mark in results["marks"]], unit_s)
        # From zero, so that equal factors look alike in the two.
        top = 1.1 * max(row[key] for row in rows) or 1.0
        axes.set(ylabel=f"{name} ({unit})", ylim=(-0.03 * top, top))
        _group_means(beside, groups, key, styles)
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
