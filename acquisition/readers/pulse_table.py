"""Pulse times from a table, or from a BIDS events file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from acquisition.readers.library_errors import reading
from acquisition.readers.markers import GROUP_COLUMN, LABEL_COLUMNS, groups_of, spaced_alike
from acquisition.readers.names import TIME, bare, is_named, seconds_per_unit
from acquisition.readers.recording import Event
from acquisition.readers.table import TextCells, read_cells
from analysis.sync import denies_pulse
from drivers.errors import InputError, listing

_ONSET = r"((pulse|stim(ulus|ulation)?)[\W_]?)?onsets?([\W_]?times?)?"
_OTHER_ONSET = rf"((pulse|stim(ulus|ulation)?|start)[\W_]?)?({TIME})|start"
# These two are for bare names, as ``stimelectrode``.
_SETTING = re.compile(
    r"(electricalstimulation|stim(ulation|ulus|ulated|ulating)?|pulse|phase)?"
    r"(sites?|train|current|intensity|amplitude|amp|voltage|electrodes?|contacts?|pair|location|target|side|hemisphere"
    r"|condition|polarity|freq(uency)?|width|drug|treatment)(name|label|id|number|num|no|nr)?(in)?([uμm]?[avs]|hz)?"
)
_COUNT = re.compile(r"(pulse|stim|row|event|trial)?(n|no|nr|num|number|index|idx|id|count|counter)?|(onset)?samples?")
_CLOCK = re.compile(r".*(time|stamp|onset|latency|sample|frame|tick).*|(start|stop|end|offset)[mu]?s?|unnamed\d*")
_LARGEST_BYTES = 100_000_000
_BIDS_NAME = re.compile(r"(.+)_(ieeg|eeg|meg)\.\w+")

_Column = tuple[str, list[str]]


@dataclass(frozen=True)
class PulseTable:
    """``columns`` are those beside the times and the labels. Each has a cell for each event."""

    path: Path
    events: list[Event]
    columns: list[_Column]

    def lasting_events(self) -> list[Event]:
        """With the lengths in BIDS's column of durations."""
        cells = dict(self.columns).get("duration", [""] * len(self.events))
        lengths_s = [float(cell) if re.fullmatch(r"\d+\.?\d*", cell) else 0.0 for cell in cells]
        return [replace(event, duration_s=length_s) for event, length_s in zip(self.events, lengths_s, strict=True)]

    def warnings(self, taken: Sequence[Event], groups: Sequence[str]) -> list[str]:
        """Of the columns that would part the pulses which were taken further than their ``groups`` do."""
        group_of = {id(event): group for event, group in zip(taken, groups, strict=True)}
        rows = {row: group_of[id(event)] for row, event in enumerate(self.events) if id(event) in group_of}
        parting = [name for name, cells in self.columns if _parts([cells[row] for row in rows], [*rows.values()])]
        note = (
            f"In {self.path}, pulses that differ in {listing(map(repr, parting))} were not kept apart. "
            "To part the trains by a column, call it condition."
        )
        return [note] * bool(parting)


def events_beside(recording: Path) -> Path | None:
    """The BIDS events file of a recording."""
    match = _BIDS_NAME.fullmatch(recording.name)
    return path if match and (path := recording.with_name(f"{match[1]}_events.tsv")).is_file() else None


def read_events(path: Path, recording_start_s: float) -> list[Event]:
    return sorted(read_pulse_table(path, recording_start_s).events, key=lambda event: event.time_s)


