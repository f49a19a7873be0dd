"""WinWCP's files, through Neo.

Neo 0.14.6 starts every sweep at 0 s, and scales all by the input range of the last. Each sweep's own header has both.
It also takes that header to have 1024 bytes, which holds up to 8 channels.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from acquisition.readers.neo_files import neo_segments
from acquisition.readers.recording import Recording
from acquisition.readers.segments import joined
from analysis.arrays import Floats
from drivers.errors import InputError

_HEADER_BYTES = 1024


def read_winwcp(path: Path) -> Recording:
    from neo.rawio import winwcprawio as neo

    with path.open("rb") as file:
        if (sectors := re.search(rb"NBA=\s*(\d+)", file.read(_HEADER_BYTES))) and int(sectors[1]) != 2:
            raise InputError(f"{path} is of WinWCP, in a layout that Neo misreads. Export it from WinWCP as Axon ABF.")
        source = neo.WinWcpRawIO(str(path))
        source.parse_header()
        segments = neo_segments(source)
        buffers = (source.get_analogsignal_buffer_description(0, place, "0") for place in range(len(segments)))
        reader = neo.HeaderReader(file, neo.AnalysisDescription)
        headers = [reader.read_f(buffer["file_offset"] - _HEADER_BYTES) for buffer in buffers]
    for place, header in enumerate(headers):
        start_s = header["TimeRecorded"] if math.isfinite(header["TimeRecorded"]) else 0.0
        channels = [
            replace(
                each, stretches=[(start_s, each.count)], read=partial(_scaled, each.read, own / last if last else 1)
            )
            for each, own, last in zip(segments[place].channels, header["VMax"], headers[-1]["VMax"], strict=False)
        ]
        segments[place] = replace(segments[place], channels=channels)
    rejected = sum(header["RecordStatus"] == b"REJECTED" for header in headers)
    warnings = [f"{rejected} sweeps are marked as rejected in WinWCP. They were read like the others."] * bool(rejected)
    return joined(path, "winwcp", segments, in_sweeps=True, warnings=warnings)


def _scaled(read: Callable[[int, int], Floats], factor: float, start: int, stop: int) -> Floats:
    return read(start, stop) * factor
