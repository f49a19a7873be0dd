"""The CPU that recording 64 channels at 30 kHz from Intan RHX and Open Ephys takes, beside bare loops.

The emulator and each receiver are processes of their own. The first channel counts samples, which shows any loss.
An argument gives the seconds to record. The exit code is 1 if a sample is lost, or the CPU is over twice the bare one.
"""

import contextlib
import json
import multiprocessing
import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.recording import share_of_a_core

CHANNELS, RATE_HZ, STEP_UV, MOST_RATIO = 64, 30_000, 0.195, 2.0
PAUSE_S = 0.02  # between a bare loop's reads, as in the benchmark for LSL
RIG = """
stimulator = {{driver = "manual"}}
amplifier = {{driver = "{driver}", {keys}, loopback = true}}
sites = [{{name = "CA1", record = "{site}", electrode = "mouse-twisted-wire"}}]
"""


def serve(driver, pipe):
    """It tells its ports, and then at each request how many samples it has been fed."""
    from simulator_backend.emulators import open_ephys, open_ephys_server, rhx, rhx_server
    from simulator_backend.emulators.serving import playing

    if driver == "intan-rhx":
        program = rhx.RhxEmulator()
        program.user_sets("DSPEnabled", False)  # it would bend the count
        program.user_starts("Record")
        server = rhx_server.RhxServer(program)
        ports = server.port, program.waveforms.number
    else:
        program = open_ephys.OpenEphysEmulator()
        program.user_starts("RECORD")
        server = open_ephys_server.OpenEphysServer(program)
        ports = server.port, server.http_port
    samples_uv = np.random.default_rng(0).normal(0, 50, (RATE_HZ, CHANNELS)).astype(np.float32)
    samples_uv[:, 0] = STEP_UV * np.arange(RATE_HZ)
    fed, feed = [0], server.feed

    def counting(samples, words):
        fed[0] += len(samples)
        feed(samples, words)

    server.feed = counting
    with playing(server, samples_uv, 2 * (np.arange(RATE_HZ) % 3750 < 60)):
        pipe.send(ports)
        while pipe.recv():
            pipe.send((fed[0], program.record.harm))


def with_stimloop(driver, ports, folder, duration_s, pipe):
    from acquisition.config.experiment import load_experiment
    from acquisition.storage.folder import StoredSession
    from tests.helpers.dry_runs import Prepared

    keys, site = f'port = {ports[0]}, sync_channel = "DIGITAL-IN-02"', "A-001"
    if driver == "open-ephys":
        keys, site = f'port = {ports[0]}, http_port = {ports[1]}, sync_channel = "TTL2"', "CH2"
    (folder / "rig.toml").write_text(RIG.format(driver=driver, keys=keys, site=site))
    experiment = load_experiment("record", folder / "rig.toml", {"protocol.duration_s": duration_s})
    asked = []

    def ask_the_emulator(entry):
        """At the session's first and last event."""
        if not asked or hasattr(entry.event, "status"):
            pipe.send(True)
            asked.append(pipe.recv())

    with Prepared(experiment, folder / "session") as session:
        share = share_of_a_core(lambda: session.run([ask_the_emulator]))
    stored, (fed_before, _), (fed, harm) = StoredSession(session.folder), asked[0], asked[-1]
    counter = np.rint(stored.signal.read(0, 0, stored.signal.count) / STEP_UV)
    lost, fed = int(((np.diff(counter) - 1) % RATE_HZ).sum()), fed - fed_before
    # The count turns over each second, so only the emulator's total can show the loss of whole seconds.
    is_whole = stored.manifest.status == "completed" and not (lost or harm) and abs(len(counter) - fed) < RATE_HZ / 4
    remark = f"{stored.manifest.status}, {len(counter)} samples stored of {fed} made meanwhile, {lost} lost"
    return share, remark, is_whole


