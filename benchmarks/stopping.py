"""From a fault to the end of the current, in real time, read from the emulator's own record. POSIX only.

The virtual bench runs here, and the controller in another process. The fault comes during direct current, whose
end the record gives exactly.
"""

import contextlib
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import threading
import time
import uuid
from pathlib import Path

import numpy as np

from acquisition.config.experiment import load_experiment
from acquisition.config.settings_files import PRESETS
from acquisition.live.simulation import build_bench
from acquisition.storage import recorder
from acquisition.storage.file_names import JOURNAL
from acquisition.support import files
from drivers import DirectCurrent
from drivers.lsl.library import load_pylsl
from protocols import Deliver, Wait, events
from simulator_backend.endpoints import NativeEndpoint
from simulator_backend.virtual_bench import VirtualBench
from tests.helpers.dry_runs import Prepared

EPOCH_S = 12.0
SIGNALS = ("SIGINT", "SIGQUIT", "SIGTSTP", "SIGHUP", "SIGTERM")
AT_THE_BENCH = (*SIGNALS, "silence", "NaN", "restart")
IN_THE_CONTROLLER = ("abort", "pause", "subscriber fails", "disk fails", "disk hangs", "disk fills", "journal hangs")


def plan(context):
    yield Wait(0.5)
    yield Deliver(DirectCurrent(1, EPOCH_S), context.sites[0].name)


def control(fault, rig_path, port, stream, struck_s):
    overrides = {"rig.stimulator.port": port, "rig.amplifier.stream": stream}
    overrides |= {"rig.amplifier.sync_channel": "TTL1", "rig.sites.0.record": "CH1"}
    session = Prepared(load_experiment(plan, rig_path, overrides), rig_path.with_name("session"))

    def append(file, data):
        with files.writing(file.path):
            time.sleep(3 if fault == "disk hangs" and threading.current_thread().name == "acquirer" else 0)
            if fault == "disk fails":
                raise OSError("Input/output error")

    def abort_while_the_journal_hangs():
        sound, is_hung = files.AppendOnly.append, threading.Event()

        def hang(file, data):
            if file.path.name == JOURNAL:
                is_hung.set()
                time.sleep(3)
            sound(file, data)

        files.AppendOnly.append = hang
        session.control.mark("hang")
        is_hung.wait()
        struck_s.value = load_pylsl(loopback=True).local_clock()
        session.control.abort()

    def strike():
        struck_s.value = load_pylsl(loopback=True).local_clock()
        if fault in ("abort", "pause"):
            getattr(session.control, fault)()
        elif fault == "subscriber fails":
            session.control.mark("fail")
        elif fault == "disk fills":
            recorder.free_bytes = lambda _: 0
        elif fault == "journal hangs":
            abort_while_the_journal_hangs()
        else:
            files.AppendOnly.append = append

    def hear(entry):
        if isinstance(entry.event, events.StimulusStarted) and fault in IN_THE_CONTROLLER:
            threading.Timer(random.uniform(0.5, 5.5 if fault == "disk fills" else 1), strike).start()
        if isinstance(entry.event, events.Marked) and fault == "subscriber fails":
            raise ZeroDivisionError

    with session:
        finished = session.run([hear])
    assert struck_s.value, f"The session ended before the fault: {finished.reason}"


def time_to_stop_s(fault, folder):
    rig_path, stream, pylsl = folder / "rig.toml", f"bench-{uuid.uuid4().hex}", load_pylsl(loopback=True)
    text = (PRESETS / "pulsepal-lsl.toml").read_text("utf-8").replace("[[sites]]", "loopback = true\n[[sites]]")
    rig_path.write_text(text + "[limits]\nallow_dc = true\n", "utf-8")
    bench, context = build_bench(load_experiment(plan, "sim-mouse", {}).rig, 0), multiprocessing.get_context("spawn")
    edges, struck_s, delay_s = bench.emulator.record.edges[1], context.Value("d", 0.0), random.uniform(0.5, 1)
    origins_s = []
    with contextlib.closing(NativeEndpoint()) as endpoint:
        virtual = VirtualBench(bench, endpoint, stream)
        controller = context.Process(target=control, args=(fault, rig_path, endpoint.port, stream, struck_s))

        def strike(now_s):
            struck_s.value = pylsl.local_clock()
            if fault in SIGNALS:
                os.kill(controller.pid, getattr(signal, fault))
            elif fault == "restart":
                virtual._outlet = pylsl.StreamOutlet(pylsl.StreamInfo(stream, "EEG", 2, 1000, 1, virtual.source_id))
            else:
                broken = {"stall_at_s": now_s} if fault == "silence" else {"nan_at_s": [now_s], "gap_s": 1e6}
                bench.faults = bench.faults.model_copy(update=broken)

        def until(now_s):
            origins_s.append(pylsl.local_clock() - now_s)
            if fault in AT_THE_BENCH and edges and now_s > edges[0][0] + delay_s and not struck_s.value:
                strike(now_s)
            # A session outlives a silence by a minute, and the current does not.
            return not controller.is_alive() or now_s > 120 or bool(struck_s.value and len(edges) > 1)

        controller.start()
        virtual.serve(until)
        controller.kill()
    (phase,) = bench.emulator.record.phases(1)
    return min(origins_s) + phase.end_s - struck_s.value


def main(trials=10, *faults):
    print(f"Milliseconds to stop, in {trials} trials: median, longest")
    for fault in faults or AT_THE_BENCH + IN_THE_CONTROLLER:
        times_ms = []
        for _ in range(trials):
            with tempfile.TemporaryDirectory() as folder:
                times_ms.append(1000 * time_to_stop_s(fault, Path(folder)))
        print(f"{fault:18}{np.median(times_ms):7.0f}{max(times_ms):7.0f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
