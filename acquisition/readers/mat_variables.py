"""The variables of a MATLAB file of any version: through SciPy, and from version 7.3 on through h5py.

A field of a structure is called ``outer.inner``, and one of an array of structures ``outer(2).inner``.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.mat_arrays import Numbers, ShortCopy
from analysis.arrays import Floats

_NUMBERS = ("double", "single", "logical", "int", "uint")
_DEEPEST = 6


@dataclass(frozen=True)
class Cells:
    rows: list[list["Numbers | list[str] | None"]]


Variable = Numbers | Cells | list[str]
MatVariables = Mapping[str, Variable]
_Found = Iterator[tuple[str, Variable | None]]


def mat_variables(path: Path) -> dict[str, Variable]:
    """Without those that are empty, or hold neither real numbers nor text."""
    from scipy import io

    if (version := io.matlab.matfile_version(path)[0]) < 2:
        copy = ShortCopy(path, version)
        named = [(name, value) for name, value in copy.variables.items() if not name.startswith("__")]
        found = [each for name, value in named for each in _loaded(name, value, copy)]
    else:
        import h5py

        with h5py.File(path, "r") as file:
            found = [each for name in file if not name.startswith("#") for each in _stored(name, file[name])]
    return {name: value for name, value in found if value is not None}


def table_of(variables: MatVariables, name: str) -> Floats:
    """A short array. It has no rows if there is none."""
    return value.whole() if isinstance(value := variables.get(name), Numbers) else np.zeros((0, 0))


def number_of(variables: MatVariables, name: str) -> float | None:
    return float(table.flat[0]) if (table := table_of(variables, name)).size else None


def texts_of(variables: MatVariables, name: str) -> list[str]:
    value = variables.get(name)
    if isinstance(value, Cells):
        return [" ".join(cell) if isinstance(cell, list) else "" for row in value.rows for cell in row]
    return value if isinstance(value, list) else []


def _loaded(name: str, value: Any, copy: ShortCopy) -> _Found:
    if not isinstance(value, np.ndarray) or name.count(".") > _DEEPEST:
        return
    if value.dtype.names:
        for number, entry in enumerate(value.flat, 1):
            for field in value.dtype.names:
                yield from _loaded(f"{name}{f'({number})' * (value.size > 1)}.{field}", entry[field], copy)
    elif value.dtype.hasobject and value.ndim == 2:
        yield name, Cells([[_in_memory(copy.resolved(np.asarray(cell))) for cell in row] for row in value])
    else:
        yield name, _in_memory(copy.resolved(value))


def _in_memory(value: Any) -> Numbers | list[str] | None:
    if isinstance(value, Numbers):
        return value
    if value.dtype.kind == "U":
        return [str(text).strip() for text in value.flat]
    if value.dtype.kind not in "biuf" or not value.size or value.ndim < 2:
        return None
    rows = value.reshape(len(value), -1, order="F")
    return Numbers(
        value.shape,
        lambda row, start, stop: rows[row, start:stop].astype(float),
        lambda column, start, stop: rows[start:stop, column].astype(float),
    )


def _stored(name: str, node: Any) -> _Found:
    if name.count(".") > _DEEPEST or "MATLAB_sparse" in node.attrs:
        return
    if hasattr(node, "keys"):
        for field, inner in node.items():
            if hasattr(inner, "keys") or "MATLAB_class" in inner.attrs or not inner.dtype.hasobject:
                yield from _stored(f"{name}.{field}", inner)
                continue
            for number, place in enumerate(inner[()].flat, 1):  # an array of structures
                yield from _stored(f"{name}{f'({number})' * (inner.size > 1)}.{field}", node.file[place])
    elif _class_of(node) == "cell" and node.ndim == 2:
        yield name, Cells([[_dataset(node.file[cell]) for cell in row] for row in node[()].T])
    else:
        yield name, _dataset(node)


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return "" if "MATLAB_empty" in node.attrs else name.decode() if isinstance(name, bytes) else name


def _dataset(node: Any) -> Numbers | list[str] | None:
    """HDF5 has MATLAB's axes in reverse. The file is open only during a read."""
    import h5py

    if _class_of(node) == "char":
        return [row.astype("<u2").tobytes().decode("utf-16-le").strip() for row in node[()].T]
    if hasattr(node, "keys") or not _class_of(node).startswith(_NUMBERS) or node.dtype.names:
        return None
    if node.ndim not in (2, 3) or node.size == 1:
        return _in_memory(np.atleast_2d(node[()].T))
    path, name, shape = Path(node.file.filename).absolute(), node.name, node.shape[::-1]

    def read(*where: int | slice) -> Floats:
        with h5py.File(path, "r") as file:
            return np.asarray(file[name][where], dtype=float)

    def row(place: int, start: int, stop: int) -> Floats:
        if len(shape) == 2:
            return read(slice(start, stop), place)
        first = start // shape[1]
        pages = read(slice(first, -(-stop // shape[1])), slice(None), place)
        return pages.ravel()[start - first * shape[1] : stop - first * shape[1]]

    return Numbers(shape, row, lambda place, start, stop: read(place, slice(start, stop)))
