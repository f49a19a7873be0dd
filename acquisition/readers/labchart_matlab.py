"""LabChart's MATLAB export, in its standard layout and in the older, simple one."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from acquisition.readers.labchart import DAY_S, Block, Part, recording_of
from acquisition.readers.mat_arrays import Numbers
from acquisition.readers.mat_variables import MatVariables, table_of, texts_of
from acquisition.readers.recording import Event, Recording
from acquisition.readers.timing import timing_of
from analysis.arrays import Floats


def recording_in(path: Path, variables: MatVariables) -> Recording | None:
    """None for another kind of file. The export may have been loaded into a structure, and saved again."""
    for name in variables:
        if match := re.fullmatch(r"(.*\.)?(datastart|data_block\d+)", name):
            prefix = match[1] or ""
            own = {key.removeprefix(prefix): value for key, value in variables.items() if key.startswith(prefix)}
            if isinstance(data := own.get("data"), Numbers) and {"datastart", "dataend", "samplerate"} <= own.keys():
                return recording_of(path, list(_standard_blocks(own, data)))
            if blocks := list(_simple_blocks(path, own)):
                return recording_of(path, blocks)
    return None


def _text(texts: list[str], number: float) -> str:
    return texts[int(number) - 1].strip("\0 ") if 1 <= number <= len(texts) else ""


def _standard_blocks(variables: MatVariables, data: Numbers) -> Iterator[Block]:
    """All samples lie in one vector. Each table has a row for each channel, and a column for each block."""
    titles, units, texts = (texts_of(variables, name) for name in ("titles", "unittext", "comtext"))
    starts = table_of(variables, "datastart")
    starts = starts.T if len(starts) != len(titles) == len(starts.T) else starts

    def table(name: str, default: float) -> Floats:
        return found.reshape(starts.shape) if (found := table_of(variables, name)).size else 0 * starts + default

    def read(first: int, offset: float, scale: float, start: int, stop: int) -> Floats:
        return ((data.row if data.shape[0] == 1 else data.column)(0, first + start, first + stop) + offset) * scale

    ends, rates_hz, unit_numbers = table("dataend", 0), table("samplerate", 0), table("unittextmap", -1)
    offsets, scales = table("scaleoffset", 0), table("scaleunits", 1)  # only 16-bit exports have them
    days, ticks_hz = table_of(variables, "blocktimes").ravel(), table_of(variables, "tickrate").ravel()
    comments = table_of(variables, "com").reshape(-1, 5)  # channel, block, tick, kind, text
    if ends.max() > data.size:
        raise ValueError("it has fewer samples than it says")
    for block in range(starts.shape[1]):
        parts = []
        for channel in np.flatnonzero((starts[:, block] > 0) & (rates_hz[:, block] > 0)).tolist():
            at, rate_hz = (channel, block), float(rates_hz[channel, block])
            first = int(starts[at]) - 1
            title, unit = _text(titles, channel + 1), _text(units, unit_numbers[at])
            own = partial(read, first, offsets[at], scales[at])
            parts.append(Part(title, unit, rate_hz, int(ends[at]) - first, own))
        tick_hz = ticks_hz[min(block, len(ticks_hz) - 1)] if len(ticks_hz) else rates_hz[:, block].max()
        notes = [Event(float(row[2] / tick_hz), _text(texts, row[4])) for row in comments[comments[:, 1] == block + 1]]
        yield Block(float(days[block]) * DAY_S if block < len(days) else None, parts, notes)


def _simple_blocks(path: Path, variables: MatVariables) -> Iterator[Block]:
    """Each block has variables of its own, and no date. Its comments count samples from 1."""
    for number in sorted(int(match[1]) for name in variables if (match := re.fullmatch(r"data_block(\d+)", name))):
        data, times = variables[f"data_block{number}"], variables.get(f"ticktimes_block{number}")
        if not (isinstance(data, Numbers) and isinstance(times, Numbers)):
            continue
        titles, units, texts = (texts_of(variables, f"{name}_block{number}") for name in ("titles", "units", "comtext"))
        read_times = partial(times.row if times.shape[0] == 1 else times.column, 0)
        rate_hz = timing_of(read_times, times.size, f"ticktimes_block{number} in {path}").rate_hz
        parts = [
            Part(_text(titles, row + 1), _text(units, row + 1), rate_hz, data.shape[1], partial(data.row, row))
            for row in range(data.shape[0])
        ]
        ticks = table_of(variables, f"comtick_block{number}").ravel().tolist()
        yield Block(None, parts, [Event((tick - 1) / rate_hz, _text(texts, at)) for at, tick in enumerate(ticks, 1)])
