"""Learn how an amplifier's filters ring after an artefact, and take that out of a train.

Once the artefact is over, a filter's output is a sum of damped sinusoids. Their frequencies and decays are the
filter's own, whatever the artefact's size and shape, and whether or not it clipped. So those are learnt once, and
only their sizes are fitted at each pulse.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from analysis.arrays import Floats, Indices, cut, robust_sd
from analysis.mains import GRIDS_HZ
from analysis.profile import LEAD_S, Profile, profile_of

_SLOWEST_HZ = 35.0  # of a mode's natural frequency; below this lies the response
_FASTEST_HZ = 400.0
_ALIASING = 0.3  # of the rate
_MOST_MODES = 5
_MOST_DAMPED = 0.999
_LEEWAY = (0.08, 0.4)  # of a mode's two logarithms, so that it cannot turn into a response
_CLEAR = 5.5  # standard errors
_KNOT_S = 0.02
_BLANKED_S = 0.001
_FITTED_S = 0.25
_SWINGING = 0.3  # damping
_HEAVY = 0.6  # damping
_KIN = 0.6  # a low-pass's slowest mode, over its fastest
_STEADY_PER_S = 1.5  # a slower decay is mains


@dataclass(frozen=True)
class Resonance:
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

    modes: tuple[Resonance, ...] = ()
    start_s: float = 0.0
    is_guessed: bool = False


def waves(modes: Sequence[Resonance], times_s: Floats) -> Floats:
    """Two columns for each mode."""
    poles = np.array([complex(-mode.decay_per_s, 2 * math.pi * mode.frequency_hz) for mode in modes])
    courses = np.exp(np.outer(times_s, poles))
    return np.hstack([courses.real, courses.imag])


def hum(modes: Sequence[Resonance], times_s: Floats, harmonics: int = 1) -> Floats:
    """Columns for mains at both grids, unless a notch has taken it out."""
    notches_hz = [mode.frequency_hz for mode in modes if mode.damping < _SWINGING]
    lines_hz = [hz * order for hz in GRIDS_HZ for order in range(1, harmonics + 1) if np.ptp(times_s) > 3 / hz]
    return waves([Resonance(hz, 0.0) for hz in lines_hz if all(abs(hz - each) > 4 for each in notches_hz)], times_s)


def _slow(times_s: Floats) -> Floats:
    """Columns for what is too slow to be ringing: most of the background, and of a response."""
    knots = np.linspace(times_s[0], times_s[-1], max(1, round(float(np.ptp(times_s)) / _KNOT_S)) + 1)
    degree = 3 if len(knots) > 2 else 1
    columns: Floats = scipy.interpolate.BSpline.design_matrix(
        times_s, np.pad(knots, degree, mode="edge"), degree
    ).toarray()
    return columns


def _bend_at_pulse(times_s: Floats) -> Floats:
    """A response sets off at the pulse, more sharply than a spline can. Without this, the modes take its onset."""
    return np.maximum(0, times_s)


def left_by(columns: Floats, values: Floats) -> Floats:
    """What a least-squares fit of the columns leaves."""
    left: Floats = values - columns @ np.linalg.lstsq(columns, values, rcond=1e-9)[0]
    return left


class _Fit:
    """Modes fitted to a mean epoch. Each is the logarithm of its natural frequency, and of its damping."""

    def __init__(self, profile: Profile, start: int) -> None:
        # The signal before the pulse holds the slow part in its place, which a fast mode could otherwise trade with.
        lead = profile.lead[: -_blanked(profile.rate_hz)]
        places = np.append(np.arange(len(lead)) - len(profile.lead), np.arange(start, len(profile.mean)))
        times_s = places / profile.rate_hz
        self._since_s = np.maximum(0, times_s + (places < 0) * profile.period_s - start / profile.rate_hz)
        self._lead, self._start = len(lead), start
        noise = np.array(profile.noise)
        bent = noise @ (2 - 2 * np.cos(np.linspace(0, np.pi, len(noise), endpoint=False))) ** 2
        self._weight = min(_heaviest_bend(profile.rate_hz), math.sqrt(noise.sum() / (bent or math.inf)))
        # A high-pass leaves a step at the artefact, which the modes must not be bent to follow.
        slow = np.column_stack([_slow(times_s), *[places >= 0, _bend_at_pulse(times_s)] * (len(lead) > 0)])
        self._slow = np.linalg.qr(_with_bends(slow, self._lead, self._weight))[0]
        self.fast = self._without_slow(np.append(lead, profile.mean[start:]))
        self.room = (len(places) - self._slow.shape[1]) // 6

    def _without_slow(self, values: Floats) -> Floats:
        values = _with_bends(values, self._lead, self._weight)
        return values - self._slow @ (self._slow.T @ values)

    def left(self, logs: Floats) -> Floats:
        return left_by(self._without_slow(waves(_modes_of(logs), self._since_s)), self.fast)

    def fitted(self, modes: Sequence[Resonance]) -> Floats:
        columns = waves(modes, self._since_s)
        result: Floats = columns @ np.linalg.lstsq(self._without_slow(columns), self.fast, rcond=1e-9)[0]
        return result

    def weights_of(self, fast: Floats) -> Floats:
        """Weights of the profile's mean that measure it along ``fast``, which has bends."""
        values, bends = np.split(fast, [len(self._since_s)])
        bends = np.pad(bends[max(0, self._lead - 2) :], 2)
        return self.from_pulse(values) + self._weight * np.pad(np.diff(bends, 2), (self._start, 0))

    def from_pulse(self, values: Floats) -> Floats:
        """Fitted values, each in its place in the profile's mean."""
        return np.pad(values[self._lead :], (self._start, 0))

    def best(self, logs: Floats, lowest: Floats, highest: Floats) -> Floats:
        bounds, scale = (lowest, highest), np.linalg.norm(self.fast) or 1.0
        found: Floats = scipy.optimize.least_squares(
            lambda each: self.left(each) / scale, logs.clip(*bounds), bounds=bounds, ftol=1e-3, gtol=1e-12, max_nfev=30
        ).x
        return found


