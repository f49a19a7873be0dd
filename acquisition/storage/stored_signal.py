"""Read any part of a session's ``recording.xdf``, however long it is and wherever it was cut."""

import bisect
from array import array
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from acquisition.storage import xdf_chunks as xdf
from acquisition.storage.xdf_chunks import COUNT_BYTES, MARKER_ID, SIGNAL_ID, Chunk, Tag
from analysis.arrays import Floats
from drivers.amplifier import StreamDescription
from drivers.errors import InputError
from drivers.lsl.header import describe

_CHUNK_SIZES = {Tag.CLOCK_OFFSET: 16, Tag.BOUNDARY: 16}


def _without_final_zeros(file: BinaryIO) -> int:
    """After a power cut, the end of a file can be there and hold zeros. No write of the recorder ends in one."""
    end = file.seek(0, 2)
    while end > 0:
        start = file.seek(max(0, end - 65536))
        if solid := file.read(end - start).rstrip(b"\0"):
            return start + len(solid)
        end = start
    return 0


class StoredSignal:
    """``stream`` is None if the file ends before its header does. ``sound_bytes`` leaves out the footers."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stream: StreamDescription | None = None
        self.sound_bytes = 0
        self.markers: dict[int, int] = {}  # how many each stream of them has
        self.is_closed = False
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

    def _index(self, file: BinaryIO) -> None:
        solid_bytes = _without_final_zeros(file)
        for chunk in xdf.walk(file):
            if chunk.end > solid_bytes:
                return
            if chunk.tag == Tag.FOOTER:
                self.is_closed = chunk.stream == MARKER_ID
                continue
            file.seek(chunk.start)
            if not self._accept(chunk, file):
                return
            self.sound_bytes = chunk.end

    def _accept(self, chunk: Chunk, file: BinaryIO) -> bool:
        """Whether this is a chunk as the recorder writes them."""
        size = chunk.end - chunk.start
        if chunk.tag == Tag.STREAM_HEADER and chunk.stream == SIGNAL_ID and self.stream is None:
            try:
                self.stream = describe(file.read(size).decode())
            except (InputError, UnicodeError):
                return False
            self._layout = xdf.sample_layout(self.stream.dtype, len(self.stream.channels))
        elif chunk.tag == Tag.SAMPLES and chunk.stream == SIGNAL_ID and self.stream is not None:
            count = int.from_bytes(file.read(COUNT_BYTES)[1:], "little")
            if count == 0 or size != COUNT_BYTES + count * self._layout.itemsize:
                return False
            file.seek(chunk.end - self._layout.itemsize)  # where the last sample's stamp is announced
            if file.read(1) != b"\x08":
                return False
            self._positions.append(chunk.start + COUNT_BYTES)
            self._firsts.append(self.count + count)
        elif chunk.tag == Tag.STREAM_HEADER and chunk.stream == MARKER_ID + len(self.markers):
            self.markers[chunk.stream] = 0
        elif chunk.tag == Tag.SAMPLES and chunk.stream in self.markers:
            self.markers[chunk.stream] += int.from_bytes(file.read(COUNT_BYTES)[1:], "little")
        elif chunk.tag in _CHUNK_SIZES:
            return size == _CHUNK_SIZES[Tag(chunk.tag)]
        else:
            return chunk.tag == Tag.FILE_HEADER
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
        return self.field(start, stop, "values", column).astype(float) * self.stream.scales[column]
