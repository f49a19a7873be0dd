"""Open Ephys's binary folders. Neo reads the samples; their numbers and the events are read here.

Neo 0.14.6:
- looks only at the first sample's number, so that what follows a loss comes too early;
- divides the event times of Open Ephys 0.5 by the rate twice;
- times the events of later versions by the synchronised clock, but the samples by their own;
- drops a last rise that has no fall.
"""

import contextlib
import functools
import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.matrix import Matrix
from acquisition.readers.neo_files import neo_segments, typed_text
from acquisition.readers.recording import Event, Recording
from acquisition.readers.segments import Channel, Stretch, joined
from acquisition.readers.stamps import scan
from acquisition.readers.ttl import of_ports, rises_of_edges
from drivers.errors import InputError

_STRUCTURE = "structure.oebin"


def read_open_ephys(path: Path) -> Recording:
    from neo.rawio import OpenEphysBinaryRawIO

    named = path.absolute()
    folder = named if path.is_dir() else next((each for each in named.parents if (each / _STRUCTURE).is_file()), None)
    if folder is None:
        raise InputError(
            f"{path} is of Open Ephys, and needs the {_STRUCTURE} of its recording. Copy the whole folder."
        )
    structures = list(folder.rglob(_STRUCTURE))
    for file in structures:
        if not re.fullmatch(r"experiment\d+/recording\d+", "/".join(file.parts[-3:-1])):
            raise InputError(
                f"{file.parent} is a recording of Open Ephys, which is read only under the names that it gave its "
                "folders. Name this one recording1, and put it in one called experiment1."
            )
    require_one_session(path, [file.parents[2] for file in structures])
    source = OpenEphysBinaryRawIO(str(folder))
    source.parse_header()
    segments, warnings, stretches = [], [], functools.cache(_stretches)
    for segment in neo_segments(source, with_events=False):
        channels: list[Channel] = []
        for channel in segment.channels:
            assert channel.file
            if not (found := stretches(channel.file.parent, channel.rate_hz, channel.count)) and channel.count:
                warnings.append(f"{channel.file.parent} has no sample numbers, so events may be misplaced.")
            channels.append(replace(channel, stretches=found or channel.stretches))
        recordings = list(dict.fromkeys(channel.file.parents[2] for channel in channels if channel.file))
        samples = {channel.file: channel.count for channel in channels if channel.file}
        cut = [file for file, count in samples.items() if (numbers := _numbers(file.parent)) and count < numbers.count]
        cut += [file for recording in recordings for file in _cut_arrays(recording)]
        warnings += [f"{file} is cut short: its end is missing." for file in cut[:3]]
        date_s = _date_s(recordings[0]) if recordings else None
        segments.append(replace(segment, channels=channels, events=_events(recordings), date_s=date_s))
    return replace(joined(named, "openephysbinary", segments, warnings=list(dict.fromkeys(warnings))), path=path)


def require_one_session(path: Path, folders: list[Path]) -> None:
    """Neo takes the recordings of several days or animals for those of one. ``folders`` may be record nodes."""
    sessions = sorted({each.parent if each.name.startswith("Record Node") else each for each in folders})
    if len(sessions) > 1:
        raise InputError(f"{path} holds {len(sessions)} recordings of Open Ephys. Name one, such as {sessions[0]}.")


def _numbers(folder: Path) -> Matrix | None:
    """Sample numbers, which before version 0.6 are in timestamps.npy. After a crash the header counts too few."""
    for path in filter(Path.is_file, (folder / "sample_numbers.npy", folder / "timestamps.npy")):
        if (numbers := _column(path)).dtype.kind in "iu":
            return numbers
    return None


def _cut_arrays(recording: Path) -> Iterator[Path]:
    """Those of the numbers and states that are used here, and have fewer values than their headers say."""
    for file in sorted(recording.rglob("*.npy")):
        if file.stem in ("sample_numbers", "timestamps", "states", "channel_states", "text"):
            with contextlib.suppress(ValueError):  # an array with no header matters only where it is read
                if _column(file).count < _header(file)[0]:
                    yield file


def _header(path: Path) -> tuple[int, np.dtype[Any], int]:
    """The stated count, the type, and the first byte of the values."""
    with path.open("rb") as file:
        version = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(file)
        return math.prod(shape), dtype, file.tell()


def _column(path: Path) -> Matrix:
    _, dtype, offset = _header(path)
    return Matrix(path, offset, dtype, (path.stat().st_size - offset) // max(1, dtype.itemsize), 1)


def _stretches(folder: Path, rate_hz: float, count: int) -> list[Stretch]:
    numbers = _numbers(folder)
    if numbers is None or not (known := min(count, numbers.count)):
        return []
    if known > 1 and np.median(np.diff(numbers.read(0, 0, 1000))) != 1:  # some sources do not number their samples
        return []
    *found, (start_s, last) = scan(lambda *span: (numbers.read(0, *span) / rate_hz, 1), known, rate_hz).stretches
    return [*found, (start_s, last + count - known)]


def _date_s(recording: Path) -> float | None:
    file = recording / "sync_messages.txt"
    found = re.search(rb"since midnight Jan 1st 1970 UTC\): (\d+)", file.read_bytes()) if file.is_file() else None
    return int(found[1]) / 1000 if found else None


def _events(recordings: list[Path]) -> list[Event]:
    """Of one recording, as each record node stored it."""
    ports, messages = {}, list[Event]()
    for folder, times_s in (each for recording in recordings for each in _event_folders(recording)):
        if states := next(filter(Path.is_file, (folder / "states.npy", folder / "channel_states.npy")), None):
            values = _whole(states)[: len(times_s)]
            ports[f"{folder.parent.name}/{folder.name}"] = rises_of_edges(times_s[: len(values)], values)
        elif (folder / "text.npy").is_file():
            messages += map(Event, times_s.tolist(), map(typed_text, _whole(folder / "text.npy")))
    return [*of_ports(ports), *messages]


def _event_folders(recording: Path) -> Iterator[tuple[Path, Any]]:
    for stream in json.loads((recording / _STRUCTURE).read_bytes()).get("events", []):
        folder = recording / "events" / stream["folder_name"]
        if numbers := _numbers(folder):
            yield folder, numbers.read(0, 0, numbers.count) / stream["sample_rate"]


def _whole(path: Path) -> Any:
    column = _column(path)
    return np.fromfile(path, column.dtype, column.count, offset=column.offset)
