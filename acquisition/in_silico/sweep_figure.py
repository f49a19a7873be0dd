"""A sweep's results along the first key of its grid, with a line for each combination of the others."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acquisition.in_silico.sweep_file import Sweep, describe, value_text
from acquisition.in_silico.sweep_tables import LEVEL, WANTED_POWER, Findings, is_numeric, lines_of
from acquisition.report.drawing import GREY, PALETTE
from protocols.history import Row

_MOST_PANELS = 12
_MARKERS = "os^D"


def sweep_figure(sweep: Sweep, found: Findings) -> Figure:
    results = list(dict.fromkeys(row["result"] for row in found.summary))
    shown = [(key, [row for row in found.summary if row["result"] == key]) for key in results[:_MOST_PANELS]]
    shown += [(f"against {describe({sweep.compare: found.power[0]['against']})}", found.power)] if sweep.compare else []
    labels = [describe(shared) for shared, _ in lines_of(sweep, found.sessions)]
    columns = 2 if len(shown) == 4 else min(3, len(shown))
    rows = -(-len(shown) // columns)
    has_legend = 1 < len(labels) <= len(PALETTE) * len(_MARKERS)
    figure = Figure(figsize=(9, 0.6 + 3 * rows + 0.1 * len(labels) * has_legend), layout="constrained")
    for place, (name, chosen) in enumerate(shown, 1):
        _panel(figure.add_subplot(rows, columns, place), sweep, name, chosen, labels)
    more = f" The first {_MOST_PANELS} of {len(results)} results." if len(results) > _MOST_PANELS else ""
    figure.suptitle(f"Simulated, with {len(sweep.seeds)} seeds at each point.{more}", fontsize="medium")
    if has_legend:
        columns = 2 if max(map(len, labels)) < 60 else 1
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=columns)
    return figure


def _panel(axes: Any, sweep: Sweep, name: str, rows: list[Row], labels: list[str]) -> None:
    axis = sweep.axes[0] if sweep.grid else ""
    values = sweep.grid.get(axis, [""])
    numeric = is_numeric(values)
    places = np.array(values if numeric else range(len(values)), dtype=float)
    step = float(np.diff(np.sort(places)).min()) if len(places) > 1 else 1.0
    is_power = "pairs" in rows[0] or name.endswith("p_value")
    for shared, line in lines_of(sweep, rows):
        number = labels.index(describe(shared))
        # Side by side, so that no bar hides another.
        aside = min(0.3 * step, 0.04 * (np.ptp(places) or 1)) * ((number + 0.5) / len(labels) - 0.5)
        points = [(places[values.index(row.get(axis, ""))] + aside, *_height(row, is_power)) for row in line]
        x, y, below, above = np.array(sorted(points, key=lambda point: point[0]), dtype=float).T
        axes.errorbar(
            x,
            y,
            (below, above),
            color=PALETTE[number % len(PALETTE)],
            marker=_MARKERS[number // len(PALETTE) % len(_MARKERS)],
            markersize=4,
            linestyle="-" if numeric else "",
            linewidth=1.2,
            label=labels[number],
        )
    if not numeric:
        axes.set_xticks(places, [value_text(value)[:30] for value in values], rotation=30 * (len(values) > 4))
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif len(values) <= 10 and step >= 0.04 * np.ptp(places):
        axes.set_xticks(places, [f"{value:g}" for value in values])
    if is_power:
        axes.axhline(WANTED_POWER, color=GREY, linestyle=":", linewidth=1)
        axes.set_ylim(-0.03, 1.03)
    axes.set_title(name, fontsize="medium")
    axes.set(xlabel=axis, ylabel=f"Share with p < {LEVEL:g} (95 % interval)" if is_power else "Mean ± SD over seeds")


def _height(row: Row, is_power: bool) -> tuple[float | None, float | None, float | None]:
    if not is_power or row["power"] is None:
        return row.get("mean"), row.get("sd"), row.get("sd")
    low, high = row["power_ci95"]
    return row["power"], row["power"] - low, high - row["power"]
