"""The CPU that acquiring and recording take, beside mne-lsl and beside a bare loop. Needs ``pip install mne-lsl``.

The sender and each receiver are processes of their own. The last channel counts samples, which shows any loss.
"""

import multiprocessing
import os
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np

from drivers.lsl.library import LOOPBACK_CONFIG, load_pylsl

DURATION_S = 30
RIG = """
[stimulator]
driver = "manual"
[amplifier]
driver = "lsl"
stream = "{name}"
counter_channel = "{channels}"
loopback = true
[[sites]]
name = "CA1"
record = "1"
electrode = "mouse-twisted-wire"
"""


def send(name, channels, rate_hz, ended):
    pylsl = load_pylsl(loopback=True)
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", channels, rate_hz, "float32", name), max_buffered=10)
    chunk = np.random.default_rng(0).standard_normal((round(rate_hz / 100), channels), dtype=np.float32)
    start_s = pylsl.local_clock()
    for count in range(0, 5 * DURATION_S * rate_hz, len(chunk)):
        due_s = start_s + (count + len(chunk)) / rate_hz
        if ended.wait(max(0, due_s - pylsl.local_clock())):
            return
        chunk[:, -1] = np.arange(count, count + len(chunk))
        outlet.push_chunk(chunk, due_s)


def share_of_a_core(work):
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    work()
    return (time.process_time() - cpu_s) / (time.perf_counter() - wall_s)


def with_stimloop(name, channels, folder):
    from acquisition.config.experiment import load_experiment
    from acquisition.storage.folder import StoredSession
    from tests.helpers.dry_runs import Prepared

    (folder / "rig.toml").write_text(RIG.format(name=name, channels=channels))
    experiment = load_experiment("record", folder / "rig.toml", {"protocol.duration_s": DURATION_S})
    with Prepared(experiment, folder / "session") as session:
        share = share_of_a_core(session.run)
    stored = StoredSession(session.folder)
    counter = stored.signal.read(channels - 1, 0, stored.signal.count)
    lost = int(np.abs(np.diff(counter) - 1).sum())
    return share, f"{stored.manifest.status}, {len(counter)} samples stored, {lost} lost"


def with_mne_lsl(name, channels, folder):
    import mne_lsl

    # It has its own copy of liblsl, so it needs its own proof of being on loopback.
    guard = mne_lsl.lsl.StreamOutlet(mne_lsl.lsl.StreamInfo(f"{name}-guard", "guard", 1, 0, "int8", name))
    assert guard.get_sinfo().session_id == "loopback-test"
    del guard
    mne_lsl.set_log_level("ERROR")
    stream = mne_lsl.stream.StreamLSL(10, name=name).connect(timeout=5)
    share = share_of_a_core(lambda: time.sleep(DURATION_S))
    stream.disconnect()
    return share, f"mne-lsl {mne_lsl.__version__}"


def with_a_bare_loop(name, channels, folder):
    pylsl = load_pylsl(loopback=True)
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=10)[0], max_buflen=10)
    inlet.info(5)
    inlet.open_stream(5)

    def pull_and_write():
        end_s = time.perf_counter() + DURATION_S
        with (folder / "bare").open("wb", buffering=0) as file:
            while time.perf_counter() < end_s:
                time.sleep(0.02)
                samples, stamps_s = inlet.pull_chunk(0.0, 8192, as_numpy=True)
                file.write(samples)
                file.write(np.asarray(stamps_s))

    return share_of_a_core(pull_and_write), "no sync to disk"


def measure(receiver, channels, rate_hz):
    context, name = multiprocessing.get_context("spawn"), f"load-{uuid.uuid4().hex}"
    ended = context.Event()
    sender = context.Process(target=send, args=(name, channels, rate_hz, ended))
    sender.start()
    try:
        with tempfile.TemporaryDirectory() as folder, context.Pool(1) as pool:
            share, remark = pool.apply(receiver, (name, channels, Path(folder)))
    finally:
        ended.set()
        sender.join()
    print(f"  {receiver.__name__.replace('_', ' '):18}{100 * share:6.1f} % of a core ({remark})", flush=True)
    return share


def main():
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "lsl_api.cfg")
        config.write_text(LOOPBACK_CONFIG)
        os.environ["LSLAPICFG"] = str(config)
        for channels, rate_hz, peer in [(256, 2048, with_mne_lsl), (384, 30_000, with_a_bare_loop)]:
            print(f"{channels} channels at {rate_hz} Hz, for {DURATION_S} s")
            ours, theirs = (measure(receiver, channels, rate_hz) for receiver in (with_stimloop, peer))
            print(f"  ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
