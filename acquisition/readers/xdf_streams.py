"""The regular streams of any XDF file, read chunk by chunk. pyxdf would load every sample."""

import bisect
import struct
from array import array
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from acquisition.storage.damage import Hole, SurvivingSignal
from acquisition.storage.xdf_chunks import sample_layout
from acquisition.support.shared_reads import shared
from analysis.arrays import Floats
from drivers.amplifier import StreamDescription
from drivers.gaps import Gap, StampGaps

_FEED_SAMPLES = 1 << 14


def split_count(content: bytes) -> tuple[int, bytes]:
    """A chunk's number of samples, and the samples."""
    return int.from_bytes(content[1 : 1 + content[0]], "little"), content[1 + content[0] :]


def decode(content: bytes, header: StreamDescription) -> tuple[Floats, NDArray[Any]]:
    """The stamps of a chunk, with NaN where the writer left one out, and its values."""
    count, body = split_count(content)
    size, data = header.dtype.itemsize * len(header.channels), np.frombuffer(body, np.uint8)
    if not count * (1 + size) <= len(body) <= count * (9 + size):
        raise ValueError("a chunk of samples has the wrong length")
    if len(body) == count * (9 + size):
        rows = data.reshape(count, 9 + size)
        return rows[:, 1:9].copy().view("<f8")[:, 0], rows[:, 9:].copy().view(header.dtype)
    stamps_s, starts, at = np.full(count, np.nan), np.empty(count, np.int64), 0
    for index in range(count):
        if len(body) - at == (count - index) * (1 + size):  # no stamp is left
            starts[index:] = at + 1 + np.arange(count - index) * (1 + size)
            break
        if body[at]:
            stamps_s[index] = struct.unpack_from("<d", body, at + 1)[0]
        starts[index] = at + (9 if body[at] else 1)
        at = int(starts[index]) + size
    return stamps_s, np.lib.stride_tricks.sliding_window_view(data, size)[starts].view(header.dtype)


@dataclass
class Stream:
    """``anchors`` are the first and last sample of each chunk, and ``anchor_stamps_s`` their stamps."""

    header: StreamDescription
    gaps: list[Gap] = field(default_factory=list)
    anchors: "array[int]" = field(default_factory=lambda: array("q"))
    anchor_stamps_s: "array[float]" = field(default_factory=lambda: array("d"))
    holes: list[Hole] = field(default_factory=list)
    stated: int | None = None  # the footer's count

    def __post_init__(self) -> None:
        self._places, self._firsts = array("q"), array("q", [0])
        self._finder = StampGaps(self.header.rate_hz)
        self._unfed: list[Floats] = []
        self._fed = 0

    @property
    def count(self) -> int:
        return self._firsts[-1]

    def add(self, content: bytes, start: int) -> None:
        stamps_s = self._filled(decode(content, self.header)[0]) if split_count(content)[0] else np.zeros(0)
        if not len(stamps_s):
            return
        for index in {0: None, len(stamps_s) - 1: None}:
            self.anchors.append(self.count + index)
            self.anchor_stamps_s.append(stamps_s[index])
        self._places.extend([start + 1 + content[0], len(content) - 1 - content[0]])
        self._firsts.append(self.count + len(stamps_s))
        self._unfed.append(stamps_s)
        if self.count - self._fed >= _FEED_SAMPLES:
            self.find_gaps(final=False)

    def find_gaps(self, *, final: bool) -> None:
        if self.count:
            self.gaps += self._finder.feed(np.concatenate([np.zeros(0), *self._unfed]), final=final)
        self._unfed, self._fed = [], self.count
        if final:  # nothing may be computed across damage, even where the stamps show no loss
            joins = {hole.sample for hole in self.holes} - {0, self.count, *(gap.sample for gap in self.gaps)}
            self.gaps = sorted([*self.gaps, *(Gap(at, 0.0) for at in joins)], key=lambda gap: gap.sample)

    def surviving(self) -> SurvivingSignal:
        size = sample_layout(self.header.dtype, len(self.header.channels)).itemsize
        anchors, stamps_s = np.array(self.anchors), np.array(self.anchor_stamps_s)
        return SurvivingSignal(self.header.rate_hz, size, self.count, anchors, stamps_s, self.holes, self.stated)

    def _filled(self, stamps_s: Floats) -> Floats:
        """A sample with no stamp, or with one that no clock could give, comes one period after the last."""
        stamps_s = np.where(np.abs(stamps_s) < 1e12, stamps_s, np.nan)
        known = np.concatenate([self.anchor_stamps_s[-1:] or [0.0], stamps_s])
        places = np.arange(len(known))
        last = np.maximum.accumulate(np.where(np.isnan(known), 0, places))
        return (known[last] + (places - last) / self.header.rate_hz)[1:]

    def read(self, file: IO[bytes], column: int, start: int, stop: int) -> Floats:
        size_bytes = (stop - start) * len(self.header.channels) * self.header.dtype.itemsize
        every = shared((id(self), start, stop), size_bytes, partial(self._values, file, slice(None), start, stop))
        return (self._values(file, column, start, stop) if every is None else every[:, column]).astype(float)

    def _values(self, file: IO[bytes], columns: int | slice, start: int, stop: int) -> NDArray[Any]:
        parts = []
        for index in range(bisect.bisect_right(self._firsts, start) - 1, bisect.bisect_left(self._firsts, stop)):
            file.seek(self._places[2 * index])
            count = struct.pack("<BQ", 8, self._firsts[index + 1] - self._firsts[index])
            values = decode(count + file.read(self._places[2 * index + 1]), self.header)[1][:, columns]
            parts.append(values[max(0, start - self._firsts[index]) : stop - self._firsts[index]].copy())
        return np.concatenate(parts)
