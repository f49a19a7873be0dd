"""Two sessions of ``nnei`` through one ``stimloop bridge``, in real time, beside a reader that has frozen.

The emulator drops one block in each session. All is judged from the bench's own record. It needs POSIX signals.
"""

import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from acquisition.cli.simulate import open_bench
from acquisition.config.rig import load_rig
from acquisition.storage.folder import StoredSession
from tests.helpers.command import PATIENCE_S, sets, started
from tests.helpers.senders import SignalOrigin, pulse_times_s

NNEI = ["nnei", *sets(protocol__intensity_ua=2, protocol__baseline_s=3, protocol__trains=2, protocol__rest_s=2)]
NNEI += sets(protocol__pulses=24)
MOST_ERROR_MS = 1.0
FROZEN_READER = """
import os, signal, sys
from acquisition.config.rig import load_rig
from acquisition.live.devices import make_amplifier
from drivers.clock import SystemClock
(amplifier := make_amplifier(load_rig(sys.argv[1]), SystemClock())).connect()
os.kill(os.getpid(), signal.SIGSTOP)
"""


def serve_until(virtual, tasks):
    """``tasks`` is a generator, which is given the time at each turn of the bench."""

    def until(now_s):
        assert now_s < 2 * PATIENCE_S
        try:
            tasks.send(now_s)
        except StopIteration:
            return True
        return False

    next(tasks)
    virtual.serve(until)


def operate(bench, folder):
    direct, bridged = folder / "direct.toml", folder / "bridged.toml"
    with started("bridge", "--rig", direct, "--rig-out", bridged) as bridge:
        while not bridged.exists():
            assert bridge.poll() is None, bridge.communicate()
            yield
        with subprocess.Popen([sys.executable, "-c", FROZEN_READER, bridged]) as frozen:
            try:
                for out in (folder / "first", folder / "second"):
                    command = ("run", *NNEI, "--rig", bridged, "--out", out, "--yes")
                    with started(*command, stdout=subprocess.DEVNULL) as run:
                        while not (out / "manifest.json").exists():
                            assert run.poll() is None, run.communicate()
                            yield
                        gap = {"gaps_at_s": [*bench.faults.gaps_at_s, (yield) + 1.5], "gap_s": 1e-4}
                        bench.faults = bench.faults.model_copy(update=gap)
                        while run.poll() is None:
                            yield
                bridge.send_signal(signal.SIGINT)
                while bridge.poll() is None:
                    yield
                assert (bridge.returncode, frozen.poll()) == (0, None)
            finally:
                frozen.kill()


def judge(sender, folder):
    with open_bench(load_rig("sim-mouse", {"simulation.sender": sender}), folder / "direct.toml", seed=0) as virtual:
        origin = SignalOrigin(virtual.transmitter)
        serve_until(virtual, operate(virtual.bench, folder))
    harm = (getattr(virtual.server, "rhx", None) or virtual.server.gui).record.harm
    rows, taken_s = origin.sent()
    steps = np.diff(rows[:, -1])
    pulses = np.interp(pulse_times_s(virtual.bench.emulator.record), taken_s, np.arange(len(taken_s)))
    for name, before, own in zip(("first", "second"), np.flatnonzero(steps != 1), np.split(pulses, 2), strict=True):
        stored, status = StoredSession(folder / name), json.loads((folder / name / "results.json").read_text("utf-8"))
        rate_hz, trains, (gap,) = stored.signal.stream.rate_hz, stored.own_trains(), stored.gaps
        placed = np.concatenate([train.onsets for train in trains]) + before + 1 - gap.sample
        error_ms, placed_by = 1000 * np.abs(placed - own).max() / rate_hz, {train.placed_by for train in trains}
        lost, true = gap.missing_s * rate_hz, steps[before] - 1
        print(
            f"{sender:10} {name:6} {status['status']}: {len(placed)} pulses placed by {'+'.join(placed_by)}, worst "
            f"{error_ms:.2f} ms; a gap of {lost:g} samples for {true:g} lost; harm to the program: {harm or 'none'}"
        )
        is_exact = abs(lost - true) < 0.01 and error_ms <= MOST_ERROR_MS and placed_by == {"sync"}
        yield status["status"] == "completed" and is_exact and not harm


def main():
    passed = []
    for sender in sys.argv[1:] or ("intan-rhx", "open-ephys"):
        with tempfile.TemporaryDirectory() as scratch:
            passed += judge(sender, Path(scratch))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
