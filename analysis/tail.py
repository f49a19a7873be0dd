"""The step that a pulse leaves behind. Unbalanced charge makes it, so ``trim`` steers by it."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Indices, cut, standard_error, to_samples

_LEAD_MS = 1.0  # left out before the pulse, since its marker may be late
_FIT_MS = 4.0
_PAST = 5  # stretches as long as the fit, from which the background is foretold
_PLACES = 12  # in each epoch, at which that is learnt


@dataclass(frozen=True)
class Tail:
    """In the signal's unit, from samples around ``at_ms``."""

    size: float
    error: float
    at_ms: float

    def bias(self, peak: float, latency_ms: float) -> float:
        """How far a response may have moved it: the tangent of an alpha wave with that peak, back at the pulse."""
        share = min(2.0, self.at_ms / latency_ms)
        return abs(peak) * share**2 * math.exp(1 - share)


def measure_tail(signal: Floats, rate_hz: float, onsets: Indices, first: int, quiet: range) -> Tail:
    """Follow the signal from ``first``, where the sharp part has ended, back to the pulse.

    A rhythm that is locked to the pulses seems to make a step too. So the step is also taken where no pulse is, in the
    ``quiet`` part of the epochs, to learn how much of it the signal just before foretells.
    """
    width, lead = max(3, to_samples(_FIT_MS, rate_hz)), to_samples(_LEAD_MS, rate_hz)
    back, end = lead + _PAST * width, first + width

    def steps_and_pasts(at: Indices) -> tuple[Floats, Floats]:
        levels = cut(signal, at, -back, -lead).reshape(len(at), _PAST, width).mean(axis=2)
        followed = np.polyfit(np.arange(first, end), cut(signal, at, first, end).T, 1)[1]
        return followed - levels[:, -1], np.diff(levels)

    steps, pasts = steps_and_pasts(onsets)
    if len(quiet) > back + end:
        places = np.linspace(quiet.start + back, quiet.stop - end, _PLACES).astype(np.int64)
        idle_steps, idle_pasts = steps_and_pasts((onsets[:, None] + places).ravel())
        steps = steps - pasts @ np.linalg.lstsq(idle_pasts, idle_steps, rcond=1e-6)[0]
    return Tail(float(steps.mean()), standard_error(steps), 500 * (first + end - 1) / rate_hz)
