"""The recent markers of the streams beside the signal, and the samples that they point to."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.live.ring_buffer import RingBuffer
from analysis.arrays import Floats, Indices
from analysis.markers import samples_of_stamps
from drivers.amplifier import MarkerBlock, MarkerStream
from drivers.arrivals import LONGEST_DELAY_S

_KEPT = 200_000
_AROUND_S = 6.0


@dataclass(frozen=True, slots=True)
class _Marker:
    count: int  # of the samples that had come before it
    stamp_s: float  # on the signal's clock
    label: str


class MarkerLog:
    """One thread adds, and another reads."""

    def __init__(self, streams: Sequence[MarkerStream], rate_hz: float, capacity: int) -> None:
        self._streams, self._rate_hz = {stream.name: stream for stream in streams}, rate_hz
        self._markers = {stream.name: deque[_Marker](maxlen=_KEPT) for stream in streams}
        self._stamps = RingBuffer([0], capacity if streams else 1, np.dtype(float))

    def add_stamps(self, stamps_s: Floats) -> None:
        if self._streams:
            self._stamps.write(stamps_s[:, None])

    def add(self, block: MarkerBlock, signal_offset_s: float) -> None:
        stream, markers = self._streams[block.stream], self._markers[block.stream]
        for row, stamp_s in zip(block.rows, block.stamps_s, strict=True):
            label = stream.label(row)
            # With a rate, a marker is a change of value.
            if not stream.is_regular or label != (markers[-1].label if markers else None):
                markers.append(_Marker(self._stamps.count, stamp_s + block.clock_offset_s - signal_offset_s, label))

    def between(self, stream: str, start: int, stop: int) -> tuple[Indices, list[str]]:
        around = round(_AROUND_S * self._rate_hz)
        first, end = max(0, start - around), min(self._stamps.count, stop + around)
        stamps_s = self._stamps.read(0, first, max(first, end))
        gone = int(np.isnan(stamps_s).sum())
        markers = [marker for marker in self._markers[stream].copy() if marker.count >= first]
        if not markers or gone == len(stamps_s):
            return np.zeros(0, np.int64), []
        arrived = np.array([marker.count - 1 for marker in markers])
        marks_s = np.array([marker.stamp_s for marker in markers])
        at = first + gone + samples_of_stamps(marks_s, stamps_s[gone:], self._rate_hz)
        # A stamp that is far from its marker's arrival is nonsense, and the arrival is then all that we have.
        at = np.rint(np.where(np.abs(at - arrived) < 2 * LONGEST_DELAY_S * self._rate_hz, at, arrived)).astype(np.int64)
        kept = np.flatnonzero((at >= start) & (at < stop))
        return np.maximum.accumulate(at[kept]), [markers[place].label for place in kept]
