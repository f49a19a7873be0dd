"""Plexon's .plx files. Neo reads the header, and finds the blocks.

Neo 0.14.6 ignores the times of the blocks and so of every pause, gives zeros for the last block, and miscounts blocks
of unequal length. It names no unit, scales by the resolution of the spikes, and labels every TTL 0.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.readers.recording import Event, Recording
from acquisition.readers.records import scattered_channel
from acquisition.readers.segments import Segment, joined

_EVENT, _SIGNAL, _STROBED = 4, 5, 257


def read_plexon(path: Path) -> Recording:
    from neo.rawio import plexonrawio as neo

    source = neo.PlexonRawIO(str(path), progress_bar=False)
    source.parse_header()
    header = np.fromfile(path, neo.GlobalHeader, 1)[0]
    ticks_hz, channels, events = float(header["ADFrequency"]), [], []
    if header["Version"] >= 103:
        bits = int(header["BitsPerSpikeSample"]) - int(header["BitsPerSlowSample"])
        source.header["signal_channels"]["gain"] *= 2.0**bits
    for channel in source.header["signal_channels"]:
        index = source._data_blocks[_SIGNAL][int(channel["id"])]
        found = scattered_channel(path, channel, index["pos"], index["size"] // 2, index["timestamp"] / ticks_hz)
        channels.append(replace(found, unit="mV"))
    for name, number, _ in source.header["event_channels"].tolist():
        for tick, code in source._data_blocks[_EVENT][int(number)][["timestamp", "label"]].tolist():
            events.append(Event(tick / ticks_hz, str(code) if int(number) == _STROBED else name))
    return joined(path, "plexon", [Segment(channels, events)])
