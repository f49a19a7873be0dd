"""Learn how an amplifier's filters ring after an artefact, and take that out of a train.

Once the artefact is over, a filter's output is a sum of damped sinusoids. Their frequencies and decays are the
filter's own, whatever the artefact's size and shape, and whether or not it clipped. So those are learnt once, and
only their sizes are fitted at each pulse.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from analysis.arrays import Floats, Indices
from analysis.mains import GRIDS_HZ
from analysis.profile import Profile

_SLOWEST_HZ = 35.0  # of a mode's natural frequency; below this lies the response
_FASTEST_HZ = 400.0
_MOST_MODES = 5
_CLEAR = 5.5  # standard errors
_KNOT_S = 0.02
_LEAD_S, _BLANKED_S = 0.02, 0.001
_FITTED_S = 0.25
_SWINGING = 0.3  # damping
_STEADY_PER_S = 1.5  # a slower decay is mains


@dataclass(frozen=True)
class Mode:
    frequency_hz: float
    decay_per_s: float

    @property
    def natural_hz(self) -> float:
        return math.hypot(self.frequency_hz, self.decay_per_s / (2 * math.pi))

    @property
    def damping(self) -> float:
        """From 0, which rings for ever, to 1, which does not swing at all. A notch has 1 / 2Q."""
        return self.decay_per_s / (2 * math.pi * self.natural_hz)


@dataclass(frozen=True)
class Ringing:
    """The ``modes`` describe the artefact from ``start_s`` after the pulse.

    It ``is_guessed`` if it was learnt from the judged train itself, for want of a control.
    """

    modes: tuple[Mode, ...] = ()
    start_s: float = 0.0
    is_guessed: bool = False


def waves(modes: Sequence[Mode], times_s: Floats) -> Floats:
    """Two columns for each mode."""
    poles = np.array([complex(-mode.decay_per_s, 2 * math.pi * mode.frequency_hz) for mode in modes])
    courses = np.exp(np.outer(times_s, poles))
    return np.hstack([courses.real, courses.imag])


def hum(modes: Sequence[Mode], times_s: Floats) -> Floats:
    """Columns for mains at both grids, unless a notch has taken it out."""
    notches_hz = [mode.frequency_hz for mode in modes if mode.damping < _SWINGING]
    grids_hz = [hz for hz in GRIDS_HZ if np.ptp(times_s) > 3 / hz and all(abs(hz - each) > 4 for each in notches_hz)]
    return waves([Mode(hz, 0.0) for hz in grids_hz], times_s)


def _slow(times_s: Floats) -> Floats:
    """Columns for what is too slow to be ringing: most of the background, and of a response."""
    knots = np.linspace(times_s[0], times_s[-1], max(1, round(float(np.ptp(times_s)) / _KNOT_S)) + 1)
    degree = 3 if len(knots) > 2 else 1
    columns: Floats = BSpline.design_matrix(times_s, np.pad(knots, degree, mode="edge"), degree).toarray()
    return columns


def left_by(columns: Floats, values: Floats) -> Floats:
    """What a least-squares fit of the columns leaves."""
    left: Floats = values - columns @ np.linalg.lstsq(columns, values, rcond=1e-9)[0]
    return left


def find_modes(profile: Profile) -> tuple[Mode, ...]:
    """Add the mode that explains most, for as long as it stands clear of the noise."""
    from scipy.optimize import least_squares

    values, fastest_hz = np.array(profile.mean[profile.start :]), min(_FASTEST_HZ, 0.45 * profile.rate_hz)
    times_s = np.arange(len(values)) / profile.rate_hz
    slow = np.linalg.qr(_slow(times_s))[0]
    fast = values - slow @ (slow.T @ values)

    def modes_of(logs: Floats) -> tuple[Mode, ...]:
        return tuple(
            Mode(float(hz * math.sqrt(1 - damping**2)), float(2 * math.pi * hz * damping))
            for hz, damping in np.exp(logs).reshape(-1, 2)
        )

    def left(logs: Floats) -> Floats:
        columns = waves(modes_of(logs), times_s)
        return left_by(columns - slow @ (slow.T @ columns), fast)

    lowest, highest = np.log([_SLOWEST_HZ, 0.001]), np.log([fastest_hz, 0.999])
    tried_hz = [*GRIDS_HZ, *np.geomspace(1.1 * _SLOWEST_HZ, 0.95 * fastest_hz, 12)]
    guesses = [np.log([hz, damping]) for hz in tried_hz for damping in (0.02, 0.12, 0.4, 0.85)]
    found, residue = np.zeros(0), fast
    for count in range(1, min(_MOST_MODES, (len(values) - slow.shape[1]) // 6) + 1):
        guess = min((np.append(found, each) for each in guesses), key=lambda logs: np.linalg.norm(left(logs)))
        bounds = np.tile(lowest, count), np.tile(highest, count)
        fit = least_squares(left, guess.clip(*bounds), bounds=bounds, ftol=1e-4, xtol=1e-4, gtol=None, max_nfev=30)
        gained = np.pad(residue - fit.fun, (profile.start, 0))
        if residue @ residue - fit.fun @ fit.fun <= _CLEAR * profile.error_of(gained):
            break
        found, residue = fit.x, fit.fun
    return modes_of(found)


def filter_modes(modes: Sequence[Mode], notches_hz: Sequence[float], *, is_smeared: bool) -> tuple[Mode, ...]:
    """Tissue that is driven hard gives damped waves too. Only a low-pass, which smears, makes them of an artefact."""

    def is_notch(mode: Mode) -> bool:
        return mode.damping < _SWINGING or any(abs(mode.natural_hz / hz - 1) < 0.15 for hz in notches_hz)

    return tuple(mode for mode in modes if mode.decay_per_s > _STEADY_PER_S and (is_smeared or is_notch(mode)))


def ringing_in(profile: Profile, ringing: Ringing) -> Floats:
    """That part of the mean epoch."""
    start = round(ringing.start_s * profile.rate_hz)
    times_s = np.arange(len(profile.mean) - start) / profile.rate_hz
    columns = waves(ringing.modes, times_s)
    sizes = np.linalg.lstsq(np.hstack([columns, _slow(times_s)]), profile.mean[start:], rcond=1e-9)[0]
    return np.pad(columns @ sizes[: columns.shape[1]], (start, 0))


def without_ringing(signal: Floats, rate_hz: float, onsets: Indices, ringing: Ringing | None) -> Floats:
    """The sharp part of each artefact goes too, since its end is the ringing's beginning."""
    if not (ringing and ringing.modes) or len(onsets) < 2:
        return signal
    shortest, longest = int(np.diff(onsets).min()), int(np.diff(onsets).max())
    start, blanked = math.ceil(ringing.start_s * rate_hz - 1e-6), max(1, round(_BLANKED_S * rate_hz))
    stop = min(round(_FITTED_S * rate_hz), shortest - blanked)
    if stop - start < 4 * len(ringing.modes):
        return signal
    # The signal before the pulse, freed of the last one's ringing by then, holds the slow part in its place.
    places = np.arange(-min(round(_LEAD_S * rate_hz), shortest // 4) - blanked, stop)
    is_sharp, times_s = (places >= -blanked) & (places < start), places / rate_hz
    course = waves(ringing.modes, np.arange(longest + blanked) / rate_hz)
    others = np.hstack([_slow(times_s), hum(ringing.modes, times_s)])
    columns = np.hstack([np.pad(course[: stop - start], ((start - places[0], 0), (0, 0))), others])
    solve, count = np.linalg.pinv(columns[~is_sharp], rcond=1e-9), course.shape[1]

    result = signal.copy()
    for onset, following in zip(onsets.tolist(), [*onsets[1:].tolist(), int(onsets[-1]) + longest], strict=True):
        sizes = solve @ result.take(onset + places[~is_sharp], mode="clip")
        if np.isfinite(sizes).all():
            rest = result[onset + start : following]
            rest -= course[: len(rest)] @ sizes[:count]
            result.put(onset + places[is_sharp], others[is_sharp] @ sizes[count:], mode="clip")
    return np.where(np.isfinite(signal), result, signal)
