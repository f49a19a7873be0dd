"""Wendling's ten-state hippocampal mass, with the discharges and the electrode of Mina et al. 2017."""

import math

import numpy as np
from numba import njit

from simulator_backend.current import Current, Floats
from simulator_backend.input_noise import InputNoise
from simulator_backend.jansen_rit import STIMULATED, sigmoid
from simulator_backend.settings import BrainSettings, KainateSettings

# Standard values.
_A_RATE, _B_RATE, _G_RATE = 100.0, 50.0, 500.0  # 1/s
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (135.0 * share for share in (1, 0.8, 0.25, 0.25, 0.3, 0.1, 0.8))
# Fitted, since the paper gives none.
_EPSP_MV, _SLOW_IPSP_MV, _FAST_IPSP_MV = 5.0, 40.0, 20.0
_INPUT_MEAN, _INPUT_SD = 30.0, 60.0
# Added: high excitability takes this share of the slow inhibition, and pulses act only until the cells accommodate.
_DISINHIBITION, _ACCOMMODATION_S = 0.4, 0.001
# Added: a pulse also fires afferent fibres. Within the sigmoids alone, it is lost in this model's noise.
_VOLLEY_PER_S_MV = 900.0
_SPIKE_HZ, _REARM_HZ = 2.5, 0.5  # the true spikes: principal cells pass half their highest rate
_WARM_UP_S = 2.0


@njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")  # type: ignore[untyped-decorator]
def _integrate(
    state: Floats,
    drive: Floats,
    step_s: float,
    excitability: Floats,
    changes: Floats,
    levels_ua: Floats,
    circuit: tuple[float, float, float],
    mv_per_v: Floats,
    mv_per_ua: tuple[float, float],
) -> tuple[Floats, Floats]:
    """Euler steps, cut into parts by ``changes`` of the current. Returns the output, and the steps that spike."""
    y0, y1, y2, y3, y4, z0, z1, z2, z3, z4, layer_v, accommodated, firing = state
    rs_mohm, zf_mohm, cdl_uf = circuit
    charging, leak = step_s / cdl_uf, 1 / zf_mohm
    cathodal = mv_per_v[0, 0], mv_per_v[0, 1], mv_per_v[0, 2]
    anodal = mv_per_v[1, 0], mv_per_v[1, 1], mv_per_v[1, 2]
    output, spikes, count, part = np.empty(len(drive)), np.empty(len(drive) // 2 + 1), 0, 0
    for step in range(len(drive)):
        principal = excitatory = slow = fast = mean_ua = volley_ua = 0.0
        time = float(step)
        while True:
            changes_now = part < len(changes) and changes[part] < step + 1
            end = max(time, changes[part]) if changes_now else step + 1.0
            volts = rs_mohm * levels_ua[part] + layer_v
            k1, k2, k3 = cathodal if volts < 0 else anodal
            pulse_ua = levels_ua[part] if step < accommodated else 0.0
            principal_mv = k1 * abs(volts) + mv_per_ua[0] * pulse_ua
            fast_mv = k2 * abs(volts) + mv_per_ua[1] * pulse_ua
            slow_mv = k3 * abs(volts) + mv_per_ua[1] * pulse_ua
            principal += (end - time) * sigmoid(y1 - y2 - y3 + principal_mv)
            excitatory += (end - time) * sigmoid(_C1 * y0 + principal_mv)
            slow += (end - time) * sigmoid(_C3 * y0 + slow_mv)
            fast += (end - time) * sigmoid(_C5 * y0 - _C6 * y4 + fast_mv)
            mean_ua += (end - time) * levels_ua[part]
            volley_ua += (end - time) * abs(pulse_ua)
            if not changes_now:
                break
            time, part, accommodated = end, part + 1, step + 1 + _ACCOMMODATION_S / step_s
        ipsp = _SLOW_IPSP_MV * _B_RATE * (1 - _DISINHIBITION * excitability[step])
        d0 = _EPSP_MV * _A_RATE * principal - 2 * _A_RATE * z0 - _A_RATE**2 * y0
        afferent = drive[step] + _VOLLEY_PER_S_MV * mv_per_ua[0] * volley_ua
        d1 = _EPSP_MV * _A_RATE * (afferent + _C2 * excitatory) - 2 * _A_RATE * z1 - _A_RATE**2 * y1
        d2 = ipsp * _C4 * slow - 2 * _B_RATE * z2 - _B_RATE**2 * y2
        d3 = _FAST_IPSP_MV * _G_RATE * _C7 * fast - 2 * _G_RATE * z3 - _G_RATE**2 * y3
        d4 = ipsp * slow - 2 * _B_RATE * z4 - _B_RATE**2 * y4
        y0, y1, y2, y3, y4 = y0 + step_s * z0, y1 + step_s * z1, y2 + step_s * z2, y3 + step_s * z3, y4 + step_s * z4
        z0, z1, z2, z3, z4 = z0 + step_s * d0, z1 + step_s * d1, z2 + step_s * d2, z3 + step_s * d3, z4 + step_s * d4
        layer_v += charging * (mean_ua - layer_v * leak)
        if abs(layer_v) < 1e-30:  # denormal numbers are slow
            layer_v = 0.0
        output[step] = y1 - y2 - y3
        if principal > _SPIKE_HZ and not firing and step >= accommodated:
            spikes[count], count, firing = step, count + 1, 1.0
        elif principal < _REARM_HZ and step >= accommodated:
            firing = 0.0
    state[:] = y0, y1, y2, y3, y4, z0, z1, z2, z3, z4, layer_v, accommodated - len(drive), firing
    return output, spikes[:count]


class Hippocampus:
    """One site. Its current is that which leaves the target contact, so cathodal current is negative.

    ``spikes_s`` and ``steps_s`` are the truth, for tests: each spike, and the start and end of each step of input.
    """

    def __init__(
        self, brain: BrainSettings, kainate: KainateSettings, noise: InputNoise, rng: np.random.Generator
    ) -> None:
        self._kainate, self._noise, self._rng = kainate, noise, rng
        self._circuit = (kainate.rs_kohm / 1000, kainate.zf_kohm / 1000, kainate.cdl_mf * 1000)
        self._mv_per_v = kainate.mv_per_v * np.array([kainate.cathodal_k, kainate.anodal_k], dtype=float)
        self._mv_per_ua = tuple(gain * brain.coupling_mv_per_ua for gain in STIMULATED[brain.stimulated])
        self._state = np.zeros(13)
        self.step_per_s = kainate.step_per_s
        self.spikes_s: list[float] = []
        self.steps_s: list[tuple[float, float]] = []
        self._next_step = 0
        warm_up = round(_WARM_UP_S / noise.step_s / noise.substeps)
        self.run(-warm_up * noise.substeps * noise.step_s, np.zeros(warm_up), Current(0, []))
        self.spikes_s.clear()

    @property
    def layer_v(self) -> float:
        """The voltage that is left on the electrode's double layer."""
        return float(self._state[10])

    def run(self, start_s: float, excitability: Floats, current: Current) -> Floats:
        """The potential in mV, for as many samples as ``excitability`` has."""
        substeps, step_s = self._noise.substeps, self._noise.step_s
        drive = self._noise.draw(_INPUT_MEAN, _INPUT_SD, len(excitability) * substeps)
        self._add_steps(drive, round(start_s / step_s))
        output, spikes = _integrate(
            self._state,
            drive,
            step_s,
            excitability if substeps == 1 else excitability.repeat(substeps),
            (current.changes_s - start_s) / step_s,
            current.levels,
            self._circuit,
            self._mv_per_v,
            self._mv_per_ua,
        )
        self.spikes_s += (start_s + spikes * step_s).tolist()
        return output[substeps - 1 :: substeps]

    def _add_steps(self, drive: Floats, first: int) -> None:
        laws, stop = self._kainate, first + len(drive)
        while True:
            if self._next_step == len(self.steps_s):
                start_s = self.steps_s[-1][1] if self.steps_s else 0.0
                start_s += self._rng.gamma(laws.gap_shape, laws.gap_scale_s)
                self.steps_s.append((start_s, start_s + self._rng.gamma(laws.event_shape, laws.event_scale_s)))
            start, end = (math.ceil(time_s / self._noise.step_s) for time_s in self.steps_s[self._next_step])
            drive[max(0, start - first) : max(0, end - first)] += self.step_per_s
            if end >= stop:
                return
            self._next_step += 1
