"""Find mains interference and subtract it.

Sinusoids are fitted to the samples outside the artefacts. A notch would ring at each artefact, or at the
hole that bridging cuts, and that ringing is locked to the pulses like a response.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from analysis.arrays import Floats

GRIDS_HZ = (50.0, 60.0)
_HIGHEST_HZ = 1024.0  # the rest goes with resampling
_PROMINENCE = 5.0  # removing a line that is not there does no harm
_CERTAIN = 25.0  # naming one does
_WANDER = 0.004  # of the grid's frequency, and of the amplifier's clock
_LOOK_S = 20.0
_TRIAL_HARMONICS = 7
_PLAIN_SHARE = 0.3
_CYCLES = 3  # fewer show no line


@dataclass(frozen=True)
class Mains:
    """``grid_hz`` is the strongest grid found, if any. ``lines_hz`` are all that are to be removed."""

    grid_hz: float | None
    lines_hz: tuple[float, ...]


def near_mains(frequency_hz: float, given_hz: float | None) -> bool:
    """Both grids count whatever was given, so that a wrong setting cannot make a false response."""
    return any(abs(frequency_hz - grid_hz * max(1, round(frequency_hz / grid_hz))) < 1.5 for grid_hz in grids(given_hz))


def grids(given_hz: float | None) -> tuple[float, ...]:
    return GRIDS_HZ if given_hz is None or given_hz in GRIDS_HZ else (given_hz, *GRIDS_HZ)


def find_mains(bridged: Floats, rate_hz: float, given_hz: float | None) -> Mains:
    slope = np.diff(bridged[: round(_LOOK_S * rate_hz)])
    size = scipy.fft.next_fast_len(4 * len(slope), real=True)
    power = np.abs(scipy.fft.rfft(slope * np.hanning(len(slope)), size)) ** 2
    bins_per_hz = size / rate_hz
    core_hz = max(0.5, 2 * rate_hz / len(slope))

    def band(centre_hz: float, half_hz: float) -> slice:
        return slice(max(0, round((centre_hz - half_hz) * bins_per_hz)), round((centre_hz + half_hz) * bins_per_hz))

    lines: list[float] = []
    strengths: dict[float, float] = {}
    for grid_hz in grids(given_hz):
        true_hz, best = grid_hz, 0.0
        orders = [1] if grid_hz == given_hz and grid_hz < 0.49 * rate_hz else []
        for order in range(1, int(min(_HIGHEST_HZ, 0.49 * rate_hz) / grid_hz) + 1):
            core = band(order * true_hz, core_hz)
            nearby = power[band(order * true_hz, 10 * core_hz)]
            around = float(np.partition(nearby, len(nearby) // 2)[len(nearby) // 2])  # a median, but quicker
            excess = float(power[core].mean()) - _PROMINENCE * around
            if excess <= 0:
                continue
            orders.append(order)
            if excess / order**2 > best:
                best = excess / order**2
                if excess > _CERTAIN * around:
                    strengths[grid_hz] = best
                peak_hz = (core.start + int(np.argmax(power[core]))) / bins_per_hz / order
                true_hz = peak_hz if abs(peak_hz / grid_hz - 1) < _WANDER else true_hz
        found = (order * true_hz for order in sorted(set(orders)))
        lines += [hz for hz in found if all(abs(hz - other) > 1 for other in lines)]
    return Mains(max(strengths, key=lambda hz: strengths[hz] / hz**2, default=None), tuple(lines))


def remove_lines(signal: Floats, rate_hz: float, lines_hz: tuple[float, ...], usable: NDArray[np.bool_]) -> Floats:
    """Amplitude and phase are fitted anew in overlapping seconds, since mains wanders."""
    if not lines_hz:
        return signal
    length = min(len(signal), round(rate_hz))
    angles = np.outer(np.arange(length), np.array(lines_hz) * (2 * np.pi / rate_hz))
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    # Fitting slopes keeps the far larger slow activity from leaking in through the holes.
    wave_slopes, slopes, known = np.diff(waves, axis=0), np.diff(signal), usable[1:] & usable[:-1]
    taper = np.hanning(length + 2)[1:-1]
    fitted, weight = np.zeros(len(signal)), np.zeros(len(signal))
    last = len(signal) - length
    for first in [*range(0, last, max(1, length // 2)), last]:
        part = slice(first, first + length - 1)
        weighted = wave_slopes.T * (known[part] * taper[1:])
        amplitudes = np.linalg.lstsq(weighted @ wave_slopes, weighted @ slopes[part], rcond=1e-8)[0]
        fitted[first : first + length] += taper * (waves @ amplitudes)
        weight[first : first + length] += taper
    return signal - fitted / weight


def _waves(lines_hz: Floats, rate_hz: float, length: int) -> Floats:
    angles = np.outer(lines_hz[lines_hz < 0.49 * rate_hz], np.arange(length) * (2 * np.pi / rate_hz))
    return np.vstack([np.cos(angles), np.sin(angles)])


def hum_of_trials(
    trials: Floats, rate_hz: float, usable: NDArray[np.bool_], given_hz: float | None
) -> tuple[Floats | float, float | None]:
    """The mains in each row, and its grid.

    A trial is too short to tell a line from a response, so a line is fitted only if it is stated or plain to see.
    """
    length = trials.shape[1]
    line = np.vander(np.linspace(-1, 1, length), 2).T[:, usable]
    known = trials[:, usable] - np.linalg.lstsq(line.T, trials[:, usable].T, rcond=None)[0].T @ line
    fits = {}
    for grid_hz in [given_hz] if given_hz else GRIDS_HZ:
        waves = _waves(grid_hz * np.arange(1.0, _TRIAL_HARMONICS + 1), rate_hz, length)
        if len(waves) and usable.sum() >= _CYCLES * rate_hz / grid_hz:
            amplitudes = np.linalg.lstsq(np.vstack([waves[:, usable], line]).T, known.T, rcond=None)[0]
            hum = amplitudes[: len(waves)].T @ waves
            fits[grid_hz] = hum, float(np.var(hum.mean(axis=0)) / (np.var(known.mean(axis=0)) or 1))
    best_hz = max(fits, key=lambda grid_hz: fits[grid_hz][1], default=None)
    if best_hz is None:
        return 0.0, None
    by_chance = rate_hz / best_hz / usable.sum()  # the harmonics explain one cycle's share of anything
    if not given_hz and fits[best_hz][1] < max(_PLAIN_SHARE, 2 * by_chance):
        return 0.0, None
    return fits[best_hz][0], best_hz


def waves_of_grid(grid_hz: float, rate_hz: float, length: int) -> Floats:
    """Rows from which any mains of so many samples can be summed."""
    orders = np.arange(1.0, max(1, int(_HIGHEST_HZ / grid_hz)) + 1)
    waves = _waves(grid_hz * orders, rate_hz, length)
    if length < _CYCLES * rate_hz / grid_hz:
        return waves
    # Over several cycles, a frequency that is a little off shows as a change of phase.
    changes = _waves(grid_hz * orders[:_TRIAL_HARMONICS], rate_hz, length) * np.linspace(-1, 1, length)
    return np.vstack([waves, changes])
