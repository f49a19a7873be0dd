"""Measure the stimulus artefact from the data, and draw a line across it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from analysis.arrays import Flags, Floats, Indices, centred, cut, places_by_value, robust_sds, to_samples, windows
from analysis.waves import feet_of_waves, tail_p_value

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


def bridge(signals: Floats, rate_hz: float, onsets: Indices, extents: Sequence[Extent]) -> Floats:
    """``signals`` are changed in place. Each has its own extent, or one serves all."""
    starts, stops = np.array([(extent.start, extent.stop) for extent in extents]).T[..., None]
    # An anchor of one sample would stretch that sample's noise over the whole bridge.
    anchor, first, end = to_samples(0.5, rate_hz), int(starts.min()), int(stops.max())
    left = cut(signals, onsets + starts, -anchor, 0).mean(axis=2)
    right = cut(signals, onsets + stops, 0, anchor).mean(axis=2)
    left = np.where(onsets + starts > 0, left, right)
    places = np.arange(first, end)
    shares = (places - starts + (anchor + 1) / 2) / (stops - starts + anchor)
    lines = (right - left)[..., None] * shares[:, None]
    lines += left[..., None]
    if not (is_bridged := (places >= starts) & (places < stops)).all():
        lines = np.where(is_bridged[:, None], lines, cut(signals, onsets, first, end))
    is_whole = (onsets + first >= 0) & (onsets + end <= signals.shape[1])
    for pulse in np.flatnonzero(~is_whole):
        at = onsets[pulse] + places
        inside = (at >= 0) & (at < signals.shape[1])
        signals[:, at[inside]] = lines[:, pulse, inside]
    whole = slice(int(is_whole.argmax()), int(is_whole.argmax() + is_whole.sum()))
    windows(signals, end - first)[:, onsets[whole] + first] = lines[:, whole]
    return signals


def measure_extents(signals: Floats, rate_hz: float, onsets: Indices, epoch_samples: int) -> list[Extent]:
    """The sharp part of each channel's artefact, then its tail for as long as that only decays. A wave ends either."""
    widest = widest_extent(rate_hz, epoch_samples)
    scales = robust_sds(centred(cut(signals, onsets, widest.stop, epoch_samples)))
    starts, stops = _sharp_parts(signals, rate_hz, onsets, widest, scales)
    levels = cut(signals, onsets + starts[:, None], -to_samples(2, rate_hz), 0).mean(axis=2)
    reach = min(widest.stop, int(stops.max()) + to_samples(_AHEAD_MS, rate_hz))
    means = cut(signals, onsets, widest.start, reach).mean(axis=1) - levels.mean(axis=1, keepdims=True)
    clears, signs = _first_steps(signals, rate_hz, onsets, stops, levels)

    extents = {}
    for (start, stop), channels in places_by_value(zip(starts.tolist(), stops.tolist(), strict=True)):
        early = means[channels, start - widest.start : stop + to_samples(_AHEAD_MS, rate_hz) - widest.start]
        feet = feet_of_waves(early, rate_hz, -start, scales[channels] * max(1, 5 / math.sqrt(len(onsets))))
        for channel, foot in zip(channels.tolist(), feet, strict=True):
            if foot is not None and start + foot <= stop:
                end = max(min(stop, _shortest(rate_hz)), start + foot)
                extents[channel] = Extent(start, end, end)
            elif signs[channel]:
                step = _Step(start, stop, int(clears[channel]), int(signs[channel]), levels[channel], scales[channel])
                extents[channel] = _with_tail(signals[channel], rate_hz, onsets, epoch_samples, step)
            else:
                extents[channel] = Extent(start, stop, stop)
    return [extents[channel] for channel in sorted(extents)]


class _Step(NamedTuple):
    """A deflection that follows a sharp part, from the sample ``clear`` on. ``levels`` are those before the pulses."""

    start: int
    stop: int
    clear: int
    sign: int
    levels: Floats
    scale: float


def _first_steps(
    signals: Floats, rate_hz: float, onsets: Indices, stops: Indices, levels: Floats
) -> tuple[Indices, Floats]:
    """Each channel's first sample that is clear of the sharp part; and the sign of any deflection there, else 0."""
    clears = stops
    # Where a sample lasts a millisecond or more, the last bend may already be past the artefact.
    if to_samples(1, rate_hz) == 1:
        bends = np.diff(cut(signals, onsets + stops[:, None], -1, 2), 2)[..., 0]
        clears = stops - ((1000 * stops >= _HIDING_MS * rate_hz) & (np.abs(bends.mean(axis=1)) < bends.std(axis=1)))
    # What is left of a long ringing is averaged out.
    cycle = to_samples(_CYCLE_MS, rate_hz)
    widths = np.where(1000 * stops > _CYCLE_MS * rate_hz, cycle, to_samples(1, rate_hz))[:, None]
    after = cut(signals, onsets + clears[:, None], 0, cycle) - levels[..., None]
    steps = (after @ ((np.arange(cycle) < widths) / widths)[..., None])[..., 0]
    means = steps.mean(axis=1)
    return clears, np.sign(means) * (np.abs(means) > 3 * steps.std(axis=1) / math.sqrt(len(onsets)))


