"""w and NNEI of a session's trains."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from acquisition.report.drawing import BLUE, GREY, Picture, legend_below, legend_of, panels, picture, short
from acquisition.report.response_figures import response_pictures
from acquisition.report.session_figures import draw_marks, site_styles, time_axis, unit_of
from acquisition.storage.folder import StoredSession
from analysis import W_THRESHOLD
from protocols.history import Row
from protocols.plans.probing import measured_rows
from protocols.plans.ramp_step import RAMP_STAGES

_NNEI_RANGE = (-0.02, 1.02)
_MOST_NAMED_SITES = 12
_MOST_BARS = 1000


def evoked_pictures(session: StoredSession, results: Row) -> Iterator[Picture]:
    judged = [row | {"place": place} for place, row in enumerate(results["trains"], 1) if row["judged"]]
    styles = site_styles(session.sites)
    measured = measured_rows(judged)
    # A dial's frequency wanders from train to train, so group by what was set.
    set_hz = {row["number"]: _set_frequency_hz(session, row) for row in judged}
    if results["protocol"] == "trim":
        yield from _trim(session, results)
        return
    if judged:
        if len({set_hz[row["number"]] for row in measured}) > 1:
            yield _against(measured, "frequency_hz", styles, None)
        commonest_hz = max(sorted(set(set_hz.values())), key=list(set_hz.values()).count)
        alike = [row for row in judged if set_hz[row["number"]] == commonest_hz]
        # Beside a ramp, the many trains at the held intensity would hide the two that it was kept for.
        ramp = [row for row in alike if row["stage"] in RAMP_STAGES]
        curve = len({row["intensity_ua"] for row in measured}) > 1
        yield _against(
            alike if curve else ramp or alike, "intensity_ua", styles, results["calibration"]["intensity_ua"]
        )
    yield from response_pictures(session, judged)
    if measured and not results.get("curve"):  # a curve's trains are shuffled, so their course means nothing
        yield _each_train(measured, results, styles)


def _set_frequency_hz(session: StoredSession, row: Row) -> float:
    return getattr(session.history.stimuli[row["number"]].intended.stimulus, "frequency_hz", 0.0)


def _against(rows: list[Row], key: str, styles: dict[str, Row], kept_ua: float | None) -> Picture:
    name, unit = ("intensity", "µA") if key == "intensity_ua" else ("frequency", "Hz")
    figure, (left, right) = panels(2)
    for site, style in styles.items():
        chosen = [row for row in rows if row["site"] == site]
        for axes, value in ((left, "w"), (right, "nnei")):
            _points(axes, chosen, [row[key] for row in chosen], value, style)
            _means(axes, chosen, key, value, style["color"])
    left.axhline(W_THRESHOLD, color=GREY, ls="--", lw=1, label=f"w = {W_THRESHOLD}")
    _ceiling(right, rows)
    for axes in (left, right):
        if kept_ua is not None:
            axes.axvline(kept_ua, color="0.88", lw=9, zorder=0, label=f"held at {kept_ua:.4g} µA")
        axes.set_xlabel(f"{name.capitalize()} ({unit})")
    left.set(ylabel="w", ylim=(min(0, left.get_ylim()[0]), max(1.2 * W_THRESHOLD, left.get_ylim()[1])))
    right.set(ylabel="NNEI", ylim=_NNEI_RANGE)
    _legend(figure, rows, styles)
    where = f" at {rows[0]['frequency_hz']:.3g} Hz" if key == "intensity_ua" else ""
    which = "train" if any(row["stage"] not in RAMP_STAGES for row in rows) else "train of the calibration"
    caption = f"A point for each {which}{where}, filled if it responds, and a line through the means."
    return picture(f"w and NNEI against {name}", caption, figure)


def _points(axes: Any, rows: list[Row], places: Sequence[float], value: str, style: Row) -> None:
    for responds, face in ((False, "white"), (True, style["color"])):
        points = [(x, row[value]) for x, row in zip(places, rows, strict=True) if row["responds"] == responds]
        if points:
            axes.plot(*zip(*points, strict=True), ls="", ms=4.5, mfc=face, rasterized=len(rows) > _MOST_BARS, **style)


def _means(axes: Any, rows: list[Row], key: str, value: str, colour: str) -> None:
    groups: dict[float, list[float]] = {}
    for row in sorted(rows, key=lambda row: row[key]):
        groups.setdefault(float(f"{row[key]:.4g}"), []).append(row[value])
    axes.plot(list(groups), [np.mean(each) for each in groups.values()], color=colour, lw=1, alpha=0.6, zorder=1)


def _ceiling(axes: Any, rows: list[Row]) -> None:
    for ceiling in {row["nnei_ceiling"] for row in rows if row["pulses"] == rows[0]["pulses"]}:
        axes.axhline(ceiling, color=GREY, ls=":", lw=1, label="NNEI of no response")


def _legend(figure: Figure, rows: list[Row], styles: dict[str, Row]) -> None:
    sites = list(dict.fromkeys(row["site"] for row in rows))
    entries: list[tuple[Any, str]]
    entries = [(Line2D([], [], ls="", ms=4.5, **styles[site]), short(site, 22)) for site in sites]
    entries = entries if len(sites) <= _MOST_NAMED_SITES else []
    if not all(row["responds"] for row in rows):
        entries.append((Line2D([], [], ls="", ms=4.5, marker="o", color=GREY, mfc="white"), "weak or no response"))
    lines = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    entries += [(handle, label) for label, handle in lines.items()]
    legend_of(figure, *zip(*entries, strict=True))


def _each_train(rows: list[Row], results: Row, styles: dict[str, Row]) -> Picture:
    groups = {site["site"]: site for site in results.get("sites", [])} or results.get("periods", {})
    groups = dict([(name, group) for name, group in groups.items() if group["mean"] is not None][:_MOST_NAMED_SITES])
    figure, (axes, *beside) = panels(1 + bool(groups), 3.3, width_ratios=[5, 2][: 1 + bool(groups)], sharey=True)
    unit_s = time_axis(axes, rows[-1]["start_s"] - min(0, rows[0]["start_s"]))
    for site, style in styles.items():
        chosen = [row for row in rows if row["site"] == site]
        times = [row["start_s"] / unit_s for row in chosen]
        if 0 < len(chosen) <= _MOST_BARS:
            bounds = zip(*(row["nnei_ci95"] or [row["nnei"]] * 2 for row in chosen), strict=True)
            axes.vlines(times, *bounds, color=style["color"], lw=1, alpha=0.5)
        _points(axes, chosen, times, "nnei", style)
    _ceiling(axes, rows)
    if mark := results.get("compared_mark"):
        end_s = min(mark["time_s"] + mark["during_s"], max(mark["time_s"], rows[-1]["start_s"]))
        axes.axvspan(mark["time_s"] / unit_s, end_s / unit_s, color="0.93", zorder=0, label="during")
    draw_marks(axes, results["marks"], unit_s)
    axes.set(ylabel="NNEI", ylim=_NNEI_RANGE)
    if groups:
        _group_means(beside[0], groups, styles if results.get("sites") else {})
    _legend(figure, rows, styles)
    caption = "Bars are 95 % intervals. A higher NNEI means more excitable tissue, provided that the lead is sound."
    return picture("NNEI of each measuring train", caption, figure)


def _group_means(axes: Any, groups: dict[str, Row], styles: dict[str, Row]) -> None:
    for place, (name, group) in enumerate(groups.items()):
        style = styles.get(name, {"color": "black", "marker": "o"})
        axes.vlines(place, *(group["ci95"] or [group["mean"]] * 2), color=style["color"], lw=1.5)
        axes.plot(place, group["mean"], ms=6, **style)
    # The legend has the sites' names, for which there is no room here.
    axes.set_xticks(range(len(groups)), [str(group.get("rank", name)) for name, group in groups.items()])
    axes.set(xlim=(-0.6, len(groups) - 0.4), xlabel="Mean of each site, by rank" if styles else "Mean of each period")


def _trim(session: StoredSession, results: Row) -> Iterator[Picture]:
    rows = [row for row in results["trains"] if row["tail"] is not None]
    if not rows:
        return
    figure, (axes,) = panels(1)
    trims_na, tails, errors = np.array([[1000 * row["trim_ua"], row["tail"], 2 * row["tail_error"]] for row in rows]).T
    axes.errorbar(trims_na, tails, errors, fmt="o", ms=4.5, color=BLUE, label="a train, with two standard errors")
    axes.axhline(0, color=GREY, lw=1, zorder=1)
    if "trim" in results:
        found_na = 1000 * results["trim"]["trim_ua"]
        axes.axvline(found_na, color="0.88", lw=9, zorder=0, label=f"balanced at {found_na:+z.1f} nA")
    axes.set(xlabel="Trim (nA)", ylabel=f"Tail ({unit_of(session, rows[0]['site'])})")
    legend_below(figure, axes)
    yield picture("The artefact's tail against the trim", "The pulse is balanced where the tail is zero.", figure)