def _with_bends(values: Floats, lead: int, weight: float) -> Floats:
    """Behind a low-pass, background and response are smooth. Bends then tell the ringing, and spare both."""
    return np.concatenate(
        [values, weight * np.diff(values[:lead], 2, axis=0), weight * np.diff(values[lead:], 2, axis=0)]
    )


def _heaviest_bend(rate_hz: float) -> float:
    return (rate_hz / (2 * math.pi * _SLOWEST_HZ)) ** 2


def _blanked(rate_hz: float) -> int:
    return max(1, round(_BLANKED_S * rate_hz))


def _logs_of(modes: Sequence[Resonance]) -> Floats:
    return np.log([(mode.natural_hz, mode.damping) for mode in modes]).reshape(-1, 2)


def _modes_of(logs: Floats) -> tuple[Resonance, ...]:
    return tuple(
        Resonance(float(hz * math.sqrt(1 - damping**2)), float(2 * math.pi * hz * damping))
        for hz, damping in np.exp(logs).reshape(-1, 2)
    )


def find_modes(profile: Profile) -> tuple[Resonance, ...]:
    """Add the mode that explains most, for as long as it stands clear of the noise."""
    fit, rate_hz = _Fit(profile, profile.start), profile.rate_hz
    fastest_hz = 0.48 * rate_hz if _ALIASING * rate_hz < _FASTEST_HZ else _FASTEST_HZ
    lowest, highest = np.log([_SLOWEST_HZ, 0.001]), np.log([fastest_hz, _MOST_DAMPED])
    tried_hz = [*GRIDS_HZ, *np.geomspace(1.1 * _SLOWEST_HZ, 0.95 * fastest_hz, 12)]
    guesses = [np.log([hz, damping]) for hz in tried_hz for damping in (0.02, 0.12, 0.4, 0.85)]
    found, residue = np.zeros(0), fit.fast
    for count in range(1, min(_MOST_MODES, fit.room) + 1):
        guess = min((np.append(found, each) for each in guesses), key=lambda logs: np.linalg.norm(fit.left(logs)))
        bounds = np.tile(lowest, count), np.tile(highest, count)
        logs = fit.best(guess, *bounds)
        if count > 1 and (modes := logs.reshape(-1, 2).copy())[:, 1].max() > math.log(_HEAVY):
            # Such a mode hardly shows its frequency, so the search can stick. A low-pass's modes all share one.
            modes[modes[:, 1].argmax()] = modes[:, 0].max(), math.log(0.9)
            logs = min(logs, fit.best(modes.ravel(), *bounds), key=lambda each: np.linalg.norm(fit.left(each)))
        # What is as heavy, and much slower than the strongest modes, is the onset of a response.
        modes = logs.reshape(-1, 2)
        slowest = max(lowest[0], modes[:2, 0].max() + math.log(_KIN))
        if (is_onset := (modes[:, 1] > math.log(_HEAVY)) & (modes[:, 0] < slowest)).any():
            bounds[0][::2][is_onset] = slowest
            logs = fit.best(logs, *bounds)
        left = fit.left(logs)
        if residue @ residue - left @ left <= _CLEAR * profile.error_of(fit.weights_of(residue - left)):
            break
        found, residue = logs, left
    return _modes_of(found)


def misfit(profile: Profile, ringing: Ringing) -> float:
    """The size of what is fast in the mean epoch, and is not this ringing."""
    fit = _Fit(profile, math.ceil(ringing.start_s * profile.rate_hz - 1e-6))
    return float(np.linalg.norm(fit.left(_logs_of(polished(profile, ringing).modes).ravel())))


