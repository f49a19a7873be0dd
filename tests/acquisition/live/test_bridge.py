"""The bridge between the emulated programs and the LSL driver."""

import contextlib
import json
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.cli.bridge import open_bridge
from acquisition.config.experiment import load_experiment
from acquisition.config.rig import load_rig
from acquisition.config.settings_files import PRESETS
from acquisition.live.devices import make_amplifier
from acquisition.readers import open_recording
from acquisition.report.methods import methods
from acquisition.storage.folder import StoredSession
from drivers.amplifier import Block, StreamDescription
from drivers.arrivals import Arrivals
from drivers.clock import SystemClock, VirtualClock
from drivers.errors import DeviceError
from drivers.losses import Losses
from drivers.lsl import discovery
from drivers.lsl.bridge import Bridge
from simulator_backend.emulators.open_ephys import OpenEphysEmulator
from simulator_backend.emulators.open_ephys_chain import OpenEphysSetup
from simulator_backend.emulators.open_ephys_server import OpenEphysServer
from simulator_backend.emulators.rhx import RhxEmulator
from simulator_backend.emulators.rhx_controllers import RhxSetup
from simulator_backend.emulators.rhx_server import RhxServer
from tests.helpers.command import PATIENCE_S, invoke, started, wait_for
from tests.helpers.dry_runs import Prepared

RATE_HZ, BLOCK = 4000, 128


@pytest.fixture(autouse=True)
def _quick_search(monkeypatch):
    monkeypatch.setattr(discovery, "_SEARCH_S", 0.3)
    monkeypatch.setattr(discovery, "_SEARCHES", 30)


def rig_file(folder, amplifier, record, stimulator='driver = "manual"'):
    (path := folder / "rig.toml").write_text(
        f"stimulator = {{{stimulator}}}\n"
        f'amplifier = {{{amplifier}, loopback = true, reference = "screw", mains_hz = 60}}\n'
        f'sites = [{{name = "CA1", output = 1, record = "{record}", electrode = "mouse-twisted-wire"}}]\n'
        'subject = {id = "m1", species = "Mus musculus"}\nlimits = {allow_dc = true}\n'
    )
    return path


@contextlib.contextmanager
def playing(server, channels, before_block=lambda: None):
    """In real time. Each channel is a saw of 100 steps of 1.95 µV, and the second line is high at its start."""

    def play():
        began_s, count = time.monotonic(), 0
        while not ended.wait(0.002):
            server.poll()
            if count + BLOCK <= (time.monotonic() - began_s) * RATE_HZ:
                with server.lock:
                    lost = before_block() or 0
                    steps = (count + lost + np.arange(BLOCK)) % 100
                    server.feed(np.tile(1.95 * steps[:, None], channels), 2 * (steps < 3).astype(np.uint64))
                count += lost + BLOCK

    ended = threading.Event()
    with contextlib.closing(server), ThreadPoolExecutor(1) as pool:
        player = pool.submit(play)
        try:
            yield
        finally:
            ended.set()
            player.result()


@contextlib.contextmanager
def bridging(rig, rig_out):
    """Yields how it ended, as a future, and the warnings that it printed."""
    ended, printed = threading.Event(), []
    with open_bridge(load_rig(rig), rig_out) as opened, ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(opened.serve, ended.is_set, printed.append), printed
        finally:
            ended.set()


def running_rhx(folder, first=0, **rig):
    rhx = RhxEmulator(RhxSetup(RATE_HZ, headstages={"A": 2}))
    rhx.user_sets("DSPEnabled", False)
    rhx.user_sets("TCPNumberDataBlocksPerWrite", 1)
    rhx.user_starts("Run", first)
    server = RhxServer(rhx)
    keys = f'driver = "intan-rhx", port = {server.port}, sync_channel = "DIGITAL-IN-02"'
    return server, rig_file(folder, keys, "A-000", **rig)


def read_on(amplifier, until):
    blocks, deadline_s = [], time.monotonic() + PATIENCE_S
    while not until(blocks):
        assert time.monotonic() < deadline_s
        blocks += filter(None, [amplifier.read(0.02)])
    return blocks


