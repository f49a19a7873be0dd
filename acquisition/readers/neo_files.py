"""Whatever Neo opens, through its lazy readers. Those that need a correction have a module in ``vendors``."""

import itertools
import mmap
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.recording import Event, Recording
from acquisition.readers.segments import Channel, Segment, joined
from analysis.arrays import Floats

# These take any bytes for samples, or need settings that no file gives.
_GUESSERS = ("RawBinarySignalRawIO", "ExampleRawIO", "PhyRawIO")
_SWEPT = ("axograph",)


def neo_readers(path: Path) -> list[Callable[[Path], Recording]]:
    """Neo's readers for this file's ending, or for those of the files in this folder."""
    from neo import rawio

    files = itertools.islice(path.rglob("*"), 1000) if path.is_dir() else [path]
    endings = {file.suffix.lower()[1:] for file in files} - {"", "txt", "xml", "npy", "json"}
    return [
        partial(_read_with, reader)
        for reader in rawio.rawiolist
        if reader.__name__ not in _GUESSERS
        and endings & set(reader.extensions)
        and (reader.rawmode == "one-dir" or not path.is_dir())
    ]


def _read_with(reader: Any, path: Path) -> Recording:
    source = reader(str(path.parent if reader.rawmode == "one-dir" and path.is_file() else path))
    source.parse_header()
    format = reader.__name__.removesuffix("RawIO").lower()
    return joined(path, format, neo_segments(source), in_sweeps=format in _SWEPT)


def neo_segments(source: Any, *, with_events: bool = True) -> list[Segment]:
    """As Neo gives them, once it has parsed the header. The channels are in the order of that header."""
    release = releaser(source)
    return [
        Segment(
            list(_channels(source, (block, index), release)),
            [
                event
                for channel in range(source.event_channels_count())
                for event in neo_events(source, channel, block, index)
            ]
            if with_events
            else [],
            clock=block,
        )
        for block in range(source.block_count())
        for index in range(source.segment_count(block))
    ]


def _channels(source: Any, segment: tuple[int, int], release: Callable[[], None]) -> Iterator[Channel]:
    def read(stream: int, column: int, start: int, stop: int) -> Floats:
        where = {"stream_index": stream, "channel_indexes": [column]}
        try:
            counts = source.get_analogsignal_chunk(*segment, start, stop, **where)
            return source.rescale_signal_raw_to_float(counts, "float64", **where)[:, 0]
        finally:
            release()

    streams = source.header["signal_streams"]
    places = {stream["id"]: (place, itertools.count()) for place, stream in enumerate(streams)}
    for channel in source.header["signal_channels"]:
        stream, columns = places[channel["stream_id"]]
        stretch = float(source.get_signal_t_start(*segment, stream)), int(source.get_signal_size(*segment, stream))
        file = None
        if source.has_buffer_description_api() and source.rawmode == "one-dir":
            file = Path(source.get_analogsignal_buffer_description(*segment, streams[stream]["buffer_id"])["file_path"])
        own = partial(read, stream, next(columns))
        yield Channel(
            str(channel["name"]), float(channel["sampling_rate"]), str(channel["units"]), [stretch], own, file
        )


def releaser(source: Any) -> Callable[[], None]:
    """To be called after each read.

    Neo keeps a file open for each sweep, and a few hundred are all that a system allows. And what was read from a
    memory map counts as memory until it is given back, which Windows does by itself.
    """
    maps = {id(each): each for each in _maps(vars(source), 4)}.values() if hasattr(mmap, "MADV_DONTNEED") else ()

    def release() -> None:
        for block in vars(source).pop("_memmap_analogsignal_buffers", {}).values():
            for segment in block.values():
                for file in segment.values():
                    file.close()
        for file in vars(source).pop("_nsx_fids", {}).values():
            file.close()
        for each in maps:
            each.madvise(mmap.MADV_DONTNEED)

    return release


def _maps(value: Any, depth: int) -> Iterator[mmap.mmap]:
    if isinstance(value, np.memmap) and value.mode == "r" and (own := getattr(value, "_mmap", None)) is not None:
        yield own
    elif depth and isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _maps(each, depth - 1)


def neo_events(source: Any, channel: int, block: int = 0, segment: int = 0, **limits_s: float) -> list[Event]:
    """One with no text has the name of its channel."""
    stamps, lengths, labels = source.get_event_timestamps(block, segment, channel, **limits_s)
    if stamps is None or not len(stamps):
        return []
    times_s = source.rescale_event_timestamp(stamps, "float64", channel)
    lengths_s = 0 * times_s if lengths is None else source.rescale_epoch_duration(lengths, "float64", channel)
    name = str(source.header["event_channels"][channel]["name"])
    return [
        Event(float(time_s), typed_text(label) or name, float(length_s))
        for time_s, label, length_s in zip(times_s, labels, lengths_s, strict=True)
    ]


def typed_text(field: object) -> str:
    """Of a field of fixed length, in which anything may follow the zero that ends the text."""
    if isinstance(field, bytes):
        data = field.partition(b"\0")[0]
        try:
            field = data.decode()
        except UnicodeError:
            field = data.decode("cp1252", "replace")
    return str(field).partition("\0")[0].strip()
