"""Spike2's .smr files. Neo reads the header and the events, and finds the blocks.

Neo 0.14.6 gives both edges of a level channel, and a key as the number of its letter. It parts all channels at as many
pauses as the first one has, and leaves out the events within a pause.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.readers.neo_files import neo_events
from acquisition.readers.recording import Event, Recording
from acquisition.readers.records import scattered_channel
from acquisition.readers.segments import Segment, joined

_LEVEL, _MARKER, _KEYBOARD = 4, 5, 30


def read_spike2(path: Path) -> Recording:
    from neo.rawio import Spike2RawIO

    source = Spike2RawIO(str(path), try_signal_grouping=False)
    source.parse_header()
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
    return [replace(event, label=label) for event, label in zip(events, labels, strict=True)]
