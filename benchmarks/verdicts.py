"""How often a train is judged wrongly on real, unstimulated LFP, beside the published rule."""

import numpy as np
from scipy.signal import resample

from analysis import W_THRESHOLD, analyze_train
from analysis.indices import nnei, nnei_interval
from tests.signals import RECORDINGS, add_at, alpha_wave, coloured_noise, onsets_of, rodent_lfp

BEFORE_S = 5.0


def count_verdicts(lfps, frequency_hz, *, pulses=40, window_ms=None, overlap=2, most=None):
    """Trains; those that respond with nothing added, by our rule and the published one; and with 2.5 SD added."""
    counts = np.zeros(4, dtype=int)
    for _, lfp, rate_hz in lfps:
        onsets = onsets_of(rate_hz, frequency_hz, pulses, BEFORE_S)
        train = round(pulses / frequency_hz * rate_hz)
        length = onsets[0] + train + 2
        for start in range(0, len(lfp) - length, train // overlap)[:most]:
            quiet = lfp[start : start + length]
            evoked = add_at(quiet, onsets, alpha_wave(rate_hz, 2.5 * lfp.std()))
            null, true = (analyze_train(each, rate_hz, onsets, window_ms=window_ms) for each in (quiet, evoked))
            counts += [1, null.responds, null.w_raw > W_THRESHOLD, true.responds]
    return counts


def w_by_rate(seed, rates_hz=(1000, 2048, 30_000)):
    """Our w and the raw one, for one signal with nothing above 400 Hz."""
    fine_hz, length_s = 30_000, 11
    signal = coloured_noise(np.random.default_rng(seed), fine_hz * length_s, fine_hz)
    spectrum = np.fft.rfft(add_at(signal, onsets_of(fine_hz), alpha_wave(fine_hz, 2.0)))
    signal = np.fft.irfft(spectrum[: 400 * length_s], len(signal))
    results = [analyze_train(resample(signal, hz * length_s), hz, onsets_of(hz)) for hz in rates_hz]
    return [result.w for result in results], [result.w_raw for result in results]


def interval_coverage(amplitude, trains, seed=0):
    """A sinusoid in white noise has a known NNEI: 1 - s / sqrt(s^2 + n), with s = a m / 2 and n = m."""
    rng, m = np.random.default_rng(seed), 64
    true = 1 - (amplitude * m / 2) / np.sqrt((amplitude * m / 2) ** 2 + m)
    wave = amplitude * np.sin(2 * np.pi * np.arange(m) / m)
    sets = [wave + rng.standard_normal((40, m)) for _ in range(trains)]
    intervals = np.array([nnei_interval(epochs, m, 1) for epochs in sets])
    covered = np.mean((intervals[:, 0] <= true) & (true <= intervals[:, 1]))
    return true, np.mean([nnei(epochs, m, 1) for epochs in sets]), covered


def main():
    lfps = rodent_lfp(RECORDINGS, everything=True)
    print("Pulses        Trains  False, ours  False, published  Found")
    rows = [(f"40 at {hz} Hz", hz, {}) for hz in (2, 5, 8, 10)]
    for name, hz, options in [*rows, ("12 at 0.5 Hz", 0.5, {"pulses": 12, "window_ms": 125, "overlap": 4})]:
        for label, chosen in (("rat", lfps[:3]), ("mouse", lfps[3:])):
            trains, *counts = count_verdicts(chosen, hz, **options)
            print(f"{name:13} {trains:6}", *(f"{n:5} {100 * n / trains:5.1f} %" for n in counts), label, sep="  ")
    ours, raw = np.array([w_by_rate(seed) for seed in range(20)]).transpose(1, 0, 2)
    print(f"w at 1, 2.048 and 30 kHz: {ours.mean(axis=0).round(2)}; raw {raw.mean(axis=0).round(2)}")
    print(f"Largest spread in 20 signals: {100 * (ours.max(axis=1) / ours.min(axis=1) - 1).max():.1f} %")
    for amplitude in (0.5, 0.25, 0.1):
        true, mean, covered = interval_coverage(amplitude, 2000)
        print(f"True NNEI {true:.3f}: mean {mean:.3f}, inside the 95 % interval in {100 * covered:.1f} %")


if __name__ == "__main__":
    main()
