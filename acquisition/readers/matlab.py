"""MATLAB files: through SciPy, which loads them whole, and from version 7.3 on through h5py."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.hdf5 import lazy_array
from acquisition.readers.recording import Recording
from acquisition.readers.variables import Array, CellArray, Value, in_memory, read_variables

_NUMBERS = ("double", "single", "logical", "int", "uint")
_DEEPEST = 6
_Found = Iterator[tuple[str, Value | None]]


def read_matlab(path: Path, rate_hz: float | None) -> Recording:
    from scipy import io

    if io.matlab.matfile_version(path)[0] < 2:
        loaded = io.loadmat(path).items()
        found = [each for name, value in loaded if not name.startswith("__") for each in _loaded(name, value)]
    else:
        import h5py

        with h5py.File(path, "r") as file:
            found = [each for name in file if not name.startswith("#") for each in _stored(name, file[name])]
    return read_variables(path, "matlab", {name: value for name, value in found if value is not None}, rate_hz)


def _loaded(name: str, value: Any) -> _Found:
    if not isinstance(value, np.ndarray) or name.count(".") > _DEEPEST:
        return
    if value.dtype.names:
        for number, entry in enumerate(value.flat, 1):
            for field in value.dtype.names:
                yield from _loaded(f"{name}{f'({number})' * (value.size > 1)}.{field}", entry[field])
    elif value.dtype.hasobject and value.ndim == 2:
        yield name, _cells([[in_memory(np.asarray(cell)) for cell in row] for row in value])
    else:
        yield name, in_memory(value)


def _stored(name: str, node: Any) -> _Found:
    if hasattr(node, "keys"):
        if name.count(".") <= _DEEPEST and "MATLAB_sparse" not in node.attrs:
            for field in node:
                yield from _stored(f"{name}.{field}", node[field])
    elif _class_of(node) == "cell" and node.ndim == 2:
        yield name, _cells([[_dataset(node.file[cell]) for cell in row] for row in node[()].T])
    else:
        yield name, _dataset(node)


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return "" if "MATLAB_empty" in node.attrs else name.decode() if isinstance(name, bytes) else name


def _dataset(node: Any) -> Value | None:
    """HDF5 has MATLAB's axes in reverse."""
    if _class_of(node) == "char":
        return [row.astype("<u2").tobytes().decode("utf-16-le").strip() for row in node[()].T]
    if hasattr(node, "keys") or not _class_of(node).startswith(_NUMBERS) or node.dtype.names:
        return None
    return lazy_array(node, int(node.shape[1] >= node.shape[0])) if node.ndim == 2 else in_memory(node[()].T)


def _cells(rows: list[list[Value | None]]) -> Value | None:
    """Names, or arrays. An empty cell keeps its place."""
    flat = [cell for row in rows for cell in row]
    if flat and all(isinstance(cell, list) for cell in flat):
        return [" ".join(cell) for cell in flat if isinstance(cell, list)]
    if not any(isinstance(cell, Array) and cell.count > 1 for cell in flat):
        return None
    empty = Array(0, 1, lambda column, start, stop: np.zeros(0))
    return CellArray([[cell if isinstance(cell, Array) else empty for cell in row] for row in rows])
