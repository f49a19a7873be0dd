"""A sender's digital inputs, as it reads them chunk by chunk."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulator_backend.current import Current, Floats
from simulator_backend.senders.description import Port

Integers = NDArray[np.int64]

_CAMERA_HZ = 29.97
_FAST_READ_S = 1 / 5000
_LAST_MARKER_NUMBER = 2**24 - 1
_MARKERS_BEFORE_THE_WRAP = 10


@dataclass(frozen=True)
class Edge:
    """Of the sync, as a port that is read at 5 kHz sees it. ``is_last_read`` in the sample of that ``row``."""

    row: int
    word: int
    is_last_read: bool


@dataclass(frozen=True)
class Reading:
    """Of one chunk. ``rises`` are the rows at which a sync pulse begins, and ``numbers`` count them."""

    words: Integers
    previous: Integers
    rises: Integers
    numbers: Integers
    edges: list[Edge]

    @property
    def changes(self) -> Integers:
        return np.flatnonzero(self.words != self.previous)


class PortReader:
    def __init__(self, port: Port, rate_hz: float) -> None:
        self._port, self._period_s = port, 1 / rate_hz
        self._word = port.idle
        self._rises = _LAST_MARKER_NUMBER - _MARKERS_BEFORE_THE_WRAP
        self._edges: list[tuple[float, float]] = []

    def hear(self, sync: Current) -> None:
        self._edges += zip(sync.changes_s.tolist(), sync.levels[1:].tolist(), strict=True)

    def read(self, times_s: Floats, sync_v: NDArray[np.float32]) -> Reading:
        port, is_on = self._port, sync_v > 0
        words = port.idle ^ (is_on.astype(np.int64) << port.sync_bit)
        if port.camera_bit is not None:
            words ^= (times_s * _CAMERA_HZ % 1 < 0.5).astype(np.int64) << port.camera_bit
        previous = np.concatenate([[self._word], words[:-1]])
        rises = np.flatnonzero(is_on & ((words ^ previous) >> port.sync_bit & 1 == 1))
        numbers = (self._rises + np.arange(len(rises))) % _LAST_MARKER_NUMBER + 1
        self._word, self._rises = int(words[-1]), self._rises + len(rises)
        return Reading(words, previous, rises, numbers, self._edges_among(times_s))

    def _edges_among(self, times_s: Floats) -> list[Edge]:
        edges = []
        while self._edges and self._edges[0][0] <= times_s[-1]:
            time_s, level_v = self._edges.pop(0)
            row = int(np.searchsorted(times_s, time_s))
            age_s = float(times_s[row]) - time_s
            if age_s < 1.001 * self._period_s:  # else its sample was lost
                word = self._port.idle ^ (level_v > 0) << self._port.sync_bit
                edges.append(Edge(row, word, age_s < _FAST_READ_S))
        return edges
