"""A channel that lies in stamped records, read a little at a time."""

import bisect
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.readers.segments import Channel
from acquisition.readers.stamps import scan_arrays
from analysis.arrays import Floats

RECORDS_AT_ONCE = 1024


@dataclass(frozen=True)
class Records:
    """Records of one size, which follow a header to the end of the file."""

    path: Path
    header_bytes: int
    dtype: np.dtype[Any]

    @property
    def count(self) -> int:
        return max(0, self.path.stat().st_size - self.header_bytes) // self.dtype.itemsize

    @property
    def warnings(self) -> list[str]:
        if self.path.stat().st_size < self.header_bytes:
            return [f"{self.path.name} is cut short: it has no records."]
        spare = max(0, self.path.stat().st_size - self.header_bytes) % self.dtype.itemsize
        return [f"{self.path.name} is cut short: it ends within a record, and what followed is missing."] * bool(spare)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        with self.path.open("rb") as file:
            file.seek(self.header_bytes + start * self.dtype.itemsize)
            return np.frombuffer(file.read((stop - start) * self.dtype.itemsize), self.dtype)

    def samples(self, start: int, stop: int) -> NDArray[Any]:
        """Of the field ``samples``, counted as if every record were full."""
        size = self.dtype["samples"].shape[0]
        return self.read(start // size, -(-stop // size))["samples"].ravel()[start % size :][: stop - start]


def scattered_channel(path: Path, channel: Any, places: Any, counts: Any, stamps_s: Floats) -> Channel:
    """A channel, described as Neo does, from the byte, the length and the time of each of its blocks."""
    counts, dtype = np.asarray(counts, np.int64), np.dtype(channel["dtype"]).newbyteorder("<")
    firsts, rate_hz = np.concatenate([[0], np.cumsum(counts)]), float(channel["sampling_rate"])

    def read(start: int, stop: int) -> Floats:
        data = bytearray()
        with path.open("rb") as file:
            for block in range(bisect.bisect_right(firsts, start) - 1, bisect.bisect_left(firsts, stop)):
                first, end = max(start, int(firsts[block])), min(stop, int(firsts[block + 1]))
                file.seek(int(places[block]) + (first - int(firsts[block])) * dtype.itemsize)
                data += file.read((end - first) * dtype.itemsize)
        return np.frombuffer(data, dtype).astype(float) * float(channel["gain"]) + float(channel["offset"])

    stretches = scan_arrays(stamps_s, counts, rate_hz).stretches
    return Channel(str(channel["name"]), rate_hz, str(channel["units"]), stretches, read)
