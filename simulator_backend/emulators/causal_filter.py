"""A filter that keeps its state from one piece of a signal to the next."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Butterworth:
    kind: Literal["lowpass", "highpass"]
    order: int
    cutoff_hz: float


@dataclass(frozen=True)
class Notch:
    centre_hz: float
    q: float


Stage = Butterworth | Notch


class CausalFilter:
    """Time runs along the first axis. A cut-off that the rate cannot hold does nothing."""

    def __init__(self, rate_hz: float) -> None:
        from scipy import signal  # now, so that no stream stalls for it later

        self._signal, self._rate_hz = signal, rate_hz
        self._stages: list[Stage] = []
        self._sections = np.zeros((0, 6))
        self._state: NDArray[np.float64] | None = None

    def apply(self, stages: list[Stage], values: NDArray[Any]) -> NDArray[Any]:
        """It starts afresh when the stages change."""
        if stages != self._stages:
            self._stages, self._state = stages, None
            self._sections = np.array([section for stage in stages for section in self._design(stage)])
        if not len(self._sections) or not len(values):
            return values
        signal = self._signal
        # Settled on the first sample, so that an offset does not ring.
        if self._state is None:
            self._state = np.multiply.outer(signal.sosfilt_zi(self._sections), values[0])
        filtered, self._state = signal.sosfilt(self._sections, values, axis=0, zi=self._state)
        return filtered

    def _design(self, stage: Stage) -> list[NDArray[np.float64]]:
        signal = self._signal
        if isinstance(stage, Notch):
            return [np.concatenate(signal.iirnotch(stage.centre_hz, stage.q, fs=self._rate_hz))]
        if not 0 < stage.cutoff_hz < self._rate_hz / 2:
            return []
        return list(signal.butter(stage.order, stage.cutoff_hz, stage.kind, fs=self._rate_hz, output="sos"))
