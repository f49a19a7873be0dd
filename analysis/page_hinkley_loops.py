"""The compiled loops of ``page_hinkley``, apart from it so that numba is loaded only when a signal is scanned.

numba's cache notices changes to this file alone: touch it after changing a constant that it imports.
"""

import math

import numpy as np
from numba import njit

from analysis.arrays import Floats, Indices
from analysis.page_hinkley import BAND, LARGEST, MEANS, MUSCLE, PATH, SHARP_RATE_HZ, WIDE

_DEAD_S, _LONGEST_SPIKE_S, _ENVELOPE_S, _WAKE_S = 0.05, 0.25, 0.008, 0.02
_FALLEN = 0.25  # of its peak: the spike is over
_WAVE_S, _RHYTHM_S = 0.2, 0.4
_CONFIRM_S, _SHAPE_S = 0.12, 0.3  # a wave's shape is judged this much later, from this much of the means
_BACKDATED_S = 0.18  # at most, which is within the two bins that the detector leaves unsettled
_RHYTHM = 3.0  # a sine's energy peaks at twice its mean, so steady theta of any size stays under this many means
_MUSCLE_S, _SHARP_WEIGHT = 0.05, 0.1
_TINY = 1e-60  # keeps a flat signal clear of denormal numbers, which are slow
_VALUE, _RISE, _ENERGY, _BAND_SUM, _MUSCLE_SUM = range(5)  # what the loops hand on, for each sample
_SUMS = 4  # the row of the state that holds the sums of the bin that is being filled


# Three short loops are twice as fast as one that outgrows the processor's registers.
# Their indices are unsigned, which spares the check for a negative one. The filters leave out their gains.
_compiled = njit(cache=True, fastmath={"contract"}, error_model="numpy", inline="always")


@_compiled  # type: ignore[untyped-decorator]
def _clean(state: Floats, samples: Floats, first: int, count: int, filters: Floats, rows: Floats) -> None:
    """Bridge what is missing, take out the mains, and sum the path and the wide energy."""
    origin, last, n0, n1, x1, x2 = state[0, 0], state[0, 1], state[0, 2], state[0, 3], state[0, 4], state[0, 5]
    w1, w2, wide_sum, path = state[0, 6], state[0, 7], state[_SUMS, WIDE], state[_SUMS, PATH]
    pw1, pw2, notched = filters[3, 1], filters[3, 2], len(filters) > 4
    pn0, pn1, pn2, qn1, qn2 = filters[-1, 0], filters[-1, 1], filters[-1, 2], filters[-1, 3], filters[-1, 4]
    for index in range(np.uint64(count)):
        sample = samples[np.uint64(first) + index]
        x = sample - origin
        if not abs(x) < LARGEST:
            if abs(sample) < LARGEST:
                origin, x = sample, 0.0  # the first one, so that an offset does not ring through the filters
            else:
                x, path = last, math.nan
        path, last = path + abs(x - last), x
        if notched:
            x = pn0 * last + n0
            n0, n1 = pn1 * last + n1 - qn1 * x, pn2 * last + _TINY - qn2 * x
        rise = x - x2 + _TINY
        w1, w2 = rise - 2 * (x1 - x2) + pw2 * w2 + pw1 * w1, w1
        x1, x2, wide_sum = x, x1, wide_sum + w1 * w1
        rows[index, _RISE], rows[index, _VALUE] = rise, x
    state[0, 0], state[0, 1], state[0, 2], state[0, 3], state[0, 4], state[0, 5] = origin, last, n0, n1, x1, x2
    state[0, 6], state[0, 7], state[_SUMS, WIDE], state[_SUMS, PATH] = w1, w2, wide_sum, path


