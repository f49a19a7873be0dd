"""How soon a verdict follows its train on the virtual bench, and how soon the quick commands are done."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
import pyxdf

from tests.helpers.command import COMMAND, sets, virtual_bench

TRAINS, TRAIN_S, EPOCH_SAMPLES = 20, 5.0, 256
RATE_HZ, ROUNDS = 2048, 21


def verdict():
    """From the stamp of the last sample of the last epoch to the stamp of the verdict, both in the recording."""
    held = sets(protocol__intensity_ua=1.4, protocol__trains=TRAINS, protocol__baseline_s=10, protocol__rest_s=1)
    with tempfile.TemporaryDirectory() as folder, virtual_bench(folder) as rig:
        out = Path(folder, "session")
        subprocess.run([*COMMAND, "run", "nnei", "--rig", rig, "--out", out, "--yes", *held], capture_output=True)
        streams = {stream["info"]["type"][0]: stream for stream in pyxdf.load_xdf(out / "recording.xdf")[0]}
    markers, stamps_s = streams["Markers"], streams["EEG"]["time_stamps"]
    events = [
        (json.loads(text), at_s) for (text,), at_s in zip(markers["time_series"], markers["time_stamps"], strict=True)
    ]
    delays_ms = [
        1000 * (at_s - stamps_s[event["onsets"][-1] + EPOCH_SAMPLES - 1])
        for event, at_s in events
        if event["event"] == "train_measured"
    ]
    median_ms, longest_ms = np.median(delays_ms), max(delays_ms)
    print(
        f"Last sample to verdict, {len(delays_ms)} trains of {TRAIN_S:g} s: median {median_ms:.0f} ms "
        f"({median_ms / TRAIN_S / 10:.2f} %), longest {longest_ms:.0f} ms ({longest_ms / TRAIN_S / 10:.2f} %)"
    )


def seconds(command, environment):
    start_s = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True, env=environment)
    return time.perf_counter() - start_s


def write_edf(path, channels, duration_s, marks):
    """At 2048 Hz, with a 5 s train of 8 Hz every 9 s. Its pulses have ``marks``: annotations, a trigger or none."""
    rng, count = np.random.default_rng(0), RATE_HZ * duration_s
    pulses_s = (np.arange(4, duration_s - 5, 9)[:, None] + np.arange(40) / 8).ravel()
    signals = [
        edfio.EdfSignal(rng.normal(0, 20, count), RATE_HZ, label=f"A{number + 1}", physical_dimension="uV")
        for number in range(channels)
    ]
    if marks == "a trigger":
        signals.append(edfio.EdfSignal(np.bincount(np.int64(pulses_s * RATE_HZ), None, count), RATE_HZ, label="TTL"))
    notes = [edfio.EdfAnnotation(time_s, None, "Stim") for time_s in pulses_s] if marks == "annotations" else None
    edfio.Edf(signals, annotations=notes).write(path)


def quick_commands():
    """In turns with the import of NumPy. Both have their bytecode cached, as after an installation."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(Path(folder, "cache"))}
        commands = {line: line.split() for line in ("--help", "check nnei --rig sim-mouse")}
        for channels, duration_s, marks in ((2, 60, "no marks"), (64, 600, "a trigger"), (64, 600, "annotations")):
            write_edf(path := Path(folder, f"{marks}.edf"), channels, duration_s, marks)
            commands[f"inspect, {channels} channels by {duration_s} s of EDF with {marks}"] = ["inspect", path]
        for title, words in commands.items():
            both = [*COMMAND, *words], [sys.executable, "-c", "import numpy"]
            pairs = [[seconds(command, environment) for command in both] for _ in range(1 + ROUNDS)][1:]
            ours_ms, numpy_ms = 1000 * np.median(pairs, axis=0)
            print(f"{title}: {ours_ms:.0f} ms, import numpy {numpy_ms:.0f} ms: ratio {ours_ms / numpy_ms:.2f}")


if __name__ == "__main__":
    quick_commands()
    verdict()
