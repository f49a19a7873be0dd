"""Put pulses on sample indices, and sort them into trains."""

import math
import statistics
from dataclasses import dataclass

import numpy as np
import scipy

from analysis.arrays import Floats, Indices, cut, group_starts, robust_sd, to_samples

CLOCK_ERROR = 1.2e-3  # by how much the amplifier's clock and the stimulator's may differ
_NONE: Indices = np.zeros(0, dtype=np.int64)
_ARTEFACT_SDS = 7.0
_DEAD_TIME_MS, _SMEARED_MS = 15.0, 16.0
_SAME_PULSE_MS = 2.5
_FIRST_PULSES_S = 6.0
_LONG_GAP = 3.5  # periods; so up to two missing pulses in a row do not split a train


def _sharpness(signal: Floats, rate_hz: float) -> Floats:
    """Distance from the running median, in SDs of itself. Steps and slow waves score nothing."""
    signal = np.where(np.isfinite(signal), signal, 0.0)
    residue = signal - scipy.ndimage.median_filter(signal, size=2 * max(2, to_samples(5, rate_hz)) + 1, mode="nearest")
    scale = max(robust_sd(residue), robust_sd(np.diff(signal)) / math.sqrt(2))
    result: Floats = np.abs(residue) / (scale or 1.0)
    return result


def artefact_onsets(signal: Floats, rate_hz: float) -> Indices:
    """Artefacts with nothing known beforehand.

    Only those that keep a steady beat count. Epochs cut at spontaneous spikes would look like a response.
    """
    return steady_onsets(*sharp_events(signal, rate_hz), rate_hz)


def sharp_events(signal: Floats, rate_hz: float) -> tuple[Indices, Floats]:
    """Whatever could be an artefact, and its size."""
    sharpness = _sharpness(signal, rate_hz)
    dead = to_samples(_DEAD_TIME_MS, rate_hz)
    above = np.flatnonzero(sharpness > _ARTEFACT_SDS)
    firsts = group_starts(above, dead)
    # The artefact starts where it first reaches a good part of its size, not in the ringing before it.
    rows = cut(sharpness, firsts, 0, to_samples(5, rate_hz))
    return firsts + np.argmax(rows >= 0.3 * rows.max(axis=1, keepdims=True), axis=1), rows.max(axis=1)


def steady_onsets(found: Indices, sizes: Floats, rate_hz: float) -> Indices:
    """Those of the sharp events that are alike in size, and keep a beat."""
    slack = max(2, to_samples(2.5, rate_hz))
    kept: list[int] = []
    first = 0
    while first + 3 < len(found):
        beats = [_follow_beat(found, sizes, first, second, slack) for second in range(first + 1, first + 4)]
        beat = max(beats, key=len)
        # Among many spikes, a few are evenly spaced by chance.
        if len(beat) >= 5 and len(beat) >= 0.5 * (beat[-1] - first + 1):
            kept += beat
            first = beat[-1]
        first += 1
    return np.array(found[kept], dtype=np.int64)


def _follow_beat(found: Indices, sizes: Floats, first: int, second: int, slack: int) -> list[int]:
    def alike(index: int) -> bool:
        return bool(0.25 < sizes[index] / sizes[first] < 4)

    if not alike(second):
        return []
    beat, periods, skipped = [first, second], 1, 0
    while skipped < 3:
        period = (found[beat[-1]] - found[first]) / periods
        due = found[beat[-1]] + (skipped + 1) * period
        index = int(np.searchsorted(found, due - slack))
        if index < len(found) and found[index] <= due + slack and alike(index):
            beat.append(index)
            periods, skipped = periods + skipped + 1, 0
        elif len(beat) < 3:
            break
        else:
            skipped += 1
    return beat


def locked_onsets(sweeps: Floats, rate_hz: float) -> Indices:
    """The artefacts that lie at the same place in most sweeps, from the sweep's start. A row for each sweep."""
    steps = np.abs(np.diff(np.nan_to_num(sweeps), axis=1))
    # A sweep's trigger and its sampling clock may differ by a sample.
    usual = np.median(scipy.ndimage.maximum_filter1d(steps, 3, axis=1), axis=0)
    above = np.flatnonzero(usual > max(_ARTEFACT_SDS * robust_sd(np.diff(np.nan_to_num(sweeps))), 0.3 * usual.max()))
    dead = to_samples(_DEAD_TIME_MS, rate_hz)  # a population spike can be as steep
    return np.minimum(group_starts(above, dead) + 2, sweeps.shape[1] - 1)


def one_per_pulse(edges: Indices, rate_hz: float) -> Indices:
    """A monitor of the current leaves its idle level once for each phase, and a contact may bounce."""
    dead = max(2, to_samples(_SAME_PULSE_MS, rate_hz))
    return group_starts(edges, dead)


def expected_onsets(first: int, pulses: int, period: float) -> Indices:
    return np.array(first + np.rint(np.arange(pulses) * period), dtype=np.int64)


@dataclass(frozen=True)
class Artefacts:
    """They ``are_counted`` if each is large enough to be seen by itself. Otherwise only their row as a whole is."""

    onsets: Indices
    are_counted: bool = False


