"""One channel of the amplifier: artefact, interference, noise, a 0.16 Hz high-pass, the rails and the filters."""

import math

import numpy as np
from numba import njit

from simulator_backend.current import Current, Floats
from simulator_backend.filters import Filters
from simulator_backend.input_noise import normal
from simulator_backend.phase_order import DIRECT_S, PhaseOrder
from simulator_backend.settings import Faults, SimulationSettings
from simulator_backend.slow_noise import low_pass

_HIGH_PASS_HZ = 0.16
_NOISE_RATE_HZ = 2048.0
_PULSE_S = 200e-6
_RINGING = np.array([1.0, -0.6, 0.15])
_TAIL_S = 0.008
_TAIL_GAIN = 10.0  # with the default artefact, 10 nA of imbalance leaves 20 µV
_SPIKE_UV, _SPIKE_S = -600.0, 0.012
_DRIFT_TURN_S = 60.0


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _electrode(state: Floats, net: Floats, gross: Floats, rails_uv: Floats, decay: float, ringing: Floats) -> Floats:
    """The spike of each pulse, and the charge that it leaves on the electrode, which leaks between pulses."""
    stored, last, before_last = state
    output = np.empty(len(net))
    for index in range(len(net)):
        stored = stored * (1.0 if abs(gross[index]) + abs(last) > 1e-9 else decay) + net[index]
        output[index] = stored + ringing[0] * gross[index] + ringing[1] * last + ringing[2] * before_last
        last, before_last = gross[index], last
        # Saturation stands for what direct current leaves. And denormal numbers are slow.
        if (len(rails_uv) and rails_uv[index]) or abs(stored) < 1e-30:
            stored = 0.0
    state[0], state[1], state[2] = stored, last, before_last
    return output


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _amplify(state: Floats, values: Floats, rails_uv: Floats, decay: float, noise: Floats, noise_uv: float) -> Floats:
    """The high-pass and the noise. Once let go, the output sinks from its rail with the filter's time constant."""
    level, output = state[0], np.empty(len(values))
    for index in range(len(values)):
        if len(rails_uv) and rails_uv[index]:
            level, output[index] = values[index] - rails_uv[index], math.copysign(math.inf, rails_uv[index])
        else:
            level = decay * level + (1 - decay) * values[index]
            output[index] = values[index] - level + noise[index] * noise_uv
    state[0] = level
    return output


