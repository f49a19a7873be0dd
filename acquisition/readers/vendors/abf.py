"""Axon's binary files, of both versions. Neo reads the header and the samples; the sweeps and tags are read here.

Neo 0.14.6:
- times tags by the sampling period, labels them by their type, and in ABF 1 seeks them in the wrong place;
- joins the sweeps of a file that has no table of their times;
- divides the lengths of event-driven sweeps by the time unit;
- where there is no time unit, takes the period of one channel, while Axon defines it as that of the converter;
- takes a gain from among the samples of a file with the short header of before version 1.6.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.readers.neo_files import neo_segments, typed_text
from acquisition.readers.recording import Event, Recording, blocks
from acquisition.readers.segments import Segment, Stretch, joined

_BLOCK = 512
_GAP_FREE = 3
_SWEEP = np.dtype([("tick", "<u4"), ("length", "<i4")])
_TAG = np.dtype([("tick", "<u4"), ("text", "S56"), ("kind", "<i2"), ("voice", "<i2")])
_TAG_KINDS = {0: "time tag", 1: "comment", 2: "external tag", 3: "voice tag", 4: "new file", 5: "annotation"}


def read_abf(path: Path) -> Recording:
    from neo.rawio import AxonRawIO

    source = AxonRawIO(str(path))
    source.parse_header()
    info, channels = source._axon_info, source.header["signal_channels"]
    width, rate_hz = len(channels), float(channels[0]["sampling_rate"])
    if sections := info.get("sections"):
        settings, total = info["protocol"], sections["DataSection"]["llNumEntries"]
        places = [
            (sections[f"{name}Section"]["uBlockIndex"], sections[f"{name}Section"]["llNumEntries"])
            for name in ("SynchArray", "Tag")
        ]
    else:
        settings, total = info | _first_version(path, info, channels), info["lActualAcqLength"]
        places = [(info["lSynchArrayPtr"], info["lSynchArraySize"]), (info["lTagSectionPtr"], info["lNumTagEntries"])]
    table, tags = (_table(path, dtype, *place) for dtype, place in zip((_SWEEP, _TAG), places, strict=True))
    tick_s = settings["fSynchTimeUnit"] * 1e-6 or 1 / rate_hz / width
    in_sweeps = settings["nOperationMode"] != _GAP_FREE
    stated = info["lActualEpisodes"] * in_sweeps
    if len(table) > 1 or (len(table) and stated < 2):
        sweeps = _listed(table, total, width, tick_s)
    else:
        length = settings["lNumSamplesPerEpisode"] // width
        sweeps = _counted(stated, length, total // width, rate_hz, settings["fEpisodeStartToStart"])
    count = sum(length for _, length in sweeps)
    # The sweeps follow one another in the file, so Neo's first one can serve for all.
    source.get_analogsignal_buffer_description(0, 0, "0")["shape"] = (count, width)
    source.header["nb_segment"] = [1]
    found = [replace(each, stretches=sweeps) for each in neo_segments(source, with_events=False)[0].channels]
    warnings = ["The file is cut short: tags are missing."] * (len(tags) < places[1][1])
    warnings += [f"{total // width - count} samples belong to no sweep, and were left out."] * (count < total // width)
    return joined(path, "abf", [Segment(found, list(_tags(tags, tick_s)))], in_sweeps=in_sweeps, warnings=warnings)


def _first_version(path: Path, info: Any, channels: NDArray[Any]) -> dict[str, float]:
    """The settings that Neo leaves out. Also mends the gains of ``channels`` where the header is short."""
    with path.open("rb") as file:
        head = file.read(_BLOCK)
    if info["lDataSectionPtr"] < 10 and info["nDataFormat"] == 0:
        is_telegraphed, telegraphed, _, gain = struct.unpack_from("<3hf", head, 262)
        for place, adc in enumerate(channels["id"].astype(int)):
            gains = [info[name][adc] for name in ("fInstrumentScaleFactor", "fSignalGain", "fADCProgrammableGain")]
            gains += [gain] * (is_telegraphed > 0 and telegraphed == adc and gain > 0)
            channels["gain"][place] = info["fADCRange"] / info["lADCResolution"] / np.prod(gains)
    return {"fEpisodeStartToStart": struct.unpack_from("<f", head, 178)[0]}


def _table(path: Path, dtype: np.dtype[Any], block: int, count: int) -> NDArray[Any]:
    with path.open("rb") as file:
        file.seek(max(0, block) * _BLOCK)
        data = file.read(max(0, count) * dtype.itemsize)
    return np.frombuffer(data, dtype, len(data) // dtype.itemsize)


def _listed(table: NDArray[Any], total: int, width: int, tick_s: float) -> list[Stretch]:
    """Lengths count the samples of all channels, and add up to the total. If they do so only Neo's way, that holds."""
    lengths = table["length"].astype(float)
    if abs(lengths.sum() / (tick_s * 1e6) - total) < 1:
        lengths = np.rint(lengths / (tick_s * 1e6))
    lengths = np.diff(np.minimum(np.cumsum(lengths), total), prepend=0)  # the last may have been broken off
    sweeps = zip(table["tick"].tolist(), (lengths // width).tolist(), strict=True)
    return [(tick * tick_s, int(length)) for tick, length in sweeps if length]


def _counted(sweeps: int, length: int, count: int, rate_hz: float, every_s: float) -> list[Stretch]:
    """The stated ``length`` serves where the last sweep was broken off."""
    if sweeps > 1 and count % sweeps == 0:
        length = count // sweeps
    if sweeps < 2 or length < 1:
        return [(0.0, count)]
    every_s = every_s if every_s > length / rate_hz else length / rate_hz
    return [(sweep * every_s, stop - start) for sweep, (start, stop) in enumerate(blocks(0, count, length))]


def _tags(tags: NDArray[Any], tick_s: float) -> Iterator[Event]:
    for tick, text, kind, _ in tags.tolist():
        yield Event(tick * tick_s, typed_text(text) or _TAG_KINDS.get(kind, "tag"))
