"""The charts of the protocols that give trains. A chart needs two values to compare, or it is not drawn."""

import math
from collections.abc import Sequence
from dataclasses import replace

from acquisition.gui.model.chart import Band, Chart, Point, Rule, around, thinned, time_axis
from acquisition.support.words import counted, number
from analysis.indices import W_THRESHOLD
from protocols.history import History, Row
from protocols.plans.base import Protocol
from protocols.plans.probing import measured_rows, nnei_of

_NNEI, _HOLLOW = "NNEI, 95 % interval", "hollow: weak or no response"
_THRESHOLD = Rule(W_THRESHOLD, f"threshold, {W_THRESHOLD:g}")


def _train_point(row: Row, x: float, y: float, sites: Sequence[str], interval: Sequence[float] | None = None) -> Point:
    return Point(x, y, interval, sites.index(row["site"]), "filled" if row["responds"] else "hollow", row["number"])


def _site_key(rows: list[Row], sites: Sequence[str]) -> list[tuple[int, str]]:
    probed = {row["site"] for row in rows}
    return [(place, site) for place, site in enumerate(sites) if site in probed and len(probed) > 1]


def _no_response(ceilings: Sequence[float | None]) -> list[Rule]:
    return [Rule(each, "no response") for each in ceilings[:1] if each is not None]


def ramp_chart(trains: list[Row], history: History, sites: Sequence[str]) -> Chart:
    title, rows = "w against intensity", thinned([row for row in trains if row["judged"]])
    intensities_ua = [row["intensity_ua"] for row in rows]
    if len(set(intensities_ua)) < 2:
        return Chart(title, "This needs trains of two intensities.")
    kept_ua = history.reports.get("calibration", {}).get("intensity_ua")
    return Chart(
        title,
        _HOLLOW,
        "Intensity, µA",
        "w",
        around(intensities_ua),
        around([0, 1.2 * W_THRESHOLD, *(row["w"] for row in rows)], 0.1),
        [_train_point(row, row["intensity_ua"], row["w"], sites) for row in rows],
        levels=[_THRESHOLD],
        marks=[Rule(kept_ua, f"kept: {kept_ua:.4g} µA")] if kept_ua else [],
        series=_site_key(rows, sites),
    )


def course_chart(trains: list[Row], history: History, sites: Sequence[str], summary: Row) -> Chart:
    title, rows, marks = "NNEI over time", thinned(measured_rows(trains)), history.marks()
    if len(rows) < 2:
        return Chart(title, "This needs two measuring trains.")
    unjudged = [row for row in trains if row["stage"] == "measure" and not row["judged"]]
    times_s = [
        rows[0]["start_s"],
        rows[-1]["start_s"],
        *(row["start_s"] for row in unjudged[-1:]),
        *(mark["time_s"] for mark in marks),
    ]
    unit_s, label, x_range = time_axis(times_s)
    bands, levels = [], _no_response([row["nnei_ceiling"] for row in rows])
    if mark := summary.get("compared_mark"):
        borders_s = [times_s[0], mark["time_s"], mark["time_s"] + mark["during_s"], math.inf]
        for (name, period), start_s, end_s in zip(summary["periods"].items(), borders_s, borders_s[1:], strict=False):
            if period["trains"]:
                text, end = f"{name}: {number(period['mean'])}", min(end_s / unit_s, x_range[1])
                bands.append(Band(start_s / unit_s, end, text, "during" if name == "during" else "period"))
    elif (mean := summary.get("nnei", {}).get("mean")) is not None:
        levels.append(Rule(mean, f"mean, {number(mean)}"))
    return Chart(
        title,
        _HOLLOW + f"; {counted(len(unjudged), 'train')} could not be judged" * bool(unjudged),
        label,
        _NNEI,
        x_range,
        points=[_train_point(row, row["start_s"] / unit_s, row["nnei"], sites, row["nnei_ci95"]) for row in rows],
        bands=bands,
        levels=levels,
        marks=[Rule(mark["time_s"] / unit_s, mark["text"]) for mark in marks],
        series=_site_key(rows, sites),
    )


