"""Pulse times from a table, or from a BIDS events file."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from acquisition.readers.library_errors import reading
from acquisition.readers.markers import GROUP_COLUMN, LABEL_COLUMNS, groups_of
from acquisition.readers.names import TIME, is_named, seconds_per_unit
from acquisition.readers.recording import Event
from acquisition.readers.table import TextCells, read_cells
from analysis.sync import denies_pulse
from drivers.errors import InputError, listing

_ONSET = r"((pulse|stim(ulus)?)[\W_]?)?onsets?([\W_]?times?)?"
_OTHER_ONSET = rf"((pulse|stim(ulus)?|start)[\W_]?)?({TIME})|start"
_LARGEST_BYTES = 100_000_000
_BIDS_NAME = re.compile(r"(.+)_(ieeg|eeg|meg)\.\w+")


def events_beside(recording: Path) -> Path | None:
    """The BIDS events file of a recording."""
    match = _BIDS_NAME.fullmatch(recording.name)
    return path if match and (path := recording.with_name(f"{match[1]}_events.tsv")).is_file() else None


def read_events(path: Path, recording_start_s: float) -> list[Event]:
    """In seconds from the first sample. BIDS counts so; any other table is on the recording's own clock.

    Without a column of labels, every label is empty.
    """
    if not path.is_file():
        raise InputError(f"There is no pulses file {path}.")
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path} is over 100 MB, so it is no table of pulses.")
    with reading(path, "a table of pulses"):
        table = read_cells(path)
    names = [re.sub(r"\W+", "_", name.lower()) for name in table.layout.names]
    onset, scale = _onset_column(path, table)
    zero_s = 0.0 if {"onset", "duration"} <= set(names) else recording_start_s
    columns = dict(zip(names, zip(*(cells for _, cells in table.rows), strict=True), strict=False))
    settings = [[_canonical(table, cell) for cell in columns[name]] for name in columns if GROUP_COLUMN.fullmatch(name)]
    labels = _labels(columns, len(table.rows))
    events = []
    for (line, cells), label, group in zip(table.rows, labels, groups_of(settings, len(labels)), strict=True):
        time = table.layout.number(cells[onset])
        if time is None or not math.isfinite(time):
            raise InputError(f"Line {line} of {path} has {cells[onset][:40]!r} for its onset. Correct or remove it.")
        events.append(Event(time * scale - zero_s, label, group=group))
    return sorted(events, key=lambda event: event.time_s)


def _labels(columns: Mapping[str, Sequence[str]], count: int) -> list[str]:
    """In BIDS, direct current and pulses have one trial type, and another column tells them apart."""
    labels = next((columns[name] for name in LABEL_COLUMNS if name in columns), [""] * count)
    kinds = columns.get("electrical_stimulation_type", [""] * count)
    return [f"{label}/{kind}" if denies_pulse(kind) else label for label, kind in zip(labels, kinds, strict=True)]


def _canonical(table: TextCells, cell: str) -> str:
    """So that 2 and 2.0 are one current."""
    number = table.layout.number(cell)
    return cell if number is None else f"{number:g}"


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
