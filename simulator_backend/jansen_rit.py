"""The Jansen-Rit neural mass, with pulses added inside each sigmoid (Wendling et al. 2016)."""

import math

import numpy as np
from numba import njit

from simulator_backend.current import Current, Floats
from simulator_backend.input_noise import InputNoise

# Standard values.
A_RATE, B_RATE = 100.0, 50.0  # 1/s
C1, C2, C3, C4 = 135.0, 108.0, 33.75, 33.75
V0_MV, E0, R_PER_MV = 6.0, 2.5, 0.56
# Fitted, since the paper gives none. The input's SD is that of its mean over 1/2048 s.
INPUT_MEAN, INPUT_SD = 70.0, 2.0
LEVELS, EPSP_MV, IPSP_MV = (0.0, 0.5, 1.0, 1.2), (3.0, 3.25, 3.5, 3.55), (50.0, 28.0, 20.0, 17.3)
STIMULATED = {"both": (1.0, 1.0), "interneurons": (0.0, 1.0), "pyramidal": (1.0, 0.0)}
WARM_UP_S = 3.0


@njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def sigmoid(v_mv: float) -> float:
    return 2 * E0 / (1 + math.exp(min(500.0, R_PER_MV * (V0_MV - v_mv))))


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _integrate(
    state: Floats,
    drive: Floats,
    step_s: float,
    psp_mv: Floats,
    changes: Floats,
    excitatory_mv: Floats,
    inhibitory_mv: Floats,
) -> Floats:
    """Euler steps. ``changes`` are in steps: a sigmoid is averaged over the parts that they cut a step into."""
    y0, y1, y2, y3, y4, y5 = state
    output = np.empty(len(drive))
    part = 0
    for step in range(len(drive)):
        pyramidal = excitatory = inhibitory = 0.0
        time = float(step)
        while True:
            changes_now = part < len(changes) and changes[part] < step + 1
            end = max(time, changes[part]) if changes_now else step + 1.0
            pyramidal += (end - time) * sigmoid(y1 - y2 + excitatory_mv[part])
            excitatory += (end - time) * sigmoid(C1 * y0 + excitatory_mv[part])
            inhibitory += (end - time) * sigmoid(C3 * y0 + inhibitory_mv[part])
            if not changes_now:
                break
            time, part = end, part + 1
        epsp, ipsp = psp_mv[step, 0] * A_RATE, psp_mv[step, 1] * B_RATE
        d3 = epsp * pyramidal - 2 * A_RATE * y3 - A_RATE**2 * y0
        d4 = epsp * (drive[step] + C2 * excitatory) - 2 * A_RATE * y4 - A_RATE**2 * y1
        d5 = ipsp * C4 * inhibitory - 2 * B_RATE * y5 - B_RATE**2 * y2
        y0, y1, y2 = y0 + step_s * y3, y1 + step_s * y4, y2 + step_s * y5
        y3, y4, y5 = y3 + step_s * d3, y4 + step_s * d4, y5 + step_s * d5
        output[step] = y1 - y2
    state[0], state[1], state[2], state[3], state[4], state[5] = y0, y1, y2, y3, y4, y5
    return output


class JansenRit:
    """One site. Excitability runs from 0 (low) through 0.5 (medium) to 1 (high)."""

    def __init__(
        self,
        rate_hz: float,
        excitability: float,
        stimulated: str,
        coupling_mv_per_ua: float,
        noise: InputNoise,
    ) -> None:
        self._noise, self._substeps, self._step_s = noise, noise.substeps, noise.step_s
        self._gains = [gain * coupling_mv_per_ua for gain in STIMULATED[stimulated]]
        self._state = np.zeros(6)
        # Ease into the resting state: from zero, an excitable mass can land on its limit cycle.
        self.run(0.0, np.linspace(0, excitability, round(WARM_UP_S * rate_hz)), Current(0, []))
        self.run(0.0, np.full(round(rate_hz), excitability), Current(0, []))

    def run(self, start_s: float, excitability: Floats, current: Current) -> Floats:
        """The potential in mV, for as many samples as ``excitability`` has."""
        psp_mv = np.column_stack([np.interp(excitability, LEVELS, table) for table in (EPSP_MV, IPSP_MV)])
        psp_mv = psp_mv.repeat(self._substeps, axis=0)
        drive = self._noise.draw(INPUT_MEAN, INPUT_SD, len(psp_mv))
        output: Floats = _integrate(
            self._state,
            drive,
            self._step_s,
            psp_mv,
            (current.changes_s - start_s) / self._step_s,
            *(gain * current.levels for gain in self._gains),
        )
        return output[self._substeps - 1 :: self._substeps]
