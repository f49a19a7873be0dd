"""The field of a bipolar electrode, as two point sources in uniform tissue (Mina et al. 2017)."""

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats

CONDUCTIVITY_S_PER_M = 0.35


def field_v_per_m(current_ua: float, spacing_um: float, along_um: ArrayLike = 0, across_um: ArrayLike = 0) -> Floats:
    """Its parts along and across the axis, from the midpoint. The current enters at -spacing / 2."""
    along, across = np.broadcast_arrays(np.asarray(along_um, dtype=float), np.asarray(across_um, dtype=float))
    total = np.zeros((2, *along.shape))
    for sign in (1, -1):
        offset_m = 1e-6 * np.array([along + sign * spacing_um / 2, across])
        total += sign * offset_m / np.hypot(*offset_m) ** 3
    return total * 1e-6 * current_ua / (4 * np.pi * CONDUCTIVITY_S_PER_M)


def tissue_resistance_kohm(area_mm2: float, spacing_um: float) -> float:
    """Of the cylinder of tissue between the contacts."""
    return spacing_um / (CONDUCTIVITY_S_PER_M * area_mm2) / 1000
