"""The discharge detector: its accuracy, and its cost on a day of signal beside the band-pass filter alone."""

import json
import subprocess
import sys
import time

import numpy as np
from scipy.signal import butter, sosfilt

from analysis.detector import DischargeDetector
from benchmarks.long_files import _peak_mb
from tests import kainate
from tests.signals import RECORDINGS

RATE_HZ, BLOCK = 2048, 1 << 16


def accuracy():
    cases = {
        "the model": {},
        "with 300 µV of mains": {"faults__mains_uv": 300},
        "at 250 Hz": {"simulation__rate_hz": 250},
    }
    for name, settings in kainate.real_backgrounds(RECORDINGS).items() if RECORDINGS.is_dir() else ():
        cases |= {
            f"{name} at {sd_uv} µV": settings | {"brain__background_sd_uv": sd_uv} for sd_uv in (25, 75, 100, 200)
        }
    for name, settings in cases.items():
        spikes, events = np.min([kainate.scores(seed, 600, **settings) for seed in range(1, 6)], axis=0)
        print(f"{name}: lowest F1 of 5 seeds of 10 min, {spikes:.3f} for spikes and {events:.3f} for events")
    if RECORDINGS.is_dir():
        for channel, (during, before) in enumerate(kainate.seizure_shares(RECORDINGS), 1):
            print(f"seizure, channel {channel}: {during:.1%} of it is marked, and {before:.1%} of the time before")
        for name, share in kainate.healthy_shares(RECORDINGS).items():
            print(f"{name}: {share:.2%} is marked")


def stream(hours):
    """CPU seconds of the detector and of the filter, which take each block in turn, and the peak memory in MB."""
    bench = kainate.kainate_bench()
    blocks = [bench.run_until(step * BLOCK / RATE_HZ)[0][:, 0].astype(float) for step in range(1, 20)]
    detector, sos = DischargeDetector(RATE_HZ), butter(2, (20, 80), "bandpass", fs=RATE_HZ, output="sos")
    state, detecting_s, filtering_s = np.zeros((2, 2)), 0.0, 0.0
    for index in range(round(hours * 3600 * RATE_HZ / BLOCK)):
        block = blocks[index % len(blocks)]
        began_s = time.process_time()
        detector.feed(block)
        between_s = time.process_time()
        _, state = sosfilt(sos, block, zi=state)
        detecting_s, filtering_s = detecting_s + between_s - began_s, filtering_s + time.process_time() - between_s
    began_s = time.process_time()
    found = detector.finish()
    windows = [found.window(), *(found.window(start_s, start_s + 60) for start_s in range(0, hours * 3600, 60))]
    assert windows[0].duration_ratio > 0.1
    return detecting_s + time.process_time() - began_s, filtering_s, _peak_mb()


def cost():
    for hours in (1, 24):
        child = subprocess.run([sys.executable, "-m", __spec__.name, str(hours)], capture_output=True, check=True)
        detecting_s, filtering_s, peak_mb = json.loads(child.stdout)
        print(
            f"{hours} h: detection {detecting_s:.2f} s, the band-pass {filtering_s:.2f} s, "
            f"{detecting_s / filtering_s:.2f} times; peak {peak_mb:.0f} MB"
        )


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].isdigit():
        print(json.dumps(stream(int(sys.argv[1]))))
    for part in (accuracy, cost):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
