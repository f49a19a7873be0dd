"""Open Ephys's older format, with a .continuous file for each channel. Neo reads the headers, and knows the records.

Neo 0.14.6 fills a loss or a pause with zeros, gives the rise and the fall of a TTL the same label, and leaves out the
typed messages.
"""

import contextlib
import re
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.neo_files import typed_text
from acquisition.readers.recording import Event, Recording
from acquisition.readers.records import RECORDS_AT_ONCE, Records
from acquisition.readers.segments import Channel, Segment, joined
from acquisition.readers.stamps import scan
from acquisition.readers.ttl import of_ports, rises_of_edges
from acquisition.readers.vendors.open_ephys import require_one_session

_TTL = 3
_OWN_MESSAGE = re.compile(r"software time|processor: .* start time|start time for", re.I)


def read_open_ephys_legacy(path: Path) -> Recording:
    from neo.rawio import openephysrawio as neo

    files = sorted((path.rglob if path.is_dir() else path.parent.glob)("[!.]*.continuous"), key=_order)
    require_one_session(path, [file.parent for file in files])
    experiments = [_experiment(path)] if path.suffix == ".continuous" else sorted(set(map(_experiment, files)))
    segments, warnings, numbers = [], list[str](), dict[str, str]()
    for experiment in experiments:
        own = [Records(file, neo.HEADER_SIZE, np.dtype(neo.continuous_dtype)) for file in files]
        own = [records for records in own if _experiment(records.path) == experiment and records.count]
        headers = [neo.read_file_header(records.path) for records in own]
        if channels := list(map(_channel, own, headers)):
            numbers |= {_name(each.file): each.name for each in channels if each.file and _name(each.file).isdecimal()}
            events = _events({records.path.parent for records in own}, experiment, channels[0].rate_hz, warnings)
            segments.append(Segment(channels, events, experiment, _date_s(headers[0])))
        warnings += [text for records in own for text in records.warnings]
    return replace(joined(path, "openephys", segments, warnings=warnings[:3]), whole_names=numbers)


def _experiment(file: Path) -> int:
    """From the second on, its number ends each name. A channel's name may be a number too, as in 100_1."""
    found = re.fullmatch(r"(?:[^_]+_.+|messages)_(\d+)", file.stem)
    return int(found[1]) if found else 1


def _name(file: Path) -> str:
    return file.stem.split("_")[-1 if _experiment(file) == 1 else -2]


def _order(file: Path) -> tuple[object, ...]:
    name = _name(file)
    return file.parent, name.startswith(("AUX", "ADC")), name.rstrip("0123456789"), len(name), name, file.name


def _channel(records: Records, header: Any) -> Channel:
    name, rate_hz, size = _name(records.path), header["sampleRate"], records.dtype["samples"].shape[0]
    stamps = scan(
        lambda *span: (records.read(*span)["timestamp"] / rate_hz, size), records.count, rate_hz, RECORDS_AT_ONCE
    )
    name = header.get("channel", "").strip("'") or name if name.isdecimal() else name
    unit = "V" if name.startswith(("AUX", "ADC", "AI")) else "uV"
    return Channel(
        name, rate_hz, unit, stamps.stretches, lambda *span: records.samples(*span) * header["bitVolts"], records.path
    )


def _date_s(header: Any) -> float | None:
    """Early versions left out the leading zeros of the time, which is then ambiguous."""
    if re.fullmatch(r"'\S+ \d{6}'", date := header.get("date_created", "")):
        with contextlib.suppress(ValueError):
            return datetime.strptime(date, "'%d-%b-%Y %H%M%S'").replace(tzinfo=UTC).timestamp()
    return None


def _neos_label(processor: int, line: int) -> str:
    return f"{_TTL}#{processor}#{line - 1}"


def _events(folders: set[Path], experiment: int, rate_hz: float, warnings: list[str]) -> list[Event]:
    from neo.rawio import openephysrawio as neo

    ports, messages = {}, []
    for file in sorted(file for folder in folders for file in folder.glob("[!.]*.events")):
        if _experiment(file) != experiment:
            continue
        if file.stem.startswith("messages"):
            lines = re.findall(rb"^(\d+),? (.*)", file.read_bytes(), re.M)
            messages += [Event(int(at) / rate_hz, typed_text(text)) for at, text in lines]
            continue
        records = Records(file, neo.HEADER_SIZE, np.dtype(neo.events_dtype))
        rows = records.read(0, records.count)
        warnings += records.warnings
        for processor in np.unique(rows["processor_id"]):
            edges = rows[(rows["event_type"] == _TTL) & (rows["processor_id"] == processor)]
            states = (edges["chan_id"].astype(int) + 1) * np.where(edges["event_id"], 1, -1)
            stored = partial(_neos_label, processor)
            ports[f"{file.stem} {processor}"] = rises_of_edges(edges["timestamp"] / rate_hz, states, stored)
    return [*of_ports(ports), *(event for event in messages if not _OWN_MESSAGE.match(event.label))]
