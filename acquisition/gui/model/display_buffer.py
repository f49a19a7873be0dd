"""The last minute of every channel, for the display alone."""

import copy
import statistics
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from acquisition.live.ring_buffer import RingBuffer
from drivers.amplifier import Block, StreamDescription
from drivers.gaps import Gap
from protocols.feed import Trace

MEMORY_S = 60.0
_MOST_BYTES = 256e6


@dataclass(frozen=True)
class Samples:
    """Every channel of a stream, live or stored, from the sample ``first`` until ``count``. Beyond them is NaN."""

    stream: StreamDescription
    first: int
    count: int
    rows: Callable[[Sequence[int], int, int], NDArray[np.float32]]


def scaled(rows: NDArray[np.float32], stream: StreamDescription, columns: Sequence[int]) -> NDArray[np.float32]:
    """In each channel's unit."""
    scales = np.array([stream.scales[column] for column in columns], np.float32)
    return rows if np.all(scales == 1) else rows * scales


def timing(rate_hz: float, gaps: Sequence[Gap]) -> Trace:
    """A trace with no samples, to turn samples into seconds and back."""
    return Trace("", rate_hz, "", 0, gaps, lambda *_: np.zeros(0))


class DisplayBuffer:
    """The acquirer's tap. It lasts as long as the connection, through previews and sessions."""

    def __init__(self, stream: StreamDescription) -> None:
        self._stream = stream
        width = len(stream.channels)
        self._capacity = round(min(MEMORY_S * stream.rate_hz, _MOST_BYTES / (width * stream.dtype.itemsize)))
        self._ring = RingBuffer(range(width), self._capacity, stream.dtype)
        self._stamps: deque[tuple[int, float]] = deque(maxlen=60)

    @property
    def count(self) -> int:
        return self._ring.count

    def __call__(self, block: Block) -> None:
        self._ring.write(block.samples)
        if not self._stamps or self.count - self._stamps[-1][0] >= self._stream.rate_hz:
            self._stamps.append((self.count, float(block.stamps_s[-1])))

    def true_rate_hz(self) -> float | None:
        """By the source's stamps. The median over each second is not moved by a gap, nor by a clock that jumps."""
        steps = [(after[0] - before[0], after[1] - before[1]) for before, after in pairwise(self._stamps.copy())]
        rates_hz = [samples / span_s for samples, span_s in steps if span_s > 0]
        return statistics.median(rates_hz) if rates_hz else None

    def signal(self, origin: int, *, frozen: bool = False) -> Samples:
        """With samples counted from ``origin``, as a session that began there counts them."""
        count = self.count
        ring = copy.deepcopy(self._ring) if frozen else self._ring
        first = max(0, self.count - self._capacity)

        def rows(columns: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
            return scaled(ring.rows(columns, start + origin, stop + origin), self._stream, columns)

        return Samples(self._stream, first - origin, count - origin, rows)
