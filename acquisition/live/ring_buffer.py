"""The recent past of some channels. Readers keep their own place, and cannot hold the writer up."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Floats


class RingBuffer:
    """One writer and any number of readers, with no lock: a reader checks afterwards that it was not overtaken."""

    def __init__(self, columns: Sequence[int], capacity: int, dtype: np.dtype[Any]) -> None:
        self._columns = list(columns)
        self._places = {column: place for place, column in enumerate(self._columns)}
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
        values = self._data[np.arange(start, stop) % capacity, self._places[column]].astype(float)
        return self._blanked(values, start, count)

    def rows(self, columns: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        """Several columns at once, to draw."""
        count, places = self.count, [self._places[column] for column in columns]
        at = np.arange(start, stop) % len(self._data)
        is_all = places == list(range(len(self._columns)))
        rows = self._data.take(at, axis=0) if is_all else self._data[at[:, None], places]
        return self._blanked(rows.astype(np.float32, copy=False), start, count)

    def _blanked(self, values: NDArray[Any], start: int, count: int) -> NDArray[Any]:
        """``count`` is from before the values were copied."""
        values[: max(0, max(0, self._claimed - len(self._data)) - start)] = np.nan
        values[max(0, count - start) :] = np.nan
        return values
