"""Noise with a memory. Each source keeps its state, so it does not depend on how it is cut into strides."""

import math

import numpy as np
from numba import njit

from simulator_backend.current import Floats
from simulator_backend.input_noise import normal


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def low_pass(state: Floats, values: Floats, decay: float) -> Floats:
    output = np.empty(len(values))
    for index in range(len(values)):
        state[0] = output[index] = decay * state[0] + (1 - decay) * values[index]
    return output


class SlowNoise:
    """An Ornstein-Uhlenbeck process with an SD of 1. Above 1 / (2 pi ``memory_s``) its power falls as 1/f²."""

    def __init__(self, memory_s: float, rate_hz: float, rng: np.random.Generator) -> None:
        self._decay, self._rng = math.exp(-1 / (rate_hz * memory_s)), rng
        self._state = rng.standard_normal(1)

    def draw(self, count: int) -> Floats:
        kicks = normal(self._rng, 0.0, math.sqrt((1 + self._decay) / (1 - self._decay)), count)
        values: Floats = low_pass(self._state, kicks, self._decay)
        return values
