"""Whole ramps behind a notch and a low-pass: through an open lead, and in tissue. Arguments: a part, and seeds."""

import sys

import numpy as np

from benchmarks.protocols import kept_ua
from tests.rehearsal import rehearse

NOTCH, LOW_PASS = {"rig__simulation__notch_hz": 50}, {"rig__simulation__low_pass_hz": 100}
FILTERS = {"notch": NOTCH, "low-pass": LOW_PASS, "both": NOTCH | LOW_PASS}
# Ten times the preset's artefact. With the preset's range of 5 mV it clips.
RINGS = {"rig__simulation__artefact_uv_per_ua": 4000, "protocol__baseline_s": 10, "protocol__rest_s": 2}
UNCLIPPED = {"rig__simulation__range_uv": 1e6}


def ramp(rig, seed, **settings):
    """Odd seeds clip. Every other pair of seeds has tissue that answers one order of the phases."""
    tissue = {"rig__brain__answers": "positive-first" if seed % 4 >= 2 else "both"}
    return rehearse("calibrate", rig, seed, **RINGS | tissue | ({} if seed % 2 else UNCLIPPED) | settings)


def open_lead(seeds):
    for name, filters in FILTERS.items():
        runs = [ramp("sim-mouse", seed, rig__faults__open_lead=True, **filters).results for seed in range(seeds)]
        statuses = [run["status"] for run in runs]
        print(
            f"open lead, {name}: {statuses.count('completed')} of {seeds} keep an intensity, and "
            f"{statuses.count('failed')} end early. The first train responds in "
            f"{sum(run['trains'][0]['responds'] for run in runs)}",
            flush=True,
        )


def tissue(rig, seeds):
    def kept(**filters):
        return np.array([kept_ua(ramp(rig, seed, **filters)) for seed in range(seeds)], dtype=float)

    unfiltered = kept()
    print(f"{rig}, unfiltered: {np.nanmean(unfiltered):.2f} µA on average", flush=True)
    for name, filters in FILTERS.items():
        steps = np.rint((kept(**filters) - unfiltered) / 0.1)
        print(
            f"{rig}, {name}: {np.sum(np.abs(steps) <= 1)} of {seeds} within a step, {np.sum(steps < -1)} lower, "
            f"{np.sum(steps > 1)} higher",
            flush=True,
        )


def main(part=None, seeds="300"):
    if part in (None, "open"):
        open_lead(int(seeds))
    for rig in ("sim-awake", "sim-mouse"):
        if part in (None, rig):
            tissue(rig, int(seeds))


if __name__ == "__main__":
    main(*sys.argv[1:])