def test_a_session_gets_the_signal_the_sync_one_exact_gap_and_a_changed_notch(tmp_path):
    server, rig = running_rhx(tmp_path, first=3 * 10**9)  # far beyond what a float32 can count
    rhx, folder, blocks = server.rhx, tmp_path / "session", []

    def before_block():
        blocks.extend([None] * (folder / "manifest.json").exists())
        if len(blocks) == 25:
            rhx.user_sets("NotchFilterFreqHertz", "50")
        rhx.lose(lost := 1 * (len(blocks) == 15))
        return lost

    with playing(server, 2, before_block), bridging(rig, tmp_path / "out.toml"):
        arguments = ("--set", "protocol.duration_s=2.2", "--out", folder, "--json")
        results = json.loads(invoke("run", "record", "--rig", tmp_path / "out.toml", *arguments).stdout)
    session = StoredSession(folder)
    assert results["status"] == "completed" and results["simulated"] and rhx.run_mode == "Run"
    (gap,) = open_recording(folder).signal("A-000").gaps
    assert gap.missing_s == pytest.approx(1 / RATE_HZ)
    counts = session.trace("SampleCounter").read(0, session.signal.count)
    assert np.flatnonzero(np.diff(counts) != 1).tolist() == [gap.sample - 1]
    signal_uv, sync = (session.trace(name).read(0, gap.sample) for name in ("A-000", "DIGITAL-IN-02"))
    steps = (signal_uv / 1.95).round()
    assert np.allclose(signal_uv, 1.95 * steps, atol=1e-3) and set(np.diff(steps)) == {1, -99}
    assert np.array_equal(sync, steps < 3) and session.trace("A-000").unit == "microvolts"
    for words in ("sending demo data", "were changed", "rings after each pulse"):
        assert sum(words in text for text in results["warnings"]) == 1
    told = methods(session, results)
    assert "Intan RHX 3.5.0" in told and "notch at 50 Hz" in told.split("its end")[1]


@pytest.mark.parametrize("lost", [0, 1, 30_000, 1_500_000])
@pytest.mark.parametrize("before_wrap", [0, 1, 9000])
def test_a_loss_at_the_counters_wrap_is_one_exact_gap_while_the_clocks_drift(lost, before_wrap):
    clock, pushed, rng = VirtualClock(), [], np.random.default_rng(0)
    amplifier = SimpleNamespace(clock_offset_s=lambda: 1e-4 * clock.now() + rng.uniform(0, 0.02), now_s=clock.now)
    stream = StreamDescription("s", 30_000, ("x",), ("microvolts",), (1.0,), np.dtype("f4"), "")
    with contextlib.closing(Bridge(amplifier, stream, "wrap", loopback=True)) as bridge:
        bridge._pylsl = SimpleNamespace(local_clock=lambda: clock.now() + 500)
        bridge._signal = SimpleNamespace(have_consumers=lambda: True, push_chunk=lambda *each: pushed.append(each))
        losses, gaps = Losses(30_000, arrivals := Arrivals(30_000, 0.0), 1), []
        for first in range(0, 120_000, 3000):
            passed = first + lost * (first >= 60_000) + np.arange(3000)
            clock.sleep(passed[-1] / 30_000 - clock.now())
            numbers = 300 * 2**24 - before_wrap - 60_000 + passed
            bridge._push(Block(first, np.zeros((3000, 1)), passed / 30_000, numbers))
            rows, stamps_s = pushed[-1]
            arrivals.add(first + 3000, age_s := clock.now() + 500 - stamps_s[-1], clock.now())
            gaps += losses.feed(Block(first, rows, np.array(stamps_s)), first + 3000, clock.now())
            assert abs(age_s) < 0.03
    found = [(gap.sample, gap.missing_s * 30_000) for gap in gaps + losses.finish()]
    assert found == [(60_000, pytest.approx(lost, abs=0.01))] * bool(lost)


