"""The whole dc-cathodal dry run, recorded, analysed and reported, beside a bare compiled loop over the same model.

Both are timed in CPU seconds: once as a process from start to end, and once with libraries and compiled code loaded.
"""

import json
import math
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from numba import njit

STEPS = (3600 + 11 * 300 + 3600) * 2048
SHORT = {"protocol.baseline_s": 400, "protocol.epochs": 1, "protocol.post_s": 0}


@njit(cache=True)
def rate(v):
    return 5.0 / (1.0 + math.exp(0.56 * (6.0 - v)))


@njit(cache=True)
def bare_loop(steps, rng):
    """The ten states and their noise, with no electrode, amplifier or file."""
    y0 = y1 = y2 = y3 = y4 = z0 = z1 = z2 = z3 = z4 = 0.0
    step_s, output = 1 / 2048, np.empty(steps, np.float32)
    for step in range(steps):
        drive = 30.0 + 60.0 * rng.standard_normal() + (75.0 if step % 65536 < 16384 else 0.0)
        slow = rate(33.75 * y0)
        d0 = 500.0 * rate(y1 - y2 - y3) - 200.0 * z0 - 1e4 * y0
        d1 = 500.0 * (drive + 108.0 * rate(135.0 * y0)) - 200.0 * z1 - 1e4 * y1
        d2 = 2000.0 * 33.75 * slow - 100.0 * z2 - 2500.0 * y2
        d3 = 1e4 * 108.0 * rate(40.5 * y0 - 13.5 * y4) - 1000.0 * z3 - 25e4 * y3
        d4 = 2000.0 * slow - 100.0 * z4 - 2500.0 * y4
        y0, y1, y2, y3, y4 = y0 + step_s * z0, y1 + step_s * z1, y2 + step_s * z2, y3 + step_s * z3, y4 + step_s * z4
        z0, z1, z2, z3, z4 = z0 + step_s * d0, z1 + step_s * d1, z2 + step_s * d2, z3 + step_s * d3, z4 + step_s * d4
        output[step] = y1 - y2 - y3
    return output


def bare(short):
    assert np.isfinite(bare_loop(100 if short else STEPS, np.random.default_rng(0))[-1])


def whole(short):
    from acquisition import run

    with tempfile.TemporaryDirectory() as folder:
        results = run("dc-cathodal", "sim-kainate", folder, seed=0, overrides=SHORT if short else {})
    assert results["status"] == "completed"


def child(name, warm):
    work, began_s = {"bare": bare, "whole": whole}[name], 0.0
    if warm:
        work(short=True)
        began_s = time.process_time()
    work(short=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([time.process_time() - began_s, peak / (1e6 if sys.platform == "darwin" else 1e3)]))


def measure(*arguments):
    command = [sys.executable, "-m", "benchmarks.dc_dry_run", *arguments]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def main():
    for title, mode in (("once loaded", "warm"), ("as a process", "cold")):
        runs = np.array([[measure(name, mode) for name in ("bare", "whole")] for _ in range(5)])
        (bare_s, _), (whole_s, peak_mb) = np.median(runs, axis=0)
        print(f"{title}: {whole_s:.2f} s against {bare_s:.2f} s, {whole_s / bare_s:.2f} times; peak {peak_mb:.0f} MB")


if __name__ == "__main__":
    child(sys.argv[1], sys.argv[2] == "warm") if sys.argv[1:] else main()
