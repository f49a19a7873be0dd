"""The discharge detector: its accuracy, and its cost on a day of signal beside the band-pass filter alone."""

import functools
import itertools
import json
import subprocess
import sys
import time

import numpy as np
from scipy.signal import butter, sosfilt

from acquisition.offline.discharges import background_warnings
from analysis.detector import DischargeDetector, find_discharges
from benchmarks.long_files import _peak_mb
from tests.helpers import kainate
from tests.helpers.signals import RECORDINGS, rodent_lfp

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
    spikes_only = {"find": functools.partial(kainate.streamed, sharp_bias=0)}
    for name in [name for name in cases if name == "the model" or name.endswith(("250 Hz", " 25 µV"))]:
        cases[f"{name}, with no sharp waves sought"] = cases[name] | spikes_only
    for name, settings in cases.items():
        spikes, events = np.min([kainate.scores(seed, 600, **settings) for seed in range(1, 6)], axis=0)
        print(f"{name}: lowest F1 of 5 seeds of 10 min, {spikes:.3f} for spikes and {events:.3f} for events")
    if RECORDINGS.is_dir():
        for way, find in (("stored", find_discharges), ("live", kainate.streamed)):
            for channel, (during, before) in enumerate(kainate.seizure_shares(RECORDINGS, find), 1):
                print(f"seizure, channel {channel}, {way}: {during:.1%} is marked, and {before:.1%} of the time before")
        print("the seizure at a file's start:", *(f"{each:.1%}" for each in kainate.opening_seizure_shares(RECORDINGS)))
        for name, share in kainate.healthy_shares(RECORDINGS).items():
            print(f"{name}: {share:.2%} is marked")


def hard_cases():
    """On each healthy recording: sharp waves, chewing, and a change of gain half way."""
    for name, samples, rate_hz in rodent_lfp(RECORDINGS) if RECORDINGS.is_dir() else ():
        for width_s, size_sd in itertools.product((0.025, 0.05, 0.1), (8, 10, 12, 20)):
            hits, others = kainate.sharp_waves_found(samples, rate_hz, size_sd, width_s)
            print(f"{name}, waves of {1000 * width_s:g} ms and {size_sd} SD: {hits} of 50 found, and {others} others")
        flags = []
        for band_hz, size_sd in itertools.product(((20, 150), (30, 300), (100, 400)), (3, 6, 20)):
            muscle = size_sd * samples.std() * kainate.chewing(len(samples), rate_hz, range(2, 55, 6), band_hz)
            flags += find_discharges(samples + muscle, rate_hz).event_chewing.tolist()
        print(f"{name}, chewing: {sum(flags)} of {len(flags)} marks are flagged")
        for gain in (0.8, 1.0, 1.25):
            gains, warned = np.where(np.arange(len(samples)) < len(samples) / 2, 1, gain), 0
            for turn in range(10):
                turned = np.roll(samples - samples.mean(), turn * len(samples) // 10)
                warned += bool(background_warnings(find_discharges(gains * turned, rate_hz)))
            print(f"{name}, gain {gain}: warned of in {warned} of 10 rotations")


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
    for part in (accuracy, hard_cases, cost):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
