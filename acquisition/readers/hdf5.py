"""An array in an HDF5 file, read a little at a time. The file is open only during a read."""

from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.variables import Array
from analysis.arrays import Floats


def lazy_array(dataset: Any, time_axis: int) -> Array:
    """Of a dataset with one or two axes."""
    import h5py

    path, name, axes = Path(dataset.file.filename).absolute(), dataset.name, dataset.ndim

    def read(column: int, start: int, stop: int) -> Floats:
        where = (column, slice(start, stop)) if time_axis else (slice(start, stop), column)[:axes]
        with h5py.File(path, "r") as file:
            return np.asarray(file[name][where], dtype=float)

    return Array(dataset.shape[time_axis], dataset.shape[1 - time_axis] if axes == 2 else 1, read)
