"""Read any part of a session's ``recording.xdf``, however long it is and wherever it was cut or damaged."""

import bisect
import struct
from array import array
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from acquisition.storage import xdf_chunks as xdf
from acquisition.storage.damage import Hole, SurvivingSignal
from acquisition.storage.xdf_chunks import COUNT_BYTES, MAGIC, MARKER_ID, SIGNAL_ID, Tag
from acquisition.storage.xdf_walk import Chunk, has_magic, solid_bytes, stated_count, walk
from acquisition.support.shared_reads import shared
from analysis.arrays import Floats
from drivers.amplifier import StreamDescription
from drivers.errors import InputError
from drivers.lsl.header import describe


class StoredSignal:
    """``stream`` is None if the file's header is cut or damaged. ``sound_bytes`` leaves out the footers."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stream: StreamDescription | None = None
        self.sound_bytes = 0
        self.markers: dict[int, int] = {}  # how many each stream of them has
        self.is_closed = self.was_cut_short = False
        self.holes: list[Hole] = []
        self._stated: int | None = None
        self._stamps_s = array("d")
        self._layout: np.dtype[Any] = np.dtype("u1")
        self._positions = array("q")
        self._firsts = array("q", [0])
        try:
            with path.open("rb") as file:
                self._index(file)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error

    @property
    def count(self) -> int:
        return self._firsts[-1]

    @property
    def surviving(self) -> SurvivingSignal:
        firsts = np.array(self._firsts)
        anchors = np.column_stack([firsts[:-1], firsts[1:] - 1]).ravel()
        rate_hz = self.stream.rate_hz if self.stream else 1.0
        stamps_s = np.array(self._stamps_s)
        return SurvivingSignal(rate_hz, self._layout.itemsize, self.count, anchors, stamps_s, self.holes, self._stated)

    def _index(self, file: BinaryIO) -> None:
        solid, end = solid_bytes(file), len(MAGIC) if has_magic(file) else 0
        for chunk in walk(file):
            if chunk.end > solid:  # no write of the recorder ends in a zero
                return
            count = self.count
            if not self._accept(chunk):
                continue
            if chunk.head > end:
                self.holes.append(Hole(end, chunk.head, count))
            end = chunk.end
            if chunk.tag != Tag.FOOTER:
                self.sound_bytes = end

    def _accept(self, chunk: Chunk) -> bool:
        """Whether this is a chunk as the recorder writes them."""
        content, is_signal = chunk.content, chunk.stream == SIGNAL_ID
        if chunk.tag == Tag.SAMPLES and is_signal:
            count, size = int.from_bytes(content[1:COUNT_BYTES], "little"), self._layout.itemsize
            if self.stream is None or count == 0 or len(content) != COUNT_BYTES + count * size:
                return False
            self._positions.append(chunk.start + COUNT_BYTES)
            self._firsts.append(self.count + count)
            for row in (COUNT_BYTES, len(content) - size):
                self._stamps_s.extend(struct.unpack_from("<d", content, row + 1))
        elif chunk.tag == Tag.STREAM_HEADER and is_signal:
            try:
                self.stream = describe(content.decode())
            except (InputError, UnicodeError):
                return False
            self._layout = xdf.sample_layout(self.stream.dtype, len(self.stream.channels))
        elif chunk.tag == Tag.STREAM_HEADER and chunk.stream is not None:
            self.markers[chunk.stream] = 0
        elif chunk.tag == Tag.SAMPLES and chunk.stream in self.markers:
            self.markers[chunk.stream] += int.from_bytes(content[1:COUNT_BYTES], "little")
        elif chunk.tag == Tag.FOOTER:
            self.is_closed = chunk.stream == MARKER_ID
            self.was_cut_short |= xdf.CUT_SHORT.encode() in content
            self._stated = stated_count(chunk) if is_signal else self._stated
        return True

    def field(self, start: int, stop: int, name: str, column: int | slice | None = None) -> NDArray[Any]:
        """``stamp_s`` or ``values`` of the stored samples from ``start`` to ``stop``."""
        start, stop = max(0, start), min(stop, self.count)
        parts = []
        with self.path.open("rb") as file:
            index = bisect.bisect_right(self._firsts, start) - 1
            while start < stop:
                end = min(stop, self._firsts[index + 1])
                file.seek(self._positions[index] + (start - self._firsts[index]) * self._layout.itemsize)
                part = np.frombuffer(file.read((end - start) * self._layout.itemsize), self._layout)[name]
                parts.append((part if column is None else part[:, column]).copy())
                start, index = end, index + 1
        return np.concatenate(parts) if parts else np.zeros(0)

    def read(self, column: int, start: int, stop: int) -> Floats:
        """In the channel's unit."""
        assert self.stream is not None
        load = partial(self.field, start, stop, "values")
        every = shared((self, start, stop), (stop - start) * self._layout.itemsize, load)
        values = load(column) if every is None or not len(every) else every[:, column]
        return values.astype(float) * self.stream.scales[column]