def guided_artefacts(signal: Floats, rate_hz: float, pulses: int, period: float) -> Artefacts:
    """The artefacts of one known train that lies somewhere in ``signal``; none if they do not show.

    All pulses are sought together, so artefacts too small to be seen one by one are still found.
    """
    if len(signal) <= (pulses - 1) * period:
        return Artefacts(_NONE)
    sharpness = _sharpness(signal, rate_hz)
    slack = to_samples(0.5, rate_hz)
    nearby = scipy.ndimage.maximum_filter1d(sharpness, 2 * slack + 1)
    # On a log scale, one huge spike cannot outvote a row of artefacts.
    votes = np.log1p(nearby)
    onsets = _best_comb(votes + 0.05 * np.log1p(sharpness), pulses, period, slack, _FIRST_PULSES_S * rate_hz)
    usual, spread = float(np.median(votes)), robust_sd(votes)
    if np.median(votes[onsets]) <= usual + spread * max(2, 8 / math.sqrt(pulses)):
        return Artefacts(_NONE)

    reach = slack + to_samples(3, rate_hz)
    shape = np.median(cut(sharpness, onsets, -reach, reach + 1), axis=0)
    sizes = nearby[onsets]
    onsets = onsets - reach + int(np.argmax(shape - shape.min() >= 0.3 * np.ptp(shape)))
    if np.median(sizes) < 2 * _ARTEFACT_SDS:
        return Artefacts(onsets)
    # The comb was rounded to samples in its own way. A large artefact shows on which it really begins.
    rows = cut(sharpness, onsets, -1, reach + 1)
    begins = np.argmax(rows >= 0.3 * rows.max(axis=1, keepdims=True), axis=1)
    onsets = np.where((sizes > _ARTEFACT_SDS) & (begins <= 2), onsets + begins - 1, onsets)
    # Large artefacts can be counted, so a missing pulse shows, and so does a train that ran on.
    beyond = np.rint(np.array([onsets[0] - period, onsets[-1] + period])).astype(np.int64)
    beyond = beyond[(beyond >= 0) & (beyond < len(signal))]
    extra = beyond[nearby[beyond] > 0.7 * np.median(sizes)]
    onsets = np.sort(np.concatenate([onsets[sizes > min(_ARTEFACT_SDS / 2, 0.1 * np.median(sizes))], extra]))
    return Artefacts(onsets, are_counted=True)


def at_their_feet(signal: Floats, rate_hz: float, onsets: Indices) -> Indices:
    """A low-pass makes an artefact rise slowly, so that it is found some way up. The pulse came where it begins."""
    reach = to_samples(_SMEARED_MS, rate_hz)
    mean = cut(signal, onsets, -reach, reach).mean(axis=0)
    bends = np.abs(np.diff(mean, 2, prepend=[mean[0]] * 2))
    sharpest = reach // 2 + int(np.argmax(bends[reach // 2 :]))
    rising = np.flatnonzero(
        bends[: sharpest + 1] >= min(bends[sharpest], max(0.05 * bends[sharpest], 4 * np.median(bends)))
    )
    foot = int(rising[np.diff(rising, prepend=-reach) > to_samples(2.5, rate_hz)][-1])
    return onsets - max(0, reach - foot + to_samples(1, rate_hz))  # its very start is too small to be seen


def _best_comb(votes: Floats, pulses: int, period: float, slack: int, first_samples: float) -> Indices:
    """The evenly spaced samples with the most votes.

    Two clocks stretch the period a little. That is sought on the first pulses, and then on ever more of them.
    """
    places = len(votes) - round((pulses - 1) * period)
    padded = np.append(votes, np.zeros(math.ceil(3 * CLOCK_ERROR * len(votes)) + 8 * slack))
    count, stretch, error = min(pulses, max(8, int(first_samples / period))), 0.0, CLOCK_ERROR
    while True:
        step = slack / (count * period)
        best, found = -np.inf, _NONE
        for each in stretch + step * np.array(sorted(range(-int(error / step), int(error / step) + 1), key=abs)):
            comb = expected_onsets(0, count, period * (1 + each))
            total = sum((padded[offset : offset + places] for offset in comb), np.zeros(places))
            if total.max() > best:
                best, found, stretch = total.max(), comb + int(np.argmax(total)), each
        if count == pulses:
            return np.minimum(found, len(votes) - 1)
        count, error = min(pulses, 2 * count), 1.6 * step


def split_trains(onsets: Indices) -> list[Indices]:
    """A long gap starts a new train, and so does a change from one steady period to another."""
    gaps = np.diff(onsets).tolist()  # on five values at a time, NumPy is twenty times as slow
    starts = [0]
    for index, gap in enumerate(gaps):
        before, after = gaps[max(starts[-1], index - 5) : index], gaps[index + 1 : index + 6]
        usual = [statistics.median(side) for side in (before, after) if side]
        if not usual:
            continue
        steady = (
            len(before) >= 3 and len(after) >= 3 and all(max(side) - min(side) <= 2 for side in (before, after[:3]))
        )
        whole = abs(gap - usual[0] * round(gap / (usual[0] or 1))) <= 3 + 0.01 * gap
        changed = (
            steady and abs(gap - usual[0]) > 3 and (abs(after[0] - usual[0]) > 3 or (gap > usual[0] and not whole))
        )
        if gap > _LONG_GAP * usual[0] or changed:
            starts.append(index + 1)
    return np.split(onsets, starts[1:]) if len(onsets) else []


def frequency_of(onsets: Indices, rate_hz: float) -> tuple[float, bool]:
    """The train's frequency, and whether it is periodic, allowing for missing and extra pulses."""
    gaps = np.diff(onsets)
    usual = float(np.median(gaps))
    if np.mean(np.abs(gaps - usual) <= 1.5 + 0.02 * usual) < 0.7:
        return rate_hz / usual, False
    typical = float(gaps[np.abs(gaps - usual) <= 1.5 + 0.02 * usual].mean())
    span = int(onsets[-1] - onsets[0])
    frequency_hz = rate_hz * round(span / typical) / span
    # Each end is known to a sample. Take the roundest figure that fits, since floor(rate / f) is touchy.
    for digits in range(8):
        if abs(round(frequency_hz, digits) - frequency_hz) <= frequency_hz * 1.01 / span:
            return round(frequency_hz, digits), True
    return frequency_hz, True
