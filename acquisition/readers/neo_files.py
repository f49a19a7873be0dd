"""Axon, WinWCP, Micromed and whatever else Neo opens, through its lazy readers."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.recording import Event, Recording, seconds_of, swept_trace
from analysis.arrays import Floats
from drivers.errors import InputError
from protocols.feed import Trace

_READERS = {"abf": "AxonRawIO", "winwcp": "WinWcpRawIO", "micromed": "MicromedRawIO"}
_SWEPT = ("abf", "winwcp", "axograph")
# These take any bytes for samples, or need settings that no file gives.
_GUESSERS = ("RawBinarySignalRawIO", "ExampleRawIO", "PhyRawIO")


def read_neo(path: Path, format: str) -> Recording:
    from neo import rawio

    return _recording(path, format, getattr(rawio, _READERS[format])(str(path)))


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
    source = path.parent if reader.rawmode == "one-dir" and path.is_file() else path
    return _recording(path, reader.__name__.removesuffix("RawIO").lower(), reader(str(source)))


def _recording(path: Path, format: str, source: Any) -> Recording:
    source.parse_header()
    segments = [(block, index) for block in range(source.block_count()) for index in range(source.segment_count(block))]
    streams = range(source.signal_streams_count())
    if not segments or not streams:
        raise InputError(f"{path} holds no sampled signal.")
    zero_s = min(source.get_signal_t_start(*segments[0], stream) for stream in streams)
    traces = [trace for stream in streams for trace in _traces(source, segments, stream, zero_s)]
    events = sorted(_events(source, segments, traces[0]), key=lambda event: event.time_s)
    return Recording(path, format, traces, events=events, in_sweeps=format in _SWEPT and len(segments) > 1)


def _traces(source: Any, segments: list[tuple[int, int]], stream: int, zero_s: float) -> Iterator[Trace]:
    def read(column: int, sweep: int, start: int, stop: int) -> Floats:
        where = {"stream_index": stream, "channel_indexes": [column]}
        counts = source.get_analogsignal_chunk(*segments[sweep], start, stop, **where)
        values = source.rescale_signal_raw_to_float(counts, "float64", **where)[:, 0]
        _close_files(source)
        return values

    sweeps = [
        (float(source.get_signal_t_start(*segment, stream) - zero_s), int(source.get_signal_size(*segment, stream)))
        for segment in segments
    ]
    channels = source.header["signal_channels"]
    for column, channel in enumerate(channels[channels["stream_id"] == source.header["signal_streams"][stream]["id"]]):
        rate_hz = float(channel["sampling_rate"])
        yield swept_trace(str(channel["name"]), rate_hz, str(channel["units"]), sweeps, partial(read, column))


def _close_files(source: Any) -> None:
    """Neo keeps a file open for each sweep, and a few hundred are all that a system allows."""
    for block in vars(source).pop("_memmap_analogsignal_buffers", {}).values():
        for segment in block.values():
            for file in segment.values():
                file.close()


def _events(source: Any, segments: list[tuple[int, int]], trace: Trace) -> set[Event]:
    """A set, since Neo gives some formats' events again for every sweep."""
    firsts = np.cumsum([0, *(source.get_signal_size(*segment, 0) for segment in segments)])
    events = set()
    for segment, begins_s in zip(segments, seconds_of(trace, firsts[:-1]), strict=True):
        shift_s = begins_s - source.get_signal_t_start(*segment, 0)
        for index, channel in enumerate(source.header["event_channels"]):
            stamps, lengths, labels = source.get_event_timestamps(*segment, index)
            if stamps is None or not len(stamps):
                continue
            times_s = source.rescale_event_timestamp(stamps, "float64", index) + shift_s
            lengths_s = 0 * times_s if lengths is None else source.rescale_epoch_duration(lengths, "float64", index)
            for time_s, label, length_s in zip(times_s, labels, lengths_s, strict=True):
                text = label.decode("latin-1") if isinstance(label, bytes) else str(label)
                events.add(Event(round(float(time_s), 9), text.strip() or str(channel["name"]), float(length_s)))
    return events
