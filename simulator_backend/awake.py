"""The background of an awake animal: 1/f² activity and theta, which both follow its wandering state."""

import math

import numpy as np

from simulator_backend.current import Floats
from simulator_backend.settings import AwakeSettings
from simulator_backend.slow_noise import SlowNoise

_KNEE_HZ = 2.0  # the spectrum is flat below
_THETA_SWING, _THETA_SWING_HZ = 0.8, 0.5  # from rest to running, theta grows and quickens
_JITTER_HZ, _JITTER_S = 0.8, 0.25  # of its frequency, from cycle to cycle


class AwakeBackground:
    """One site's. The state is the animal's, so every site draws it from the same ``seed``."""

    def __init__(self, settings: AwakeSettings, rate_hz: float, rng: np.random.Generator, seed: int) -> None:
        self._settings, self._rate_hz = settings, rate_hz
        self._state = SlowNoise(settings.state_s, rate_hz, np.random.default_rng([seed, 3]))
        self._activity = SlowNoise(1 / (2 * np.pi * _KNEE_HZ), rate_hz, rng.spawn(1)[0])
        self._jitter = SlowNoise(_JITTER_S, rate_hz, rng.spawn(1)[0])
        self._phase = rng.uniform(0, 2 * np.pi)

    def draw_uv(self, count: int) -> Floats:
        settings = self._settings
        state = np.tanh(self._state.draw(count))  # from -1, at rest, to 1
        theta_hz = settings.theta_hz + _THETA_SWING_HZ * state + _JITTER_HZ * self._jitter.draw(count)
        phases = self._phase + np.cumsum(theta_hz) * (2 * np.pi / self._rate_hz)
        self._phase = phases[-1]
        theta_uv = settings.theta_uv * math.sqrt(2) * (1 + _THETA_SWING * state) * np.sin(phases)
        background_uv: Floats = theta_uv + settings.sd_uv * settings.size_swing**state * self._activity.draw(count)
        return background_uv
