"""A marker's stamp is only a hint of where its pulse is. Senders stamp late, twice, or with nonsense."""

import numpy as np
import scipy

from analysis import pulses
from analysis.arrays import Floats, Indices, to_samples

_SAME_STAMP_S = 1e-6
_PROMPTEST_OF_S = 4.0
_REACH_MS = 100.0
_MOST = 0.8


def samples_of_stamps(marks_s: Floats, stamps_s: Floats, rate_hz: float) -> Floats:
    """The samples that markers point to, given the stamps of the samples. They may lie beyond either end."""
    order = np.argsort(stamps_s, kind="stable")
    same = order[np.searchsorted(stamps_s[order], marks_s - _SAME_STAMP_S).clip(0, len(order) - 1)]
    # A sender that dates a marker to its sample gives both one stamp, however late that is.
    is_same = np.abs(stamps_s[same] - marks_s) <= _SAME_STAMP_S
    # Otherwise go by the promptest chunks, since no stamp is early.
    indices = np.arange(len(stamps_s))
    lags_s = scipy.ndimage.grey_opening(
        stamps_s - indices / rate_hz, size=round(_PROMPTEST_OF_S * rate_hz), mode="reflect"
    )
    fitted = (marks_s - np.interp(marks_s, np.maximum.accumulate(lags_s + indices / rate_hz), lags_s)) * rate_hz
    return np.where(is_same & (is_same.sum() >= _MOST * len(marks_s)), same, fitted)


def on_beat(hints: Indices, count: int, period: float) -> Indices:
    """The pulses of a known train, from its markers alone. If there are not ``count``, the markers less repeats."""
    if len(hints) != count:
        kept = hints[:1].tolist()
        for hint in hints[1:].tolist():
            kept += [hint] * (hint - kept[-1] > 0.55 * period)
        hints = np.array(kept, dtype=np.int64)
    if len(hints) != count or count < 2:
        return hints
    combs = np.outer(1 + pulses.CLOCK_ERROR * np.linspace(-1, 1, 49), np.arange(count) * period)
    if np.ptp(hints - combs, axis=1).min() <= 2:
        return hints
    # A marker comes after its pulse. So take the latest beat that none of them precedes.
    combs += (hints - combs).min(axis=1, keepdims=True)
    return np.rint(combs[np.argmax(combs.sum(axis=1))]).astype(np.int64)


def on_artefacts(hints: Indices, found: Indices, sizes: Floats, rate_hz: float) -> Indices:
    """The artefacts of a row of markers, among the sharp events around it. None unless most markers have one."""
    reach, beat = to_samples(_REACH_MS, rate_hz), pulses.steady_onsets(found, sizes, rate_hz)
    if len(beat) and len(hints) >= _MOST * len(beat):
        slack = min(reach, np.median(np.diff(beat)) / 2)
        if np.ptp(beat) >= np.ptp(hints) - slack or len(beat) >= len(hints):
            return beat
    if not len(found):
        return found
    # The largest within reach, since a response can be sharp too.
    starts, stops = np.searchsorted(found, hints - reach), np.searchsorted(found, hints + reach, "right")
    if len(beat) or np.median(np.diff(hints, append=hints[-1] + 4 * reach)) <= 2 * reach:
        nearest = np.searchsorted((found[1:] + found[:-1]) / 2, hints)
    else:
        spans = zip(starts, stops, strict=True)
        nearest = np.array([start + sizes[start:stop].argmax() if stop > start else 0 for start, stop in spans])
    is_near = stops > starts
    if is_near.mean() < _MOST:
        return found[:0]
    shift = round(np.median((found[nearest] - hints)[is_near]))
    return np.unique(np.where(is_near, found[nearest], hints + shift))
