"""What `sim-awake` was fitted to: its spectrum, its ramp, and the narrow window in which PTZ shows."""

import sys
from collections import Counter

import numpy as np
from scipy.signal import welch

from acquisition.config.rig import load_rig
from acquisition.live.simulation import build_bench
from tests.helpers.dry_runs import rehearse
from tests.helpers.signals import RECORDINGS, rodent_lfp

FACTORS = (0.75, 1.0, 1.3)
# Trains from 2 to 4 minutes after the injection, which is the drug's peak.
AT_THE_PEAK = {"rig__brain__ptz_at_s": 0, "protocol__baseline_s": 120, "protocol__rest_s": 15}


def slope(samples, rate_hz):
    """Of power against frequency, both logarithmic, from 2 to 200 Hz."""
    frequencies_hz, power = welch(samples, rate_hz, nperseg=round(2 * rate_hz))
    band = (frequencies_hz >= 2) & (frequencies_hz <= 200)
    return np.polyfit(np.log(frequencies_hz[band]), np.log(power[band]), 1)[0]


def unstimulated(rig, duration_s, seed=0, **settings):
    return build_bench(load_rig(rig, settings), seed).run_until(duration_s)[0][:, 0].astype(float)


def nnei_without_and_with_ptz(intensity_ua, seed, **settings):
    return [
        rehearse("nnei", "sim-awake", seed, protocol__intensity_ua=intensity_ua, **settings | drug).results["nnei"][
            "mean"
        ]
        for drug in ({}, AT_THE_PEAK)
    ]


def main(seeds):
    for rig in ("sim-awake", "sim-mouse"):
        print(f"slope of {rig}: {slope(unstimulated(rig, 300), 2048):.1f}")
    if RECORDINGS.is_dir():
        slopes = [slope(lfp, rate_hz) for _, lfp, rate_hz in rodent_lfp(RECORDINGS, everything=True)]
        print(f"slope of the rodent recordings: {min(slopes):.1f} to {max(slopes):.1f}")
    kept_ua = [rehearse("calibrate", "sim-awake", seed).results["calibration"]["intensity_ua"] for seed in range(seeds)]
    print(f"kept in {seeds} seeds:", dict(Counter(round(each, 1) for each in kept_ua)))
    nnei = np.array(
        [[nnei_without_and_with_ptz(factor * ua, seed) for factor in FACTORS] for seed, ua in enumerate(kept_ua)]
    )
    rises = nnei[..., 1] - nnei[..., 0]
    for factor, (without, with_ptz), rise in zip(FACTORS, nnei.mean(axis=0), rises.T, strict=True):
        print(
            f"{factor} times it: NNEI {without:.2f}, with PTZ {with_ptz:.2f}; rise {rise.min():.2f} to {rise.max():.2f}"
        )
    print(f"both wrong intensities rise by less than half in {np.sum(rises[:, ::2].max(axis=1) < rises[:, 1] / 2)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
