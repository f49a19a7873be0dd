"""How much tissue a pulse recruits. One neural mass alone saturates too soon to drown the effect of a drug."""

import numpy as np
from scipy.special import expit

from simulator_backend.current import Current, Floats
from simulator_backend.settings import RecruitmentSettings


class Recruitment:
    def __init__(self, settings: RecruitmentSettings) -> None:
        self._settings, self._gain = settings, 0.0

    def gains(self, times_s: Floats, current: Current) -> Floats:
        """The factor on the model's response at each time. The latest pulse sets it."""
        law, (starts_s, sizes_ua) = self._settings, current.pulses()
        gains = np.array([self._gain, *law.gain * expit((sizes_ua - law.half_ua) / law.width_ua)])
        self._gain = gains[-1]
        return gains.take(np.searchsorted(starts_s, times_s))
