"""XDF 1.0, chunk by chunk. pyxdf reads a whole file; this writes one as it grows."""

import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Any
from xml.etree import ElementTree

import numpy as np

from drivers.amplifier import Block, MarkerBlock
from drivers.lsl.header import child

MAGIC = b"XDF:"
SIGNAL_ID, MARKER_ID = 1, 2  # the amplifier's own marker streams follow
BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
# Notes in a footer that was written after damage. With holes, its count is not that of the samples recorded.
HAS_HOLES, CUT_SHORT = "<stimloop_has_holes/>", "<stimloop_cut_short/>"
COUNT_BYTES = 5  # our sample counts are always written four bytes wide


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    FOOTER = 6


def _count(value: int) -> bytes:
    return struct.pack("<BI", 4, value)


def _head(tag: Tag, stream: int | None, content_bytes: int) -> bytes:
    names = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream))
    return _count(len(names) + content_bytes) + names


def _chunk(tag: Tag, stream: int | None, content: bytes) -> bytes:
    return _head(tag, stream, len(content)) + content


def sample_layout(dtype: np.dtype[Any], channels: int) -> np.dtype[Any]:
    return np.dtype([("stamp_bytes", "u1"), ("stamp_s", "<f8"), ("values", dtype, (channels,))])


def file_header() -> bytes:
    return MAGIC + _chunk(Tag.FILE_HEADER, None, b'<?xml version="1.0"?><info><version>1.0</version></info>')


def stream_header(stream: int, xml: str) -> bytes:
    """Says that samples may be lost. Otherwise pyxdf smooths a gap away, and moves every stamp near it."""
    root = ElementTree.fromstring(xml)
    child(root, "desc", "synchronization", "can_drop_samples").text = "true"
    return _chunk(Tag.STREAM_HEADER, stream, ElementTree.tostring(root, encoding="unicode").encode())


def samples(layout: np.dtype[Any], blocks: Sequence[Block]) -> memoryview:
    """A chunk and then a boundary, which tells samples that end in zeros from a write that a power cut left undone.

    It is built in place, since this copy is most of what recording costs.
    """
    count, tail = sum(len(block.samples) for block in blocks), boundary()
    size = count * layout.itemsize
    head = _head(Tag.SAMPLES, SIGNAL_ID, COUNT_BYTES + size) + _count(count)
    data = np.empty(len(head) + size + len(tail), np.uint8).data
    data[: len(head)], data[-len(tail) :] = head, tail
    rows = np.frombuffer(data, layout, count, len(head))
    rows["stamp_bytes"] = 8
    np.concatenate([block.stamps_s for block in blocks], out=rows["stamp_s"])
    np.concatenate([block.samples for block in blocks], out=rows["values"])
    return data


def markers(stream: int, dtype: np.dtype[Any] | None, block: MarkerBlock) -> bytes:
    """``dtype`` is None for text. Numbers can end in zeros, so a boundary follows them."""
    parts = [_count(len(block.rows))]
    for row, stamp_s in zip(block.rows, block.stamps_s, strict=True):
        parts.append(struct.pack("<Bd", 8, stamp_s))
        if dtype is None:
            parts += [_count(len(data)) + data for data in (text.encode() for text in row)]
        else:
            parts.append(np.array(row, dtype).tobytes())
    return _chunk(Tag.SAMPLES, stream, b"".join(parts)) + (b"" if stream == MARKER_ID else boundary())


def clock_offset(stream: int, source_time_s: float, offset_s: float) -> bytes:
    return _chunk(Tag.CLOCK_OFFSET, stream, struct.pack("<dd", source_time_s, offset_s))


def boundary() -> bytes:
    return _chunk(Tag.BOUNDARY, None, BOUNDARY)


def footer(stream: int, first_s: float, last_s: float, count: int, note: str = "") -> bytes:
    xml = (
        f"<info><first_timestamp>{float(first_s)!r}</first_timestamp><last_timestamp>{float(last_s)!r}</last_timestamp>"
        f"<sample_count>{count}</sample_count>{note}</info>"
    )
    return _chunk(Tag.FOOTER, stream, xml.encode())
