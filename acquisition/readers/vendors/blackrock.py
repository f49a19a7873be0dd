"""Blackrock's .ns1 to .ns6 files with their .nev, through Neo.

MNE 1.13 fills a pause with zeros, and reads no events. Neo 0.14.6 opens all rates whichever file is named, and gives
both edges of a TTL. It refuses the events of a recording whose clock ran on through a pause, and refuses a loss in the
newest files unless it is given a tolerance.
"""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.readers.neo_files import neo_events, neo_segments, releaser
from acquisition.readers.recording import Recording
from acquisition.readers.segments import Segment, joined
from acquisition.readers.ttl import falls_of_words, rises_of_words


def read_blackrock(path: Path) -> Recording:
    recording = _recording(path)
    last = recording.traces[-1]
    last.read(last.count - 1, last.count)  # only now does Neo notice a file that is cut short
    return recording


def _recording(path: Path) -> Recording:
    number = int(path.suffix[-1]) if path.suffix[-1].isdecimal() else None
    format = "ns3" if number == 3 else "blackrock"  # as MNE names the one kind that it opens
    try:
        source = _parsed(path, nsx_to_load=number)
    except Exception as error:  # Neo raises anything when it cannot match the two files
        segments = neo_segments(_parsed(path, nsx_to_load=number, load_nev=False))
        if (first := _first_with_all_events(path, segments)) is None:
            note = f"The events of {path.stem}.nev could not be read ({str(error)[:100]}), and were left out."
            return joined(path, format, segments, warnings=[note])
        return joined(path, format, [first, *segments[1:]])
    segments = neo_segments(source, with_events=False)
    return joined(path, format, [_with_events(each, source, at) for at, each in enumerate(segments)])


def _parsed(path: Path, **options: object) -> Any:
    from neo.rawio import BlackrockRawIO

    source = BlackrockRawIO(str(path), gap_tolerance_ms=0.0, **options)
    try:
        source.parse_header()
    finally:
        releaser(source)()
    return source


def _first_with_all_events(path: Path, segments: list[Segment]) -> Segment | None:
    """None unless the events and all the samples are on one clock."""
    try:
        source = _parsed(path, nsx_to_load=[])
    except Exception:  # the samples are still of use
        return None
    runs_on = all(one.channels[0].start_s < later.channels[0].start_s for one, later in itertools.pairwise(segments))
    if not (segments and runs_on) or source.segment_count(0) > 1:
        return None
    return _with_events(segments[0], source, 0) if source.segment_count(0) else segments[0]


def _with_events(segment: Segment, source: Any, index: int) -> Segment:
    found, falls = [], []
    for place, name in enumerate(source.header["event_channels"]["name"]):
        events = neo_events(source, place, 0, index)
        if name == "digital_input_port":
            times_s, stored = [event.time_s for event in events], [event.label for event in events]
            events = rises_of_words(times_s, list(map(int, stored)), stored)
            falls += falls_of_words(times_s, stored, events)
        found += events
    return replace(segment, events=found, falls=falls)
