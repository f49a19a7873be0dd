"""Whole ramps behind a notch and a low-pass: through an open lead, and in tissue. Arguments: a part, and seeds."""

import sys

import numpy as np

from benchmarks.protocols import kept_ua
from tests.helpers.dry_runs import rehearse
from tests.helpers.seizures import HEALTHY, RECORDINGS, background

NOTCH, LOW_PASS = {"rig__simulation__notch_hz": 50}, {"rig__simulation__low_pass_hz": 100}
FILTERS = {"notch": NOTCH, "low-pass": LOW_PASS, "both": NOTCH | LOW_PASS}
# Ten times the preset's artefact. With the preset's range of 5 mV it clips.
RINGS = {"rig__simulation__artefact_uv_per_ua": 4000, "protocol__baseline_s": 10, "protocol__rest_s": 2}
UNCLIPPED = {"rig__simulation__range_uv": 1e6}
SLOW = {"rig__simulation__rate_hz": 500}
FROM_LOWER = {"protocol__ramp__start_ua": 0.5}  # where the preset's first step would respond
QUIET = {"rig__simulation__noise_uv": 1} | FROM_LOWER
SMALL = {"rig__simulation__artefact_uv_per_ua": 400}  # the preset's own
CA1 = "bycycle_lfp/ca1.npy"
# No filter, but other stretches of the background under the trains. It shows how well any two ramps agree.
AGAIN = {"protocol__baseline_s": 13.3}
TISSUES = {
    "sim-awake": ("sim-awake", {}),
    "sim-mouse": ("sim-mouse", {}),
    "small-artefact": ("sim-mouse", SMALL),
    "no-artefact": ("sim-mouse", {"rig__simulation__artefact_uv_per_ua": 0}),
    "quiet": ("sim-mouse", QUIET),
    "quiet-small-artefact": ("sim-mouse", QUIET | SMALL),
    "ca1": ("sim-mouse", background(RECORDINGS / CA1, HEALTHY[CA1])),
    "500-hz": ("sim-mouse", SLOW | FROM_LOWER),
}


def ramp(rig, seed, **settings):
    """Odd seeds clip. Every other pair of seeds has tissue that answers one order of the phases."""
    tissue = {"rig__brain__answers": "positive-first" if seed % 4 >= 2 else "both"}
    return rehearse("calibrate", rig, seed, **RINGS | tissue | ({} if seed % 2 else UNCLIPPED) | settings)


def open_lead(part, seeds, settings):
    for name, filters in FILTERS.items():
        runs = [ramp("sim-mouse", seed, rig__faults__open_lead=True, **filters | settings).results for seed in seeds]
        kept = [seed for seed, run in zip(seeds, runs, strict=True) if run["status"] == "completed"]
        print(
            f"{part}, {name}: {len(kept)} of {len(seeds)} keep an intensity (seeds {kept}), and "
            f"{sum(run['status'] == 'failed' for run in runs)} end early. The first train responds in "
            f"{sum(run['trains'][0]['responds'] for run in runs)}",
            flush=True,
        )


def tissue(part, seeds, rig, settings):
    def kept(filters):
        runs = (ramp(rig, seed, **settings | filters) for seed in seeds)
        return np.array([kept_ua(run) if run.results["status"] == "completed" else np.nan for run in runs])

    def spread(each_ua):
        return f"{np.nanmean(each_ua):.2f} µA ({np.nanmin(each_ua):.1f} to {np.nanmax(each_ua):.1f})"

    unfiltered = kept({})
    print(f"{part}, unfiltered: {spread(unfiltered)}, {np.isnan(unfiltered).sum()} keep nothing", flush=True)
    for name, filters in ({"unfiltered again": AGAIN} | FILTERS).items():
        filtered = kept(filters)
        steps = np.rint((filtered - unfiltered) / 0.1)
        print(
            f"{part}, {name}: {spread(filtered)}, {np.sum(np.abs(steps) <= 1)} of {len(seeds)} within a step, "
            f"{np.sum(steps < -1)} lower, {np.sum(steps > 1)} higher, {np.isnan(filtered).sum()} keep nothing",
            flush=True,
        )


def anti_aliasing(seeds):
    for rate_hz, corner_hz in ((500, 200), (600, 250), (1000, 450)):
        settings = SMALL | {"rig__simulation__rate_hz": rate_hz, "rig__simulation__low_pass_hz": corner_hz}
        runs = [ramp("sim-awake", seed, rig__faults__open_lead=True, **settings).results for seed in seeds]
        kept = sum(run["status"] == "completed" for run in runs)
        print(f"anti-aliasing at {corner_hz} of {rate_hz} Hz: {kept} of {len(seeds)} keep an intensity", flush=True)


def main(part=None, seeds="300"):
    for name, settings in {"open": {}, "open-500-hz": SLOW, "open-quiet": QUIET}.items():
        if part in (None, name):
            open_lead(name, range(int(seeds)), settings)
    if part in (None, "anti-aliasing"):
        anti_aliasing(range(int(seeds)))
    for name, (rig, settings) in TISSUES.items():
        if part in (None, name):
            tissue(name, range(int(seeds)), rig, settings)


if __name__ == "__main__":
    main(*sys.argv[1:])
