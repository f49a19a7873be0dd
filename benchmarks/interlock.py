"""The seizure interlock, in dry runs: real seizures after a train, healthy LFP, and an epileptic mouse."""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.kainate import merged_by_hand
from tests.rehearsal import rehearse
from tests.seizures import HEALTHY, background, outcome_of, own_background, ramp, real_seizure, seizing
from tests.signals import RECORDINGS


def seizures(runs, folder):
    """The train's eighth pulse comes 4.1 s before its end, so these begin from 2 s before that end to 2 s after."""
    rng, rodents = np.random.default_rng(0), [{}, *(background(RECORDINGS / name, hz) for name, hz in HEALTHY.items())]
    for name, table, lfps in (
        ("made up", {}, rodents),
        ("human, channel 2", real_seizure(1), rodents),
        ("human, channel 1", real_seizure(0), rodents),
        ("human, channel 1, on its own background", real_seizure(0), [own_background(folder)]),
    ):
        for rest_s in (5, 1):
            found = [
                ramp(seed, protocol__rest_s=rest_s, **lfp, **seizing(delay_s=rng.uniform(2.1, 6.1), **table))
                for seed, lfp in zip(range(runs), itertools.cycle(lfps))
            ]
            found = [each for each in found if len(each.seizures_s)]
            print(
                f"{name}, rests of {rest_s} s: of {len(found)} ramps, "
                f"{sum(bool(each.results['after_discharges']) for each in found)} raised the alarm, "
                f"{sum(each.started_in_a_seizure > 0 for each in found)} started a train in the seizure, and "
                f"{sum(each.stronger_afterwards > 0 for each in found)} gave a stronger one",
                flush=True,
            )


def healthy(runs):
    """The baseline's length moves the trains along the recording."""
    rng = np.random.default_rng(0)
    for name, rate_hz in HEALTHY.items():
        lfp = background(RECORDINGS / name, rate_hz)
        found = [ramp(seed, protocol__baseline_s=rng.uniform(30, 90), **lfp).results for seed in range(runs)]
        held = sum(bool(each["held_trains"] or each["after_discharges"]) for each in found)
        print(f"{name}: {held} of {runs} ramps were held or alarmed", flush=True)


def epileptic(runs):
    for baseline_s in (30, 300):
        trains = inside = alarmed = completed = 0
        for seed in range(runs):
            settings = {"protocol__baseline_s": baseline_s, "protocol__intensity_ua": 1.0, "protocol__trains": 10}
            run = rehearse("nnei", "sim-kainate", seed, **settings)
            starts_s = outcome_of(run, "DG").trains[:, 0]
            spans_s = merged_by_hand(run.session.devices.bench.tissues["DG"].model.spikes_s)
            trains += len(starts_s)
            inside += sum(first_s + 0.35 < start_s < end_s for first_s, end_s in spans_s for start_s in starts_s)
            alarmed += bool(run.results["after_discharges"])
            completed += run.results["status"] == "completed"
        print(
            f"sim-kainate, baseline of {baseline_s} s: {completed} of {runs} sessions completed, and {alarmed} raised "
            f"the alarm. {inside} of {trains} trains started more than 0.25 s after the first spike of a discharge",
            flush=True,
        )


if __name__ == "__main__":
    scale = float(sys.argv[1]) if sys.argv[1:] else 1.0
    with tempfile.TemporaryDirectory() as folder:
        seizures(round(20 * scale), Path(folder))
    healthy(round(100 * scale))
    epileptic(round(40 * scale))
