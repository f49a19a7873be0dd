"""Blackrock's .ns1 to .ns6 files with their .nev, through Neo.

MNE 1.13 fills a pause with zeros, and reads no events. Neo 0.14.6 opens all rates whichever file is named, refuses a
loss in the newest files unless it is given a tolerance, and gives both edges of a TTL.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.readers.neo_files import neo_events, neo_segments
from acquisition.readers.recording import Event, Recording
from acquisition.readers.segments import joined
from acquisition.readers.ttl import rises_of_words


def read_blackrock(path: Path) -> Recording:
    warnings = []
    try:
        source = _parsed(path, load_nev=True)
    except Exception as error:  # Neo often cannot match the two files' pauses or versions
        source = _parsed(path, load_nev=False)
        warnings.append(f"The events of {path.stem}.nev could not be read ({str(error)[:100]}), and were left out.")
    segments = neo_segments(source, with_events=False)
    segments = [replace(segment, events=_events(source, place)) for place, segment in enumerate(segments)]
    return joined(path, "blackrock", segments, warnings=warnings)


def _parsed(path: Path, *, load_nev: bool) -> Any:
    from neo.rawio import BlackrockRawIO

    number = int(path.suffix[-1]) if path.suffix[-1].isdecimal() else None
    source = BlackrockRawIO(str(path), nsx_to_load=number, load_nev=load_nev, gap_tolerance_ms=0.0)
    source.parse_header()
    return source


def _events(source: Any, segment: int) -> list[Event]:
    found = []
    for place, name in enumerate(source.header["event_channels"]["name"]):
        events = neo_events(source, place, 0, segment)
        if name == "digital_input_port":
            events = rises_of_words([event.time_s for event in events], [int(event.label) for event in events])
        found += events
    return found
