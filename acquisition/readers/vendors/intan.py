"""Intan's .rhd and .rhs files, through Neo.

Neo 0.14.6 refuses a file in which samples were lost, and holds all sample numbers in memory to find that out. It gives
a digital input as a signal only, and loads all of it for every read. Where each channel has a file, it knows only
the newer names of the board's inputs.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.neo_files import neo_segments, releaser
from acquisition.readers.recording import Event, Recording, blocks
from acquisition.readers.segments import Channel, Segment, Stretch, joined
from acquisition.readers.stamps import scan
from analysis.arrays import Floats
from drivers.errors import InputError

_BLOCK = 1 << 15
_MOST_RISES = 1_000_000
_OLD_NAMES = {"board-ANALOG-IN": "board-ADC", "board-DIGITAL-IN": "board-DIN", "board-DIGITAL-OUT": "board-DOUT"}
_Read = Callable[[int, int], Floats]


def read_intan(path: Path) -> Recording:
    header = path
    if path.suffix.lower() not in (".rhd", ".rhs"):
        header = next((path if path.is_dir() else path.parent).glob("info.rh[ds]"), path)
        if header == path:
            raise InputError(f"{path} holds Intan's samples, and needs their info.rhd or info.rhs beside it.")
    source = _parsed(header)
    release, (segment,) = releaser(source), neo_segments(source)
    fastest, numbers = max(segment.channels, key=lambda channel: channel.rate_hz), source._raw_data["timestamp"]
    numbers = numbers[0] if isinstance(numbers, list) else numbers

    def read(field: Any, bit: int | None, start: int, stop: int) -> Floats:
        rows = field.reshape(len(field), -1)
        size = rows.shape[1]
        values = np.array(rows[start // size : -(-stop // size)]).ravel()[start % size :][: stop - start]
        release()
        return values / fastest.rate_hz if bit is None else (values >> bit & 1).astype(float)

    times, count = partial(read, numbers, None), min(numbers.size, fastest.count)
    stretches = scan(lambda *span: (times(*span), 1), count, fastest.rate_hz, _BLOCK).stretches
    titles = {key: title for title, key, _ in source.header["signal_streams"].tolist()}
    channels, events = [], list[Event]()
    for channel, row in zip(segment.channels, source.header["signal_channels"], strict=True):
        own, title = _slower(stretches, channel.rate_hz / fastest.rate_hz, channel.count), titles[row["stream_id"]]
        channels.append(replace(channel, stretches=own, file=header.with_name(f"amp-{row['id']}.dat")))
        if "digital" in title and source.file_format == "header-attached":
            bit = int(source.native_channel_order[row["id"]])
            channels[-1] = replace(channels[-1], read=partial(read, source._raw_data[title], bit))
        if "digital input" in title:
            events += _rises(channels[-1], times)
    return joined(path, "intan", [Segment(channels, events)])


def _parsed(header: Path) -> Any:
    from neo.rawio import intanrawio as neo

    source = neo.IntanRawIO(str(header))
    source._assert_timestamp_continuity = lambda: None
    names = neo.stream_name_to_file_prefix_rhd
    own, old = dict(names), {new: name for new, name in _OLD_NAMES.items() if any(header.parent.glob(f"{name}-*.dat"))}
    names.update({stream: old.get(name, name) for stream, name in own.items()})
    try:
        source.parse_header()
    finally:
        names.update(own)
    return source


def _slower(stretches: list[Stretch], share: float, total: int) -> list[Stretch]:
    ends = np.minimum(total, np.rint(np.cumsum([count for _, count in stretches]) * share).astype(int))
    return [(each[0], count) for each, count in zip(stretches, np.diff(ends, prepend=0).tolist(), strict=True) if count]


def _rises(line: Channel, times: _Read) -> Iterator[Event]:
    """A line that rises more often than any stimulator's is left as a channel only."""
    rises_s: list[float] = []
    for start, stop in blocks(1, line.count, _BLOCK):
        if len(at := np.flatnonzero(np.diff(line.read(start - 1, stop)) > 0)):
            rises_s += times(start, stop)[at].tolist()
        if len(rises_s) > _MOST_RISES:
            return
    yield from (Event(time_s, f"TTL {line.name}") for time_s in rises_s)
