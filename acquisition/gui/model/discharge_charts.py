"""The charts of discharges: over time, and by condition."""

import math
from collections.abc import Sequence

from acquisition.gui.model.chart import Band, Chart, Point, Rule, thinned, time_axis
from acquisition.support.words import number
from protocols.history import History, Row

_SHARE, _GREEN, _PURPLE = "Share of the time", 2, 3


def ratio_chart(ratios: Sequence[tuple[float, float]], blind_s: set[float], history: History, summary: Row) -> Chart:
    """``blind_s`` are the middles of the windows that were mostly saturated or missing."""
    title, marks, epochs = "Discharges over time", history.marks(), summary.get("epochs", [])
    if len(ratios) < 2:
        return Chart(title, "This needs a minute or two of signal.")
    ratios = thinned(list(ratios))
    spans_s = [(each["start_s"], each["start_s"] + each["duration_s"]) for each in epochs]
    times_s = [ratios[0][0], ratios[-1][0], *(end_s for _, end_s in spans_s), *(mark["time_s"] for mark in marks)]
    unit_s, label, x_range = time_axis(times_s)
    points = [
        Point(at_s / unit_s, 0.0 if math.isnan(ratio) else ratio, series=_GREEN, look="doubtful")
        if at_s in blind_s or math.isnan(ratio)
        else Point(at_s / unit_s, ratio, series=_GREEN)
        for at_s, ratio in ratios
    ]
    return Chart(
        title,
        "×: mostly saturated or missing" * any(point.look == "doubtful" for point in points),
        label,
        _SHARE,
        x_range,
        points=points,
        line=([point.x for point in points], [point.y if point.look == "filled" else math.nan for point in points]),
        bands=[
            Band(start_s / unit_s, end_s / unit_s, kind=each["condition"])
            for each, (start_s, end_s) in zip(epochs, spans_s, strict=True)
        ],
        marks=[Rule(mark["time_s"] / unit_s, mark["text"]) for mark in marks],
    )


def conditions_chart(summary: Row) -> Chart:
    title = "Discharges by condition"
    means = {name: each["duration_ratio"] for name, each in summary["conditions"].items() if each["windows"]}
    if len(means) < 2:
        return Chart(title, "This needs windows of two conditions.")
    points = []
    for place, (name, mean) in enumerate(means.items()):
        windows = thinned([row for row in summary["windows"] if row["counted"] and row["condition"] == name])
        points += [
            Point(place + 0.6 * ((at + 0.5) / len(windows) - 0.5), row["duration_ratio"], look="minor")
            for at, row in enumerate(windows)
        ]
        points.append(Point(place, mean, series=_PURPLE))
    names = [f"{name}\n{number(mean)}" for name, mean in means.items()]
    return Chart(title, "means, and their windows", "", _SHARE, (-0.5, len(means) - 0.5), points=points, names=names)
