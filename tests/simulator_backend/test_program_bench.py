"""The virtual bench behind Intan RHX and Open Ephys, on a clock that the test moves."""

import contextlib
import itertools
import json
import socket
import subprocess
import tomllib

import numpy as np
import pytest

from acquisition.cli.simulate import open_bench
from acquisition.config.rig import load_rig
from acquisition.live.simulation import build_bench
from drivers.errors import InputError
from simulator_backend import virtual_bench
from simulator_backend.emulators.open_ephys_http import respond
from tests.helpers.command import PATIENCE_S, invoke, sets, started
from tests.simulator_backend.test_rhx_emulator import frames, is_refused
from tests.simulator_backend.test_senders import pulsed


def rig_of(sender, *options, **faults):
    overrides = {"simulation.sender": sender, "simulation.sender_options": list(options)}
    return load_rig("sim-mouse", overrides | {f"faults.{key}": value for key, value in faults.items()})


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.delattr(virtual_bench, "load_pylsl")
    with contextlib.ExitStack() as stack:

        def open_one(rig):
            virtual = stack.enter_context(open_bench(rig, tmp_path / "rig.toml", 0))
            pulsed(virtual.bench)
            virtual._clock_s = itertools.count(0, 0.05).__next__
            return virtual, tomllib.loads((tmp_path / "rig.toml").read_text("utf-8"))

        yield open_one


def truth(rig, count):
    """The site's signal and the sync, from a bench that has no sender behind it."""
    return pulsed(build_bench(rig, 0)).run_until(5)[0][:count].T


def hear_rhx(virtual, table, until_s):
    rhx, data = virtual.server.rhx, bytearray()
    rhx.user_sets("DSPEnabled", False)
    with socket.create_connection(("127.0.0.1", table["amplifier"]["port"])) as commands:
        virtual.server.poll()
        commands.sendall(
            f"execute clearalldataoutputs;set {table['sites'][0]['record']}.tcpdataoutputenabled true;"
            f"set {table['amplifier']['sync_channel']}.tcpdataoutputenabled true;set tcpnumberdatablocksperwrite 1;"
            "set tcpwaveformdatasocket.status pending;get synthetic;set runmode run".encode()
        )
        while rhx.run_mode == "Stop":
            virtual.server.poll()
        assert commands.recv(99) == b"Return: Synthetic True"
    with socket.create_connection(("127.0.0.1", rhx.waveforms.number)) as line:
        virtual.server.poll()
        virtual.serve(lambda now_s: now_s > until_s)
        virtual.server.close()
        while more := line.recv(1 << 20):
            data += more
    return frames(bytes(data), 2)


def test_rhx_sends_the_benchs_signal_and_sync_and_loses_one_whole_block(opened):
    rig = rig_of("intan-rhx", gaps_at_s=[0.5], gap_s=0.001)
    virtual, table = opened(rig)
    assert table["amplifier"] == {
        **{"driver": "intan-rhx", "host": "127.0.0.1", "port": virtual.server.port, "sync_channel": "DIGITAL-IN-02"},
        **{"mains_hz": 50, "loopback": True, "reference": "", "publish_markers": True},
    }
    assert table["sites"][0]["record"] == "A-000"
    times, words = hear_rhx(virtual, table, 2.5)
    assert sorted(np.diff(times))[-2:] == [1, 129]
    numbers = times + 3 * 128  # the blocks of the bench's first 0.1 s went to nobody
    signal_uv, sync_v = truth(rig, numbers[-1] + 1)[:, numbers]
    assert np.abs(0.195 * (words[:, 0] - 32768) - signal_uv).max() < 0.1
    assert sync_v.any() and np.array_equal(words[:, 1] >> 1, sync_v > 0) and set(words[:, 1] & 1) == {0, 1}


def test_rhx_restarts_and_stalls(opened):
    times, _ = hear_rhx(*opened(rig_of("intan-rhx", clock_jump_at_s=0.4, stall_at_s=0.7)), 1.2)
    assert (times == 0).sum() == 2 and len(times) / 5000 == pytest.approx(0.6, abs=0.03)


