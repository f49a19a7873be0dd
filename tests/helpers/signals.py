"""Made-up signals with known content, and the public recordings, for tests and benchmarks."""

import gzip
import os
from pathlib import Path

import numpy as np

from protocols.feed import Trace

# docs/reference/test-recordings.md says what belongs in this folder.
RECORDINGS = Path(os.environ.get("STIMLOOP_RECORDINGS") or Path(__file__).parents[3] / "shared/recordings").absolute()


def array_trace(name, rate_hz, unit, values, gaps=()):
    return Trace(name, rate_hz, unit, len(values), gaps, lambda start, stop: values[max(0, start) : stop].astype(float))


def onsets_of(rate_hz, frequency_hz=8.0, pulses=40, start_s=5.0):
    return np.rint((start_s + np.arange(pulses) / frequency_hz) * rate_hz).astype(int)


def add_at(signal, onsets, shape):
    result = np.array(signal, dtype=float)
    for onset in onsets:
        part = result[onset : onset + len(shape)]
        part += shape[: len(part)]
    return result


def alpha_wave(rate_hz, peak, tau_s=0.015):
    t = np.arange(round(12 * tau_s * rate_hz)) / rate_hz / tau_s
    return peak * t * np.exp(1 - t)


def tail(rate_hz, size, tau_s):
    return size * np.exp(-np.arange(round(10 * tau_s * rate_hz)) / rate_hz / tau_s)


def sine(length, rate_hz, frequency_hz, sd, phase=0.0):
    return sd * np.sqrt(2) * np.sin(2 * np.pi * frequency_hz * np.arange(length) / rate_hz + phase)


def coloured_noise(rng, length, rate_hz, highest_hz=np.inf):
    """SD 1, flat up to 10 Hz and falling above, as LFP does."""
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    gain = (frequencies_hz <= highest_hz) / np.sqrt(1 + (frequencies_hz / 10) ** 2)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) * gain, length)
    return noise / noise.std()


def rodent_lfp(recordings, everything=False):
    """(name, samples, rate) of unstimulated recordings. ``everything`` adds a mouse with large transients."""
    found = [
        ("rat hippocampus", np.load(recordings / "neurodsp_lfp/sample_data_2.npy").astype(float), 1000.0),
        ("CA1", np.load(recordings / "bycycle_lfp/ca1.npy"), 1250.0),
        ("EC3", np.load(recordings / "bycycle_lfp/ec3.npy"), 1250.0),
    ]
    if everything:
        with gzip.open(recordings / "neurodent_mouse/Cage_2_A10-0_RowMajor.npy.gz") as file:
            mouse = np.load(file).astype(float)
        found += [(f"mouse {column}", mouse[:, column], 1000.0) for column in range(mouse.shape[1])]
    return found


def unlike_channels(rng, count, rate_hz, onsets, length):
    """Channels that each draw their own artefact, tail, response, mains, drift, rhythm, unit and fault."""
    rows = []
    for _ in range(count):
        row = 25 * coloured_noise(rng, length, rate_hz) + rng.choice([0, 300]) * np.linspace(-1, 2, length) ** 2
        ms = np.arange(round(0.02 * rate_hz)) * 1000 / rate_hz
        artefact = np.cos(2 * np.pi * rng.uniform(0.1, 0.45) * ms) * np.exp(-ms / rng.choice([0.3, 1, 3]))
        row = add_at(row, onsets + rng.choice([-2, 0, 0, 3]), rng.choice([0, 100, 4000]) * artefact)
        row = add_at(row, onsets, tail(rate_hz, rng.choice([0, 0, 80, -900]), rng.choice([0.003, 0.01, 0.08])))
        row = add_at(row, onsets, alpha_wave(rate_hz, rng.choice([0, 15, -90, 2000]), rng.choice([0.004, 0.015])))
        grid_hz = rng.choice([50.03, 49.9, 60.0])
        for order in rng.choice([1, 2, 3, 5], rng.integers(4), replace=False):
            row += sine(length, rate_hz, order * grid_hz, rng.choice([1, 10, 80]), rng.uniform(0, 6))
        row += sine(length, rate_hz, 7.8, rng.choice([0, 0, 0, 40]))
        match rng.integers(16):
            case 0:
                row[:] = 3.3
            case 1:
                row = row.clip(*np.quantile(row, [rng.choice([0.001, 0.3]), 1]))
            case 2:
                row[rng.integers(length)] = np.nan
            case 3:
                row[onsets[len(onsets) // 2] + len(ms) :][:20] += 3000
            case 4:
                row = np.rint(row / 40)
            case 5:
                row[onsets[0] : onsets[1]] = 0
        rows.append(row * rng.choice([1, 1e-6]))
    return np.array(rows)