def _with_tail(signal: Floats, rate_hz: float, onsets: Indices, epoch_samples: int, step: _Step) -> Extent:
    start, stop, clear, sign, levels, scale = step
    widest = widest_extent(rate_hz, epoch_samples)
    width = to_samples(_CYCLE_MS if 1000 * stop > _CYCLE_MS * rate_hz else 2, rate_hz)
    course = sign / len(onsets) * (cut(signal, onsets, clear, widest.stop + width).sum(axis=0) - levels.sum())
    if 1000 * stop >= _HIDING_MS * rate_hz:
        is_coarse = stop <= _COARSE  # the rate hides the rise, and no filter rings on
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


def _sharp_parts(
    signals: Floats, rate_hz: float, onsets: Indices, widest: Extent, scales: Floats
) -> tuple[Indices, Indices]:
    """The start and the stop of each channel's."""
    lead, lag, edge = -widest.start, to_samples(1, rate_hz), to_samples(_EDGE_MS, rate_hz)
    places = np.arange(-lead, min(widest.stop, to_samples(_MAX_FAST_MS, rate_hz) + 1))
    near = cut(signals, onsets, -lead - lag, int(places[-1]) + 1 + lag)
    far = cut(signals, onsets, widest.stop - lag, 2 * widest.stop + lag)

    def bend(rows: Floats, step: int) -> Floats:
        earlier, at, later = (rows[..., lag + each : rows.shape[2] - lag + each] for each in (-step, 0, step))
        bends = earlier - 2 * at
        bends += later
        return np.abs(bends, out=bends).mean(axis=1)

    usual, bends = np.median(bend(far, lag), axis=1, keepdims=True), bend(near, lag)
    limits = usual + np.maximum(0.5 * scales[:, None], 4 * usual / math.sqrt(len(onsets)))
    is_sharp = _before_late_run(bends > limits, places, 2 * lag, lead, before=-np.inf)
    # A bend shows one lag before its cause, and one lag after.
    shortest = min(widest.stop, _shortest(rate_hz))
    starts = np.where(is_sharp, places, 0).min(axis=1, initial=max(-lead, -to_samples(_LEAD_MS, rate_hz)))
    stops = np.where(is_sharp, places + 1 - lag // 2, 0).max(axis=1, initial=shortest)

    # An artefact only dies away after its last edge. What is smoother, and grows again, is a fast response.
    noise = np.median(bend(far, edge), axis=1, keepdims=True)  # beside a small artefact it would pass for edges
    is_within = places < stops[:, None]
    edges = np.where(is_within, np.maximum(0, bend(near, edge) - noise), -1)
    highest = edges.max(axis=1, keepdims=True)
    is_edge = edges >= np.minimum(highest, np.maximum(_EDGE_SHARE * highest, 3 * noise / math.sqrt(len(onsets))))
    # A population spike has edges too, but comes late, and after a calm.
    first_edges = places[is_edge.argmax(axis=1), None]
    is_edge = _before_late_run(is_edge, places, to_samples(_PHASE_MS, rate_hz), lead, before=first_edges)
    is_settling = is_within & (places >= np.where(is_edge, places, -lead).max(axis=1, keepdims=True) + lag)
    envelope = np.where(is_settling, scipy.ndimage.maximum_filter1d(bends, lag + 1), np.inf)
    is_regrown = is_settling & (envelope > np.maximum(limits, 2 * np.minimum.accumulate(envelope, axis=1)))
    lowest = places[np.where(is_regrown.cumsum(axis=1) > 0, np.inf, envelope).argmin(axis=1)]
    return starts, np.where(is_regrown.any(axis=1), np.maximum(shortest, lowest), stops)


def _before_late_run(flags: Flags, places: Indices, apart: int, latest: int, before: float | Indices) -> Flags:
    """Each row's flags, up to the first that lies beyond ``latest`` and more than ``apart`` from the one before it.

    ``before`` stands in for the place of the flag before the first.
    """
    last = np.maximum(before, np.maximum.accumulate(np.where(flags, places, -np.inf), axis=1))
    previous = np.hstack([np.broadcast_to(before, (len(flags), 1)), last[:, :-1]])
    return flags & ((flags & (places - previous > apart) & (places > latest)).cumsum(axis=1) == 0)
