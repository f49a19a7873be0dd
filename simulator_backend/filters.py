"""The amplifier's optional notch and low-pass. They are causal, as a sender's are, so an artefact rings in them."""

from simulator_backend.current import Floats
from simulator_backend.emulators.causal_filter import Butterworth, CausalFilter, Notch, Stage
from simulator_backend.settings import SimulationSettings

_LOW_PASS_ORDER = 4


class Filters:
    def __init__(self, settings: SimulationSettings) -> None:
        self._stages: list[Stage] = []
        if settings.notch_hz is not None:
            self._stages.append(Notch(settings.notch_hz, settings.notch_q))
        if settings.low_pass_hz is not None:
            self._stages.append(Butterworth("lowpass", _LOW_PASS_ORDER, settings.low_pass_hz))
        self._filter = CausalFilter(settings.rate_hz)

    def apply(self, signal_uv: Floats) -> Floats:
        return self._filter.apply(self._stages, signal_uv)
