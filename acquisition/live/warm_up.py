"""Load and compile the analysis before a session, so that no verdict and no watch for seizures has to wait for it."""

from functools import cache
from importlib import import_module

import numpy as np

from analysis.evoked import analyze_train
from analysis.page_hinkley import Scanner
from drivers.settings import Settings

_RATE_HZ, _FREQUENCY_HZ, _PULSES = 2048, 8, 16


def load_deferred() -> None:
    """The settings' checks and the analysis's parts of SciPy, each of which would be loaded at its first use."""
    Settings.build_all()
    for part in ("fft", "interpolate", "linalg", "ndimage", "optimize", "special"):
        import_module(f"scipy.{part}")


@cache
def warm_up() -> None:
    """It scans a signal and judges a made-up train, which loads their compiled loops, and the rest of SciPy."""
    load_deferred()
    Scanner(_RATE_HZ, 1.0)
    period = _RATE_HZ // _FREQUENCY_HZ
    times_s = np.arange(6 * _RATE_HZ) / _RATE_HZ
    signal = np.random.default_rng(0).normal(size=len(times_s)) + np.sin(2 * np.pi * 50 * times_s)
    onsets = 3 * _RATE_HZ + period * np.arange(_PULSES)
    signal[onsets[:, None] + np.arange(period)] += 5 * np.hanning(period) ** 4
    signal[onsets] += 100
    analyze_train(signal, _RATE_HZ, onsets)
