"""Find lost samples. LSL has no sequence numbers, and drops samples without a word."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_SETTLE_S = 0.5
_MEMORY_S = 2.0
_CLOCK_JUMP_S = 0.25


@dataclass(frozen=True)
class Gap:
    """``sample`` is the first one after the break. ``missing_s`` is negative if the clock jumped back."""

    sample: int
    missing_s: float


class StampGaps:
    """Judges by the stamps' lag behind the nominal rate.

    A late chunk lags and the next ones catch up, but after a loss the lag stays. So a step counts only once
    it has lasted, and only if it is larger than the sender's jitter, which shows as steps backward.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._settle = max(2, round(_SETTLE_S * rate_hz))
        self._memory = max(2, round(_MEMORY_S * rate_hz))
        self._lags_s: NDArray[np.float64] = np.zeros(0)
        self._first = 0
        self._explained_s = 0.0
        self.settled = 0  # every gap before this sample has been reported

    def feed(self, stamps_s: NDArray[np.float64], *, final: bool = False) -> list[Gap]:
        count = self._first + len(self._lags_s)
        new_s = stamps_s - np.arange(count, count + len(stamps_s)) * self._period_s - self._explained_s
        lags_s = np.concatenate([self._lags_s, new_s])
        start = max(1, self.settled - self._first)
        steps_s = np.diff(lags_s[start - 1 :])
        gaps = []
        settled = len(lags_s)
        for index in np.flatnonzero((steps_s > self._period_s / 2) | (steps_s < -_CLOCK_JUMP_S)) + start:
            shift_s = self._shift_s(lags_s, int(index))
            if not shift_s:
                continue
            # A sender that was held up sends its backlog at once, so wait for as long as the step is.
            wait = self._settle + min(self._memory, round(abs(shift_s) / self._period_s))
            if index + wait > len(lags_s) and not final:
                settled = int(index)
                break
            gaps.append(Gap(self._first + int(index), shift_s))
            lags_s[index:] -= shift_s
            self._explained_s += shift_s
        self.settled = self._first + settled
        keep = max(0, settled - self._memory)
        self._lags_s, self._first = lags_s[keep:], self._first + keep
        return gaps

    def _shift_s(self, lags_s: NDArray[np.float64], index: int) -> float:
        step_s = float(lags_s[index] - lags_s[index - 1])
        ahead = self._settle + min(self._memory, round(abs(step_s) / self._period_s))
        before, after = lags_s[max(0, index - self._settle) : index], lags_s[index : index + ahead]
        shift_s = float(after.min() - before.min())
        if step_s < 0:
            return shift_s if shift_s < -_CLOCK_JUMP_S else 0.0
        if shift_s <= self._period_s / 2:
            return 0.0
        jitter_s = -float(np.diff(lags_s[max(0, index - self._memory) : index + ahead]).min(initial=0))
        # A smaller step just before a real gap sees the same shift; leave it to the real one.
        return shift_s if shift_s > self._period_s / 2 + jitter_s and step_s > shift_s / 2 else 0.0


class CounterGaps:
    """Judges by a channel that counts samples, which is exact. A step back is the counter wrapping."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last: float | None = None
        self.settled = 0

    def feed(self, counts: NDArray[np.generic]) -> list[Gap]:
        values = counts.astype(float)
        steps = np.diff(values, prepend=values[0] - 1 if self._last is None else self._last)
        # Beyond 2**24 a float32 counts in twos, then fours.
        grain = np.maximum(1, np.spacing(np.abs(counts))) if counts.dtype.kind == "f" else 1
        gaps = [
            Gap(self.settled + int(index), float(steps[index] - 1) / self._rate_hz)
            for index in np.flatnonzero(steps > grain)
        ]
        self._last, self.settled = float(values[-1]), self.settled + len(values)
        return gaps
