"""Leave the long arrays of a MATLAB file on disk. SciPy can only load a variable whole.

So it is given a copy of the file in which each long array of real numbers is replaced by a short text.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from acquisition.readers.matrix import Matrix, Spool, opened
from analysis.arrays import Floats

_LONG_BYTES, _CHUNK_BYTES = 1 << 16, 1 << 20
_STAND_IN = "\x01on disk "
_MATRIX, _COMPRESSED = 14, 15
_CONTAINERS, _TEXT, _NUMBERS, _COMPLEX = (1, 2), 4, range(6, 16), 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")


@dataclass(frozen=True)
class Numbers:
    """``row`` reads a part of a row, which runs on through any third axis. ``column`` is for two axes."""

    shape: tuple[int, ...]
    row: Callable[[int, int, int], Floats]
    column: Callable[[int, int, int], Floats]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def whole(self) -> Floats:
        rows = np.array([self.row(row, 0, self.size // self.shape[0]) for row in range(self.shape[0])])
        return rows.reshape(self.shape, order="F")


def numbers_at(source: Path | Spool, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Numbers:
    rows, columns = shape[0], math.prod(shape[1:])
    by_row, by_column = (
        Matrix(source, offset, dtype, columns, rows),
        Matrix(source, offset, dtype, rows, columns, False),
    )
    return Numbers(shape, by_row.read, by_column.read)


class ShortCopy:
    """``variables`` are as ``scipy.io.loadmat`` gives them. ``resolved`` turns a stand-in into its array."""

    def __init__(self, path: Path, version: int) -> None:
        from scipy.io import loadmat

        self._path, self._spool, self._long = path, Spool(), list[Numbers]()
        with path.open("rb") as file:
            end = path.stat().st_size
            copy = self._version_5(file, end) if version else self._version_4(file, end)
        self.variables: dict[str, Any] = loadmat(io.BytesIO(copy))

    def resolved(self, value: Any) -> Any:
        is_text = isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size == 1
        if is_text and value.item().startswith(_STAND_IN):
            return self._long[int(value.item().removeprefix(_STAND_IN))]
        return value

    def _stand_in(self, numbers: Numbers) -> bytes:
        self._long.append(numbers)
        return f"{_STAND_IN}{len(self._long) - 1}".encode()

    def _version_4(self, file: IO[bytes], end: int) -> bytes:
        parts = []
        while head := file.read(20):
            order = "<" if 0 <= struct.unpack("<i", head[:4])[0] < 1000 else ">"
            kind, rows, columns, is_complex, letters = struct.unpack(f"{order}5I", head)
            dtype, name = np.dtype(order + _VERSION_4_TYPES[kind // 10 % 10]), file.read(letters)
            size = rows * columns * dtype.itemsize * (1 + is_complex)
            stop = _within(file.tell() + size, end)
            if size < _LONG_BYTES or kind % 10 or is_complex:
                parts += [head, name, file.read(size)]
            else:
                text = self._stand_in(numbers_at(self._path, file.tell(), dtype, (rows, columns)))
                parts += [struct.pack(f"{order}5I", kind // 1000 * 1000 + 51, 1, len(text), 0, letters), name, text]
                file.seek(stop)
        return b"".join(parts)

    def _version_5(self, file: IO[bytes], end: int) -> bytes:
        parts = [file.read(128)]
        self._order = "<" if parts[0][126:] == b"IM" else ">"
        while (start := file.tell()) < end:
            kind, size = struct.unpack(f"{self._order}2I", file.read(8))
            stop = _within(start + 8 + size, end)
            if kind == _COMPRESSED:
                with opened(self._spool) as unpacked:
                    first = unpacked.seek(0, io.SEEK_END)
                    _unpack(file, size, unpacked)
                    last = unpacked.tell()
                    unpacked.seek(first)
                    parts.append(self._element(unpacked, self._spool, last))
            else:
                file.seek(start)
                parts.append(self._element(file, self._path, end))
            file.seek(stop)
        return b"".join(parts)

    def _element(self, file: IO[bytes], source: Path | Spool, end: int) -> bytes:
        """The next one, made short."""
        tag = file.read(8)
        kind, size = struct.unpack(f"{self._order}2I", tag)
        if kind >> 16:  # up to four bytes lie in the tag itself
            return tag
        start = file.tell()
        stop = _within(start + size, end)
        if kind != _MATRIX or size < _LONG_BYTES:
            return tag + file.read(size + -size % 8)
        flags, sizes, name = (self._element(file, source, stop) for _ in range(3))
        (word,), parts = struct.unpack_from(f"{self._order}I", flags, 8), [flags, sizes, name]
        if word & 0xFF in _CONTAINERS:
            while file.tell() < stop:
                parts.append(self._element(file, source, stop))
        elif word & 0xFF in _NUMBERS and not word & _COMPLEX:
            (length,) = struct.unpack_from(f"{self._order}I", sizes, 4)
            shape = struct.unpack_from(f"{self._order}{length // 4}i", sizes, 8)
            dtype = np.dtype(self._order + _TYPES[struct.unpack(f"{self._order}2I", file.read(8))[0]])
            _within(file.tell() + math.prod(shape) * dtype.itemsize, stop)
            text = self._stand_in(numbers_at(source, file.tell(), dtype, shape))
            head = struct.pack(f"{self._order}8I", 6, 8, _TEXT, 0, 5, 8, 1, len(text))
            parts = [head, name, struct.pack(f"{self._order}2I", 16, len(text)), text, bytes(-len(text) % 8)]
        else:
            parts.append(file.read(stop - file.tell()))
        file.seek(stop + -size % 8)
        return struct.pack(f"{self._order}2I", _MATRIX, sum(map(len, parts))) + b"".join(parts)


def _within(stop: int, end: int) -> int:
    if stop > end:
        raise ValueError("a variable runs past its end")
    return stop


def _unpack(file: IO[bytes], size: int, out: IO[bytes]) -> None:
    unpacker = zlib.decompressobj()
    for first in range(0, size, _CHUNK_BYTES):
        packed = file.read(min(_CHUNK_BYTES, size - first))
        while packed and not unpacker.eof:
            out.write(unpacker.decompress(packed, _CHUNK_BYTES))
            packed = unpacker.unconsumed_tail
    out.write(unpacker.flush())
