"""Plexon's .plx files. Neo knows the layout of the headers; the blocks are found here.

Neo 0.14.6 ignores the times of the blocks and so of every pause, gives zeros for the last block, and miscounts blocks
of unequal length. It names no unit, scales by the resolution of the spikes, and labels every TTL 0.
"""

import struct
from array import array
from collections import defaultdict
from pathlib import Path
from typing import IO, Any

import numpy as np

from acquisition.readers.neo_files import typed_text
from acquisition.readers.recording import Event, Recording
from acquisition.readers.records import scattered_channel
from acquisition.readers.segments import Segment, joined

_SPIKE, _EVENT, _SIGNAL, _STROBED = 1, 4, 5, 257
_BLOCK = struct.Struct("<HHIHHHH")
_Index = dict[tuple[int, int], "array[int]"]


def read_plexon(path: Path) -> Recording:
    from neo.rawio import plexonrawio as neo

    with path.open("rb") as file:
        (header,) = _headers(file, neo.GlobalHeader, 1)
        if header["MagicNumber"] != int.from_bytes(b"PLEX", "little"):
            raise ValueError("it does not begin as one")
        _headers(file, neo.DspChannelHeader, header["NumDSPChannels"])
        inputs = _headers(file, neo.EventChannelHeader, header["NumEventChannels"])
        signals = _headers(file, neo.SlowChannelHeader, header["NumSlowChannels"])
        index, spare = _index(file, path.stat().st_size)
    ticks_hz, channels, events = float(header["ADFrequency"]), [], []
    for own in signals:
        if found := index.get((_SIGNAL, int(own["Channel"]))):
            ticks, places, counts = np.reshape(found, (-1, 3)).T
            channel = {"name": typed_text(own["Name"]), "sampling_rate": own["ADFreq"], "dtype": "i2", "units": "mV"}
            channel |= {"gain": _gain_mv(header, own), "offset": 0}
            channels.append(scattered_channel(path, channel, places, counts, ticks / ticks_hz))
    for own in inputs:
        name, number = typed_text(own["Name"]), int(own["Channel"])
        marks = np.reshape(index.get((_EVENT, number), []), (-1, 2)).tolist()
        events += [
            Event(tick / ticks_hz, str(code) if number == _STROBED else name, stored_label=str(code))
            for tick, code in marks
        ]
    warnings = [f"The file is damaged or cut short: its last {spare} bytes were left out."] * bool(spare)
    return joined(path, "plexon", [Segment(channels, events)], warnings=warnings)


def _headers(file: IO[bytes], layout: Any, count: int) -> Any:
    return np.frombuffer(file.read(int(count) * np.dtype(layout).itemsize), layout, int(count))


def _index(file: IO[bytes], size: int) -> tuple[_Index, int]:
    """The tick, byte and length of each block of samples; the tick and code of each event. And the bytes left over."""
    index: _Index = defaultdict(lambda: array("q"))
    place = file.tell()
    while place + _BLOCK.size <= size:
        kind, upper, lower, channel, code, rows, columns = _BLOCK.unpack(file.read(_BLOCK.size))
        end = place + _BLOCK.size + 2 * rows * columns
        if end > size or kind not in (_SPIKE, _EVENT, _SIGNAL):
            break
        if kind == _EVENT:
            index[kind, channel].extend((upper << 32 | lower, code))
        elif kind == _SIGNAL and rows * columns:
            index[kind, channel].extend((upper << 32 | lower, place + _BLOCK.size, rows * columns))
        place = file.seek(end)
    return index, size - place


def _gain_mv(header: Any, channel: Any) -> float:
    gain = float(channel["Gain"]) * (float(channel["PreampGain"]) if header["Version"] >= 102 else 1000)
    if header["Version"] < 103:
        return 5000 / 2048 / gain
    return float(header["SlowMaxMagnitudeMV"]) / 2 ** (int(header["BitsPerSlowSample"]) - 1) / gain
