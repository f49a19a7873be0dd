"""The verdict on a train that has passed a notch or a low-pass."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy

from analysis.cleaning import PAPER_RATE_HZ
from analysis.evoked import TrainResult, unjudged
from analysis.filters import Filter, notches_hz
from analysis.indices import W_THRESHOLD
from analysis.profile import Profile
from analysis.ringing import Ringing, filter_modes, find_modes
from analysis.significance import P_THRESHOLD

_NOTCH_BAND = (0.7, 1.4)
_NOTCH_SHARE = 0.1
_P_WITHOUT_ONSET = 0.05  # log p shrinks by a third when a response's onset goes with a low-pass's ringing
_REMEDY = "Record with no notch, and with a low-pass at 250 Hz or above."


def verdict_behind(
    result: TrainResult,
    filters: Sequence[Filter],
    ringing: Ringing | None,
    judge: Callable[[Ringing], TrainResult],
    profile: Callable[[], Profile],
) -> tuple[TrainResult, Ringing | None]:
    """The final result, and the ringing that was taken out for it.

    ``result`` is the verdict with ``ringing`` taken out. With none given, ``judge`` tries the train's own.
    """
    if ringing and ringing.modes:
        return result, ringing
    if not filters:
        return result, ringing
    if result.judged and (result.p_value or 0) >= P_THRESHOLD:
        # Nothing is locked, but a smeared artefact may be hiding a response.
        smearing = [each for each in filters if each.kind == "low-pass"]
        return _warned(result, smearing) if smearing else result, ringing
    if not result.judged:
        # Ringing can pass for a tail, whose remedy would not help. With no extent, the cause lies elsewhere.
        return result if result.artefact_ms is None else _warned(result, filters), ringing
    mean = profile()
    suspects = [each for each in filters if _could_explain(each, mean, result.artefact_ms or 0.0)]
    if not suspects:
        return result, ringing
    is_smeared = any(each.kind == "low-pass" for each in suspects)
    if ringing or not (modes := filter_modes(find_modes(mean), notches_hz(suspects), is_smeared=is_smeared)):
        return _warned(result, suspects), ringing
    guess = Ringing(modes, mean.start / mean.rate_hz, is_guessed=True)
    cleared = judge(guess)
    if is_smeared and result.responds and not cleared.responds:
        reason = f"{_passed(suspects)}, and a fast response cannot be told from the artefact behind it. {_REMEDY}"
        return replace(unjudged(result.pulses, result.frequency_hz, reason), w_raw=result.w_raw), guess
    return _warned(cleared, suspects, " What could be fitted of that was taken out."), guess


def as_unfiltered(
    result: TrainResult, filters: Sequence[Filter], ringing: Ringing | None, window_ms: float | None
) -> TrainResult:
    """w and the verdict as they would be with no low-pass. ``lost_noise`` must be in the unit of the result's sizes."""
    lost = next((each.lost_noise for each in filters if each.kind == "low-pass"), None)
    if lost is None or result.w is None or result.p_value is None or not result.frequency_hz:
        return result
    epoch_ms = (window_ms or 1000 / result.frequency_hz) - (result.artefact_ms or 0.0)
    scale = math.sqrt(max(1.0, epoch_ms * PAPER_RATE_HZ / 1000 - 3))
    # Two epochs correlate by the locked share of their power, and the lost noise adds to the whole.
    power = (result.response_size or 0.0) ** 2 + (result.background_size or 0.0) ** 2
    w = scale * math.atanh(math.tanh(result.w / scale) * power / (power + lost**2)) if lost else result.w
    highest_p = _P_WITHOUT_ONSET if ringing and ringing.modes else P_THRESHOLD
    return replace(result, w=w, responds=w > W_THRESHOLD and result.p_value < highest_p)


def _could_explain(suspect: Filter, profile: Profile, bridged_ms: float) -> bool:
    """A notch rings near its own frequency only. A low-pass makes a wave like any other."""
    values = np.array(profile.mean[max(profile.start, round(bridged_ms * profile.rate_hz / 1000)) :])
    if suspect.kind == "low-pass" or len(values) < 2:
        return True
    power = scipy.fft.dct(values - values.mean(), norm="ortho") ** 2
    ratios = np.arange(len(power)) * profile.rate_hz / (2 * len(power)) / suspect.frequency_hz
    return bool(power[(ratios > _NOTCH_BAND[0]) & (ratios < _NOTCH_BAND[1])].sum() > _NOTCH_SHARE * power.sum())


def _passed(filters: Sequence[Filter]) -> str:
    return f"The signal has passed {' and '.join(map(str, filters))}"


def _warned(result: TrainResult, filters: Sequence[Filter], done: str = "") -> TrainResult:
    text = f"{_passed(filters)}, in which the artefact rings on like a response.{done} {_REMEDY}"
    return replace(result, warnings=(*result.warnings, text))
