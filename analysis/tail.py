"""The step that a pulse leaves behind. Unbalanced charge makes it, so ``trim`` steers by it."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Indices, cut, places_by_value, rows_at, standard_errors, to_samples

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


def measure_tails(signals: Floats, rate_hz: float, onsets: Indices, firsts: Indices, quiet: range) -> list[Tail]:
    """Follow each channel from its first sample after the sharp part, back to the pulse."""
    tails: dict[int, Tail] = {}
    for first, channels in places_by_value(firsts.tolist()):
        tails.update(
            zip(channels.tolist(), _tails(rows_at(signals, channels), rate_hz, onsets, first, quiet), strict=True)
        )
    return [tails[channel] for channel in sorted(tails)]


def _tails(signals: Floats, rate_hz: float, onsets: Indices, first: int, quiet: range) -> list[Tail]:
    """A rhythm that is locked to the pulses seems to make a step too.

    So the step is also taken where no pulse is, in the ``quiet`` part of the epochs, to learn how much of it the signal
    just before foretells.
    """
    width, lead = max(3, to_samples(_FIT_MS, rate_hz)), to_samples(_LEAD_MS, rate_hz)
    back, end = lead + _PAST * width, first + width
    # Weights for the samples around a pulse: columns that give the changes of level before it, and one for the step.
    levels = np.zeros((back + end, _PAST + 1))
    levels[: _PAST * width, :_PAST] = np.eye(_PAST).repeat(width, axis=0) / width
    places = np.arange(first, end) - (middle := (first + end - 1) / 2)
    levels[-width:, -1] = 1 / width - middle * places / (places @ places)
    weights = np.diff(levels)

    changes = cut(signals, onsets, -back, end) @ weights
    steps = changes[..., -1]
    if len(quiet) > back + end:
        offsets = np.linspace(quiet.start + back, quiet.stop - end, _PLACES).astype(np.int64)
        idle = cut(signals, (onsets[:, None] + offsets).ravel(), -back, end) @ weights
        products = idle.swapaxes(1, 2) @ idle
        foretold = np.linalg.pinv(products[:, :-1, :-1], rcond=1e-12, hermitian=True) @ products[:, :-1, -1:]
        steps = steps - (changes[..., :-1] @ foretold)[..., 0]
    sizes, errors = steps.mean(axis=1).tolist(), standard_errors(steps).tolist()
    return [Tail(size, error, 1000 * middle / rate_hz) for size, error in zip(sizes, errors, strict=True)]
