"""Current as the models take it: the times at which it changes, exact within a sample."""

import copy

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Current:
    """A stretch of current. It is ``levels[0]`` until ``changes_s[0]``, then ``levels[1]``, and so on."""

    def __init__(self, level: float, edges: list[tuple[float, float]]) -> None:
        self.changes_s: Floats = np.array([time_s for time_s, _ in edges], dtype=float)
        self.levels: Floats = np.array([level, *(new for _, new in edges)], dtype=float)

    def times(self, factor: float | Floats) -> "Current":
        scaled = copy.copy(self)
        scaled.levels = factor * self.levels
        return scaled

    def size(self) -> "Current":
        return self.times(np.sign(self.levels))

    def pulses(self) -> tuple[Floats, Floats]:
        """The start of each pulse, and the size of its first phase, which no trim alters."""
        begins = (self.levels[:-1] == 0) & (self.levels[1:] != 0)
        return self.changes_s[begins], np.abs(self.levels[1:][begins])

    def at(self, times_s: Floats) -> Floats:
        return self.levels.take(np.searchsorted(self.changes_s, times_s, side="right"))

    def charges(self, borders_s: Floats) -> Floats:
        """The integral between each border and the next."""
        knots_s = np.concatenate([borders_s[:1], self.changes_s.clip(borders_s[0], borders_s[-1]), borders_s[-1:]])
        total = np.concatenate([[0], np.cumsum(self.levels * np.diff(knots_s))])
        return np.diff(np.interp(borders_s, knots_s, total))


class EdgeQueue:
    """Hands out the edges of one line, in order, as their time comes."""

    def __init__(self) -> None:
        self._waiting: list[tuple[float, float]] = []
        self._level = 0.0

    def add(self, edges: list[tuple[float, float]]) -> None:
        self._waiting += edges
        self._waiting.sort(key=lambda edge: edge[0])

    def take(self, until_s: float) -> Current:
        due = [edge for edge in self._waiting if edge[0] < until_s]
        del self._waiting[: len(due)]
        current = Current(self._level, due)
        self._level = float(current.levels[-1])
        return current
