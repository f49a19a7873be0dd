"""Find lost samples from a channel that counts them."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.gaps import Gap

_WRAPS = sorted({*(2**power for power in range(4, 65)), *(10**power for power in range(2, 19))})
_WIDE = 2**16  # a counter this wide wraps at a round number
_NEAR_S = 1.0


class CounterGaps:
    """Exact, but for a loss of whole turns of the counter. No sender states where it wraps, so that is inferred."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last: tuple[int, float] | None = None  # a sample, and its count
        self._lowest = self._highest = 0.0
        self._wrap: float | None = None
        self._unclear: deque[int] = deque(maxlen=64)
        self._count = 0

    def feed(self, counts: NDArray[np.generic]) -> list[Gap]:
        if counts.dtype.kind == "i" and self._passes_unbroken(counts):
            return []
        at = self._count + np.flatnonzero(np.isfinite(counts))
        values = counts[at - self._count].astype(float)
        self._count += len(counts)
        if not len(at):
            return []
        sample, value = self._last or (int(at[0]) - 1, float(values[0]) - 1)
        before = np.append(value, values[:-1])
        lost = values - before - np.diff(at, prepend=sample)
        # Beyond 2**24 a float32 counts in twos, then fours.
        largest = np.maximum(np.abs(values), np.abs(before))
        grain = np.spacing(largest.astype(counts.dtype)) if counts.dtype.kind == "f" else np.zeros(len(at))
        grain = np.maximum(0.5, grain - 0.5)
        self._lowest, self._highest = min(self._lowest, values.min()), max(self._highest, values.max())
        for index in np.flatnonzero(values < before).tolist():
            lost[index] = self._lost_in_wrap(int(at[index]), float(lost[index]), float(values[index]))
        self._last = int(at[-1]), float(values[-1])
        return [Gap(int(at[index]), float(lost[index]) / self._rate_hz) for index in np.flatnonzero(lost > grain)]

    def _passes_unbroken(self, counts: NDArray[Any]) -> bool:
        """The usual block, taken quickly."""
        if not len(counts) or self._last != (self._count - 1, int(counts[0]) - 1):
            return False
        last = int(counts[-1])
        if last - int(counts[0]) != len(counts) - 1 or (counts[1:] <= counts[:-1]).any():
            return False
        self._count += len(counts)
        self._last, self._highest = (self._count - 1, float(last)), max(self._highest, last)
        return True

    def may_hide(self, gap: Gap) -> bool:
        """Whether these samples could be lost without the counter showing it."""
        is_near = any(abs(gap.sample - sample) <= _NEAR_S * self._rate_hz for sample in self._unclear)
        return is_near or gap.missing_s * self._rate_hz >= self._turn() / 2

    def _turn(self) -> float:
        span = self._highest - self._lowest
        if self._wrap is not None and self._wrap >= span:
            return self._wrap
        return float(next((wrap for wrap in _WRAPS if wrap >= span), _WRAPS[-1]))

    def _lost_in_wrap(self, sample: int, step: float, value: float) -> float:
        turn = self._turn()
        lost = step + turn
        is_near_wrap = turn == self._wrap or lost < 0.05 * turn * (turn >= _WIDE)
        if lost <= 0 or (value in (0, 1) and not is_near_wrap and turn < _WIDE):
            self._wrap = -step  # it turned over cleanly, at a round number or at one of its own
        # A loss seldom ends just on the first count, where a restart or an unforeseen wrap always does.
        if lost <= 0 or (is_near_wrap and lost < turn / 2) or (value not in (0, 1) and lost < turn / 2):
            return lost
        self._unclear.append(sample)
        return 0.0