def test_open_ephys_sends_the_benchs_signal_and_sync_and_loses_one_whole_block(opened):
    rig = rig_of("open-ephys", gaps_at_s=[0.5], gap_s=0.0001)
    virtual, table = opened(rig)
    server, messages = virtual.server, []
    assert table["amplifier"] == {
        **{"driver": "open-ephys", "host": "127.0.0.1", "port": server.port, "http_port": server.http_port},
        **{"sync_channel": "TTL2", "mains_hz": 50, "loopback": True, "reference": "", "publish_markers": True},
    }
    assert respond(server.gui, "GET", "/api/processors")[1]["processors"][0]["name"] == "File Reader"
    server._publish = lambda: messages.extend(server.gui.take_messages())
    virtual.serve(lambda now_s: now_s > 2.5)
    heard = [(json.loads(header).get("content", {}), payload) for _, header, payload in messages]
    blocks = [(content, payload) for content, payload in heard if content.get("channel_name") == "CH1"]
    numbers = np.concatenate([content["sample_num"] + np.arange(content["num_samples"]) for content, _ in blocks])
    sent_uv = np.frombuffer(b"".join(payload for _, payload in blocks), "<f4")
    signal_uv, sync_v = truth(rig, 25_000)
    (first,) = np.flatnonzero(signal_uv == sent_uv[0])
    assert (np.diff(numbers) > 1).sum() == 1 and np.array_equal(sent_uv, signal_uv[first + numbers])
    rises = [content["sample_num"] for content, payload in heard if "source_node" in content and payload[:2] == b"\1\1"]
    assert rises and rises == numbers[1:][np.diff(sync_v[first + numbers]) > 0].tolist()


def test_the_options_set_the_programs_up(opened):
    virtual, table = opened(rig_of("intan-rhx", "3.4", "usb2", "recording", "notch-60"))
    rhx = virtual.server.rhx
    assert [rhx.run_mode, *map(rhx.value, ["Version", "Type", "NotchFilterFreqHertz"])] == [
        *["Record", "3.4.0", "ControllerRecordUSB2", "60"]
    ]
    assert table["amplifier"]["sync_channel"] == "DIGITAL-IN-01"
    assert rig_of("intan-rhx", "rhs").simulation.rate_hz == 20_000
    odd_rate = load_rig("sim-mouse", {"simulation.sender": "intan-rhx", "simulation.rate_hz": 3333})
    assert opened(odd_rate)[0].bench.rate_hz == 10_000 / 3
    gui = opened(rig_of("open-ephys", "0.6", "no-names", "recording", "bandpass", "phase-detector"))[0].server.gui
    assert (gui.mode, gui.setup.version, gui.setup.sends_names) == ("RECORD", "0.6", False)
    assert [each.name for each in gui.setup.upstream[:2]] == ["Bandpass Filter", "Phase Detector"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"simulation.rate_hz": 2048}, "Set rate_hz to one of: 1000, 1250"),
        ({"simulation.sender_options": ["bandpass"]}, "no option 'bandpass'. Its sender_options are: 3.4"),
        ({"simulation.sender_options": ["usb2", "rhs"]}, "only one of usb2 and rhs"),
        ({"simulation.sender": "biosemi", "simulation.sender_options": ["rhs"]}, "only for the senders intan-rhx"),
        ({"faults.nan_at_s": [1]}, "never NaN"),
    ],
)
def test_what_the_program_cannot_do_is_refused(opened, overrides, message):
    with pytest.raises(InputError, match=message):
        opened(load_rig("sim-mouse", {"simulation.sender": "intan-rhx"} | overrides))


def test_a_dry_run_is_sent_to_the_virtual_bench(tmp_path):
    result = invoke(
        "run", "record", "--rig", "sim-mouse", "--out", tmp_path, *sets(rig__simulation__sender="intan-rhx")
    )
    assert result.exit_code == 2 and "simulate --sender intan-rhx" in " ".join(result.stderr.split())
    assert not list(tmp_path.iterdir())


def test_enter_clicks_connect(tmp_path):
    command = ("simulate", "--rig", "sim-mouse", "--rig-out", tmp_path / "rig.toml", "--sender", "intan-rhx")
    with started(*command, stdin=subprocess.PIPE) as process:
        assert "press Enter" in [process.stdout.readline() for _ in range(3)][1]
        port = tomllib.loads((tmp_path / "rig.toml").read_text("utf-8"))["amplifier"]["port"]
        for _ in range(2):
            with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as line:
                line.sendall(b"get runmode")
                assert line.recv(99) == b"Return: RunMode Stop"
            assert is_refused(port)
            print(file=process.stdin, flush=True)
            assert process.stdout.readline() == "Clicked Connect.\n"
