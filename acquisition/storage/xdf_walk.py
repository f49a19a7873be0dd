"""The sound chunks of any XDF file. After damage, the walk goes on from the next one."""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple
from xml.etree import ElementTree

import numpy as np

from acquisition.storage.damaged_chunks import SPARE, sample_runs
from acquisition.storage.xdf_chunks import BOUNDARY, COUNT_BYTES, HAS_HOLES, MAGIC, SIGNAL_ID, Tag, boundary
from drivers.lsl.header import FORMATS

_LONGEST_HEAD = 15
_SEARCH_BYTES, _SALVAGE_BYTES = 1 << 16, 1 << 25
_SIGNAL_HEAD, _SIGNAL_HEAD_BYTES = struct.pack("<HIB", Tag.SAMPLES, SIGNAL_ID, 4), 16  # between length and count; all
_HEAD = re.compile(rb"(?:\x01.|\x04.{4}|\x08.{6}\0\0)[\x01-\x06]\0", re.DOTALL)
_WITH_STREAM = frozenset({Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.FOOTER})


class Chunk(NamedTuple):
    """It begins at ``head``. Its ``content`` follows any stream id, from ``start`` to ``end``."""

    tag: int
    stream: int | None
    head: int
    start: int
    end: int
    content: bytes


def walk(file: BinaryIO) -> Iterator[Chunk]:
    """Where a chunk's ``head`` is not the last one's ``end``, what lies between is damaged.

    Sound samples of the signal within damaged chunks come as chunks too, with a count that is not in the file.
    """
    reader, position = _Reader(file), len(MAGIC)
    while chunk := reader.chunk_at(position) or reader.next_after(position):
        if chunk.head > position:
            yield from reader.salvaged(position, chunk.head)
        yield chunk
        position = chunk.end


