"""Intan's .rhd and .rhs files, through Neo.

Neo 0.14.6 refuses a file in which samples were lost, and holds all sample numbers in memory to find that out. It gives a
digital input as a signal only.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.neo_files import neo_segments, releaser
from acquisition.readers.recording import Event, Recording, blocks
from acquisition.readers.segments import Segment, Stretch, joined
from acquisition.readers.stamps import scan
from analysis.arrays import Floats
from drivers.errors import InputError

_BLOCK = 1 << 15
_MOST_RISES = 1_000_000


def read_intan(path: Path) -> Recording:
    from neo.rawio import IntanRawIO

    header = path
    if path.suffix.lower() not in (".rhd", ".rhs"):
        header = next((path if path.is_dir() else path.parent).glob("info.rh[ds]"), path)
        if header == path:
            raise InputError(f"{path} holds Intan's samples, and needs their info.rhd or info.rhs beside it.")
    source = IntanRawIO(str(header))
    source._assert_timestamp_continuity = lambda: None
    source.parse_header()
    release, (segment,) = releaser(source), neo_segments(source)
    fastest = max(segment.channels, key=lambda channel: channel.rate_hz)
    numbers = source._raw_data["timestamp"]
    numbers = numbers[0] if isinstance(numbers, list) else numbers
    rows = numbers.reshape(len(numbers), -1)

    def read_stamps(start: int, stop: int) -> tuple[Floats, int]:
        size = rows.shape[1]
        stamps_s = rows[start // size : -(-stop // size)].ravel()[start % size :][: stop - start] / fastest.rate_hz
        release()
        return stamps_s, 1

    stretches = scan(read_stamps, min(rows.size, fastest.count), fastest.rate_hz, _BLOCK).stretches
    channels = [
        replace(
            channel,
            stretches=_slower(stretches, channel.rate_hz / fastest.rate_hz, channel.count),
            file=header.with_name(f"amp-{native}.dat"),
        )
        for channel, native in zip(segment.channels, source.header["signal_channels"]["id"], strict=True)
    ]
    return joined(path, "intan", [Segment(channels, list(_rises(source, read_stamps, rows.size)))])


def _slower(stretches: list[Stretch], share: float, total: int) -> list[Stretch]:
    ends = np.minimum(total, np.rint(np.cumsum([count for _, count in stretches]) * share).astype(int))
    return [(each[0], count) for each, count in zip(stretches, np.diff(ends, prepend=0).tolist(), strict=True) if count]


def _rises(source: Any, read_stamps: Callable[[int, int], tuple[Floats, int]], stamped: int) -> Iterator[Event]:
    """A line that rises more often than any stimulator's is left as a channel only."""
    channels = source.header["signal_channels"]
    for stream, (title, key, _) in enumerate(source.header["signal_streams"].tolist()):
        if "digital input" not in title:
            continue
        names = channels["name"][channels["stream_id"] == key]
        rises_s: list[list[float]] = [[] for _ in names]
        for start, stop in blocks(1, min(stamped, source.get_signal_size(0, 0, stream)), _BLOCK):
            levels, times_s = (
                source.get_analogsignal_chunk(0, 0, start - 1, stop, stream) > 0,
                read_stamps(start, stop)[0],
            )
            for own_s, rises in zip(rises_s, (levels[1:] & ~levels[:-1]).T, strict=True):
                own_s += times_s[rises].tolist() if len(own_s) <= _MOST_RISES else []
        for name, own_s in zip(names, rises_s, strict=True):
            yield from (Event(time_s, f"TTL {name}") for time_s in own_s if len(own_s) <= _MOST_RISES)