def looping(step, folder, duration_s):
    def work():
        end_s = time.perf_counter() + duration_s
        while time.perf_counter() < end_s:
            time.sleep(PAUSE_S)
            step(file)

    with (folder / "bare").open("wb", buffering=0) as file:
        return share_of_a_core(work), f"{file.tell() / 1e6:.0f} MB, no sync to disk", True


@contextlib.contextmanager
def rhx_waveforms(ports):
    names = [f"{port}-{number:03}" for port in "ab" for number in range(CHANNELS // 2)] + ["digital-in-02"]
    with socket.create_connection(("127.0.0.1", ports[0])) as commands:
        enabling = "".join(f"set {name}.tcpdataoutputenabled true;" for name in names)
        commands.sendall(f"{enabling}set tcpwaveformdatasocket.status pending;get runmode;".encode())
        commands.recv(99)
        with socket.create_connection(("127.0.0.1", ports[1])) as waveforms:
            yield waveforms


def with_a_dump_of_the_bytes(driver, ports, folder, duration_s, pipe):
    buffer = memoryview(bytearray(1 << 22))
    with rhx_waveforms(ports) as waveforms:
        return looping(lambda file: file.write(buffer[: waveforms.recv_into(buffer)]), folder, duration_s)


def with_a_bare_loop(driver, ports, folder, duration_s, pipe):
    """It writes float32 µV, and each sample's number or each block's first."""
    return (bare_rhx if driver == "intan-rhx" else bare_open_ephys)(ports, folder, duration_s)


def bare_rhx(ports, folder, duration_s):
    block = np.dtype([("magic", "<u4"), ("frames", [("stamp", "<u4"), ("words", "<u2", CHANNELS + 1)], 128)])
    buffer, held = memoryview(bytearray(1 << 22)), 0

    def step(file):
        nonlocal held
        count, held = divmod(held + waveforms.recv_into(buffer[held:]), block.itemsize)
        frames = np.frombuffer(buffer, block, count)["frames"]
        values = frames["words"].astype(np.float32)
        values -= 32768
        values *= STEP_UV
        file.write(values)
        file.write(frames["stamp"].copy())
        buffer[:held] = buffer[count * block.itemsize :][:held]

    with rhx_waveforms(ports) as waveforms:
        return looping(step, folder, duration_s)


def bare_open_ephys(ports, folder, duration_s):
    import zmq

    def step(file):
        payloads, firsts = [], set()
        with contextlib.suppress(zmq.Again):
            while True:
                _, header, payload = subscriber.recv_multipart(zmq.DONTWAIT)
                firsts.add(json.loads(header)["content"]["sample_num"])
                payloads.append(payload)
        file.write(b"".join([*payloads, np.array(sorted(firsts)).tobytes()]))

    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.rcvhwm = 0
        subscriber.subscribe(b"")
        subscriber.connect(f"tcp://127.0.0.1:{ports[0]}")
        return looping(step, folder, duration_s)


def measure(driver, receiver, duration_s):
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    server = context.Process(target=serve, args=(driver, far_end))
    server.start()
    try:
        with tempfile.TemporaryDirectory() as folder, context.Pool(1) as pool:
            share, remark, is_whole = pool.apply(receiver, (driver, pipe.recv(), Path(folder), duration_s, pipe))
    finally:
        pipe.send(False)
        server.join()
    print(f"  {receiver.__name__.replace('_', ' '):26}{100 * share:6.2f} % of a core ({remark})", flush=True)
    return share, is_whole


def main(duration_s):
    holds = True
    for driver, others in {"intan-rhx": [with_a_dump_of_the_bytes], "open-ephys": []}.items():
        print(f"{driver}: {CHANNELS} channels at {RATE_HZ} Hz, for {duration_s:g} s")
        ours, is_whole = measure(driver, with_stimloop, duration_s)
        ratios = [ours / measure(driver, receiver, duration_s)[0] for receiver in (with_a_bare_loop, *others)]
        print(f"  ratio {' and '.join(f'{ratio:.2f}' for ratio in ratios)}", flush=True)
        holds &= is_whole and ratios[0] <= MOST_RATIO
    sys.exit(not holds)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 60.0)
