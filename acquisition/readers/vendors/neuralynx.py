"""Neuralynx, with a .ncs file for each channel. Neo reads the headers, and knows the records.

Neo 0.14.6 starts a new segment at a stamp that strays by 1 µs, refuses a pause unless it is given a tolerance, reads
the unused end of a short record as samples, and gives both edges of a TTL.
"""

import bisect
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.readers.library_errors import reading
from acquisition.readers.neo_files import typed_text
from acquisition.readers.recording import Event, Recording
from acquisition.readers.records import RECORDS_AT_ONCE, Records
from acquisition.readers.segments import Channel, Segment, joined
from acquisition.readers.stamps import scan
from acquisition.readers.ttl import falls_of_words, of_ports, rises_of_words
from analysis.arrays import Floats
from drivers.errors import InputError

_HEADER_BYTES, _FULL = 1 << 14, 512
_TTL = re.compile(r"(?=.*\bTTL\b)(?:TTL Input on )?(?P<port>.*?)\s*(?:TTL )?value\b.*", re.I)


def read_neuralynx(path: Path) -> Recording:
    from neo.rawio import NeuralynxRawIO

    files = sorted((path if path.is_dir() else path.parent).glob("[!.]*"), key=lambda file: (len(file.name), file.name))
    signals = [file for file in files if file.suffix.lower() == ".ncs"]
    segments, warnings = [], list[str]()
    for part in [_part(path)] if path in signals else sorted(set(map(_part, signals))):
        channels = []
        for file in (each for each in signals if _part(each) == part):
            records = Records(file, _HEADER_BYTES, np.dtype(NeuralynxRawIO._ncs_dtype))
            if file == path and not records.count:
                raise InputError(f"{path} holds no samples. Name another channel's file, or the folder.")
            try:
                with reading(file, "Neuralynx"):
                    channels += [_channel(records)] if records.count else []
            except InputError as error:
                if file == path or len(signals) == 1:
                    raise
                warnings.append(f"Left out: {error}")
            warnings += records.warnings
        names = [channel.name for channel in channels]
        channels = [
            replace(each, name=each.file.stem.removesuffix(part)) if each.file and names.count(each.name) > 1 else each
            for each in channels
        ]
        segments += [Segment(channels)] * bool(channels)
    segments.sort(key=lambda each: each.channels[0].start_s)
    stored = [_events(file, warnings) for file in files if file.suffix.lower() == ".nev"]
    events, falls = ([event for each in stored for event in each[kind]] for kind in (0, 1))
    if path in signals and len(set(map(_part, signals))) > 1:
        (named,) = (each for each in segments[0].channels if each.file == path)
        events, falls = (
            [event for event in own if named.start_s <= event.time_s <= named.end_s] for own in (events, falls)
        )
    segments[:1] = [replace(each, events=events, falls=falls) for each in segments[:1]]
    return joined(path, "neuralynx", segments, warnings=warnings[:3])


def _part(file: Path) -> str:
    """A recording goes on in files such as CSC1_0001.ncs."""
    return found[0] if (found := re.search(r"_0\d{3}$", file.stem)) else ""


def _channel(records: Records) -> Channel:
    from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

    header = NlxHeader(str(records.path), props_only=True)
    gain = header["bit_to_microVolt"][0] * (-1 if header.get("input_inverted") else 1)
    rate_hz = _rough_rate_hz(records, float(header["sampling_rate"]))
    unused: dict[int, int] = {}  # the samples that a short record lacks

    def read_stamps(start: int, stop: int) -> tuple[Floats, Floats]:
        rows = records.read(start, stop)
        counts = np.minimum(rows["nb_valid"], _FULL).astype(np.int64)
        unused.update((start + at, _FULL - int(counts[at])) for at in np.flatnonzero(counts < _FULL).tolist())
        return (rows["timestamp"] / 1e6), counts.astype(float)

    stamps = scan(read_stamps, records.count, rate_hz, RECORDS_AT_ONCE)
    # After each short record, the samples lie further on in the file than their number says.
    skips = np.cumsum([0, *(unused[record] for record in sorted(unused))]).tolist()
    firsts = [0, *((record + 1) * _FULL - skip for record, skip in zip(sorted(unused), skips[1:], strict=True))]

    def read(start: int, stop: int) -> Floats:
        parts = []
        while start < stop:
            run = bisect.bisect_right(firsts, start)
            end = min([stop, *firsts[run : run + 1]])
            parts.append(records.samples(start + skips[run - 1], end + skips[run - 1]))
            start = end
        return np.concatenate(parts) * gain

    name = header["channel_names"][0]
    stretches = [stretch for stretch in stamps.stretches if stretch[1]]
    name = records.path.stem if name == "unknown" else name
    return Channel(name, stamps.true_rate_hz(rate_hz), "uV", stretches, read, records.path)


def _rough_rate_hz(records: Records, stated_hz: float) -> float:
    """Old systems sampled at a whole number of µs, up to 3 % off the stated rate. That is no loss in every record."""
    rows = records.read(0, min(records.count, 256))
    steps_us = np.diff(rows["timestamp"].astype(float))[rows["nb_valid"][:-1] == _FULL]
    if len(steps_us) < 4:
        return stated_hz
    low_us, usual_us, high_us = np.quantile(steps_us, [0.25, 0.5, 0.75])
    off_us = abs(usual_us - _FULL * 1e6 / stated_hz)
    is_off = max(high_us - low_us, 0.5e6 / stated_hz) < off_us < 0.1 * usual_us
    return float(_FULL * 1e6 / usual_us) if is_off else stated_hz


def _events(file: Path, warnings: list[str]) -> tuple[list[Event], list[Event]]:
    """The notes and the rises, and the falls."""
    from neo.rawio.neuralynxrawio.neuralynxrawio import nev_dtype

    records = Records(file, _HEADER_BYTES, np.dtype(nev_dtype))
    rows = np.sort(records.read(0, records.count), order="timestamp", kind="stable")
    warnings += records.warnings
    texts = [typed_text(text) for text in rows["event_string"]]
    times_s, notes = rows["timestamp"] / 1e6, []
    ports: dict[str, list[int]] = {}
    for place, text in enumerate(texts):
        if ttl := _TTL.fullmatch(text):
            ports.setdefault(ttl["port"], []).append(place)
        else:
            notes.append(Event(float(times_s[place]), text or f"event {rows['event_id'][place]}"))
    rises, falls = {}, []
    for port, at in ports.items():
        stored = [texts[place] for place in at]
        rises[port] = rises_of_words(times_s[at], rows["ttl_input"][at], stored)
        falls += falls_of_words(times_s[at], stored, rises[port])
    return notes + of_ports(rises), falls
