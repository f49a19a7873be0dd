"""What the figures share that give each train a point."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from acquisition.report.drawing import GREY, legend_of
from acquisition.support.words import short
from protocols.history import Row

NNEI_RANGE = (-0.02, 1.02)
MOST_NAMED_SITES = 12
MOST_BARS = 1000


def draw_points(axes: Any, rows: list[Row], places: Sequence[float], value: str, style: Row) -> None:
    for responds, face in ((False, "white"), (True, style["color"])):
        points = [(x, row[value]) for x, row in zip(places, rows, strict=True) if row["responds"] == responds]
        if points:
            axes.plot(*zip(*points, strict=True), ls="", ms=4.5, mfc=face, rasterized=len(rows) > MOST_BARS, **style)


def draw_ceiling(axes: Any, rows: list[Row]) -> None:
    for ceiling in {row["nnei_ceiling"] for row in rows if row["pulses"] == rows[0]["pulses"]}:
        axes.axhline(ceiling, color=GREY, ls=":", lw=1, label="NNEI of no response")


def draw_legend(figure: Figure, rows: list[Row], styles: dict[str, Row]) -> None:
    sites = list(dict.fromkeys(row["site"] for row in rows))
    entries: list[tuple[Any, str]]
    entries = [(Line2D([], [], ls="", ms=4.5, **styles[site]), short(site, 22)) for site in sites]
    entries = entries if len(sites) <= MOST_NAMED_SITES else []
    if not all(row["responds"] for row in rows):
        entries.append((Line2D([], [], ls="", ms=4.5, marker="o", color=GREY, mfc="white"), "weak or no response"))
    lines = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    entries += [(handle, label) for label, handle in lines.items()]
    legend_of(figure, *zip(*entries, strict=True))
