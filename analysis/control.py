"""Set a train beside a weaker one, its control. An artefact shrinks with the current, and a response faster."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct

from analysis.filters import Filter, notches_hz
from analysis.mains import GRIDS_HZ
from analysis.profile import Profile, pooled
from analysis.ringing import Ringing, filter_modes, find_modes, hum, left_by, ringing_in, waves

_IN_PROPORTION = 0.8
_SURE = 2.33  # standard errors
_MATTERS = 4.0  # standard errors
_HIGHEST_HZ = 150.0
_QUIETEST = 0.02  # of the noisiest component, so that a faint leftover in a silent band does not decide


@dataclass(frozen=True)
class Share:
    """What a control drew, as a share of what it would if everything were proportional to the current.

    An artefact gives 1, or more if it clips. A response that the control does not reach gives 0.
    """

    value: float
    error: float

    @property
    def shows_response(self) -> bool:
        return self.value < min(_IN_PROPORTION, 1 - _SURE * self.error)

    @property
    def shows_none(self) -> bool:
        return self.value > _IN_PROPORTION + _SURE * self.error


def learn_ringing(
    checked: Profile, control: Profile, ratio: float, bridged_s: float, filters: Sequence[Filter]
) -> Ringing:
    """The modes of the control that are a filter's. ``ratio`` is its current over that of the checked train.

    There are none if they are over within ``bridged_s``, which the analysis leaves out anyway.
    """
    checked = checked.at(control.rate_hz, len(control.mean))
    found, start_s = find_modes(control), max(control.start, checked.start) / control.rate_hz
    is_smeared = any(each.kind == "low-pass" for each in filters) or _is_smeared(checked, control, ratio)
    ringing = Ringing(filter_modes(found, notches_hz(filters), is_smeared=is_smeared), start_s)
    # Where a pulse falls between two samples changes its artefact, so a control may hardly ring at all.
    known_hz = [mode.natural_hz for mode in ringing.modes if mode.damping < 0.5]
    missed = [
        mode
        for mode in filter_modes(find_modes(checked), notches_hz(filters), is_smeared=False)
        if any(abs(mode.natural_hz / hz - 1) < (0.15 if hz in notches_hz(filters) else 0.04) for hz in GRIDS_HZ)
        and all(abs(mode.natural_hz / hz - 1) > 0.1 for hz in known_hz)
    ]
    ringing = Ringing((*ringing.modes, *missed), start_s)
    if not ringing.modes:
        return Ringing()
    beyond = ringing_in(checked, ringing)
    beyond[: round(bridged_s * checked.rate_hz)] = 0
    return ringing if is_smeared or beyond @ beyond > _MATTERS * checked.error_of(beyond) else Ringing()


def _is_smeared(checked: Profile, control: Profile, ratio: float) -> bool:
    """Whether the first 15 ms hold no sharp artefact, but a smooth wave in proportion to the current."""
    strong, weak = (np.array(each.mean[: max(4, round(0.015 * each.rate_hz))]) for each in (checked, control))
    is_smooth = np.abs(np.diff(strong, 2, prepend=[0, 0])).max() < 0.5 * np.abs(strong).max()
    return bool(is_smooth and weak @ strong > _IN_PROPORTION * ratio * (strong @ strong))


def share_of(
    guide: Profile, checked: Profile, control: Profile, ratio: float, bridged_s: float, ringing: Ringing
) -> Share:
    """Both are measured along the waveform of ``guide``, a third train, whose noise is not theirs."""
    guide, checked = (each.at(control.rate_hz, len(control.mean)) for each in (guide, checked))
    common, rate_hz = pooled([guide, checked, control]), control.rate_hz
    start, stop = max(common.start, round(max(bridged_s, ringing.start_s) * rate_hz)), len(common.mean)
    times_s = np.arange(stop - start) / rate_hz
    # Drift, mains and the ringing are not what is being judged.
    ignored = np.hstack([np.vander(times_s, 2), hum(ringing.modes, times_s), waves(ringing.modes, times_s)])
    parts = dct(left_by(ignored, np.array(guide.mean[start:stop])), norm="ortho")
    places = np.arange(len(parts)) * len(common.noise) / len(parts)
    noise = 3 * np.interp(places, np.arange(len(common.noise)), common.noise) + 1e-300
    # Each component counts by its signal over its noise, and not at all where the guide shows mostly noise.
    signal = parts * np.clip(1 - 2 * noise / (parts**2 + 1e-300), 0, 1)
    signal[max(8, round(2 * _HIGHEST_HZ * len(parts) / rate_hz)) :] = 0
    weights = idct(signal / np.maximum(noise, _QUIETEST * noise.max()), norm="ortho")
    weights = np.pad(left_by(ignored, weights), (start, 0))
    # An artefact can vary from train to train, and one large one must not pass for a response.
    expected = ratio * min(float(weights @ each.mean[:stop]) for each in (guide, checked))
    drawn = float(weights @ control.mean[:stop])
    if expected <= 0:
        return Share(1.0, math.inf)
    return Share(drawn / expected, math.hypot(control.error_of(weights), ratio * checked.error_of(weights)) / expected)
