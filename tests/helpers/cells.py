"""Membrane potentials whose spikes have a known shape."""

import numpy as np

RATE_HZ = 20_000
REST_MV = -60.0


def cell(spikes_s, duration_s, height_mv=80.0, half_width_ms=1.4):
    """Each spike is a triangle that falls three times as slowly as it rises, so its base is twice its half-width."""
    times_ms = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ * 1000
    knots_ms = [1000 * time_s + share * half_width_ms for time_s in spikes_s for share in (0, 0.5, 2)]
    return REST_MV + np.interp(times_ms, knots_ms, [0, height_mv, 0] * len(spikes_s))


def with_plateau(voltage_mv, start_s, end_s, level_mv=-30.0):
    result = voltage_mv.copy()
    result[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)] = level_mv
    return result
