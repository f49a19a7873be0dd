"""What two cursors measure, as words."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    """``value`` is NaN where there is no signal."""

    time_s: float
    value: float
    unit: str


def cursor_text(first: Reading, second: Reading, time_text: Callable[[float], str]) -> tuple[str, str, str]:
    """Of A, of B, and of their difference."""

    def size(value: float) -> str:
        return "no signal" if math.isnan(value) else f"{value:z.4g} {first.unit}"

    apart_s = second.time_s - first.time_s
    apart = f"{1000 * apart_s:z.1f} ms" if abs(apart_s) < 1 else f"{apart_s:.3f} s"
    return (
        f"A: {time_text(first.time_s)}, {size(first.value)}",
        f"B: {time_text(second.time_s)}, {size(second.value)}",
        f"B − A: {apart}, {size(second.value - first.value)}",
    )
