"""The amplifier's optional notch and low-pass. They are causal, as a sender's are, so an artefact rings in them."""

import numpy as np

from simulator_backend.current import Floats
from simulator_backend.settings import SimulationSettings

_LOW_PASS_ORDER = 4


class Filters:
    def __init__(self, settings: SimulationSettings) -> None:
        from scipy import signal

        sections = []
        if settings.notch_hz is not None:
            sections.append(np.concatenate(signal.iirnotch(settings.notch_hz, settings.notch_q, fs=settings.rate_hz)))
        if settings.low_pass_hz is not None:
            sections += list(signal.butter(_LOW_PASS_ORDER, settings.low_pass_hz, fs=settings.rate_hz, output="sos"))
        self._sections = np.array(sections)
        self._state: Floats | None = None

    def apply(self, signal_uv: Floats) -> Floats:
        from scipy import signal

        if self._state is None:  # settled on the first sample, so that an offset does not ring
            self._state = signal.sosfilt_zi(self._sections) * signal_uv[0]
        filtered_uv: Floats
        filtered_uv, self._state = signal.sosfilt(self._sections, signal_uv, zi=self._state)
        return filtered_uv
