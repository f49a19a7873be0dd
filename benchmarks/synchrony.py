"""How often unrelated signals pass Bartlett's bound and the chance level."""

import numpy as np
from scipy.signal import lfilter

from analysis.correlation import of_counts, of_voltage
from analysis.synchrony import voltage_synchrony
from tests.helpers.signals import RECORDINGS, rodent_lfp

RATE_HZ = 1000


def slow_noise(rng, samples, memory):
    """Each sample keeps this share of the last."""
    return lfilter([1], [1, -memory], rng.standard_normal(samples + 5000))[5000:]


def share_of_lags(first, second, steps, transform=of_voltage):
    windows = zip(*(each[: len(each) // steps * steps].reshape(-1, steps) for each in (first, second)), strict=True)
    pairs = [(transform(a), transform(b)) for a, b in windows]
    return float(np.mean([a.correlate(b).significant != 0 for a, b in pairs if a and b]))


def main():
    rng = np.random.default_rng(0)
    cases = [
        (f"noise with memory {memory}", *(slow_noise(rng, 1000 * RATE_HZ, memory) for _ in "ab"), RATE_HZ)
        for memory in (0, 0.9, 0.99, 0.999)
    ]
    if RECORDINGS.is_dir():
        for name, lfp, rate_hz in rodent_lfp(RECORDINGS):
            cases.append((f"{name}, its two halves", *np.split(lfp[: len(lfp) // 2 * 2], 2), round(rate_hz)))
    print(f"{'Unrelated signals':34} Windows  Lags beyond the bound  Windows above chance")
    for name, first, second, rate_hz in cases:
        found = voltage_synchrony(first, second, rate_hz)
        lags = share_of_lags(first, second, rate_hz)
        print(f"{name:34} {len(found.sums):7} {100 * lags:20.1f} % {100 * found.share_above_chance:19.1f} %")
    for spikes_per_s in (2, 5, 20, 50):
        trains = rng.poisson(spikes_per_s / 100, (2, 100_000)).astype(float)
        name = f"Poisson spikes at {spikes_per_s} Hz"
        print(f"{name:34} {1000:7} {100 * share_of_lags(*trains, 100, of_counts):20.1f} %")


if __name__ == "__main__":
    main()
