"""Time and memory of ``analyze evoked`` on a file of the usual length, and on one ten times as long.

Each file has a train every 30 s. Each is analysed in a fresh process, after a short one that loads the libraries.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.helpers.recording_files import RATE_HZ, WRITERS, known

_EVERY_S = 30


def _peak_mb() -> float:
    """Linux's own figure, since ``getrusage`` would give the parent's peak if that is higher."""
    status = Path("/proc/self/status")
    if status.exists():
        return next(int(line.split()[1]) for line in status.read_text().splitlines() if "VmHWM" in line) / 1000
    import psutil

    memory = psutil.Process().memory_info()
    return getattr(memory, "peak_wset", memory.rss) / 1e6


def _analyse(warm_up: str, path: str) -> None:
    from acquisition.offline.evoked import EvokedOptions, evoked_analysis
    from acquisition.readers import open_recording

    for each in (warm_up, path):
        began_s = time.process_time()
        recording = open_recording(Path(each), RATE_HZ)
        trains = evoked_analysis(EvokedOptions()).analyse(recording, [recording.signal()])["trains"]
    found = {"trains": sum(row["responds"] for row in trains), "by": trains[0]["placed_by"]}
    print(json.dumps(found | {"cpu_s": time.process_time() - began_s, "mb": _peak_mb()}))


def _measure(name: str, trains: int) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{length}{name}") for length in ("short", "long")]
        for path, count in zip(paths, (1, trains), strict=True):
            WRITERS[name](path, known(count, 40, _EVERY_S))
        command = [sys.executable, "-m", "benchmarks.long_files", "--analyse", *map(str, paths)]
        found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    if found["trains"] != trains:
        raise SystemExit(f"{name}: {found['trains']} of {trains} trains respond")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(WRITERS), help=", ".join(WRITERS))
    parser.add_argument("--minutes", type=int, default=10, help="the usual length")
    parser.add_argument("--analyse", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.analyse:
        _analyse(*options.analyse)
        return
    print(f"{options.minutes} and {10 * options.minutes} minutes of 2 channels at {RATE_HZ} Hz")
    print("file       pulses from  CPU s         ratio  peak MB     ratio")
    for name in options.names:
        usual, long = (_measure(name, times * options.minutes * 60 // _EVERY_S) for times in (1, 10))
        cpu = f"{usual['cpu_s']:5.2f} {long['cpu_s']:6.2f}  {long['cpu_s'] / usual['cpu_s']:5.1f}"
        memory = f"{usual['mb']:4.0f} {long['mb']:4.0f}   {long['mb'] / usual['mb']:5.2f}"
        print(f"{name:<10} {long['by']:<12} {cpu}  {memory}", flush=True)


if __name__ == "__main__":
    main()