class FrontEnd:
    def __init__(self, settings: SimulationSettings, rng: np.random.Generator) -> None:
        self._settings = settings
        self._rate_hz = settings.rate_hz
        # A generator for each source, so that the signal does not depend on how it is cut into blocks.
        self._noise_rng, self._rhythm_rng, self._spike_rng = rng.spawn(3)
        self._electrode = np.zeros(3)
        self._level: Floats | None = None
        self._wander, self._spike_rise, self._spike_fall = np.zeros(1), np.zeros(1), np.zeros(1)
        self._rhythm_phase = rng.uniform(0, 2 * np.pi)
        self._order = PhaseOrder()
        self._filters = Filters(settings) if settings.notch_hz or settings.low_pass_hz else None
        self._changed_s = 0.0
        self._held: list[tuple[float, float, float]] = []  # from, until, and the rail's sign

    def record(self, borders_s: Floats, lfp_uv: Floats, current: Current, faults: Faults) -> Floats:
        noise = normal(self._noise_rng, 0.0, 1.0, len(lfp_uv))
        if self._level is None:
            self._level = lfp_uv[:1].copy()
        rails_uv = self._rails_uv(borders_s[1:], current)
        if current.levels.any() or self._electrode.any():
            lfp_uv = lfp_uv + self._artefact_uv(borders_s, current, rails_uv)
        decay = self._decay(1 / (2 * np.pi * _HIGH_PASS_HZ))
        noise_uv = self._settings.noise_uv * math.sqrt(self._rate_hz / _NOISE_RATE_HZ)
        signal_uv = _amplify(self._level, lfp_uv, rails_uv, decay, noise, noise_uv)
        signal_uv += self._interference_uv(borders_s[1:], faults)
        if faults.channel != "sound":
            return np.sign(noise) * (0.2 if faults.channel == "dead" else 0.0)
        np.clip(signal_uv, -self._settings.range_uv, self._settings.range_uv, out=signal_uv)
        return self._filters.apply(signal_uv) if self._filters else signal_uv

    def _decay(self, time_constant_s: float) -> float:
        return math.exp(-1 / (self._rate_hz * time_constant_s))

    def _rails_uv(self, times_s: Floats, current: Current) -> Floats:
        """The rail at which direct current holds each sample, or 0. Empty if it holds none."""
        starts_s = [self._changed_s, *current.changes_s.tolist()]
        self._changed_s = starts_s[-1]
        self._held = [held for held in self._held if times_s[0] <= held[1] < math.inf]
        for start_s, end_s, level_ua in zip(starts_s, [*starts_s[1:], math.inf], current.levels.tolist(), strict=True):
            if level_ua and end_s - start_s > DIRECT_S:
                self._held.append((start_s + DIRECT_S, end_s + self._settings.recovery_s, math.copysign(1, level_ua)))
        rails_uv = np.zeros(len(times_s) if self._held else 0)
        for from_s, until_s, sign in self._held:
            first, stop = np.searchsorted(times_s, [from_s, until_s])
            rails_uv[first:stop] = sign * self._settings.range_uv
        return rails_uv

    def _artefact_uv(self, borders_s: Floats, current: Current, rails_uv: Floats) -> Floats:
        net = gross = np.zeros(len(borders_s) - 1)
        if current.levels.any():
            net = current.charges(borders_s) * (_TAIL_GAIN / _PULSE_S)
            # The spike has the sign of the first phase, so that a reversed pulse leaves the reversed artefact.
            signs = np.where(self._order.of(current, borders_s[-1]) < 0, -1.0, 1.0)
            gross = current.size().times(signs).charges(borders_s) / _PULSE_S
        artefact: Floats = _electrode(self._electrode, net, gross, rails_uv, self._decay(_TAIL_S), _RINGING)
        return self._settings.artefact_uv_per_ua * artefact

    def _interference_uv(self, times_s: Floats, faults: Faults) -> Floats | float:
        """Sizes are RMS."""
        total_uv: Floats | float = faults.offset_uv
        if faults.mains_uv:
            angles = 2 * np.pi * faults.mains_hz * times_s
            total_uv += faults.mains_uv * math.sqrt(2) * (np.sin(angles) + 0.3 * np.sin(3 * angles))
        if faults.drift_uv_per_s:
            # Back and forth, within the rails.
            turn_s = min(_DRIFT_TURN_S, 1.6 * self._settings.range_uv / abs(faults.drift_uv_per_s))
            total_uv += faults.drift_uv_per_s * (np.abs(times_s % (2 * turn_s) - turn_s) - turn_s / 2)
        if faults.rhythm_uv:
            decay = self._decay(1.0)
            kicks = self._rhythm_rng.standard_normal(len(times_s)) * math.sqrt((1 + decay) / (1 - decay))
            frequency_hz = faults.rhythm_hz + faults.rhythm_wander_hz * low_pass(self._wander, kicks, decay)
            phases = self._rhythm_phase + np.cumsum(frequency_hz) * (2 * np.pi / self._rate_hz)
            self._rhythm_phase = phases[-1]
            total_uv += faults.rhythm_uv * math.sqrt(2) * np.sin(phases)
        if faults.spikes_per_min:
            fired = self._spike_rng.random(len(times_s)) < faults.spikes_per_min / 60 / self._rate_hz
            decay = self._decay(_SPIKE_S)
            rising = low_pass(self._spike_rise, fired * (_SPIKE_UV * math.e / (1 - decay)), decay)
            total_uv += low_pass(self._spike_fall, rising, decay)
        return total_uv
