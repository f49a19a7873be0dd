"""Tell the run that stimloop started from any later one of the user's. RHX gives its runs no names."""

import math

import numpy as np
from numpy.typing import NDArray

from drivers.intan_rhx.waveform import FRAMES

_JITTER_S, _MOST_DRIFT = 0.1, 2e-4


class OwnRun:
    """After a stop, the count restarts, leaps or is behind the clock for good. A doubt is never laid aside."""

    def __init__(self, rate_hz: float, now_s: float) -> None:
        self._rate_hz, self._started_s = rate_hz, now_s
        self._last: int | None = None
        self._least_lag_s = math.inf
        self.is_in_doubt = self.keeps_pace = False

    def hear(self, run_mode: str) -> None:
        self.is_in_doubt |= run_mode != "Run"

    def count(self, numbers: NDArray[np.int64], now_s: float) -> None:
        before = int(numbers[0]) - 1 if self._last is None else self._last
        self._last = int(numbers[-1])
        self.is_in_doubt |= self._last - before != len(numbers)
        lag_s = now_s - self._last / self._rate_hz
        self._least_lag_s = min(self._least_lag_s, lag_s)
        allowed_s = _JITTER_S + FRAMES / self._rate_hz + _MOST_DRIFT * (now_s - self._started_s)
        self.keeps_pace = lag_s - self._least_lag_s <= allowed_s
