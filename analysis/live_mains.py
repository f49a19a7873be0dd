"""Take mains out of a signal as it arrives, though it comes, goes or changes its size."""

from functools import cached_property

import numpy as np

from analysis.arrays import Floats
from analysis.mains import grids

_WINDOW_S, _MEMORY_S = 0.5, 3.0
_HIGHEST_HZ, _APART_HZ, _AROUND_BINS = 640.0, 5.0, 10
_STEADY, _SUDDEN = 3.5, 12.0  # times the median power around a line: over some seconds, or in one window


class MainsRemover:
    """The harmonics that stand out are fitted to the last half second, and subtracted. Other signal is left as it is.

    A notch would ring after each spike, and wherever two pieces are joined, since the phase of the mains jumps there.
    """

    def __init__(self, rate_hz: float, mains_hz: float | None) -> None:
        top_hz = min(_HIGHEST_HZ, 0.49 * rate_hz)
        lines_hz: list[float] = []
        for grid_hz in grids(mains_hz):
            harmonics_hz = grid_hz * np.arange(1, top_hz // grid_hz + 1)
            # A window cannot tell closer lines apart.
            lines_hz += [hz for hz in harmonics_hz if all(abs(hz - other) > _APART_HZ for other in lines_hz)]
        self._cycles = np.array(lines_hz) / rate_hz  # in a sample
        self._width = round(_WINDOW_S * rate_hz)
        self._taper = np.hanning(self._width + 1)[1:-1]
        bins = np.rint(self._cycles * self._width).astype(int)
        self._around = np.abs(bins[:, None] + np.arange(-_AROUND_BINS, _AROUND_BINS + 1)).clip(0, self._width // 2)
        self._heights = np.zeros(len(bins))
        self.restart()

    def restart(self) -> None:
        """The next sample does not follow the last. Nothing is handed on until a whole window has come."""
        self._kept, self._done = np.zeros(0), 0

    def clean(self, samples: Floats) -> Floats:
        signal, first = np.concatenate([self._kept, samples]), self._done
        if len(signal) < self._width:
            self._kept = signal
            return np.zeros(0)
        cleaned, start = signal.copy(), first
        while start < len(signal):
            stop = min(start + self._width, len(signal))
            if (hum := self._hum(signal[stop - self._width : stop], stop - start)) is not None:
                cleaned[start:stop] -= hum
            start = stop
        self._kept, self._done = signal[-self._width :].copy(), self._width
        return cleaned[first:]

    def _hum(self, window: Floats, count: int) -> Floats | None:
        """In the window's last ``count`` samples, which are new."""
        slopes = window[1:] - window[:-1]  # these keep the far larger slow activity from leaking in
        slopes[np.isnan(slopes)] = 0
        powers = np.abs(np.fft.rfft(slopes * self._taper, self._width)[self._around]) ** 2
        floors = np.sort(powers)[:, _AROUND_BINS]
        heights = np.minimum(_SUDDEN, powers[:, _AROUND_BINS] / np.where(floors > 0, floors, np.inf))
        self._heights += (heights - self._heights) * (count / self._width * _WINDOW_S / _MEMORY_S)
        is_there = (self._heights > _STEADY) | (heights == _SUDDEN)
        if not is_there.any():
            return None
        waves, fit = self._waves_and_fit
        hum: Floats = (fit @ slopes * np.tile(is_there, 4)) @ waves[:, -count:]
        return hum

    @cached_property
    def _waves_and_fit(self) -> tuple[Floats, Floats]:
        """A line's size and phase may change through the window, as they do if its frequency is a little off."""
        angles = 2 * np.pi * np.outer(self._cycles, np.arange(self._width))
        steady = np.vstack([np.cos(angles), np.sin(angles)])
        waves = np.vstack([steady, steady * np.linspace(-1, 1, self._width)])
        slopes = np.diff(waves)
        weighted = slopes * np.sqrt(self._taper)
        return waves, np.linalg.solve(weighted @ slopes.T, weighted)
