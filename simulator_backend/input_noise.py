"""The random input of a neural mass, of which sites can have a share in common."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from simulator_backend.current import Floats

INPUT_RATE_HZ = 2048.0  # an input's SD is that of its mean over one period of this
_MANY = 4000


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _normal(rng: np.random.Generator, mean: float, sd: float, count: int) -> Floats:
    values = np.empty(count)
    for index in range(count):
        values[index] = mean + sd * rng.standard_normal()
    return values


def normal(rng: np.random.Generator, mean: float, sd: float, count: int) -> Floats:
    """NumPy's own numbers. The compiled loop gives them in a third of the time, but is slow to enter."""
    return _normal(rng, mean, sd, count) if count > _MANY else rng.normal(mean, sd, count)


@dataclass(frozen=True)
class SharedInput:
    """Every site draws the same numbers from ``seed``, and skips the first ``lead_s`` of them."""

    share: float = 0.0
    lead_s: float = 0.0
    seed: int = 0


class InputNoise:
    """It also sets the model's step, a whole fraction of a sample."""

    def __init__(self, rate_hz: float, rng: np.random.Generator, shared: SharedInput) -> None:
        self.substeps = math.ceil(INPUT_RATE_HZ / rate_hz)
        self.step_s = 1 / (rate_hz * self.substeps)
        self._own, self._share = rng, shared.share
        self._common = np.random.default_rng([shared.seed, 2])
        if shared.share:
            self._common.standard_normal(round(shared.lead_s / self.step_s))

    def draw(self, mean: float, sd: float, steps: int) -> Floats:
        # Scaled with the step, so that the noise's spectrum does not depend on it.
        sd /= math.sqrt(self.step_s * INPUT_RATE_HZ)
        drive = normal(self._own, mean, sd * math.sqrt(1 - self._share), steps)
        if self._share:
            drive += normal(self._common, 0.0, sd * math.sqrt(self._share), steps)
        return drive