def test_a_lost_event_and_a_restart_reach_the_session_and_the_next_bridge_is_not_joined_unseen(tmp_path):
    gui = OpenEphysEmulator(OpenEphysSetup(("CH1", "ADC1"), RATE_HZ, block_s=None))
    gui.user_starts()
    server, out = OpenEphysServer(gui), tmp_path / "out.toml"
    keys = f'driver = "open-ephys", port = {server.port}, http_port = {server.http_port}, sync_channel = "TTL2"'
    rig = rig_file(tmp_path, keys, "CH1")
    with playing(server, 2), contextlib.ExitStack() as stack:
        with bridging(rig, out) as (ending, printed):
            written = out.read_text()
            session = stack.enter_context(Prepared(load_experiment("record", out, {}, 0), tmp_path / "session"))
            amplifier, stream = session.devices.amplifier, session.connection.stream
            assert stream.channels == ("CH1", "ADC1", "TTL2", "SampleCounter") and stream.simulated
            assert stream.units == ("microvolts", "volts", "", "") and amplifier.program.imitation == "a replayed file"
            assert not [each for each in discovery.find_streams(loopback=True) if each.name.endswith("-status")]
            with server.lock:
                gui.lose_messages(1)  # each block begins with an edge
            (text,) = read_on(amplifier, lambda blocks: blocks and blocks[-1].warnings)[-1].warnings
            assert "a pulse may be missing on TTL2" in text
            with server.lock:
                gui.user_stops()
                gui.user_starts()
            with pytest.raises(DeviceError, match=r"count went back.*bridge' again"):
                read_on(amplifier, lambda _: False)
            assert isinstance(ending.exception(), DeviceError) and printed == [text]
        with bridging(rig, out):
            assert out.read_text() == written
            ids = {each.source_id for each in discovery.find_streams(loopback=True) if each.name == stream.name}
            assert not any(f">{each}<" in stream.xml for each in ids)  # by which liblsl would reconnect
            with pytest.raises(DeviceError):
                session.run()
    assert not (tmp_path / "session").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGQUIT", "SIGKILL"])
def test_the_command_keeps_the_rig_and_its_end_fails_a_session_and_leaves_rhx_running(tmp_path, name):
    stimulator = f'driver = "pulsepal", port = "{tmp_path / "no-port"}", isolator_ua_per_v = 10'
    (server, rig), out = running_rhx(tmp_path, stimulator=stimulator), tmp_path / "out.toml"
    with playing(server, 2), started("bridge", "--rig", rig, "--rig-out", out) as process:
        wait_for(process, out, "loopback")
        direct, bridged = load_rig(rig), load_rig(out)
        assert bridged.model_copy(update={"amplifier": direct.amplifier}) == direct
        kept = {"loopback": True, "sync_channel": "DIGITAL-IN-02", "mains_hz": 60, "publish_markers": False}
        assert bridged.amplifier.as_table().items() >= (kept | {"counter_channel": "SampleCounter"}).items()
        with contextlib.closing(make_amplifier(bridged, SystemClock())) as amplifier:
            amplifier.connect()
            process.send_signal(signal.SIGTSTP)
            process.send_signal(getattr(signal, name))
            with pytest.raises(DeviceError, match=r"The bridge (was|has) ended"):
                read_on(amplifier, lambda _: False)
        assert process.wait(PATIENCE_S) == (0 if name == "SIGQUIT" else -9)
    assert server.rhx.run_mode == "Run" and not server.rhx.record.harm


def test_a_refusal_leaves_the_click_unused_and_the_users_file_whole(tmp_path):
    server, rig = running_rhx(tmp_path)
    text, out = rig.read_text(), tmp_path / "out.toml"
    cases = [
        ("sim-mouse", out, "This rig is simulated"),
        (PRESETS / "pulsepal-lsl.toml", out, 'this rig has "lsl"'),
        (rig, rig, "was not written by this command"),
    ]
    with contextlib.closing(server):
        for given, written, cause in cases:
            result = invoke("bridge", "--rig", given, "--rig-out", written, "--set", "rig.amplifier.loopback=true")
            assert result.exit_code == 2 and cause in result.stderr
        server.poll()
        assert server.rhx.commands.status == "Pending" and rig.read_text() == text and not out.exists()
