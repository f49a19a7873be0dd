"""The samples that are still sound within damaged chunks. A dry run's chunk can hold a minute."""

from collections.abc import Iterator

import numpy as np

_STEP_S = 0.1  # from one stamp to the next, at most, jitter included
_FEWEST = 12
SPARE = 2  # samples next to damage, whose stamps can be sound while their values are not


def sample_runs(data: bytes, sample_bytes: int, rate_hz: float) -> Iterator[tuple[int, int]]:
    """The start and end, in order, of each run of stamped samples whose stamps advance at about the rate."""
    if len(data) < _FEWEST * sample_bytes:
        return
    flags = np.frombuffer(data, np.uint8) == 8
    stamps_s = np.ndarray(len(data) - 8, "<f8", data, 1, (1,))  # as if a sample began at each byte
    last = len(data) - sample_bytes + 1
    links = np.flatnonzero(flags[: last - sample_bytes] & flags[sample_bytes:last])
    with np.errstate(all="ignore"):
        links = links[np.abs(stamps_s[links + sample_bytes] - stamps_s[links] - 1 / rate_hz) < _STEP_S]
    starts, ends = (np.setdiff1d(links, links + side * sample_bytes) for side in (1, -1))
    starts, ends = (each[np.argsort(each % sample_bytes, kind="stable")].tolist() for each in (starts, ends))
    free_from = 0
    for start, end in sorted(zip(starts, ends, strict=True)):
        steps = (end - start) // sample_bytes + 1
        periods = (stamps_s[end + sample_bytes] - stamps_s[start]) * rate_hz
        if steps >= _FEWEST and 0.5 < periods / steps < 2 and start + SPARE * sample_bytes >= free_from:
            yield start, end + 2 * sample_bytes
            free_from = end + (2 - SPARE) * sample_bytes
