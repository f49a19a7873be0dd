"""The seizure interlock, in dry runs: real seizures after a train, healthy LFP, and an epileptic mouse."""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.helpers.dry_runs import conduct, prepare, rehearse
from tests.helpers.kainate import merged_by_hand
from tests.helpers.seizures import (
    HEALTHY,
    background,
    hum_from,
    outcome_of,
    own_background,
    ramp,
    real_seizure,
    seizing,
)
from tests.helpers.signals import RECORDINGS

QUIET = {"rig__simulation__noise_uv": 2}


def _tell(name, runs, lfps, table, **settings):
    """The train's eighth pulse comes 4.1 s before its end, so these begin from 2 s before that end to 2 s after."""
    rng, found = np.random.default_rng(0), []
    for seed in range(runs):
        lfp, rest_s = lfps[seed // 2 % len(lfps)], (5, 1)[seed % 2]
        seizure = seizing(delay_s=rng.uniform(2.1, 6.1), **table)
        found.append(ramp(seed, protocol__rest_s=rest_s, **lfp, **seizure, **settings))
    found = [each for each in found if len(each.seizures_s)]
    print(
        f"{name}: of {len(found)} ramps, {sum(bool(each.results['after_discharges']) for each in found)} raised the "
        f"alarm, and {sum(bool(each.started_in_a_seizure or each.stronger_afterwards) for each in found)} started a "
        "train in the seizure or a stronger one after it",
        flush=True,
    )


def _rodents():
    return [{}, *(background(RECORDINGS / name, rate_hz) for name, rate_hz in HEALTHY.items())]


def seizures(scale):
    runs = round(40 * scale)
    _tell("made up", runs, _rodents(), {})
    _tell("human, channel 2", runs, _rodents(), real_seizure(1))
    with tempfile.TemporaryDirectory() as folder:
        _tell("human, channel 1, on its own background", runs, [own_background(Path(folder))], real_seizure(0))


def fast_onsets(scale):
    """The first channel's seizure, at sizes against a background of 25 µV."""
    for (noise, amplifier), size, is_spliced in itertools.product(((20, {}), (2, QUIET)), (0.5, 1, 2), (False, True)):
        name = f"human, channel 1, {'spliced in' if is_spliced else 'added'} at {size} times, noise of {noise} µV"
        _tell(name, round(40 * scale), _rodents(), real_seizure(0, 25 * size), is_spliced=is_spliced, **amplifier)


def healthy(scale):
    """The baseline's length moves the trains along the recording. A second look shows only as a longer rest."""
    rng, runs = np.random.default_rng(0), round(100 * scale)
    for (noise, amplifier), (name, rate_hz) in itertools.product(((20, {}), (2, QUIET)), HEALTHY.items()):
        lfp = background(RECORDINGS / name, rate_hz) | amplifier
        found = [ramp(seed, protocol__baseline_s=rng.uniform(30, 90), **lfp) for seed in range(runs)]
        held = sum(bool(each.results["held_trains"] or each.results["after_discharges"]) for each in found)
        gaps_s = [np.diff(each.trains[:, 0]) for each in found]
        late_s = np.concatenate(gaps_s) - np.median(np.concatenate(gaps_s))
        print(
            f"{name}, noise of {noise} µV: {held} of {runs} ramps were held or alarmed. Of {len(late_s)} rests, "
            f"{np.sum(late_s > 1)} were over 1 s longer, and the longest by "
            f"{late_s.max():.1f} s",
            flush=True,
        )


def mains(scale):
    """It comes on after the second train, at 50 or 60 Hz and up to 0.1 Hz off. The rig always states 50 Hz."""
    rng, runs, lfps = np.random.default_rng(0), round(20 * scale), _rodents()
    for size_uv in (10, 100, 1000):
        found = []
        for seed in range(runs):
            lfp = lfps[seed // 2 % len(lfps)] | {"rig__faults__mains_hz": (50, 60)[seed % 2] + rng.uniform(-0.1, 0.1)}
            with tempfile.TemporaryDirectory() as folder:
                session = prepare("calibrate", "sim-mouse", folder, seed, **lfp)
                found.append(conduct(session, hum_from(session, 2, size_uv)).results)
        print(
            f"{size_uv} µV of mains: of {runs} ramps, {sum(bool(each['after_discharges']) for each in found)} raised "
            f"the alarm, and {sum(bool(each['held_trains']) for each in found)} were held",
            flush=True,
        )
    _tell("human, channel 1, added under 50 µV of mains", 2 * runs, lfps, real_seizure(0), rig__faults__mains_uv=50)


def epileptic(scale):
    runs = round(40 * scale)
    for baseline_s in (30, 120, 300):
        trains = inside = alarmed = unforeseen = completed = 0
        for seed in range(runs):
            settings = {"protocol__baseline_s": baseline_s, "protocol__intensity_ua": 1.0, "protocol__trains": 10}
            run = rehearse("nnei", "sim-kainate", seed, **settings)
            starts_s = outcome_of(run, "DG").trains[:, 0]
            spans_s = merged_by_hand(run.session.devices.bench.tissues["DG"].model.spikes_s)
            trains += len(starts_s)
            inside += sum(first_s + 0.35 < start_s < end_s for first_s, end_s in spans_s for start_s in starts_s)
            alarmed += bool(run.results["after_discharges"])
            unforeseen += bool(run.results["after_discharges"]) and spans_s[0][0] > starts_s[0] - 0.35
            completed += run.results["status"] == "completed"
        print(
            f"sim-kainate, baseline of {baseline_s} s: {completed} of {runs} sessions completed, and {alarmed} raised "
            f"the alarm, {unforeseen} of them with no discharge before the first train. {inside} of {trains} trains "
            "started more than 0.25 s after the first spike of a discharge",
            flush=True,
        )


def epileptic_seizures(scale):
    """The first train sets one off, 1 s before its end, in a mouse that has discharges of its own."""
    settings = {"protocol__baseline_s": 30, "protocol__intensity_ua": 1.0, "protocol__trains": 1}
    runs = round(20 * scale)
    for name, table in (("made up, 15 s", {"duration_s": 15}), ("made up, 30 s", {}), ("human", real_seizure(1))):
        seizure = seizing(threshold_ua=0.9, **table) | {"protocol__rest_s": 70}
        found = [rehearse("nnei", "sim-kainate", seed, **settings, **seizure).results for seed in range(runs)]
        print(
            f"sim-kainate, {name}: {sum(bool(each['after_discharges']) for each in found)} of {runs} raised the alarm"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (seizures, fast_onsets, healthy, mains, epileptic, epileptic_seizures)}
    scale = next((float(word) for word in sys.argv[1:] if word not in parts), 1.0)
    for name in [word for word in sys.argv[1:] if word in parts] or parts:
        parts[name](scale)