def probes_chart(steps: Sequence[tuple[Protocol, History]], history: History, sites: Sequence[str]) -> Chart:
    """The measuring trains of a whole sequence, with a band for each step that has some, and for each DC epoch."""
    trains = history.trains()
    chart, rows = course_chart(trains, history, sites, {}), measured_rows(trains)
    if chart.x_range is None:
        return chart
    unit_s, bands = rows[-1]["start_s"] / chart.points[-1].x, []
    for place, (_, own) in enumerate(steps, 1):
        if measured := measured_rows(own.trains()):
            text = f"step {place}: {number(nnei_of(measured)['mean'])}"
            bands.append(Band(measured[0]["start_s"] / unit_s, own.flowed()[-1].end_s / unit_s, text))
        for kind in ("cathodal", "anodal"):
            bands += [Band(each.start_s / unit_s, each.end_s / unit_s, kind=kind) for each in own.flowed(kind)]
    return replace(chart, bands=bands)


def site_chart(summary: Row, sites: Sequence[str]) -> Chart:
    title, means = "Sites, ranked by NNEI", summary["sites"]
    if len(means) < 2:
        return Chart(title, "This needs measuring trains at two sites.")
    return Chart(
        title,
        "hollow: nothing responded, so no rank" * any(each["rank"] is None for each in means),
        "Rank and site",
        _NNEI,
        (-0.5, len(means) - 0.5),
        points=[
            Point(place, each["mean"], each["ci95"], sites.index(each["site"]), "filled" if each["rank"] else "hollow")
            for place, each in enumerate(means)
        ],
        levels=_no_response([each["ceiling"] for each in means]),
        names=[f"{each['rank']}. {each['site']}" if each["rank"] else each["site"] for each in means],
    )


def tail_chart(trains: list[Row], history: History) -> Chart:
    title, rows = "The artefact's tail against the trim", [row for row in trains if row["tail"] is not None]
    if len({row["trim_ua"] for row in rows}) < 2:
        return Chart(title, "This needs trains with two trims.")
    errors = [row["tail_error"] or 0.0 for row in rows]
    bars = [(row["tail"] - error, row["tail"] + error) for row, error in zip(rows, errors, strict=True)]
    found = [history.reports["trim"]["trim_ua"]] if "trim" in history.reports else []
    return Chart(
        title,
        "bars: standard error",
        "Trim, µA",
        ", ".join(filter(None, ["Tail", rows[0]["size_unit"]])),
        around([*found, *(row["trim_ua"] for row in rows)]),
        around([0, *(end for bar in bars for end in bar)], 0.12),
        [Point(row["trim_ua"], row["tail"], bar, train=row["number"]) for row, bar in zip(rows, bars, strict=True)],
        levels=[Rule(0, "balanced")],
        marks=[Rule(trim_ua, f"trim: {trim_ua:z.4f} µA") for trim_ua in found],
    )


def curve_chart(summary: Row, *, of_w: bool) -> Chart:
    """Against intensity, with a series for each frequency; or against frequency, if only that varies."""
    means, name = summary["curve"], "w" if of_w else "NNEI"
    if len(means) < 2:
        return Chart(f"The curve of {name}", "This needs measuring trains at two settings.")
    frequencies_hz = sorted({each["frequency_hz"] for each in means})
    is_by_frequency = len({each["intensity_ua"] for each in means}) == 1
    key, what, unit = ("frequency_hz", "frequency", "Hz") if is_by_frequency else ("intensity_ua", "intensity", "µA")
    points = [
        Point(
            each[key],
            each["w" if of_w else "mean"],
            None if of_w else each["ci95"],
            0 if is_by_frequency else frequencies_hz.index(each["frequency_hz"]),
            "filled" if each["responding"] else "hollow",
        )
        for each in means
    ]
    line: list[tuple[float, float]] = []
    for before, point in zip([points[0], *points], points, strict=False):
        line += [(point.x, math.nan)] * (point.series != before.series) + [(point.x, point.y)]
    has_series = not is_by_frequency and len(frequencies_hz) > 1
    return Chart(
        f"{name} against {what}",
        "" if of_w else "hollow: no train responded",
        f"{what.capitalize()}, {unit}",
        "w" if of_w else _NNEI,
        around([point.x for point in points]),
        around([0, 1.2 * W_THRESHOLD, *(point.y for point in points)], 0.1) if of_w else Chart.y_range,
        points,
        ([x for x, _ in line], [y for _, y in line]),
        levels=[_THRESHOLD] if of_w else _no_response([each["ceiling"] for each in means]),
        series=[(place, f"{hz:g} Hz") for place, hz in enumerate(frequencies_hz) if has_series and not of_w],
    )
