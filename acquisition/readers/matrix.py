"""A table of samples on disk, read a little at a time. A memory map would count as memory once it is read."""

import contextlib
import gzip
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from acquisition.readers.recording import blocks
from acquisition.support.shared_reads import shared
from analysis.arrays import Floats

if TYPE_CHECKING:
    from _typeshed import SupportsRead

_READ_BYTES = 1 << 22


class Spool:
    """A temporary file for what has to be unpacked or parsed first. It goes when its last user does."""

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(_READ_BYTES // 4)  # noqa: SIM115
        weakref.finalize(self, self.file.close)


def spooled(file: "SupportsRead[bytes]") -> Spool:
    spool = Spool()
    shutil.copyfileobj(file, spool.file)
    return spool


def unpacked(path: Path) -> Path | Spool:
    """The file itself, or if gzip packed it, its content."""
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return path
    with gzip.open(path) as packed:
        return spooled(packed)


@contextlib.contextmanager
def opened(source: Path | Spool) -> Iterator[IO[bytes]]:
    if isinstance(source, Spool):
        source.file.seek(0)
        yield source.file
    else:
        with source.open("rb") as file:
            yield file


@dataclass(frozen=True)
class Matrix:
    """``interleaved`` samples lie row by row. Otherwise one channel follows another."""

    source: Path | Spool
    offset: int
    dtype: np.dtype[Any]
    count: int
    width: int
    interleaved: bool = True

    def read(self, column: int, start: int, stop: int) -> Floats:
        start, stop, size = max(0, start), min(stop, self.count), self.dtype.itemsize
        values = np.empty(max(0, stop - start))
        width, place, skipped = (self.width, column, 0) if self.interleaved else (1, 0, column * self.count)
        for first, end in blocks(start, stop, max(1, _READ_BYTES // (width * size))):
            span = self.offset + (skipped + first * width) * size, (end - first) * width * size
            data = shared((self.source, *span), span[1], partial(self._bytes, *span)) if width > 1 else None
            values[first - start : end - start] = np.frombuffer(data or self._bytes(*span), self.dtype)[place::width]
        return values

    def _bytes(self, place: int, size: int) -> bytes:
        with opened(self.source) as file:
            file.seek(place)
            return file.read(size)
