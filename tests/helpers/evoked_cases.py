"""Trains and sweeps whose right verdict is known, for the tests and for ``benchmarks.verdicts``."""

from fractions import Fraction

import numpy as np
from scipy.io import loadmat
from scipy.signal import butter, lfilter, resample_poly

from tests.helpers.signals import add_at, alpha_wave, coloured_noise, onsets_of, sine, tail

SLICE_RATE_HZ, SLICE_PULSE = 20_000, 600


def ca1(recordings, rate_hz, sd):
    """A minute of real LFP with theta at 8 Hz."""
    lfp, ratio = np.load(recordings / "bycycle_lfp/ca1.npy"), Fraction(rate_hz / 1250).limit_denominator(1000)
    lfp = resample_poly(lfp - lfp.mean(), ratio.numerator, ratio.denominator)
    return lfp * sd / lfp.std()


def fast_response(rate_hz, peak=-600.0):
    """An artefact of three samples, and from 2 ms on a field EPSP that peaks at 6.02 ms."""
    times_ms = np.maximum(0, np.arange(round(0.12 * rate_hz)) * 1000 / rate_hz - 2)
    wave = np.exp(-times_ms / 10) - np.exp(-times_ms / 2)
    return add_at(wave * peak / wave.max(), [0], [-8000, -8000, 1500])


def real_fields(recordings):
    """Mouse CA1 at 40 to 100 µA (Slutsky lab), in µV from the level before the pulse: a row for each sweep."""
    for sweeps in loadmat(recordings / "slutsky_fepsp/ExampleData_fepsp_traces.mat")["traces"][:, 1:].ravel():
        rows = 1000 * sweeps.T.astype(float)
        yield rows - rows[:, : SLICE_PULSE - 20].mean(axis=1, keepdims=True)


def own_peak(sweeps):
    """Size and latency in their plain mean, from 3 ms on, when the pulse of 2 ms has ended."""
    mean = sweeps.mean(axis=0)[SLICE_PULSE + 60 :]
    top = np.argmax(np.abs(mean))
    return mean[top], 3 + top / 20


def train_of_sweeps(sweeps, background, frequency_hz):
    """Each sweep as often as the others, faded out over its last 20 ms."""
    shapes = sweeps[:, SLICE_PULSE:] * np.minimum(1, np.arange(sweeps.shape[1] - SLICE_PULSE)[::-1] / 400)
    onsets = onsets_of(SLICE_RATE_HZ, frequency_hz, len(sweeps) * round(frequency_hz), 2)
    for place, shape in enumerate(shapes):
        background = add_at(background, onsets[place :: len(shapes)], shape)
    return background, onsets


def train_with_tail(rng, rate_hz, size, tau_s, low_pass=None):
    """No response: an artefact with a tail, behind a filter of (order, Hz) if given. The background's SD is 1."""
    onsets, length = onsets_of(rate_hz, start_s=1.5), round(6.7 * rate_hz)
    spike = rng.choice([-1, 1]) * rng.choice([30, 300]) * np.array([1, -0.6, 0.15])
    artefacts = add_at(np.zeros(length), onsets, add_at(tail(rate_hz, size, tau_s), [0], spike))
    if low_pass:
        artefacts = lfilter(*butter(*low_pass, fs=rate_hz), artefacts)
    return artefacts + coloured_noise(rng, length, rate_hz), onsets


def null_sweeps(rng, kind, rate_hz, before_ms, after_ms, count=12):
    """Sweeps with an artefact and noise of 20 µV, in which something that is no response repeats; and the onset."""
    onset, length = round(before_ms * rate_hz / 1000), round((before_ms + after_ms) * rate_hz / 1000)
    times_s, size = np.arange(length) / rate_hz, 10 ** rng.uniform(0, 1.5)
    grid_hz = rng.choice([50, 60]) + rng.uniform(-0.05, 0.05)
    shares = {1: 1, 2: 0.1, 3: 0.3, 5: 0.15, 7: 0.1}
    hum = sum(sine(length, rate_hz, k * grid_hz, 20 * shares[k], rng.uniform(0, 7)) for k in shares)
    repeats = {"drift": 100 * times_s, "settling": 50 * np.exp(-times_s / 0.3), "mains": hum}
    repeats["both"] = repeats["drift"] + hum
    sweeps = 20 * rng.standard_normal((count, length)) + size * repeats[kind]
    return sweeps + add_at(np.zeros(length), [onset], [3000, -2000]), onset


def strong_train(rng, rate_hz):
    """White noise that grows with the rate, as an amplifier's does, and a response with a w near 8."""
    onsets, length = onsets_of(rate_hz, start_s=2 + rng.uniform()), round(8.2 * rate_hz)
    signal = 20 * np.sqrt(rate_hz / 2048) * rng.standard_normal(length) + 6 * coloured_noise(rng, length, rate_hz)
    return add_at(signal, onsets, add_at(alpha_wave(rate_hz, -60, 0.018), [0], [800, -480, 120])), onsets
