"""A recording as a table: an optional time column, and a column for each channel."""

import re
from pathlib import Path

import numpy as np

from acquisition.readers.recording import Recording
from acquisition.readers.table import Column, read_numbers, seconds_per_unit
from analysis.arrays import Floats
from drivers.errors import InputError, listing
from drivers.gaps import Gap, StampGaps
from drivers.units import voltage_unit
from protocols.feed import Trace

_TIME = r"time[\W_]?stamps?|times?|t|seconds|zeit|temps"
_RATE_RANGE_HZ = (5.0, 1e6)


def read_text_recording(path: Path, rate_hz: float | None) -> Recording:
    table = read_numbers(path)
    columns = list(table.columns)
    time = next((column for column in columns if seconds_per_unit(column.name, _TIME)), None)
    gaps: list[Gap] = []
    start_s = 0.0
    if time is not None:
        times_s = time.numbers() * (seconds_per_unit(time.name, _TIME) or 1.0)
        rate_hz, gaps = _timing(path, time.name, times_s)
        start_s = float(times_s[0])
    elif rate_hz is None:
        raise InputError(
            f"{path} has no time column (time_s or time_ms), so give its sampling rate with --rate. "
            f"Columns found: {listing(column.name for column in columns)}."
        )
    signals = [column for column in columns if column is not time and not column.is_text]
    # A row number, or a time under a name that we do not know, must not be taken for the signal.
    signals.sort(key=lambda column: bool(np.all(np.diff(column.values) > 0)))
    if not signals:
        problem = next((column.problem for column in columns if column.problem), "")
        raise InputError(f"{path} has no column of samples. {problem}".strip())
    return Recording(path, "csv", [_trace(column, rate_hz, gaps) for column in signals], start_s)


def _trace(column: Column, rate_hz: float, gaps: list[Gap]) -> Trace:
    unit = voltage_unit(re.split(r"[\W_]+", column.name.strip(" )]"))[-1]) or ""
    return Trace(
        column.name,
        rate_hz,
        unit,
        len(column.values),
        gaps,
        lambda start, stop: column.numbers()[max(0, start) : stop],
    )


def _timing(path: Path, name: str, times_s: Floats) -> tuple[float, list[Gap]]:
    steps_s = np.diff(times_s)
    if len(times_s) < 2 or not np.all(steps_s >= 0) or times_s[-1] == times_s[0]:
        row = int(np.argmin(steps_s >= 0)) + 2 if len(steps_s) else 1
        raise InputError(
            f"The column {name!r} of {path} must rise, and does not at its value number {row}. "
            "Sort the rows, or split the file."
        )
    # Times may be rounded more coarsely than the period, so single steps do not tell the rate.
    stride = max(1, min(256, len(times_s) // 8))
    period_s = float(np.median(times_s[stride:] - times_s[:-stride])) / stride or float(steps_s.mean())
    breaks = [gap.sample for gap in StampGaps(1 / period_s).feed(times_s, final=True)]
    pieces = np.split(times_s, breaks)
    span_s = sum(float(piece[-1] - piece[0]) for piece in pieces)
    rate_hz = (len(times_s) - len(pieces)) / span_s if span_s else 1 / period_s
    # The roundest rate that the times allow: 2048 must not come out as 2047.9999.
    error_s = max(float(np.abs(piece - piece[0] - np.arange(len(piece)) / rate_hz).max()) for piece in pieces)
    slack_hz = rate_hz * max(1e-9, 2 * min(error_s, 1 / rate_hz) * len(pieces) / (span_s or 1))
    rate_hz = next(round(rate_hz, digits) for digits in range(16) if abs(round(rate_hz, digits) - rate_hz) <= slack_hz)
    if not _RATE_RANGE_HZ[0] <= rate_hz <= _RATE_RANGE_HZ[1]:
        raise InputError(
            f"The column {name!r} of {path} gives {rate_hz:g} samples a second. "
            "If it is not in seconds, call it time_ms or time_us."
        )
    return rate_hz, [Gap(at, float(times_s[at] - times_s[at - 1]) - 1 / rate_hz) for at in breaks]
