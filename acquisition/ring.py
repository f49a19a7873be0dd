"""The recent past of some channels. Readers keep their own place, and cannot hold the writer up."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Floats


class Ring:
    """One writer and any number of readers, with no lock: a reader checks afterwards that it was not overtaken."""

    def __init__(self, columns: Sequence[int], capacity: int, dtype: np.dtype[Any]) -> None:
        self._columns = list(columns)
        self._data = np.zeros((capacity, len(columns)), dtype=dtype)
        self._claimed = 0
        self.count = 0

    def write(self, samples: NDArray[Any]) -> None:
        capacity = len(self._data)
        self._claimed = self.count + len(samples)
        rows = samples[-capacity:, self._columns]
        start = (self._claimed - len(rows)) % capacity
        first = min(len(rows), capacity - start)
        self._data[start : start + first] = rows[:first]
        self._data[: len(rows) - first] = rows[first:]
        self.count = self._claimed

    def read(self, column: int, start: int, stop: int) -> Floats:
        """Samples that are gone, or have not come, are NaN."""
        count, capacity = self.count, len(self._data)
        values = self._data[np.arange(start, stop) % capacity, self._columns.index(column)].astype(float)
        values[: max(0, max(0, self._claimed - capacity) - start)] = np.nan
        values[max(0, count - start) :] = np.nan
        return values
