"""What the protocols of direct current find on the simulator, over many seeds. Name parts to run only those."""

import sys
import tempfile

import numpy as np

from acquisition.offline.group import animal_means, group_tests
from tests.helpers import kainate
from tests.helpers.dry_runs import conduct, prepare, rehearse


def sessions(protocol, seeds, **settings):
    runs = []
    for seed in range(seeds):
        runs.append(rehearse(protocol, "sim-kainate", seed, **settings).results)
        if runs[-1]["status"] != "completed":
            sys.exit(f"Seed {seed}: {runs[-1]['reason']}")
    changed = sum(any("discharges changed" in text for text in run["warnings"]) for run in runs)
    chewed = sum(any("chewing" in text for text in run["warnings"]) for run in runs)
    print(f"  warned of a changed background in {changed} and of chewing in {chewed} of {seeds} seeds")
    return runs


def column(runs, condition, key):
    return np.array([run["conditions"][condition][key] for run in runs], dtype=float)


def describe(runs, pairs):
    for name in runs[0]["conditions"]:
        ratios = column(runs, name, "duration_ratio")
        print(f"  {name}: {ratios.mean():.3f} ({ratios.min():.3f} to {ratios.max():.3f})")
    windows = {str(run["seed"]): [row for row in run["windows"] if row["counted"]] for run in runs}
    for test in group_tests(animal_means(windows), pairs):
        if test["measure"] == "duration_ratio":
            changes, p_values = (column(runs, test["first"], key) for key in ("change_percent", "p_value"))
            print(
                f"  {test['first']} against {test['second']}: {test['change_percent']:+.1f} %, group p "
                f"{test['p_value']:.2g} (paired {test['p_paired']:.2g}); lower in {np.sum(changes < 0)} and "
                f"p < 0.05 in {np.sum(p_values < 0.05)} of {len(runs)} seeds",
                flush=True,
            )


def polarity():
    print("dc-polarity")
    describe(sessions("dc-polarity", 20), [("cathodal", "baseline"), ("anodal", "baseline")])


def cathodal():
    print("dc-cathodal")
    describe(sessions("dc-cathodal", 20), [("cathodal", "baseline"), ("post", "baseline")])


def responsive():
    print("dc-responsive")
    describe(sessions("dc-responsive", 20), [("cathodal", "sham"), ("post", "baseline")])


def responsive_long():
    print("dc-responsive, with epochs of 50 s")
    settings = {"protocol.epoch_s": 50, "protocol.refractory_s": 250}
    describe(sessions("dc-responsive", 20, **settings), [("cathodal", "sham")])


def responsive_null():
    print("dc-responsive, with an open lead")
    describe(sessions("dc-responsive", 20, rig__faults__open_lead=True), [("cathodal", "sham")])


def null():
    print("dc-polarity, with an open lead")
    runs = sessions("dc-polarity", 100, rig__faults__open_lead=True)
    describe(runs, [("cathodal", "baseline"), ("anodal", "baseline")])
    either = np.minimum(column(runs, "cathodal", "p_value"), column(runs, "anodal", "p_value")) < 0.05
    print(f"  either polarity: p < 0.05 in {either.sum()} of {len(runs)} seeds")
    tests = [[test for test in run["condition_tests"] if test["measure"] == "duration_ratio"] for run in runs]
    print(f"  any pair, after Holm's correction: {sum(any(test['p_holm'] < 0.05 for test in own) for own in tests)}")


def drift():
    print("dc-polarity in brief, with 4 shams in each block, an open lead, and gaps that grow sixteenfold")
    brief = {"baseline_s": 240, "epoch_s": 1, "rest_s": 32, "window_s": 30, "washout_s": 240, "sham_epochs": 4}
    settings = {f"protocol.{key}": value for key, value in brief.items()}
    settings |= {"rig.faults.open_lead": True, "rig.simulation.recovery_s": 0.5, "rig.simulation.rate_hz": 256}
    tests = []
    for seed in range(200):
        with tempfile.TemporaryDirectory() as folder:
            session = prepare("dc-polarity", "sim-kainate", folder, seed, **settings)
            kainate.drift(session, 1010, 2, 32)
            conditions = conduct(session).results["conditions"]
        tests += [conditions["cathodal"], conditions["anodal"]]
    for name, own in (("shams", tests), ("the baseline", [test["against_baseline"] for test in tests])):
        print(f"  against {name}: p < 0.05 in {sum(test['p_value'] < 0.05 for test in own)} of {len(own)}")


def shams():
    print("dc-polarity, with 4 shams in each block")
    describe(sessions("dc-polarity", 20, protocol__sham_epochs=4), [("cathodal", "sham"), ("anodal", "sham")])


if __name__ == "__main__":
    for part in (polarity, cathodal, null, drift, shams, responsive, responsive_long, responsive_null):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