@_compiled  # type: ignore[untyped-decorator]
def _bands(state: Floats, count: int, filters: Floats, rows: Floats) -> None:
    """The energy of the band and of muscle, as sums that run through the bin. For the band, also at each sample."""
    a1, a2, b1, b2, band_sum = state[1, 0], state[1, 1], state[1, 2], state[1, 3], state[_SUMS, BAND]
    c1, c2, d1, d2, muscle_sum = state[1, 4], state[1, 5], state[1, 6], state[1, 7], state[_SUMS, MUSCLE]
    pa1, pa2, pb1, pb2 = filters[0, 1], filters[0, 2], filters[0, 3], filters[0, 4]
    pc1, pc2, pd1, pd2 = filters[1, 1], filters[1, 2], filters[1, 3], filters[1, 4]
    for index in range(np.uint64(count)):
        rise = rows[index, _RISE]
        a0, c0 = rise + pa2 * a2 + pa1 * a1, rise + pc2 * c2 + pc1 * c1
        a1, a2, b1, b2 = a0, a1, a0 - a2 + _TINY + pb2 * b2 + pb1 * b1, b1
        c1, c2, d1, d2 = c0, c1, c0 - c2 + _TINY + pd2 * d2 + pd1 * d1, d1
        band_sum, muscle_sum = band_sum + b1 * b1, muscle_sum + d1 * d1
        rows[index, _ENERGY], rows[index, _BAND_SUM], rows[index, _MUSCLE_SUM] = b1 * b1, band_sum, muscle_sum
    state[1, 0], state[1, 1], state[1, 2], state[1, 3], state[_SUMS, BAND] = a1, a2, b1, b2, band_sum
    state[1, 4], state[1, 5], state[1, 6], state[1, 7], state[_SUMS, MUSCLE] = c1, c2, d1, d2, muscle_sum


@njit(cache=True)  # type: ignore[untyped-decorator]
def _peak_of_wave(means: Floats, stop: int, step_s: float) -> int:
    """How many means ago a wave peaked. -1 if the signal did not come half way back: that is a step, and no wave."""
    size, best, back = int(_SHAPE_S / step_s), 0.0, -1
    for sign in (1.0, -1.0):
        top, height, lowest, rise, fall = 0, -math.inf, math.inf, 0.0, 0.0
        for ago in range(size):
            value = sign * means[(stop - 1 - ago) % MEANS]
            lowest = min(lowest, value)
            if value > height and ago * step_s < _BACKDATED_S:
                top, height, rise, fall = ago, value, 0.0, value - lowest
            rise = max(rise, height - value)
        if min(rise, fall) > max(best, max(rise, fall) / 2):
            best, back = min(rise, fall), top
    return back


