"""Where the stamps of a file's records show a loss or a pause. Stamps that stray and come back show none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acquisition.readers.recording import blocks
from acquisition.readers.segments import Stretch
from analysis.arrays import Floats

# For some records: the time of each one's first sample, and how many samples each has.
ReadStamps = Callable[[int, int], tuple[Floats, ArrayLike]]
_LASTING = 16  # records on either side of a step that have to agree with it
_LEAST_STEP = 0.75  # periods, so that one lost sample shows


@dataclass(frozen=True)
class Stamps:
    """``ends`` has, for the last record of each stretch, its stamp and the samples of that stretch before it."""

    stretches: list[Stretch]
    ends: list[Stretch]

    def true_rate_hz(self, stated_hz: float) -> float:
        """The stated rate, unless the stamps drift away from it by more than they could stray."""
        spans = zip(self.stretches, self.ends, strict=True)
        count, span_s = max((count, end_s - start_s) for (start_s, _), (end_s, count) in spans)
        return count / span_s if span_s > 0 and abs(span_s - count / stated_hz) > 2 / stated_hz + 2e-4 else stated_hz


def scan(read: ReadStamps, records: int, rate_hz: float, block: int = 1 << 16) -> Stamps:
    starts: list[Stretch] = []
    ends: list[Stretch] = []
    total = 0
    for start, stop in blocks(0, records, block):
        first = max(0, start - _LASTING)
        stamps_s, sizes = read(first, min(records, stop + _LASTING))
        counts = np.broadcast_to(sizes, stamps_s.shape).astype(np.int64)
        at = np.cumsum(counts) - counts
        at += total - at[start - first]
        if len(stamps_s) > 2 * _LASTING and np.median(np.diff(stamps_s)) <= 0:
            raise ValueError("its time stamps do not rise")
        if not start:
            starts.append((float(stamps_s[0]), 0))
        for step in _lasting_steps((stamps_s - stamps_s[0]) * rate_hz - at, max(1, start - first), stop - first):
            ends.append((float(stamps_s[step - 1]), int(at[step - 1]) - starts[-1][1]))
            starts.append((float(stamps_s[step]), int(at[step])))
        total += int(counts[start - first : stop - first].sum())
        if stop == records:
            ends.append((float(stamps_s[-1]), int(at[-1]) - starts[-1][1]))
    lengths = np.diff([at for _, at in starts], append=total).tolist()
    return Stamps([(start_s, length) for (start_s, _), length in zip(starts, lengths, strict=True)], ends)


def scan_arrays(stamps_s: Floats, counts: NDArray[np.int64], rate_hz: float) -> Stamps:
    return scan(lambda start, stop: (stamps_s[start:stop], counts[start:stop]), len(counts), rate_hz)


def _lasting_steps(lags: Floats, start: int, stop: int) -> list[int]:
    """``lags`` are in periods."""
    steps = start + np.flatnonzero(np.abs(np.diff(lags[start - 1 : stop])) > _LEAST_STEP)
    before = lags[np.maximum(0, steps[:, None] - np.arange(1, _LASTING + 1))]
    after = lags[np.minimum(len(lags) - 1, steps[:, None] + np.arange(_LASTING))]
    lasting = np.maximum(after.min(axis=1) - before.max(axis=1), before.min(axis=1) - after.max(axis=1))
    # At either end of a file few records can disagree, so there a step has to stand out from the straying too.
    is_at_end = (steps < _LASTING) | (steps > len(lags) - _LASTING)
    straying = 2 * np.maximum(0, -np.diff(lags).min(initial=0)) * is_at_end
    return steps[lasting > _LEAST_STEP + np.minimum(straying, np.abs(np.diff(lags)).max(initial=0) / 2)].tolist()
