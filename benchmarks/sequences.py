"""Whether probe-treat-probe runs to its end on sim-kainate: ``python -m benchmarks.sequences [SEEDS]``."""

import sys
from collections import Counter

from protocols.plans.groups import LEVEL
from tests.helpers.dry_runs import rehearse


def main(seeds=20):
    endings, changed = Counter(), 0
    for seed in range(seeds):
        results = rehearse("probe-treat-probe", "sim-kainate", seed).results
        endings[results["status"]] += 1
        changed += any(test["nnei_p_value"] < LEVEL for test in results.get("comparisons", []))
        intensity_ua, seizures = results["calibration"]["intensity_ua"], len(results["after_discharges"])
        print(f"seed {seed}: {intensity_ua} µA, {seizures} after-discharges. {results['reason']}", flush=True)
    print(f"{dict(endings)}; NNEI clearly changed in {changed}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
