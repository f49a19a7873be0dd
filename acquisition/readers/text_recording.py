"""A recording as a table: an optional time column, and a column for each channel."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from acquisition.readers import labchart_text
from acquisition.readers.names import TIME, is_named, seconds_per_unit, unit_in_name
from acquisition.readers.number_table import NumberTable, read_numbers
from acquisition.readers.recording import Recording
from acquisition.readers.timing import Timing, timing_in_any_unit
from drivers.channels import is_trigger
from drivers.errors import InputError, listing
from protocols.feed import Trace

_GLANCE = 1 << 12
_MOST_IN_A_SHORT_TABLE = 16


def read_text_recording(path: Path, rate_hz: float | None) -> Recording:
    if not labchart_text.has_header(path):
        try:
            return _read_table(path, rate_hz)
        except InputError:
            if not labchart_text.has_comments(path):
                raise
    return labchart_text.read_labchart_text(path, rate_hz)


def _read_table(path: Path, rate_hz: float | None) -> Recording:
    table = read_numbers(path)
    columns, count = table.columns, table.matrix.count
    if not table.has_header and len(columns) > max(count, _MOST_IN_A_SHORT_TABLE):
        raise InputError(f"{path} has {count} rows of {len(columns)} values. Save it with a column for each channel.")
    time = _time_column(table)
    timing = _timing(path, table, time, rate_hz)
    places = [
        place
        for place, column in enumerate(columns)
        if place != time and not column.is_text and not (is_named(column.name, TIME) and column.rises)
    ]
    if not places:
        problem = next((column.problem for column in columns if column.problem), "")
        raise InputError(f"{path} has no column of samples. {problem}".strip())
    traces = {
        place: Trace(name, timing.rate_hz, unit_in_name(name), count, timing.gaps, partial(table.read, place))
        for place in places
        if (name := columns[place].name)
    }
    # A row number, or a time under a name that we do not know, must not be taken for the signal.
    unsteady = (trace for place, trace in traces.items() if not _is_ramp(table, place) and not is_trigger(trace.name))
    problems = [column.problem for column in columns if column.problem and column.numbers]
    if empty := [column.name for column in columns if not (column.numbers or column.texts or column.name.isdecimal())]:
        problems.insert(0, f"Left out, as empty: {listing(empty)}.")
    return Recording(
        path,
        "csv",
        list(traces.values()),
        timing.start_s,
        default_channel=next((trace.name for trace in unsteady), None) if _is_ramp(table, places[0]) else None,
        in_sweeps=timing.in_sweeps,
        warnings=[*table.warnings, *timing.warnings, *problems[:2]],
    )


def _is_ramp(table: NumberTable, place: int) -> bool:
    column = table.columns[place]
    return column.rises and column.last > table.matrix.read(place, 0, 1)[0]


def _time_column(table: NumberTable) -> int | None:
    """By its name, where one with a unit comes first. With no header, a first column that rises by fractions."""
    names = [column.name for column in table.columns]
    # A capital T may as well be an electrode.
    named = [
        place
        for place, name in enumerate(names)
        if is_named(name, TIME) and (name != "T" or table.columns[place].rises)
    ]
    if named:
        return min(named, key=lambda place: (table.columns[place].is_text, not seconds_per_unit(names[place], TIME)))
    if table.has_header or len(names) < 2 or not _is_ramp(table, 0):
        return None
    return 0 if np.any(table.matrix.read(0, 0, _GLANCE) % 1) else None


def _timing(path: Path, table: NumberTable, time: int | None, rate_hz: float | None) -> Timing:
    # Times of day are text, and rarely fine enough.
    if time is None or (table.columns[time].is_text and rate_hz):
        if rate_hz is None:
            raise InputError(
                f"{path} has no time column (time_s or time_ms), so give its sampling rate with --rate. "
                f"Columns found: {listing(column.name for column in table.columns[:40])}."
            )
        note = f"{table.skipped_lines} rows hold no values, and were passed over. If they are lost samples, write NaN."
        return Timing(rate_hz, 0.0, [], False, [note] * bool(table.skipped_lines))
    column = table.columns[time]
    if column.is_text:
        cause = column.problem or f"The column {column.name!r} of {path} is empty."
        raise InputError(f"{cause} Or give the sampling rate with --rate.")
    scale, source = seconds_per_unit(column.name, TIME), f"The column {column.name!r} of {path}"
    timing = timing_in_any_unit(partial(table.read, time), table.matrix.count, scale, rate_hz, source)
    if table.has_header:
        return timing
    return replace(timing, warnings=[*timing.warnings, "There is no header. The first column was taken as the time."])
