"""The seizure that too strong a train sets off: made-up spikes, or a piece of a real recording."""

import math

import numpy as np

from simulator_backend.current import Current, Floats
from simulator_backend.settings import AfterDischargeSettings

_SAME_TRAIN_S = 2.5  # pulses further apart do not add up
_FIRST_HZ, _LAST_HZ = 10.0, 2.0  # the spikes slow down, as from a tonic to a clonic phase
_SPIKE_S, _WAVE_S, _WAVE_SHARE = 0.005, 0.04, 0.3
_IRREGULARITY = 0.15  # the SD of the logarithm of intervals and sizes
_FADE_S = 0.05  # so that a recording is spliced in without a step


class AfterDischarges:
    """One site's. ``spans_s`` is the truth, for tests: the start and end of each, known from the pulse that set it off.

    ``recorded`` is a real seizure at ``rate_hz``.
    """

    def __init__(
        self, settings: AfterDischargeSettings, rate_hz: float, recorded: Floats | None, rng: np.random.Generator
    ) -> None:
        self._settings, self._rate_hz, self._recorded, self._rng = settings, rate_hz, recorded, rng
        self.spans_s: list[tuple[float, float]] = []
        self._playing: list[tuple[int, Floats]] = []  # the first sample, and the signal
        self._pulses, self._last_pulse_s = 0, -math.inf

    def run(self, borders_s: Floats, current: Current) -> Floats:
        """Microvolts to add at the end of each interval."""
        starts_s, sizes_ua = current.pulses()
        for time_s in starts_s[sizes_ua > self._settings.threshold_ua].tolist():
            self._count_pulse(time_s)
        first, added_uv = round(borders_s[0] * self._rate_hz), np.zeros(len(borders_s) - 1)
        self._playing = [(start, signal_uv) for start, signal_uv in self._playing if start + len(signal_uv) > first]
        for start, signal_uv in self._playing:
            part_uv = signal_uv[max(0, first - start) : max(0, first + len(added_uv) - start)]
            added_uv[max(0, start - first) :][: len(part_uv)] += part_uv
        return added_uv

    def _count_pulse(self, time_s: float) -> None:
        if self.spans_s and time_s < self.spans_s[-1][1]:
            return
        self._pulses = 1 + self._pulses * (time_s - self._last_pulse_s <= _SAME_TRAIN_S)
        self._last_pulse_s = time_s
        if self._pulses < self._settings.pulses:
            return
        self._pulses = 0
        signal = self._spikes() if self._recorded is None else self._recorded
        from_edge = np.minimum(np.arange(len(signal)), np.arange(len(signal))[::-1])
        fade = np.minimum(1.0, from_edge / (_FADE_S * self._rate_hz))
        start = math.ceil((time_s + self._settings.delay_s) * self._rate_hz)
        self._playing.append((start, signal * fade * (self._settings.sd_uv / signal.std())))
        self.spans_s.append((start / self._rate_hz, (start + len(signal)) / self._rate_hz))

    def _spikes(self) -> Floats:
        duration_s = self._settings.duration_s
        shape_s = np.arange(round(8 * _WAVE_S * self._rate_hz)) / self._rate_hz
        shape = _WAVE_SHARE * _alpha(shape_s / _WAVE_S) - _alpha(shape_s / _SPIKE_S)
        signal, time_s = np.zeros(round(duration_s * self._rate_hz)), _FADE_S
        while time_s < duration_s:
            size, stretch = self._rng.lognormal(0.0, _IRREGULARITY, 2)
            part = signal[round(time_s * self._rate_hz) :][: len(shape)]
            part += size * shape[: len(part)]
            time_s += stretch / (_FIRST_HZ + (_LAST_HZ - _FIRST_HZ) * time_s / duration_s)
        return signal


def _alpha(times: Floats) -> Floats:
    return times * np.exp(1 - times)
