"""How much background a low-pass took away. w falls with wide-band noise, so a ramp must know what is missing."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy

from analysis.arrays import Floats
from analysis.cleaning import PAPER_RATE_HZ
from analysis.mains import GRIDS_HZ

_LOWEST_HZ = 15.0
_PAST_CORNER = 3.0  # further out, filters differ more than the noise does
_BANDS = 32
_LINE_HZ = 2.0
_BETTER = 0.75
_NOTCH_CORE = 0.1  # of its frequency


def lost_noise(
    frequencies_hz: Floats, density: Floats, rate_hz: float, corner_hz: float, notches_hz: Sequence[float]
) -> float:
    """Its RMS. A power law and white noise are fitted through the filters, and carried on as far as w reaches."""
    clear = np.ones(len(density), dtype=bool)
    for hz in (grid_hz * order for grid_hz in GRIDS_HZ for order in range(1, 10)):
        clear &= np.abs(frequencies_hz - hz) > _LINE_HZ
    for hz in notches_hz:
        clear &= np.abs(frequencies_hz / hz - 1) > _NOTCH_CORE
    seen_hz, density = frequencies_hz[clear], density[clear]
    edges = np.searchsorted(seen_hz, np.geomspace(_LOWEST_HZ, min(_PAST_CORNER * corner_hz, 0.4 * rate_hz), _BANDS))
    parts = [slice(first, stop) for first, stop in itertools.pairwise(edges) if stop > first]
    if len(parts) < _BANDS // 3:
        return 0.0
    seen_hz, density = seen_hz[: edges[-1]], density[: edges[-1]]
    scale = float(np.interp(corner_hz / 2, seen_hz, density))

    def unfiltered(values: Floats, hz: Floats) -> Floats:
        result: Floats = scale * (np.exp(values[0]) * (2 * hz / corner_hz) ** values[1] + np.exp(values[2]))
        return result

    def passed(values: Floats, hz: Floats) -> Floats:
        # A digital filter falls ever faster towards half the rate.
        warped = np.tan(np.pi * hz / rate_hz) / math.tan(math.pi * values[3] * corner_hz / rate_hz)
        result: Floats = 1 / (1 + warped ** (2 * values[4]))
        return result

    def misfits(values: Floats) -> Floats:
        fitted = unfiltered(values, seen_hz) * passed(values, seen_hz)
        for hz in notches_hz:
            fitted /= 1 + (values[6] / (seen_hz / hz - hz / seen_hz)) ** 2
        ratios = density / (fitted + scale * np.exp(values[5]))
        return np.array([math.log(ratios[part].mean()) * (part.stop - part.start) ** 0.25 for part in parts])

    def fit(white: float, most_white: float) -> tuple[float, Floats]:
        # The tissue's level and exponent, white noise, the corner, the order, noise after the filter, a notch's width.
        start, bounds = (
            [-1, -2.5, white, 0.9, 4, -12, 0.2],
            ([-15, -5, -16, 0.65, 1, -30, 0], [5, -1.8, most_white, 1.4, 12, 0, 1]),
        )
        found = scipy.optimize.least_squares(misfits, start, bounds=bounds, loss="soft_l1", f_scale=0.3, ftol=1e-3)
        return found.cost, found.x

    # Tissue can pass for a little white noise, and too much of that means more current. So it must be plain.
    (cost, best), (cost_without, without) = fit(0, 5), fit(-15, -14)
    best = best if cost < _BETTER * cost_without else without
    all_hz = np.arange(_LOWEST_HZ, min(rate_hz, PAPER_RATE_HZ) / 2)
    return math.sqrt(float(unfiltered(best, all_hz) @ (1 - passed(best, all_hz))))
