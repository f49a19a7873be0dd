"""NumPy files: one array, or an archive of named ones."""

import math
import zipfile
from pathlib import Path

import numpy as np

from acquisition.readers.matrix import Matrix, Spool, opened, spooled, unpacked
from acquisition.readers.recording import Recording
from acquisition.readers.table import read_cells
from acquisition.readers.variables import Array, Value, in_memory, read_variables
from drivers.errors import InputError


def read_numpy(path: Path, rate_hz: float | None) -> Recording:
    found: dict[str, Value | None]
    if path.suffix.lower() == ".npz":
        with zipfile.ZipFile(path) as archive:
            found = {name.removesuffix(".npy"): _member(archive, name) for name in archive.namelist()}
    else:
        found = {"": _value(unpacked(path))} | _described(path)
        if found[""] is None:
            raise InputError(f"{path} must hold real numbers: one channel, or a table of channels.")
    return read_variables(path, "numpy", {name: value for name, value in found.items() if value is not None}, rate_hz)


def _member(archive: zipfile.ZipFile, name: str) -> Value | None:
    with archive.open(name) as file:
        return _value(spooled(file)) if name.endswith(".npy") else None


def _value(source: Path | Spool) -> Value | None:
    """Pickled objects are never loaded, since they can run code."""
    with opened(source) as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, by_column, dtype = read_header(file)
        offset, sides = file.tell(), [side for side in shape if side != 1]
        if dtype.hasobject:
            return None
        if file.seek(0, 2) < offset + math.prod(shape) * dtype.itemsize:
            raise ValueError("it has fewer values than it says")
        if dtype.kind not in "biuf" or len(sides) not in (1, 2) or 0 in sides:
            file.seek(0)
            return in_memory(np.lib.format.read_array(file, allow_pickle=False))
    rows, columns = [*sides, 1][:2]
    matrix = Matrix(source, offset, dtype, max(rows, columns), min(rows, columns), (rows >= columns) != by_column)
    return Array(matrix.count, matrix.width, matrix.read)


def _described(path: Path) -> dict[str, Value | None]:
    """NeuRodent puts ``NAME_Meta.csv``, with a row for each channel, beside ``NAME_RowMajor.npy``."""
    beside = path.with_name(f"{path.name.rpartition('_')[0]}_Meta.csv")
    columns = read_cells(beside).columns() if beside.is_file() else {}
    if not {"Label", "SampleRate", "Units"} <= columns.keys() or len(set(columns["SampleRate"])) != 1:
        return {}
    rate_hz = np.array(float(columns["SampleRate"][0].replace(",", ".")))
    return {"labels": columns["Label"], "units": columns["Units"], "rate": in_memory(rate_hz)}
