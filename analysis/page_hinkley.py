"""The detector's compiled loop: filters, energies for each bin, and a Page-Hinkley test on the band's energy."""

import math

import numpy as np
from numba import njit

from analysis.arrays import AnalysisError, Floats, Indices

BAND_HZ = (20.0, 80.0)
SLOW_HZ = 2.0  # energy and RMS leave out what is slower, such as an amplifier's recovery
LOWEST_RATE_HZ = 200.0
_HIGHEST_RATE_HZ = 1e6
_LARGEST = 1e15  # no unit makes a sample this large
_DEAD_S, _LONGEST_SPIKE_S, _ENVELOPE_S, _WAKE_S = 0.05, 0.25, 0.008, 0.02
_FALLEN = 0.25  # of its peak: the spike is over
_TINY = 1e-60  # keeps a flat signal clear of denormal numbers, which are slow
_NOTCH_WIDTH_HZ = 3.0


@njit(cache=True, fastmath={"contract"})  # type: ignore[untyped-decorator]
def _scan(
    state: Floats, samples: Floats, sos: Floats, rate_hz: float, width: int, bias: float, threshold: float
) -> tuple[Floats, Indices]:
    origin, last, a0, a1, b0, b1, c0, c1, n0, n1, total, envelope, peak, wake, age = state[:15]
    band_sum, wide_sum, path, filled = state[15], state[16], state[17], int(state[18])
    (pa0, pa1, pa2, _, qa1, qa2), (pb0, pb1, pb2, _, qb1, qb2), (pc0, pc1, pc2, _, qc1, qc2) = sos[0], sos[1], sos[2]
    notched, (pn0, pn1, pn2, _, qn1, qn2) = len(sos) > 3, sos[-1]
    dead, longest = _DEAD_S * rate_hz, _LONGEST_SPIKE_S * rate_hz
    smoothing, fading = math.exp(-1 / (_ENVELOPE_S * rate_hz)), math.exp(-1 / (_WAKE_S * rate_hz))
    sums, row = np.empty(((filled + len(samples)) // width, 3)), 0
    spikes, count = np.empty(int(len(samples) / dead) + 2, np.int64), 0
    for index in range(len(samples)):
        if not abs(samples[index]) < _LARGEST:
            x, path = last, math.nan
        else:
            if math.isnan(origin):
                origin = samples[index]  # so that an offset does not ring through the filters
            x = samples[index] - origin
        path, last = path + abs(x - last), x
        if notched:
            x = pn0 * last + n0
            n0, n1 = pn1 * last + n1 - qn1 * x, pn2 * last + _TINY - qn2 * x
        low = pa0 * x + a0
        a0, a1 = pa1 * x + a1 - qa1 * low, pa2 * x + _TINY - qa2 * low
        band = pb0 * low + b0
        b0, b1 = pb1 * low + b1 - qb1 * band, pb2 * low + _TINY - qb2 * band
        wide = pc0 * x + c0
        c0, c1 = pc1 * x + c1 - qc1 * wide, pc2 * x + _TINY - qc2 * wide
        energy = band * band
        band_sum, wide_sum = band_sum + energy, wide_sum + wide * wide
        envelope = smoothing * envelope + (1 - smoothing) * energy
        if age > 0:
            # A spike has several lobes, and the filter rings after it: wait for its end, then beat its wake.
            age, peak = age + 1, max(peak, envelope)
            if age > dead and (envelope < _FALLEN * peak or age > longest):
                age, wake = 0.0, peak
        else:
            wake = wake * fading + _TINY
            total = max(0.0, total + (energy - bias - wake))
            if total > threshold:
                spikes[count], count = index, count + 1
                total, age, peak = 0.0, 1.0, envelope
        filled += 1
        if filled == width:
            sums[row, 0], sums[row, 1], sums[row, 2] = band_sum / width, wide_sum / width, path
            band_sum, wide_sum, path, filled, row = 0.0, 0.0, 0.0, 0, row + 1
    state[:15] = origin, last, a0, a1, b0, b1, c0, c1, n0, n1, total, envelope, peak, wake, age
    state[15:] = band_sum, wide_sum, path, float(filled)
    return sums, spikes[:count]


class Scanner:
    """Sums are for bins of ``width`` samples. Spikes are known at once, whether or not their bin is full."""

    def __init__(self, rate_hz: float, bin_s: float) -> None:
        from scipy.signal import butter

        if not LOWEST_RATE_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
            raise AnalysisError(
                f"Spikes are found between {BAND_HZ[0]:g} and {BAND_HZ[1]:g} Hz, which needs a rate of "
                f"{LOWEST_RATE_HZ:g} Hz or more (1 MHz at most), not {rate_hz:g} Hz. Use the original recording."
            )
        self._rate_hz, self.width = float(rate_hz), round(bin_s * rate_hz)
        band = butter(2, BAND_HZ, "bandpass", fs=rate_hz, output="sos")
        self._sos = np.vstack([band, butter(2, SLOW_HZ, "highpass", fs=rate_hz, output="sos")])
        self._state = np.zeros(19)
        self._state[0] = np.nan
        self.survey(np.zeros(0))  # load the compiled code now, not in the middle of a recording

    def notch(self, mains_hz: float | None) -> None:
        from scipy.signal import iirnotch

        self._sos = self._sos[:3]
        if mains_hz:
            section = np.concatenate(iirnotch(mains_hz, mains_hz / _NOTCH_WIDTH_HZ, self._rate_hz))
            self._sos = np.vstack([self._sos, section])

    def survey(self, samples: Floats) -> Floats:
        """The sums that ``scan`` would give, with no test and no change of state."""
        return _scan(self._state.copy(), samples, self._sos, self._rate_hz, self.width, math.inf, math.inf)[0]

    def scan(self, samples: Floats, bias: float, threshold_s: float) -> tuple[Floats, Indices]:
        """For each bin that fills: the band's power, the wide power, and the path length (NaN if a sample is missing).

        Also the samples at which the energy above ``bias``, summed since it was last zero, passes ``threshold_s``.
        """
        return _scan(self._state, samples, self._sos, self._rate_hz, self.width, bias, threshold_s * self._rate_hz)


def mains_in_band(samples: Floats, rate_hz: float) -> float | None:
    """50 or 60, if that line holds a third of the band's power in a typical second, and would hide small spikes."""
    size = round(rate_hz)
    seconds = samples[: len(samples) // size * size].reshape(-1, size)
    seconds = seconds[(np.abs(seconds) < _LARGEST).all(axis=1)]
    if not len(seconds):
        return None
    power = np.median(np.abs(np.fft.rfft((seconds - seconds[:, :1]) * np.hanning(size))) ** 2, axis=0)
    lines = {mains_hz: power[mains_hz - 1 : mains_hz + 2].sum() for mains_hz in (50, 60)}
    strongest = max(lines, key=lambda mains_hz: lines[mains_hz])
    return float(strongest) if lines[strongest] > power[int(BAND_HZ[0]) : int(BAND_HZ[1]) + 1].sum() / 3 else None
