"""The figure of ``analyze evoked`` for several channels: a row for each channel, and a cell for each train."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.textpath import text_to_path
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import offset_copy

from acquisition.offline.map_columns import Columns, columns_of
from acquisition.report.drawing import GREY
from acquisition.report.text.trains import size_text, verdict
from acquisition.support.words import short
from protocols.history import Row

# Darker is larger, and even the smallest is far from white, so that the map can be read in grey.
_COLOURS = ListedColormap(matplotlib.colormaps["inferno_r"](np.linspace(0.22, 1, 128)))
_UNJUDGED: Any = {"facecolor": "0.88", "edgecolor": "0.45", "hatch": "//////", "linewidth": 0}
_WIDEST_LINEAR = 20  # the largest size over the smallest
_NAME_POINTS = 7.5
_ROW_IN, _TRAIN_IN = (0.125, 0.35), 0.03
_WIDTH_IN, _TALLEST_IN = (6.5, 40.0), 200.0
_HEAD_IN, _SCALE_IN, _NUMBERS_IN = 0.75, 0.55, 0.25
_LARGE_IN = 9.0  # beyond this the eye loses its line, so the labels stand on both sides


@dataclass(frozen=True)
class _Panel:
    """The channels whose sizes share a scale. ``key`` is the result that colours them."""

    key: str
    label: str
    names: list[str]
    rows: list[list[Row | None]]


def draw_map(results: Sequence[Row]) -> Figure:
    """Of the channels of one file. A channel that failed has no ``trains``, and is shown as not judged."""
    columns = columns_of([result.get("trains", []) for result in results])
    panels = _panels(results, columns)
    width_in = float(np.clip(max(_TRAIN_IN * columns.count, 0.16 * len(columns.sites)), *_WIDTH_IN))
    row_in = min(float(np.clip(4 / len(results), *_ROW_IN)), _TALLEST_IN / len(results))
    names_in = 0.25 + _widest_in(name for panel in panels for name in panel.names)
    sites_in = _widest_in(map(_label, columns.sites))
    is_upright = sites_in * len(columns.sites) > 0.9 * width_in
    labels_in = _NUMBERS_IN + sites_in * is_upright
    on_top = [row_in * len(panel.names) > _LARGE_IN for panel in panels]
    height_in = _HEAD_IN + len(panels) * _SCALE_IN + (len(panels) + sum(on_top)) * labels_in + row_in * len(results)
    figure = Figure(figsize=(names_in + width_in + (names_in if width_in > _LARGE_IN else 0.4), height_in + 0.35))
    whole_in, top_in = figure.get_size_inches(), _HEAD_IN

    def box(below_top_in: float, wide_in: float, high_in: float) -> Any:
        place_in = [[names_in, whole_in[1] - below_top_in - high_in], [wide_in, high_in]]
        return figure.add_axes(tuple(np.ravel(place_in / whole_in)))

    _draw_head(box(0.1, width_in, _HEAD_IN - 0.2), Path(results[0]["file"]).absolute().name)
    for panel, is_tall in zip(panels, on_top, strict=True):
        scale = _draw_scale(box(top_in + 0.05, 3.0, 0.12), panel)
        top_in += _SCALE_IN + labels_in * is_tall
        axes = box(top_in, width_in, row_in * len(panel.names))
        _draw_cells(axes, panel, columns, scale, width_in)
        _name_rows(axes, panel.names, _NAME_POINTS * min(1, row_in / _ROW_IN[0]), twice=width_in > _LARGE_IN)
        _name_columns(axes, columns, width_in, is_upright=is_upright)
        axes.tick_params(top=is_tall, labeltop=is_tall)
        top_in += row_in * len(panel.names) + labels_in
    axes.set_xlabel(columns.title)
    return figure


def _panels(results: Sequence[Row], columns: Columns) -> list[_Panel]:
    key = "w" if any(result.get("raw") for result in results) else "response_size"
    units = [
        next((row["size_unit"] or "" for row in result.get("trains", []) if row[key] is not None), None)
        for result in results
    ]
    usual = next((unit for unit in units if unit is not None), "")  # for a channel with no size at all
    panels: dict[str, _Panel] = {}
    for result, rows, own in zip(results, columns.rows, units, strict=True):
        unit = "" if key == "w" else usual if own is None else own
        label = "w, as published" if key == "w" else f"Size of the response ({short(unit, 12) or 'no unit'})"
        panel = panels.setdefault(unit, _Panel(key, label, [], []))
        panel.names.append(_label(result["channel"]))
        panel.rows.append(rows)
    return list(panels.values())


def _label(name: str) -> str:
    """A long name loses its middle, since contacts and currents differ at the end."""
    name = _printable(name)
    return name if len(name) <= 32 else f"{name[:15]}…{name[-16:]}"


def _widest_in(labels: Iterable[str]) -> float:
    font = FontProperties(size=_NAME_POINTS)
    return max((text_to_path.get_text_width_height_descent(text, font, False)[0] for text in labels), default=0) / 72


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _draw_head(axes: Any, file: str) -> None:
    axes.set_axis_off()
    axes.text(0, 1, short(_printable(file), 60), va="top", fontsize=11)
    keys = {
        "responds": Patch(color=_COLOURS(0.5)),
        "weak": Line2D([], [], color=_COLOURS(0.5), lw=2.5, solid_capstyle="butt"),
        "no response": Patch(facecolor="white", edgecolor=GREY, linewidth=0.5),
        "cannot be judged": Patch(**_UNJUDGED),
    }
    axes.legend(keys.values(), keys, loc="lower left", ncols=len(keys), borderpad=0, borderaxespad=0)


def _draw_scale(axes: Any, panel: _Panel) -> ScalarMappable:
    shown = (row for rows in panel.rows for row in rows if row and verdict(row) in ("responds", "weak"))
    sizes = [row[panel.key] for row in shown if row[panel.key] is not None]
    least, most = min(sizes, default=0), max(sizes, default=0)
    is_wide = 0 < _WIDEST_LINEAR * least < most
    scale = ScalarMappable(LogNorm(least, most) if is_wide else Normalize(0, most if most > 0 else 1), _COLOURS)
    if sizes:
        ticks = LogLocator(subs=(1, 2, 5) if most < 300 * least else (1,)) if is_wide else MaxNLocator(5)
        axes.figure.colorbar(scale, axes, orientation="horizontal", ticks=ticks, format=lambda at, _: size_text(at))
        axes.minorticks_off()
        axes.text(1.04, 0.5, panel.label, transform=axes.transAxes, va="center")
    else:
        axes.set_axis_off()
        axes.text(0, 0.5, f"{panel.label}: none was found", va="center")
    return scale


def _draw_cells(axes: Any, panel: _Panel, columns: Columns, scale: ScalarMappable, width_in: float) -> None:
    """A cell has three stripes, of which a weak response fills one. Where there is no verdict, the hatching shows."""
    count = len(panel.rows)
    verdicts = np.array([[verdict(row) if row else "not judged" for row in rows] for rows in panel.rows])
    sizes = np.array([[(row and row[panel.key]) or 0.0 for row in rows] for rows in panel.rows], float)
    colours = scale.to_rgba(np.maximum(sizes, scale.norm.vmin or 0))
    stripes = np.ones((count, 3, columns.count, 4))
    for stripe in range(3):
        is_filled = (verdicts == "responds") | ((verdicts == "weak") & (stripe == 1))
        stripes[:, stripe][is_filled] = colours[is_filled]
        stripes[:, stripe][verdicts == "not judged"] = 0
    axes.add_patch(Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=0, **_UNJUDGED))
    cells = stripes.reshape(3 * count, columns.count, 4)
    axes.pcolormesh(columns.edges, np.arange(3 * count + 1) / 3, cells, rasterized=True)
    left, right = columns.edges[0], columns.edges[-1]
    axes.hlines(range(1, count), left, right, color="0.8", lw=0.3)
    if width_in / columns.count > 0.07:
        axes.vlines(columns.edges, 0, count, color="0.8", lw=0.3)
    axes.vlines(range(1, len(columns.sites)), 0, count, color="black", lw=0.7)
    axes.set(xlim=(left, right), ylim=(count, 0), yticks=[])
    axes.spines[:].set_visible(True)


def _name_rows(axes: Any, names: list[str], points: float, *, twice: bool) -> None:
    """As plain text, which is several times quicker than as many ticks."""
    sides = [(0, -3, "right"), (1, 3, "left")][: 1 + twice]
    for (at, shift, align), (place, name) in itertools.product(sides, enumerate(names)):
        beside = offset_copy(axes.get_yaxis_transform(), axes.figure, shift, units="points")
        axes.text(at, place + 0.5, name, transform=beside, ha=align, va="center_baseline", fontsize=points)


def _name_columns(axes: Any, columns: Columns, width_in: float, *, is_upright: bool) -> None:
    if columns.sites:
        step = int(np.ceil(0.11 * len(columns.sites) / width_in))
        labels = [_label(site) for site in columns.sites[::step]]
        axes.set_xticks(np.arange(0.5, len(columns.sites), step), labels, rotation=90 * is_upright)
    else:
        numbers = MaxNLocator(round(2 * width_in), integer=True, steps=[1, 2, 5, 10]).tick_values(1, columns.count)
        axes.set_xticks(sorted({1, *(round(number) for number in numbers if 1 <= number <= columns.count)}))
    axes.tick_params(labelsize=_NAME_POINTS)
