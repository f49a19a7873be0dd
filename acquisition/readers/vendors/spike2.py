"""Spike2's .smr files. Neo reads the header and the events, and finds the blocks.

Neo 0.14.6 gives both edges of a level channel, and a key as the number of its letter. It parts all channels at as many
pauses as the first one has, and leaves out the events within a pause. It reads no more than 32767 blocks of a
channel, and maps the whole file into memory.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.neo_files import neo_events
from acquisition.readers.recording import Event, Recording
from acquisition.readers.records import scattered_channel
from acquisition.readers.segments import Segment, joined
from drivers.errors import InputError

_LEVEL, _MARKER, _KEYBOARD = 4, 5, 30


class _Bytes:
    """Stands in for Neo's memory map, of which it takes only slices."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __getitem__(self, part: slice) -> Any:
        return np.fromfile(self._path, "u1", int(part.stop - part.start), offset=int(part.start))


def read_spike2(path: Path) -> Recording:
    from neo.rawio import Spike2RawIO

    unmapped = type("Unmapped", (Spike2RawIO,), {"_memmap": property(lambda _: _Bytes(path), lambda *_: None)})
    source = unmapped(str(path), try_signal_grouping=False)
    source.parse_header()
    for number, info in enumerate(source._channel_infos):
        places = source._all_data_blocks[number]["pos"].tolist()
        goes_on = places and _Bytes(path)[places[-1] - 16 : places[-1] - 12].view("<i4")[0] > 0
        if info["kind"] and (info["blocks"] < 0 or goes_on):
            raise InputError(
                f"{path} is of Spike2, and its channel {info['title']} is longer than Neo can read. "
                "Export it from Spike2 as EDF, or in shorter parts."
            )
    channels = []
    for channel in source.header["signal_channels"]:
        index = source._all_data_blocks[int(channel["id"])]
        stamps_s = index["start_time"] * float(source._time_factor)
        channels.append(scattered_channel(path, channel, index["pos"], index["size"], stamps_s))
    events = [event for place in range(source.event_channels_count()) for event in _events(source, place)]
    return joined(path, "spike2", [Segment(channels, events)])


def _events(source: Any, place: int) -> list[Event]:
    name, number, _ = source.header["event_channels"][place].tolist()
    info = source._channel_infos[int(number)]
    events = neo_events(source, place, t_start=0.0, t_stop=(2**31 - 2) * float(source._time_factor))
    if info["kind"] == _LEVEL:
        return events[0 if info["init_low"] else 1 :: 2]
    if info["kind"] != _MARKER:
        return events
    codes = [int(event.label) & 0xFF for event in events]  # the first of a marker's four
    is_typed = int(number) == _KEYBOARD or name.lower() == "keyboard"
    labels = [f"key {chr(code) if 32 < code < 127 else code}" if is_typed else str(code) for code in codes]
    return [replace(event, label=label, stored_label=event.label) for event, label in zip(events, labels, strict=True)]