def has_magic(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(len(MAGIC)) == MAGIC


def solid_bytes(file: BinaryIO) -> int:
    """Without final zeros. After a power cut, the end of a file can be there and hold those."""
    end = file.seek(0, 2)
    while end > 0:
        start = file.seek(max(0, end - _SEARCH_BYTES))
        if solid := file.read(end - start).rstrip(b"\0"):
            return start + len(solid)
        end = start
    return 0


def stated_count(footer: Chunk) -> int | None:
    """How many samples its stream had, if it can tell."""
    found = re.search(rb"<sample_count>(\d{1,18})<", footer.content)
    return int(found[1]) if found and HAS_HOLES.encode() not in footer.content else None


class _Reader:
    """XDF has no checksums. But a byte of known value opens each sample, and a head follows each chunk."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, file.seek(0, 2)
        self._solid = min(self._size, solid_bytes(file))
        self._shapes: dict[int | None, tuple[int, int | None]] = {}  # channels, and the bytes of one that is no text
        self._rate_hz = 0.0  # of the signal

    def _read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)

    def next_after(self, position: int) -> Chunk | None:
        for start in range(position + 1, self._solid, _SEARCH_BYTES):
            data, at = self._read(start, _SEARCH_BYTES + _LONGEST_HEAD), 0
            while (found := _HEAD.search(data, at)) and found.start() < _SEARCH_BYTES:
                if chunk := self.chunk_at(start + found.start()):
                    return chunk
                at = found.start() + 1
        return None

    def salvaged(self, start: int, end: int) -> Iterator[Chunk]:
        sizes = {key: 9 + channels * width for key, (channels, width) in self._shapes.items() if width}
        size = sizes.pop(SIGNAL_ID, None)
        if size is None or size in sizes.values() or not self._rate_hz > 0:  # whose samples they are cannot be told
            return
        for offset in range(start, end, _SALVAGE_BYTES):
            data = self._read(offset, min(_SALVAGE_BYTES, end - offset))
            for first, last in sample_runs(data, size, self._rate_hz):
                opens = self._read(offset + first - 11, len(_SIGNAL_HEAD)) == _SIGNAL_HEAD
                closes = self._read(offset + last, len(boundary())) == boundary()
                first, last = first + (not opens) * SPARE * size, last - (not closes) * SPARE * size
                # Where all its samples are sound, the damage was in the head, which then counts as the hole.
                head = offset + first - _SIGNAL_HEAD_BYTES * (opens and not closes)
                content = struct.pack("<BI", 4, (last - first) // size) + data[first:last]
                yield Chunk(Tag.SAMPLES, SIGNAL_ID, head, offset + first - COUNT_BYTES, offset + last, content)

    def chunk_at(self, position: int) -> Chunk | None:
        head = self._read(position, _LONGEST_HEAD)
        if not _HEAD.match(head):
            return None
        width = 1 + head[0]
        tag, end = head[width], position + width + int.from_bytes(head[1:width], "little")
        stream = int.from_bytes(head[width + 2 : width + 6], "little") if tag in _WITH_STREAM else None
        start = position + width + (2 if stream is None else 6)
        if not start < end <= self._size or not self._may_be(tag, stream, start, end):
            return None
        content = self._read(start, end - start)
        return Chunk(tag, stream, position, start, end, content) if self._is_sound(tag, stream, content) else None

    def _may_be(self, tag: int, stream: int | None, start: int, end: int) -> bool:
        """Asked first, since a wrong length could have gigabytes read."""
        if tag == Tag.BOUNDARY:
            return end - start == len(BOUNDARY)
        if stream is not None and (stream in self._shapes) == (tag == Tag.STREAM_HEADER):
            return False
        if tag not in (Tag.SAMPLES, Tag.CLOCK_OFFSET):
            return b"\0" not in self._read(start, min(end - start, _SEARCH_BYTES)).rstrip(b"\0")
        # Damage that begins in a chunk's last numbers shows only in what follows. A torn head is no damage.
        following = self._read(end, _LONGEST_HEAD)
        is_torn = 0 < self._solid - end < _LONGEST_HEAD and following[0] in (1, 4, 8)
        return end in (self._size, self._solid) or is_torn or bool(_HEAD.match(following))

    def _is_sound(self, tag: int, stream: int | None, content: bytes) -> bool:
        if tag == Tag.SAMPLES:
            return _are_samples(content, *self._shapes[stream])
        if tag in (Tag.BOUNDARY, Tag.CLOCK_OFFSET):
            return content == BOUNDARY if tag == Tag.BOUNDARY else len(content) == 16
        try:
            root = ElementTree.fromstring(content.decode(errors="replace"))
            if tag == Tag.STREAM_HEADER:
                dtype = FORMATS.get(root.findtext("channel_format", "").strip())
                channels = int(root.findtext("channel_count", ""))
                self._shapes[stream] = max(0, channels), np.dtype(dtype).itemsize if dtype else None
                if stream == SIGNAL_ID:
                    self._rate_hz = float(root.findtext("nominal_srate") or 0)
        except (ElementTree.ParseError, ValueError):
            return False
        return True


def _are_samples(content: bytes, channels: int, value_bytes: int | None) -> bool:
    """Whether a count and that many samples, each with a stamp or without, fill the content exactly."""
    at, end = 1 + content[0], len(content)
    count, size = int.from_bytes(content[1:at], "little"), channels * (value_bytes or 0)
    if content[0] not in (1, 4, 8) or count > end:
        return False
    for left in range(count, 0, -1):
        for stamp_bytes in (8, 0) if value_bytes else ():
            if end - at == left * (1 + stamp_bytes + size):  # all the rest are alike
                return content[at :: 1 + stamp_bytes + size] == bytes([stamp_bytes]) * left
        if at >= end or content[at] not in (0, 8):
            return False
        at += 1 + content[at] + size
        for _ in range(0 if value_bytes else channels):
            if at >= end or content[at] not in (1, 4, 8):
                return False
            at += 1 + content[at] + int.from_bytes(content[at + 1 : at + 1 + content[at]], "little")
    return at == end
