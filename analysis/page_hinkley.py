"""The detector's scan: filters, energies for each bin, and Page-Hinkley tests on two bands' energy."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from analysis.arrays import AnalysisError, Floats, Indices
from analysis.spectra import periodograms

BAND_HZ = (20.0, 80.0)
SHARP_HZ = (5.0, 25.0)  # a sharp wave has next to nothing in the published band
MUSCLE_HZ = (80.0, 300.0)
SLOW_HZ = 2.0  # energy and RMS leave out what is slower, such as an amplifier's recovery
LOWEST_RATE_HZ = 200.0
BAND, WIDE, PATH, MUSCLE = range(4)  # the columns of the sums
_HIGHEST_RATE_HZ = 1e6
LARGEST = 1e15  # no unit makes a sample this large
SHARP_RATE_HZ = 200.0  # sharp waves are sought in means of samples, at this rate or up to twice it
MEANS = 128  # the latest that are kept
_NOTCH_WIDTH_HZ, _NOTCH_SETTLES_S = 3.0, 0.5


class Limits(NamedTuple):
    """Biases are powers, and thresholds are powers times seconds."""

    bias: float = math.inf
    threshold: float = math.inf
    sharp_bias: float = math.inf
    sharp_threshold: float = math.inf
    muscle_bias: float = math.inf
    muscle_ratio: float = 1.0


def _butterworth(edges_hz: tuple[float, float] | float, rate_hz: float) -> list[float]:
    """The squared gain, and the feedback of each section. The loop has the zeros, which lie at 1 and -1."""
    zeros, poles, gain = scipy.signal.butter(
        2, edges_hz, "bandpass" if np.ndim(edges_hz) else "highpass", fs=rate_hz, output="zpk"
    )
    return [gain**2, *np.resize(-scipy.signal.zpk2sos(zeros, poles, gain)[:, 4:], 4)]


class Scanner:
    """Sums are for bins of ``width`` samples. Spikes are known at once, and sharp waves within 0.18 s of their peak."""

    def __init__(self, rate_hz: float, bin_s: float) -> None:
        from analysis.page_hinkley_loops import scan

        if not LOWEST_RATE_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
            raise AnalysisError(
                f"Spikes are found between {BAND_HZ[0]:g} and {BAND_HZ[1]:g} Hz, which needs a rate of "
                f"{LOWEST_RATE_HZ:g} Hz or more (1 MHz at most), not {rate_hz:g} Hz. Use the original recording."
            )
        self._rate_hz, self.width = float(rate_hz), round(bin_s * rate_hz)
        self._filters = np.array(
            [
                _butterworth(BAND_HZ, rate_hz),
                _butterworth((MUSCLE_HZ[0], min(MUSCLE_HZ[1], 0.48 * rate_hz)), rate_hz),
                _butterworth(SHARP_HZ, rate_hz / int(rate_hz / SHARP_RATE_HZ)),
                _butterworth(SLOW_HZ, rate_hz),
            ]
        )
        self._scan, self._state, self._count = scan, _at_rest(), 0
        self.survey(np.zeros(0))  # load the compiled code now, not in the middle of a recording

    def notch(self, mains_hz: float | None) -> None:
        self._filters = self._filters[:4]
        if mains_hz:
            forward, back = scipy.signal.iirnotch(mains_hz, mains_hz / _NOTCH_WIDTH_HZ, self._rate_hz)
            self._filters = np.vstack([self._filters, [*forward, *back[1:]]])

    def survey(self, samples: Floats) -> Floats:
        """The sums of these samples by themselves, with no test and no change of state."""
        return self._scan(*_at_rest(), samples, self._filters, self._rate_hz, self.width, np.array(Limits()))[0]

    def scan(self, samples: Floats, limits: Limits) -> tuple[Floats, Indices, Floats]:
        """For each bin that fills: three powers, and the path length (NaN if a sample is missing).

        Then the samples at which a band's energy above its bias, summed since it was last zero, passes its threshold.
        Last, for the spike before these and for each of them, a number that is positive if muscle outweighs it. That
        is revised through the spike's first 50 ms, and is NaN where there is no news.
        """
        sums, spikes, muscles = self._scan(
            *self._state, samples, self._filters, self._rate_hz, self.width, np.array(limits)
        )
        first, self._count = self._count, self._count + len(samples)
        if len(self._filters) > 4 and (early := np.searchsorted(spikes, _NOTCH_SETTLES_S * self._rate_hz - first)):
            return sums, spikes[early:], muscles[early:]  # the mains that a notch lets through at first is no spike
        return sums, spikes, muscles


def _at_rest() -> tuple[Floats, Floats]:
    """The variables, with a row for each group, and a ring of the latest means."""
    state = np.zeros((6, 8))
    state[0, 0] = np.nan
    return state, np.zeros(MEANS)


def mains_in_band(samples: Floats, rate_hz: float) -> float | None:
    """50 or 60, if that line holds a third of the band's power in a typical second, and would hide small spikes."""
    size = round(rate_hz)
    seconds = samples[: len(samples) // size * size].reshape(-1, size)
    seconds = seconds[(np.abs(seconds) < LARGEST).all(axis=1)]
    if not len(seconds):
        return None
    power = np.median(periodograms(seconds - seconds[:, :1]), axis=0)
    lines = {mains_hz: power[mains_hz - 1 : mains_hz + 2].sum() for mains_hz in (50, 60)}
    strongest = max(lines, key=lambda mains_hz: lines[mains_hz])
    return float(strongest) if lines[strongest] > power[int(BAND_HZ[0]) : int(BAND_HZ[1]) + 1].sum() / 3 else None