@njit(cache=True, fastmath={"contract"}, error_model="numpy")  # type: ignore[untyped-decorator]
def scan(
    state: Floats, means: Floats, samples: Floats, filters: Floats, rate_hz: float, width: int, limits: Floats
) -> tuple[Floats, Indices, Floats]:
    total, envelope, peak, wake, age, since, pending, muscle = state[2]
    mean, m1, m2, e1, e2, f1, f2, sharp_total = state[3]
    rhythm, mark, in_step, filled = state[_SUMS, 4], state[_SUMS, 5], int(state[_SUMS, 6]), int(state[_SUMS, 7])
    band_gain, muscle_gain, wide_gain = filters[0, 0], filters[1, 0], filters[3, 0]
    sharp_gain, pe1, pe2, pf1, pf2 = filters[2]
    newest, wave_muscle = int(state[5, 0]), state[5, 1]
    step = int(rate_hz / SHARP_RATE_HZ)
    step_s, dead, longest = step / rate_hz, _DEAD_S * rate_hz, _LONGEST_SPIKE_S * rate_hz
    smoothing, fading = math.exp(-1 / (_ENVELOPE_S * rate_hz)), math.exp(-1 / (_WAKE_S * rate_hz))
    bias, threshold = limits[0] / band_gain, limits[1] * rate_hz / band_gain
    sharp_bias, sharp_threshold, muscle_bias = limits[2], limits[3] / step_s, min(limits[4], LARGEST**2)
    fast_gain, slow_gain = muscle_gain / step, limits[5] * band_gain / step
    sharp_gain /= step**2
    following, forgetting = step_s / _RHYTHM_S, 1 - step_s / _MUSCLE_S
    sums, row, rows = np.empty(((filled + len(samples)) // width, 4)), 0, np.empty((min(width, len(samples)), 5))
    spikes, count = np.empty(2 * int(len(samples) / dead) + 4, np.int64), 0
    muscles, first = np.full(len(spikes) + 1, np.nan), 0
    while first < len(samples):
        size = min(width - filled, len(samples) - first)
        _clean(state, samples, first, size, filters, rows)
        _bands(state, size, filters, rows)
        done = 0
        while done < size:
            stop = min(size, done + step - in_step)
            for index in range(np.uint64(done), np.uint64(stop)):
                energy, mean = rows[index, _ENERGY], mean + rows[index, _VALUE]
                envelope = smoothing * envelope + (1 - smoothing) * energy
                if age > 0:
                    # A spike has several lobes, and the filter rings after it: wait for its end, then beat its wake.
                    age, peak = age + 1, max(peak, envelope)
                    if age > dead and (envelope < _FALLEN * peak or age > longest):
                        age, wake = 0.0, peak
                    continue
                wake = wake * fading + _TINY
                if total > 0 or energy > bias:
                    total = max(0.0, total + (energy - bias - wake))
                    if total > threshold:
                        spikes[count], count = first + np.int64(index), count + 1
                        total, age, peak, since, pending = 0.0, 1.0, envelope, 0.0, 0.0
            done, in_step = stop, in_step + stop - done
            if in_step < step:
                break
            e0 = mean - m2 + _TINY + pe2 * e2 + pe1 * e1
            e1, e2, f1, f2 = e0, e1, e0 - e2 + _TINY + pf2 * f2 + pf1 * f1, f1
            sharp = sharp_gain * f1 * f1
            # A slow wave that follows a spike, or leads into one, belongs to it.
            sharp_total = max(0.0, sharp_total + sharp - sharp_bias - _RHYTHM * rhythm) if since > _WAVE_S else 0.0
            means[newest % MEANS], newest = mean, newest + 1
            if pending > 0:
                pending, sharp_total = pending - step_s, 0.0
                back = _peak_of_wave(means, newest, step_s) if pending <= 0 else -1
                if back >= 0:
                    spikes[count], count = first + done - 1 - back * step, count + 1
                    muscles[count], since = wave_muscle, _CONFIRM_S
            elif sharp_total > sharp_threshold:
                pending, wave_muscle = _CONFIRM_S, muscle
            rhythm += following * (sharp - rhythm)
            # Muscle's energy less the band's, over the last 50 ms. The mark is where the running sums stood a step ago.
            balance = fast_gain * rows[done - 1, _MUSCLE_SUM] - slow_gain * rows[done - 1, _BAND_SUM]
            muscle = forgetting * muscle + (balance - mark - muscle_bias - _SHARP_WEIGHT * sharp)
            if since < _MUSCLE_S:
                muscles[count] = muscle
            mean, m1, m2, mark, in_step, since = 0.0, mean, m1, balance, 0, since + step_s
        first, filled = first + size, filled + size
        if filled == width:
            mark -= fast_gain * state[_SUMS, MUSCLE] - slow_gain * state[_SUMS, BAND]
            for column, gain in ((BAND, band_gain), (WIDE, wide_gain), (PATH, float(width)), (MUSCLE, muscle_gain)):
                sums[row, column], state[_SUMS, column] = gain * state[_SUMS, column] / width, 0.0
            filled, row = 0, row + 1
    state[2] = total, envelope, peak, wake, age, since, pending, muscle
    state[3] = mean, m1, m2, e1, e2, f1, f2, sharp_total
    state[_SUMS, 4:] = rhythm, mark, float(in_step), float(filled)
    state[5, 0], state[5, 1] = newest % MEANS, wave_muscle
    return sums, spikes[:count], muscles[: count + 1]
