"""How soon a verdict follows its train on the virtual bench, and how soon the command's help appears."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyxdf

from tests.helpers.command import COMMAND, sets, virtual_bench

TRAINS, TRAIN_S, EPOCH_SAMPLES = 20, 5.0, 256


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


def seconds(command):
    start_s = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - start_s


def help_text():
    pairs = [(seconds([*COMMAND, "--help"]), seconds([sys.executable, "-c", "import numpy"])) for _ in range(21)]
    ours_s, numpy_s = np.median(pairs, axis=0)
    print(f"--help {1000 * ours_s:.0f} ms, import numpy {1000 * numpy_s:.0f} ms: ratio {ours_s / numpy_s:.2f}")


if __name__ == "__main__":
    help_text()
    verdict()
