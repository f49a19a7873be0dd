"""What the excitability protocols find on the simulator, over many seeds."""

import sys
from collections import Counter

import numpy as np

from tests.helpers.dry_runs import rehearse


def kept_ua(rehearsal):
    return rehearsal.results["calibration"]["intensity_ua"]


def calibration():
    mice = [rehearse("nnei", "sim-mouse", seed) for seed in range(20)]
    print("sim-mouse keeps, in 20 seeds:", dict(Counter(round(kept_ua(mouse), 1) for mouse in mice)))
    for level in ("low", "medium", "high"):
        runs = [
            rehearse("nnei", "sim-mouse", seed, protocol__intensity_ua=kept_ua(mouse), rig__brain__excitability=level)
            for seed, mouse in enumerate(mice)
        ]
        means = [run.results["nnei"]["mean"] for run in runs]
        print(f"  NNEI at {level} excitability: {np.mean(means):.2f} ({min(means):.2f} to {max(means):.2f})")
    slices = [round(kept_ua(rehearse("nnei-slice", "sim-slice", seed, protocol__trains=1))) for seed in range(20)]
    print(f"sim-slice keeps, in 20 seeds: {dict(Counter(slices))}, mean {np.mean(slices):.0f} µA")


def trim_error_na(imbalance_na, seed):
    found = rehearse("trim", "sim-mouse", seed, rig__simulation__imbalance_ua=imbalance_na / 1000).results
    return 1000 * found["trim"]["trim_ua"] - imbalance_na if "trim" in found else np.inf


def trim():
    errors = [trim_error_na(sign * na, seed) for na in (10, 20, 30, 40, 50) for sign in (1, -1) for seed in range(10)]
    print(f"trim, ±10 to ±50 nA, {len(errors)} runs: largest error {np.abs(errors).max():.1f} nA")


def site_map():
    firsts = Counter(rehearse("nnei-map", "sim-seeg", seed).results["sites"][0]["site"] for seed in range(100))
    print("nnei-map ranks first, in 100 seeds:", dict(firsts))


def both_searches(seed):
    """From a quarter of the threshold: steps between the two results, and the ratio of their pulses."""
    ramp, adaptive = (
        rehearse("calibrate", "sim-mouse", seed, protocol__ramp__start_ua=0.35, protocol__ramp__search=search)
        for search in ("ramp", "adaptive")
    )
    return round(abs(kept_ua(adaptive) - kept_ua(ramp)) / 0.1), len(adaptive.pulses()) / len(ramp.pulses())


def search():
    steps, ratios = np.array([both_searches(seed) for seed in range(200)]).T
    print(
        f"adaptive search, 200 seeds: within a step in {np.sum(steps <= 1)}, and with at most half the pulses too in "
        f"{np.sum((steps <= 1) & (ratios <= 0.5))}; {ratios.mean():.2f} of the pulses on average"
    )


if __name__ == "__main__":
    for part in (calibration, trim, search, site_map):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
