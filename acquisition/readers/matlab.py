"""MATLAB files: LabChart's export, an EEGLAB structure, or any arrays."""

from pathlib import Path

import numpy as np

from acquisition.readers import eeglab, labchart_matlab
from acquisition.readers.mat_arrays import Numbers
from acquisition.readers.mat_variables import Cells, Variable, mat_variables
from acquisition.readers.recording import Recording
from acquisition.readers.variables import Array, CellArray, Value, in_memory, read_variables


def read_matlab(path: Path, rate_hz: float | None) -> Recording:
    variables = mat_variables(path)
    if known := labchart_matlab.recording_in(path, variables) or eeglab.recording_in(path, variables):
        return known
    values = {name: value for name, variable in variables.items() if (value := _value(variable)) is not None}
    return read_variables(path, "matlab", values, rate_hz)


def _value(variable: Variable | None) -> Value | None:
    if isinstance(variable, Cells):
        return _cells([[_value(cell) for cell in row] for row in variable.rows])
    if not isinstance(variable, Numbers):
        return variable
    if len(variable.shape) > 2:
        return in_memory(variable.whole())
    rows, columns = variable.shape
    return Array(columns, rows, variable.row) if columns > rows else Array(rows, columns, variable.column)


def _cells(rows: list[list[Value | None]]) -> Value | None:
    """Names, or arrays. An empty cell keeps its place."""
    flat = [cell for row in rows for cell in row]
    if flat and all(isinstance(cell, list) for cell in flat):
        return [" ".join(cell) for cell in flat if isinstance(cell, list)]
    if not any(isinstance(cell, Array) and cell.count > 1 for cell in flat):
        return None
    empty = Array(0, 1, lambda column, start, stop: np.zeros(0))
    return CellArray([[cell if isinstance(cell, Array) else empty for cell in row] for row in rows])
