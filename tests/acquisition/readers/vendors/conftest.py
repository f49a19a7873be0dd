from dataclasses import dataclass

import numpy as np
import pytest

from tests.helpers.signals import add_at, alpha_wave
from tests.helpers.vendor_files import STEP_UV, at


@dataclass(frozen=True)
class Lab:
    """A recording with one train of 24 pulses at 10 Hz. ``break_s`` is where its file has a loss or a pause."""

    rate_hz: int
    length_s: int
    train_s: float
    break_s: int
    pause_s: int

    @property
    def onsets_s(self):
        return self.train_s + np.arange(24) / 10

    @property
    def onsets(self):
        return at(self.onsets_s, self.rate_hz)

    @property
    def cut(self):
        return self.break_s * self.rate_hz

    def lfp(self, *, responds=True, seed=0):
        values = np.random.default_rng(seed).normal(0, 20, self.length_s * self.rate_hz)
        values = add_at(values, self.onsets, np.array([900.0]))
        values = add_at(values, self.onsets + self.rate_hz // 100, alpha_wave(self.rate_hz, 90) * responds)
        return np.rint(values / STEP_UV) * STEP_UV

    def numbers(self, count=None, lost=None):
        """Of the samples, on a clock that runs on through the pause."""
        numbers = np.arange(count or self.length_s * self.rate_hz)
        return numbers + (lost or self.pause_s * self.rate_hz) * (numbers >= self.cut)

    def parts(self, start_s):
        values = self.lfp()
        return [(start_s, values[: self.cut]), (start_s + self.break_s + self.pause_s, values[self.cut :])]

    @property
    def paused(self):
        """The start and the length of each stretch."""
        return [(0, self.break_s), (self.break_s + self.pause_s, self.length_s - self.break_s)]

    def sweeps(self, lengths_s):
        return np.split(self.lfp(), at(np.cumsum(lengths_s), self.rate_hz))[:-1]


@pytest.fixture(params=[Lab(1000, 9, 5.0, 2, 30), Lab(2000, 6, 2.7, 1, 7)], ids=["1 kHz", "2 kHz"])
def lab(request):
    return request.param
