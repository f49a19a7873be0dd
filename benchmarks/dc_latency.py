"""The closed loop of dc-responsive: from pushing the deciding sample over LSL to the start command on the port.

This process is both amplifiers and both stimulators, on loopback. Two controllers take turns: the product, and a bare
loop from pylsl to pyserial. The argument is the number of triggers for each.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
import serial
import tomli_w

from acquisition.config.rig import SIMULATOR_TABLES, load_rig
from drivers.lsl.library import load_pylsl
from simulator_backend.emulators.pulsepal import PulsePalEmulator
from simulator_backend.endpoints import NativeEndpoint

RATE_HZ, CHUNK, SPIKE_UV = 2048, 20, 5000.0
CYCLE_CHUNKS = 164  # 1.6 s: an epoch, the refractory time, and programming the device again
PROTOCOL = {"baseline_s": 3, "epoch_s": 0.1, "refractory_s": 1.05, "trigger_spikes": 1, "block_shams": 0}


def bare_controller(name, port):
    pylsl = load_pylsl(loopback=True)
    inlet, link = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=30)[0]), serial.serial_for_url(port)
    while True:
        samples, stamps = inlet.pull_chunk(30.0, 1024, min_samples=1, as_numpy=True)
        if not len(stamps):
            return
        if samples[:, 0].max() > SPIKE_UV / 2:
            link.write(b"\xd5\x4d\x03")


class Lane:
    """One controller's amplifier and stimulator."""

    def __init__(self, pylsl, stack, emulator=None):
        self.name, self.emulator, self.latencies_ms = f"stimloop-latency-{uuid.uuid4().hex}", emulator, []
        self.endpoint = stack.enter_context(contextlib.closing(NativeEndpoint()))
        info = pylsl.StreamInfo(self.name, "EEG", 2, RATE_HZ, "float32", self.name)
        info.set_channel_labels(["CH1", "TTL1"])
        self.outlet = pylsl.StreamOutlet(info)

    def serve(self, now_s, timeout_s=0.0):
        """When the controller's bytes came, if any did."""
        received = self.endpoint.read(timeout_s)
        came_s = time.perf_counter()
        if self.emulator:
            self.emulator.advance(now_s)
            self.emulator.receive(received)
            self.endpoint.write(self.emulator.take_reply())
        return came_s if received else None


def start_controllers(product, bare, folder, stack):
    rig = {key: value for key, value in load_rig("sim-kainate").as_table().items() if key not in SIMULATOR_TABLES}
    rig["stimulator"]["port"] = product.endpoint.port
    # With its delay unknown, the product would rightly wait a second longer, and let every other spike pass.
    rig["amplifier"] |= {"driver": "lsl", "stream": product.name, "loopback": True, "latency_s": 0.0}
    (folder / "rig.toml").write_text(tomli_w.dumps(rig))
    sets = [part for key, value in PROTOCOL.items() for part in ("--set", f"protocol.{key}={value}")]
    run = ["run", "dc-responsive", "--rig", str(folder / "rig.toml"), "--out", str(folder / "session"), "--yes", *sets]
    commands = ["-c", "import stimloop; stimloop.main()", *run], ["-m", __spec__.name, bare.name, bare.endpoint.port]
    for arguments in commands:
        process = subprocess.Popen(
            [sys.executable, *arguments], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        stack.callback(process.wait)
        stack.callback(process.kill)


def play(pylsl, product, bare, journal, triggers):
    rng, origin_s, first = np.random.default_rng(0), pylsl.local_clock(), None
    for chunk in range(1, (60 + triggers) * CYCLE_CHUNKS):
        while (left_s := origin_s + chunk * CHUNK / RATE_HZ - pylsl.local_clock()) > 0:
            product.serve(pylsl.local_clock() - origin_s, min(left_s, 0.002))
        if first is None and chunk % 50 == 0 and journal.exists() and b'"armed"' in journal.read_bytes():
            first = chunk + 10
        stamp_s = origin_s + chunk * CHUNK / RATE_HZ
        turn = None if first is None else {0: product, CYCLE_CHUNKS // 2: bare}.get((chunk - first) % CYCLE_CHUNKS)
        # The other lane gets its chunk afterwards, so that its controller is not at work meanwhile.
        for lane in (bare, product) if turn is bare else (product, bare):
            samples = rng.normal(0, 20, (CHUNK, 2)).astype(np.float32)
            if lane is turn:
                samples[CHUNK // 2 :, 0] += SPIKE_UV
                while lane.serve(pylsl.local_clock() - origin_s):
                    pass
            pushed_s = time.perf_counter()
            lane.outlet.push_chunk(samples, stamp_s)
            if lane is turn:
                came_s = lane.serve(pylsl.local_clock() - origin_s, 0.3)
                lane.latencies_ms.append(1000 * (came_s - pushed_s) if came_s else np.nan)
        if len(bare.latencies_ms) == triggers:
            return


def main(triggers):
    pylsl = load_pylsl(loopback=True)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        product = Lane(pylsl, stack, PulsePalEmulator(firmware=22, hardware=3, ua_per_v=1.0, sync_output=2))
        bare = Lane(pylsl, stack)
        start_controllers(product, bare, folder, stack)
        play(pylsl, product, bare, folder / "session" / "events.jsonl", triggers)
    for name, lane in (("dc-responsive", product), ("bare loop", bare)):
        median, p99 = np.nanpercentile(lane.latencies_ms, [50, 99])
        answered = np.isfinite(lane.latencies_ms).sum()
        print(f"{name}: median {median:.3f} ms, p99 {p99:.3f} ms; {answered} of {triggers} answered")
    print(f"epochs in the emulator's record: {len(product.emulator.record.phases(1))}")
    print(f"ratio of the medians: {np.nanmedian(product.latencies_ms) / np.nanmedian(bare.latencies_ms):.2f}")


if __name__ == "__main__":
    bare_controller(*sys.argv[1:]) if len(sys.argv) == 3 else main(int(sys.argv[1]) if sys.argv[1:] else 200)
