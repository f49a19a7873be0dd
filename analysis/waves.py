"""Tell a wave from an artefact's tail, by its shape. A tail is largest at once, and falls ever more slowly."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import stdtr

from analysis.arrays import Floats, centred, standard_error

_WAVE_MS = 20.0  # when the slow wave of the papers is at its height
_LOOK_MS = 120.0
_TAILS_MS = np.geomspace(2, 2000, 25)


def tail_p_value(rows: Floats, rate_hz: float, first: int, rhythm_hz: float | None = None) -> float:
    """A test of "this is only a tail", for a deflection upwards whose rise is hidden.

    ``rows`` start ``first`` samples after their pulses. A wave is round at its top, which no sum of decaying
    exponentials is. So each row is weighed with the part of a typical wave that the nearest such sum leaves over:
    any tail then scores zero or less. A rhythm is round too, so whatever one at ``rhythm_hz`` could make is left out.
    """
    times_ms = (first + np.arange(rows.shape[1])) * (1000 / rate_hz)
    times_ms = times_ms[times_ms <= _LOOK_MS]
    tails = centred(np.exp(-times_ms / _TAILS_MS[:, None]))
    tails /= np.linalg.norm(tails, axis=1, keepdims=True)
    if rhythm_hz:
        angles = np.outer([1, 2], 2 * np.pi * rhythm_hz / 1000 * times_ms)
        waves = centred(np.vstack([np.cos(angles), np.sin(angles)]))
        tails = np.vstack([tails, waves, -waves])
    wave = times_ms * np.exp(-times_ms / _WAVE_MS)
    wave -= wave.mean()
    scores = rows[:, : len(wave)] @ (wave - nnls(tails.T, wave, maxiter=1000)[0] @ tails)
    error = standard_error(scores)
    return float(stdtr(len(rows) - 1, -scores.mean() / error)) if error else float(scores.mean() <= 0)
