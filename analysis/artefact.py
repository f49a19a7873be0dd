"""Measure the stimulus artefact from the data, and draw a line across it."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from analysis.arrays import Floats, Indices, centred, cut, robust_sd, to_samples
from analysis.waves import foot_of_wave, tail_p_value

_LEAD_MS = 1.0  # bridged even where nothing shows
_LENGTH_MS = 2.0
_SEARCH_MS = 5.0  # how far a marker may lie from its artefact
_MAX_FAST_MS = 15.0
_EDGE_MS, _EDGE_SHARE = 0.1, 0.25
_MAX_MS = 50.0
_MAX_SHARE = 0.4
_AHEAD_MS = 3.0  # past the sharp part, in which a fast wave may reach its height
_HIDING_MS = 6.0  # a sharp part so long can hide all the rise of a response
_LINGER_MS, _LINGER_SHARE = 10.0, 0.6
_COARSE = 5  # samples
_ROUND = 0.01
_CYCLE_MS = 4.0
_PHASE_MS = 3.0  # the longest time between two edges of one pulse


@dataclass(frozen=True)
class Extent:
    """Samples from each onset: ``start`` is negative, and ``stop`` is the first that is kept.

    ``lingers`` is the sign of a slow or round deflection whose rise the sharp part hides: a response, or a tail.
    """

    start: int
    stop: int
    sharp_stop: int = 0
    outlasts: bool = False
    lingers: int = 0


def widest_extent(rate_hz: float, epoch_samples: int) -> Extent:
    """The most that is ever bridged."""
    lead = min(to_samples(_SEARCH_MS, rate_hz), max(1, epoch_samples // 10))
    return Extent(-lead, max(1, min(to_samples(_MAX_MS, rate_hz), int(_MAX_SHARE * epoch_samples))))


def bridge(signal: Floats, rate_hz: float, onsets: Indices, extent: Extent) -> Floats:
    # An anchor of one sample would stretch that sample's noise over the whole bridge.
    anchor = to_samples(0.5, rate_hz)
    left = cut(signal, onsets, extent.start - anchor, extent.start).mean(axis=1, keepdims=True)
    right = cut(signal, onsets, extent.stop, extent.stop + anchor).mean(axis=1, keepdims=True)
    left = np.where(onsets[:, None] + extent.start > 0, left, right)
    length = extent.stop - extent.start
    lines = left + (right - left) * (np.arange(length) + (anchor + 1) / 2) / (length + anchor)
    where = onsets[:, None] + np.arange(extent.start, extent.stop)
    inside = (where >= 0) & (where < len(signal))
    result = signal.copy()
    result[where[inside]] = lines[inside]
    return result


def measure_extent(signal: Floats, rate_hz: float, onsets: Indices, epoch_samples: int) -> Extent:
    """The sharp part of the artefact, then its tail for as long as that only decays. A wave ends either."""
    widest = widest_extent(rate_hz, epoch_samples)
    scale = robust_sd(centred(cut(signal, onsets, widest.stop, epoch_samples)))
    start, stop = _sharp_part(signal, rate_hz, onsets, widest, scale)

    level = cut(signal, onsets, start - to_samples(2, rate_hz), start).mean(axis=1, keepdims=True)
    early = cut(signal, onsets, start, min(widest.stop, stop + to_samples(_AHEAD_MS, rate_hz))) - level
    foot = foot_of_wave(early.mean(axis=0), rate_hz, -start, scale * max(1, 5 / math.sqrt(len(onsets))))
    if foot is not None and start + foot <= stop:
        stop = max(min(stop, _shortest(rate_hz)), start + foot)
        return Extent(start, stop, stop)

    hides_rise = 1000 * stop >= _HIDING_MS * rate_hz
    is_coarse = stop <= _COARSE  # the rate hides the rise, and no filter rings on
    # Where a sample lasts a millisecond or more, the last bend may already be past the artefact.
    bends = np.diff(cut(signal, onsets, stop - 1, stop + 2), 2)
    clear = stop - bool(hides_rise and to_samples(1, rate_hz) == 1 and abs(bends.mean()) < bends.std())
    # What is left of a long ringing is averaged out.
    rings = 1000 * stop > _CYCLE_MS * rate_hz
    width = to_samples(_CYCLE_MS if rings else 2, rate_hz)
    after = cut(signal, onsets, clear, widest.stop + width) - level
    steps = after[:, : width if rings else to_samples(1, rate_hz)].mean(axis=1)
    if abs(steps.mean()) <= 3 * steps.std() / math.sqrt(len(steps)):
        return Extent(start, stop, stop)

    sign = int(np.sign(steps.mean()))
    course = sign * after.mean(axis=0)
    if hides_rise:
        rows = sign * cut(signal, onsets, clear, epoch_samples + start)
        if _lingers(course, rate_hz) or (is_coarse and tail_p_value(rows, rate_hz, clear) < _ROUND):
            return Extent(start, clear, stop, lingers=sign)
    length, outlasts = _decay(np.convolve(course, np.ones(width) / width, "valid"), scale)
    # Background hides the last of a tail, so go on for half as long again.
    return Extent(start, min(widest.stop, max(stop, clear + round(1.5 * length))), stop, outlasts)


def _decay(course: Floats, scale: float) -> tuple[int, bool]:
    """For how many samples a deflection upwards only falls, and whether it is still large at the end."""
    # A response grows from nothing, where a tail is largest at once.
    turned = course > np.minimum.accumulate(course) + 0.25 * min(scale, abs(course[0]))
    ended = np.flatnonzero(turned | (course < 0.1 * scale))
    length = int(np.argmin(course[: ended[0] + 1] if len(ended) else course))
    return length, not len(ended) and bool(course[-1] > 0.5 * scale)


def _shortest(rate_hz: float) -> int:
    return max(2, to_samples(_LENGTH_MS, rate_hz))


def _lingers(course: Floats, rate_hz: float) -> bool:
    """Whether a deflection neither falls as fast as an ordinary tail, nor swings back, nor is still plainly growing."""
    width = to_samples(_LINGER_MS, rate_hz)
    if len(course) < 3 * width or course[-width:].mean() <= 0:
        return False
    first, second = course[:width].mean(), course[width : 2 * width].mean()
    return bool(
        _LINGER_SHARE * first < second
        and course[: to_samples(_CYCLE_MS, rate_hz)].mean() > 0.5 * course[: 2 * width].max()
    )


def _sharp_part(signal: Floats, rate_hz: float, onsets: Indices, widest: Extent, scale: float) -> tuple[int, int]:
    start = max(widest.start, -to_samples(_LEAD_MS, rate_hz))
    stop = min(widest.stop, _shortest(rate_hz))
    lag, last = to_samples(1, rate_hz), min(widest.stop, to_samples(_MAX_FAST_MS, rate_hz))

    def bend(first: int, end: int, lag: int = lag) -> Floats:
        rows = cut(signal, onsets, first - lag, end + lag)
        result: Floats = np.abs(rows[:, : -2 * lag] - 2 * rows[:, lag:-lag] + rows[:, 2 * lag :]).mean(axis=0)
        return result

    usual = float(np.median(bend(widest.stop, 2 * widest.stop)))
    limit = usual + max(0.5 * scale, 4 * usual / math.sqrt(len(onsets)))
    bends = bend(widest.start, min(widest.stop, last + 1))
    sharp = np.flatnonzero(bends > limit) + widest.start
    shortest = stop
    runs = np.split(sharp, np.flatnonzero(np.diff(sharp) > 2 * lag) + 1)
    for run in runs:
        if len(run) and run[0] <= -widest.start:
            # A bend shows one lag before its cause, and one lag after.
            start, stop = min(start, int(run[0])), max(stop, int(run[-1]) + 1 - lag // 2)
    # An artefact only dies away after its last edge. What is smoother, and grows again, is a fast response.
    edge = to_samples(_EDGE_MS, rate_hz)
    noise = np.median(bend(widest.stop, 2 * widest.stop, edge))  # beside a small artefact it would pass for edges
    edges = np.maximum(0, bend(widest.start, stop, edge) - noise)
    least = max(_EDGE_SHARE * edges.max(), 3 * noise / math.sqrt(len(onsets)))
    at = np.flatnonzero(edges >= min(least, edges.max()))
    # A population spike has edges too, but comes late, and after a calm.
    late = (np.diff(at) > to_samples(_PHASE_MS, rate_hz)) & (at[1:] > -2 * widest.start)
    settling = int(at[np.argmax(late) if late.any() else -1]) + lag
    envelope = scipy.ndimage.maximum_filter1d(bends, lag + 1)[settling : stop - widest.start]
    regrown = np.flatnonzero(envelope > np.maximum(limit, 2 * np.minimum.accumulate(envelope)))
    if len(regrown):
        stop = max(shortest, widest.start + settling + int(np.argmin(envelope[: regrown[0]])))
    return start, stop
