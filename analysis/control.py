"""Set a train beside a weaker one, its control. An artefact shrinks with the current, and a response faster."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from analysis.filters import Filter, notches_hz
from analysis.profile import Profile, pooled
from analysis.ringing import Ringing, filter_modes, find_modes, hum, left_by, misfit, polished, ringing_in, waves

_IN_PROPORTION = 0.8
_SURE = 2.33  # standard errors
_REPEATED, _REPEATED_BEHIND_RINGING = 3.0, 7.0  # standard errors; a fit of ringing leaves a little behind
_MATTERS = 4.0  # standard errors
_HUM_HARMONICS = 3
_BETTER = 0.7
_HIGHEST_HZ, _BELOW_RINGING_HZ = 150.0, 40.0
_QUIETEST = 0.003  # of the noisiest component, so that a faint leftover in a silent band does not decide
_AREA_S = 0.006
_ORDINARY = 1.25  # times the smallest
_EARLY_S = 0.002  # by which an artefact may lead its marker
_KNOWN = 0.3  # the error of a share that can tell 1 from 0 and from 2


@dataclass(frozen=True)
class Share:
    """What a control drew, as a share of what it would if everything were proportional to the current.

    An artefact gives 1, or more if it clips. A response that the control does not reach gives 0. It is infinite
    if the two stronger trains have no waveform in common.
    """

    value: float
    error: float

    def is_below_proportion(self, errors: float) -> bool:
        return self.value < min(_IN_PROPORTION, 1 - errors * self.error)

    @property
    def is_sure(self) -> bool:
        return self.is_below_proportion(_SURE)

    @property
    def is_settled(self) -> bool:
        return self.is_sure or self.value > _IN_PROPORTION + _SURE * self.error

    @property
    def is_proportional(self) -> bool:
        """Neither chance, which the control would not draw, nor interference, which it would draw in full."""
        return self.error < _KNOWN and abs(self.value - 1) < 1 - _IN_PROPORTION + 2 * self.error

    @property
    def shows_response(self) -> bool:
        """The bar is lower than that of ``is_sure``, since to refuse a true response means more current."""
        return self.is_below_proportion(1.0)


def learn_ringing(
    checked: Profile, control: Profile, bridged_s: float, filters: Sequence[Filter], known: Ringing
) -> Ringing:
    """The filters' ringing, if it was not ``known`` as well before.

    There is none if it is over within ``bridged_s``, which the analysis leaves out anyway.
    """
    checked, notches = checked.at(control.rate_hz, len(control.mean)), notches_hz(filters)
    # Where a pulse falls between two samples changes its artefact, so either train may be the one that rings more.
    is_smeared = any(each.kind == "low-pass" for each in filters)
    if is_smeared:
        larger = max(checked, control, key=lambda each: np.ptp(each.mean))
        modes = filter_modes(find_modes(larger), notches, is_smeared=True)
    else:
        modes = filter_modes(find_modes(control), notches, is_smeared=False, rate_hz=control.rate_hz)
        modes += tuple(
            mode
            for mode in filter_modes(find_modes(checked), notches, is_smeared=False, rate_hz=control.rate_hz)
            if all(abs(mode.natural_hz / other.natural_hz - 1) > 0.1 for other in modes)
        )
    ringing = Ringing(modes, max(control.start, checked.start) / control.rate_hz)
    if not modes or (known.modes and misfit(checked, ringing) > _BETTER * misfit(checked, known)):
        return Ringing()
    beyond = ringing_in(checked, ringing)
    beyond[: round(bridged_s * checked.rate_hz)] = 0
    return ringing if is_smeared or beyond @ beyond > _MATTERS * checked.error_of(beyond) else Ringing()


def have_ordinary_artefacts(trains: Sequence[tuple[Profile, float]]) -> list[bool]:
    """For trains with their currents: whether each one's area for a µA is near the smallest.

    A high-pass turns that area into a step and a slope. Pulses that fall across two samples can have ten times as much.
    """
    areas, doubts = np.array([np.divide(_area(profile), intensity_ua) for profile, intensity_ua in trains]).T
    return [bool(each) for each in areas - doubts <= _ORDINARY * np.min(areas + doubts)]


def outweighs_artefact(profile: Profile, bridged_s: float) -> bool:
    """Whether the slow wave is more than any filter could make of this artefact.

    What a filter leaves is the artefact less what it passes. So at no frequency is it over twice the artefact's area.
    """
    mean, rate_hz = np.array(profile.mean), profile.rate_hz
    stop = max(profile.start, round(bridged_s * rate_hz))
    area = np.abs(profile.lead[-math.ceil(_EARLY_S * rate_hz) :]).sum() + np.abs(mean[:stop]).sum()
    count = len(mean) - stop
    slow = np.arange(1, 2 * _BELOW_RINGING_HZ * count / rate_hz)
    cosines = np.pad(np.cos(np.pi * np.outer(slow, np.arange(count) + 0.5) / count), ((0, 0), (stop, 0)))
    return any(abs(each @ mean) - _REPEATED * profile.error_of(each) > 2 * area for each in cosines)


def _area(profile: Profile) -> tuple[float, float]:
    """Of the artefact, and how much of it may be response or background."""
    mean = np.array(profile.mean)
    stop = min(max(profile.start, round(_AREA_S * profile.rate_hz)), len(mean) // 2)
    return abs(mean[:stop].sum()) / profile.rate_hz, float(np.ptp(mean[len(mean) // 2 :])) * stop / profile.rate_hz


def _without(ringing: Ringing, profile: Profile) -> Profile:
    if not ringing.modes:
        return profile
    return replace(profile, mean=tuple(profile.mean - ringing_in(profile, polished(profile, ringing))))


def share_of(
    guide: Profile,
    checked: Profile,
    control: Profile,
    ratio: float,
    bridged_s: float,
    ringing: Ringing,
    *,
    with_slope: bool = False,
) -> Share:
    """Both are measured along the waveform of ``guide``, a third train, whose noise is not theirs.

    Drift and a high-pass leave a straight slope in an epoch, which counts only ``with_slope``.
    """
    guide, checked = (each.at(control.rate_hz, len(control.mean)) for each in (guide, checked))
    if ringing.modes or with_slope:
        # A slope, and what a fit leaves of the ringing, go with the artefact's size, and not with the current.
        area, doubt = _area(checked)
        ratio = min(ratio, sum(_area(control)) / (area - doubt) or ratio) if area > doubt else ratio
    guide, checked, control = (_without(ringing, each) for each in (guide, checked, control))
    common, rate_hz = pooled([guide, checked, control]), control.rate_hz
    start, stop = max(common.start, round(max(bridged_s, ringing.start_s) * rate_hz)), len(common.mean)
    times_s = np.arange(stop - start) / rate_hz
    places = np.arange(len(times_s)) * len(common.noise) / len(times_s)
    noise = np.interp(places, np.arange(len(common.noise)), common.noise)
    # Each cosine component is counted in errors of the guide, so that a rhythm cannot swamp the rest.
    errors = np.sqrt(3 * np.maximum(noise, _QUIETEST * noise.max() + 1e-300))
    modes = ringing.modes
    ignored = np.hstack(
        [np.vander(times_s, 1 if with_slope else 2), hum(modes, times_s, _HUM_HARMONICS), waves(modes, times_s)]
    )
    ignored = scipy.fft.dct(ignored, axis=0, norm="ortho") / errors[:, None]
    shape = left_by(ignored, scipy.fft.dct(guide.mean[start:stop], norm="ortho") / errors)
    shape *= np.clip(1 - 2 / (shape**2 + 1e-300), 0, 1)  # what is mostly noise does not count
    shape[max(8, round(2 * (_BELOW_RINGING_HZ if modes else _HIGHEST_HZ) * len(shape) / rate_hz)) :] = 0
    weights = np.pad(scipy.fft.idct(left_by(ignored, shape) / errors, norm="ortho"), (start, 0))
    # An artefact can vary from train to train, and one large one must not pass for a response.
    size, error = min(float(weights @ each.mean[:stop]) for each in (guide, checked)), checked.error_of(weights)
    if size <= (_REPEATED_BEHIND_RINGING if modes and not with_slope else _REPEATED) * error:
        return Share(math.inf, 0.0)
    drawn = float(weights @ control.mean[:stop])
    return Share(drawn / (ratio * size), math.hypot(control.error_of(weights) / ratio, error) / size)
