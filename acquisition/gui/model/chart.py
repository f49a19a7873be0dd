"""What a plot is to show, as plain values. They are worked out on another thread, and the window only draws them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

Range = tuple[float, float]
Item = TypeVar("Item")

_MOST_POINTS = 1000


@dataclass(frozen=True)
class Point:
    """``series`` picks its colour and shape. A ``minor`` one is small and grey, and a ``doubtful`` one a grey cross."""

    x: float
    y: float
    interval: Sequence[float] | None = None
    series: int = 0
    look: Literal["filled", "hollow", "minor", "doubtful"] = "filled"
    train: int | None = None


@dataclass(frozen=True)
class Band:
    """A shaded stretch of the x axis."""

    start: float
    end: float
    text: str = ""
    kind: Literal["period", "during", "cathodal", "anodal", "sham"] = "period"


@dataclass(frozen=True)
class Rule:
    """A labelled line across the plot."""

    at: float
    text: str


@dataclass(frozen=True)
class Chart:
    """With no ``x_range`` there is nothing to draw yet, and ``note`` says why. Otherwise it explains the symbols.

    ``levels`` lie across and ``marks`` stand upright. ``names`` stand at x = 0, 1, 2 in place of numbers.
    """

    title: str
    note: str = ""
    x_label: str = ""
    y_label: str = ""
    x_range: Range | None = None
    y_range: Range = (-0.04, 1.04)
    points: Sequence[Point] = ()
    line: tuple[Sequence[float], Sequence[float]] = ((), ())
    bands: Sequence[Band] = ()
    levels: Sequence[Rule] = ()
    marks: Sequence[Rule] = ()
    names: Sequence[str] = ()
    series: Sequence[tuple[int, str]] = ()


def around(values: Sequence[float], margin: float = 0.06) -> Range:
    low, high = min(values), max(values)
    room = margin * (high - low or abs(high) or 1.0)
    return low - room, high + room


def time_axis(times_s: Sequence[float]) -> tuple[float, str, Range]:
    """The seconds in a unit of the axis, its label and its range."""
    start_s, end_s = min(times_s), max(times_s)
    length_s = end_s - start_s or 1.0
    unit, unit_s = ("h", 3600.0) if length_s > 18_000 else ("min", 60.0) if length_s > 180 else ("s", 1.0)
    return unit_s, f"Time, {unit}", around([start_s / unit_s, end_s / unit_s], 0.03)


def thinned(items: list[Item], most: int = _MOST_POINTS) -> list[Item]:
    """Evenly, and with the newest, so that days of trains draw as fast as hours."""
    return items[:: -max(1, -(-len(items) // most))][::-1]
