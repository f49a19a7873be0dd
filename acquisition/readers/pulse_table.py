"""Pulse times from a table, or from a BIDS events file."""

from pathlib import Path

import numpy as np

from acquisition.readers.table import read_numbers, seconds_per_unit
from analysis.arrays import Floats
from drivers.errors import InputError, listing


def read_pulse_times(path: Path, recording_start_s: float) -> Floats:
    """Seconds from the first sample. BIDS counts so; any other table is on the recording's own clock."""
    if not path.is_file():
        raise InputError(f"There is no pulses file {path}.")
    table = read_numbers(path)
    named = [(column, scale) for column in table.columns if (scale := seconds_per_unit(column.name, "onsets?"))]
    if not table.has_header and len(table.columns) == 1:
        named = [(table.columns[0], 1.0)]
    names = [column.name for column in table.columns]
    if len(named) != 1:
        raise InputError(f"{path} needs one column called onset_s or onset_ms. Columns found: {listing(names)}.")
    column, scale = named[0]
    times_s = column.numbers() * scale
    if not np.isfinite(times_s).all():
        raise InputError(
            f"Onset number {int(np.argmin(np.isfinite(times_s))) + 1} in {path} is missing. Remove its row."
        )
    is_bids = names[:2] == ["onset", "duration"]
    return np.sort(times_s) - (0.0 if is_bids else recording_start_s)