def read_pulse_table(path: Path, recording_start_s: float) -> PulseTable:
    """In seconds from the first sample. BIDS counts so; any other table is on the recording's own clock.

    Without a column of labels, every label is empty.
    """
    if not path.is_file():
        raise InputError(f"There is no pulses file {path}.")
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path} is over 100 MB, so it is no table of pulses.")
    with reading(path, "a table of pulses"):
        table = read_cells(path)
    onset, scale = _onset_column(path, table)
    zero_s = 0.0 if {"onset", "duration"} <= set(map(bare, table.layout.names)) else recording_start_s
    times_s = []
    for line, cells in table.rows:
        time = table.layout.number(cells[onset])
        if time is None or not math.isfinite(time):
            raise InputError(f"Line {line} of {path} has {cells[onset][:40]!r} for its onset. Correct or remove it.")
        times_s.append(time * scale - zero_s)
    columns = [
        (name, spaced_alike([cells[place] for _, cells in table.rows]))
        for place, name in enumerate(table.layout.names)
        if place != onset
    ]
    labels, columns = _labels(columns, len(times_s))
    columns = [(name, _canonical(table, cells)) for name, cells in columns]
    groups = _groups(columns, labels)
    events = [Event(time_s, label, group=group) for time_s, label, group in zip(times_s, labels, groups, strict=True)]
    return PulseTable(path, events, [each for each in columns if not _only_counts(*each, times_s)])


def _labels(columns: list[_Column], count: int) -> tuple[list[str], list[_Column]]:
    """And the other columns. In BIDS, direct current and pulses have one trial type, and a column tells them apart."""
    named = {bare(name): cells for name, cells in reversed(columns)}
    labels = next((named[bare(name)] for name in LABEL_COLUMNS if bare(name) in named), [""] * count)
    kinds = named.get("electricalstimulationtype", [""] * count)
    whole = [f"{label}/{kind}" if denies_pulse(kind) else label for label, kind in zip(labels, kinds, strict=True)]
    return whole, [column for column in columns if column[1] is not labels]


def _groups(columns: list[_Column], labels: list[str]) -> list[str]:
    """Site, current and train always name a group; other settings only if they part one."""
    count, used = len(labels), [cells for name, cells in columns if GROUP_COLUMN.fullmatch(re.sub(r"\W+", "_", name))]
    for name, cells in columns:
        if _SETTING.fullmatch(bare(name)) and not any(cells is each for each in used):
            so_far = [f"{label}\n{group}" for label, group in zip(labels, groups_of(used, count), strict=True)]
            used += [cells] * _parts(cells, so_far)
    return groups_of(used, count)


def _parts(cells: Sequence[str], groups: Sequence[str]) -> bool:
    return len(set(zip(cells, groups, strict=True))) > len(set(groups))


def _only_counts(name: str, cells: list[str], times_s: list[float]) -> bool:
    """Whether the column numbers the pulses, or tells their time again."""
    if name == "duration":
        return False
    try:
        values = [float(cell) for _, cell in sorted(zip(times_s, cells, strict=True))]
    except ValueError:
        return False
    rises = [later > earlier for earlier, later in pairwise(values)]
    if _COUNT.fullmatch(bare(name)) or name.isdecimal():
        return sum(rises) > len(rises) / 2
    # A dose may rise with every pulse too, so rising is not enough.
    lags_s = (
        [value * scale - at_s for value, at_s in zip(values, sorted(times_s), strict=True)] for scale in (1, 1e-3)
    )
    is_time = _CLOCK.fullmatch(bare(name)) or any(max(each) - min(each) < 1e-3 for each in lags_s if each)
    return all(rises) and bool(is_time) and not _SETTING.fullmatch(bare(name))


def _canonical(table: TextCells, cells: list[str]) -> list[str]:
    """So that 2 and 2.0 are one current."""
    texts = {cell: cell if (number := table.layout.number(cell)) is None else f"{number:.9g}" for cell in set(cells)}
    return [texts[cell] for cell in cells]


def _onset_column(path: Path, table: TextCells) -> tuple[int, float]:
    names = table.layout.names
    if not table.layout.has_header and len(names) == 1:
        return 0, 1.0
    for stems in (_ONSET, _OTHER_ONSET):
        named = {place: seconds_per_unit(name, stems) for place, name in enumerate(names) if is_named(name, stems)}
        if len(named) == 1:
            return next((place, scale or 1.0) for place, scale in named.items())
        if named:
            break
    raise InputError(f"{path} needs one column called onset_s or onset_ms. Columns found: {listing(names)}.")
