"""NumPy files."""

from pathlib import Path

import numpy as np

from acquisition.readers.recording import Recording, array_trace
from drivers.errors import InputError


def read_numpy(path: Path, rate_hz: float | None) -> Recording:
    """Time runs along the longer axis."""
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path} is no plain NumPy array ({error}).") from error
    if (
        not isinstance(values, np.ndarray)
        or values.dtype.kind not in "iuf"
        or values.ndim not in (1, 2)
        or not values.size
    ):
        raise InputError(f"{path} must hold real numbers: one channel, or a table of channels.")
    if rate_hz is None:
        raise InputError(f"{path} states no sampling rate. Give it with --rate (in a rig: brain.background_rate_hz).")
    rows = np.atleast_2d(values)
    rows = rows.T if rows.shape[0] > rows.shape[1] else rows
    return Recording(path, "numpy", [array_trace(str(number), rate_hz, "", row) for number, row in enumerate(rows, 1)])