def polished(profile: Profile, ringing: Ringing) -> Ringing:
    """A train may ring many times as strongly as the one that the modes came from, and then their error shows."""
    start = math.ceil(ringing.start_s * profile.rate_hz - 1e-6)
    if not ringing.modes or len(profile.mean) - start < 8 * len(ringing.modes):
        return ringing
    logs = _logs_of(ringing.modes)
    highest = np.minimum(logs + _LEEWAY, [np.inf, math.log(_MOST_DAMPED)])
    best = _Fit(profile, start).best(logs.ravel(), (logs - _LEEWAY).ravel(), highest.ravel())
    return replace(ringing, modes=_modes_of(best))


def filter_modes(
    modes: Sequence[Resonance], notches_hz: Sequence[float], *, is_smeared: bool, rate_hz: float = math.inf
) -> tuple[Resonance, ...]:
    """Tissue that is driven hard gives damped waves too. Only a low-pass, which smears, makes them of an artefact."""

    def is_notch(mode: Resonance) -> bool:
        """One that the spectrum has not shown must be narrow, and on a line of the mains."""
        is_on_a_line = any(abs(mode.natural_hz - order * hz) < 0.04 * hz for hz in GRIDS_HZ for order in (1, 2, 3))
        is_found = any(abs(mode.natural_hz / hz - 1) < 0.15 for hz in notches_hz)
        return is_found or (is_on_a_line and mode.damping < _SWINGING / 2)

    # A corner near half the rate smears nothing, and hardly shows in the spectrum, but it rings for long.
    modes = [mode for mode in modes if mode.decay_per_s > _STEADY_PER_S]
    return tuple(mode for mode in modes if is_smeared or is_notch(mode) or mode.frequency_hz > _ALIASING * rate_hz)


def ringing_in(profile: Profile, ringing: Ringing) -> Floats:
    """That part of the mean epoch."""
    fit = _Fit(profile, math.ceil(ringing.start_s * profile.rate_hz - 1e-6))
    return fit.from_pulse(fit.fitted(ringing.modes))


def without_ringing(signal: Floats, rate_hz: float, onsets: Indices, ringing: Ringing | None) -> Floats:
    """The sharp part of each artefact goes too, since its end is the ringing's beginning."""
    if not (ringing and ringing.modes) or len(onsets) < 3 or np.diff(onsets).min() < 16:
        return signal
    if not np.isfinite(signal[onsets[0] : onsets[-1]]).all():
        return signal  # such a train is not judged
    ringing = polished(profile_of(signal, rate_hz, onsets, None), ringing)
    shortest, longest = int(np.diff(onsets).min()), int(np.diff(onsets).max())
    start, blanked = math.ceil(ringing.start_s * rate_hz - 1e-6), _blanked(rate_hz)
    stop = min(round(_FITTED_S * rate_hz), shortest - blanked)
    if stop - start < 4 * len(ringing.modes):
        return signal
    # The signal before the pulse, freed of the last one's ringing by then, holds the slow part in its place.
    places = np.arange(-min(round(LEAD_S * rate_hz), shortest // 4) - blanked, stop)
    is_sharp, times_s = (places >= -blanked) & (places < start), places / rate_hz
    course = waves(ringing.modes, np.arange(longest + blanked) / rate_hz)
    others = np.column_stack([_slow(times_s), _bend_at_pulse(times_s), hum(ringing.modes, times_s)])
    columns = np.hstack([np.pad(course[: stop - start], ((start - places[0], 0), (0, 0))), others])
    weight, lead = _weight_of_bends(signal, rate_hz, onsets, stop), int(np.sum(places < -blanked))

    solve, count = np.linalg.pinv(_with_bends(columns[~is_sharp], lead, weight), rcond=1e-9), course.shape[1]

    result = signal.copy()
    for onset, following in zip(onsets.tolist(), [*onsets[1:].tolist(), int(onsets[-1]) + longest], strict=True):
        sizes = solve @ _with_bends(result.take(onset + places[~is_sharp], mode="clip"), lead, weight)
        if np.isfinite(sizes).all():
            rest = result[onset + start : following]
            rest -= course[: len(rest)] @ sizes[:count]
            result.put(onset + places[is_sharp], others[is_sharp] @ sizes[count:], mode="clip")
    return np.where(np.isfinite(signal), result, signal)


def _weight_of_bends(signal: Floats, rate_hz: float, onsets: Indices, stop: int) -> float:
    late = cut(signal, onsets[:-1], stop // 2, stop)
    late = late - late.mean(axis=0)
    return min(_heaviest_bend(rate_hz), robust_sd(late) / (robust_sd(np.diff(late, 2)) or math.inf))
