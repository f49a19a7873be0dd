"""Long sessions: a day of ``nnei-monitor`` as a dry run, and 20 minutes of it on the virtual bench in real time.

Give ``dry`` or ``real`` to run one of them. Memory is the controller's resident set, watched from outside.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from acquisition.storage.stored_signal import StoredSignal
from tests.helpers.command import sets, started, virtual_bench

RATE_HZ = 2048
BYTES_PER_S = RATE_HZ * (9 + 2 * 4)


def soak(rig, duration_s, out):
    settings = sets(protocol__duration_s=duration_s, protocol__intensity_ua=1.4, protocol__marks="[]")
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    recording, memory = out / "recording.xdf", []
    with started("run", "nnei-monitor", "--rig", rig, "--out", out, "--yes", *settings, **silent) as process:
        while process.poll() is None:
            if recording.exists():
                memory.append((recording.stat().st_size / BYTES_PER_S, psutil.Process(process.pid).memory_info().rss))
            time.sleep(0.1)
    results, signal = json.loads((out / "results.json").read_text()), StoredSignal(recording)
    if results["status"] != "completed":
        sys.exit(results["reason"])
    irregular = 0
    for start in range(0, signal.count, 1_000_000):
        steps = np.diff(signal.field(start, start + 1_000_001, "stamp_s")) * RATE_HZ
        irregular += int(np.sum(np.abs(steps - 1) > 0.01))
    judged = sum(row["judged"] for row in results["trains"])
    print(
        f"  {signal.count} samples ({signal.count / RATE_HZ / 60:.1f} min), {irregular} lost or "
        f"repeated; {judged} of {len(results['trains'])} trains judged"
    )
    times_s, sizes = np.array(memory).T
    for share in (0.1, 0.25, 0.5, 0.75, 0.98):
        print(
            f"  {sizes[np.searchsorted(times_s, share * duration_s)] / 1e6:.0f} MB at {share * duration_s / 60:.0f} min"
        )
    print(f"  {sizes.max() / 1e6:.0f} MB at most, with the report")


def main(parts):
    with tempfile.TemporaryDirectory() as folder:
        if "dry" in parts:
            print("Dry run")
            soak("sim-mouse", 24 * 3600, Path(folder, "dry"))
        if "real" in parts:
            print("Virtual bench")
            with virtual_bench(folder) as rig:
                soak(rig, 20 * 60, Path(folder, "real"))


if __name__ == "__main__":
    main(sys.argv[1:] or ["dry", "real"])
