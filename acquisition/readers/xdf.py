"""Any XDF file, through pyxdf."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.recording import Recording, array_trace
from acquisition.storage.journal import decode
from acquisition.storage.recorder import MARKER_STREAM
from acquisition.storage.xdf_chunks import Tag, walk
from drivers.errors import InputError
from drivers.gaps import StampGaps
from drivers.lsl.header import describe
from protocols.events import TrainMeasured
from protocols.feed import Trace


def read_xdf(path: Path) -> Recording:
    streams, headers = _load(path)
    signals = [
        stream
        for stream in streams
        if isinstance(stream["time_series"], np.ndarray)
        and len(stream["time_stamps"])
        and float(stream["info"]["nominal_srate"][0]) > 0
    ]
    if not signals:
        raise InputError(f"{path} holds no regularly sampled signal.")
    signals.sort(key=lambda stream: -float(stream["info"]["nominal_srate"][0]))
    traces: list[Trace] = []
    for stream in signals:
        header = describe(headers[stream["info"]["stream_id"]])
        gaps = StampGaps(header.rate_hz).feed(stream["time_stamps"], final=True)
        prefix = f"{header.name}/" if traces else ""
        for name, unit, values in zip(header.channels, header.units, stream["time_series"].T, strict=True):
            traces.append(array_trace(prefix + name, header.rate_hz, unit, values, gaps))

    lines = [row[0] for stream in streams if stream["info"]["name"] == [MARKER_STREAM] for row in stream["time_series"]]
    trains = [entry.event for entry in filter(None, map(decode, lines)) if isinstance(entry.event, TrainMeasured)]
    return Recording(
        path, "xdf", traces, pulses_s=[traces[0].seconds_at(at) for train in trains for at in train.onsets]
    )


def _load(path: Path) -> tuple[list[Any], dict[int | None, str]]:
    import pyxdf

    try:
        file = io.BytesIO(path.read_bytes())
        chunks = list(walk(file))
        if not chunks:
            raise ValueError("it does not begin as one")
        headers = {}
        for chunk in chunks:
            if chunk.tag == Tag.STREAM_HEADER:
                file.seek(chunk.start)
                headers[chunk.stream] = file.read(chunk.end - chunk.start).decode(errors="replace")
        # pyxdf would read a torn last sample as wrong values, and smooth gaps away.
        file.truncate(chunks[-1].end)
        file.seek(0)
        return pyxdf.load_xdf(file, synchronize_clocks=False, dejitter_timestamps=False)[0], headers
    except Exception as error:  # pyxdf raises whatever its parsers do
        raise InputError(f"{path} cannot be read as an XDF file ({error}).") from error
