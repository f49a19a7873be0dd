"""Rigs and sessions with the drivers for RHX and Open Ephys."""

import contextlib
import json
import subprocess
import sys
import threading

import edfio
import numpy as np
import pytest
from pynwb import NWBHDF5IO

from acquisition.config.experiment import load_experiment
from acquisition.config.rig import load_rig
from acquisition.gui.model.settings_edits import about, simulated_twin
from acquisition.live.signal_checks import program_warnings
from acquisition.readers import open_recording
from acquisition.report.methods import methods
from acquisition.storage.folder import StoredSession
from drivers import InputError
from drivers.arrivals import Arrivals
from drivers.clock import VirtualClock
from drivers.gaps import Gap
from drivers.losses import Losses
from drivers.numbered import NumberedAmplifier, Samples, Source
from drivers.program import Filter, Program
from tests.helpers.command import invoke
from tests.helpers.export_readers import table
from tests.helpers.program_mocks import MockRhx


def rig_file(folder, driver="intan-rhx", port=5000, sync="DIGITAL-IN-02", record="A-000"):
    (path := folder / "rig.toml").write_text(
        f'stimulator = {{driver = "manual"}}\n'
        f'amplifier = {{driver = "{driver}", port = {port}, sync_channel = "{sync}", reference = "screw"}}\n'
        f'sites = [{{name = "CA1", output = 1, record = "{record}", electrode = "mouse-twisted-wire"}}]\n'
        'subject = {id = "m1", species = "Mus musculus", sex = "M", age = "P80D"}\n'
    )
    return path


def test_check_neither_connects_nor_loads_a_network_library(tmp_path):
    code = (
        "import sys\nfrom acquisition.live.session import check, load_experiment\n"
        "for rig in sys.argv[1:]: check(load_experiment('nnei', rig, {}, 0))\n"
        "assert not {'zmq', 'pylsl'} & set(sys.modules)"
    )
    (tmp_path / "other").mkdir()
    with contextlib.closing(MockRhx()) as rhx:
        rigs = rig_file(tmp_path, port=rhx.port), rig_file(tmp_path / "other", "open-ephys", rhx.port, "TTL2", "CH1")
        subprocess.run([sys.executable, "-c", code, *rigs], check=True)
    assert rhx.clients == 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sites.0.record": "CA1 left"}, "native names"),
        ({"amplifier.sync_channel": "DIGITAL-IN-2"}, "native names"),
        ({"sites.0.record": "ANALOG-IN-1"}, "only if amplifier.channels"),
        ({"amplifier.sync_bit": 1}, "a channel of its own"),
        ({"amplifier.stream": "x"}, "unknown key 'amplifier.stream'"),
        ({"amplifier.host": "a/b"}, "amplifier.host.*no port or space"),
        ({"amplifier.driver": "intan"}, "Drivers found: intan-rhx, lsl, open-ephys, simulated"),
    ],
)
def test_a_slip_in_the_rig_is_found_without_connecting(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_rig(rig_file(tmp_path), keys)


def test_another_driver_gets_the_shared_keys_but_not_the_address(tmp_path):
    rig = rig_file(tmp_path, port=5010)
    other = load_rig(rig, {"amplifier.driver": "open-ephys"}).amplifier
    assert (other.port, other.reference) == (5556, "screw")
    assert load_rig(rig, {"amplifier.driver": "intan-rhx"}).amplifier.port == 5010


def test_the_sites_are_recorded_beside_the_listed_channels_and_the_rig_can_be_rehearsed(tmp_path):
    experiment = load_experiment("nnei", rig_file(tmp_path), {"rig.amplifier.channels": ["A-003"]}, 0)
    assert experiment.rig.amplifier_with_sites.named_channels == ["A-003", "A-000", "DIGITAL-IN-02"]
    assert "intan-rhx on 127.0.0.1:5000" in about(experiment.rig) and simulated_twin(experiment).is_dry_run


def test_only_a_filter_that_spoils_the_measure_is_warned_of():
    harmless = Program("P", (Filter("high-pass", 1.166, "DSP"), Filter("low-pass", 7500, "analog")))
    assert list(program_warnings(harmless)) == list(program_warnings(Program("P"))) == []
    for each in (Filter("high-pass", 300, "band"), Filter("low-pass", 100, "band"), Filter("notch", 50, "software")):
        (text,) = program_warnings(Program("P", (*harmless.filters, each)))
        assert f"{each.kind} at {each.hz} Hz" in text


def test_jitter_a_stall_and_drift_make_no_gap_and_one_lost_sample_makes_one():
    class Scripted(NumberedAmplifier):
        def open(self):
            return Source("scripted", 1000, [("x", "")])

        def receive(self, timeout_s):
            return [waiting.pop()] if waiting else []

        def release(self):
            pass

    waiting, clock, rng, gaps, count = [], VirtualClock(), np.random.default_rng(0), [], 0
    with contextlib.closing(Scripted(None, clock)) as amplifier:
        amplifier.connect()
        losses = Losses(1000, arrivals := Arrivals(1000, 0.0), None)
        for first in range(0, 200_000, 250):
            due_s = (first + 250) / 1000 * 1.001 + rng.uniform(0, 0.1) + 3 * (first == 50_000)
            clock.sleep(max(0.0, due_s - clock.now()))
            numbers = 2**32 - 100_000 + np.arange(first + (first == 150_000), first + 250)
            waiting.append(Samples(numbers, np.zeros((len(numbers), 1))))
            block = amplifier.read(0)
            count += len(numbers)
            arrivals.add(count, clock.now() - block.stamps_s[-1] - amplifier.clock_offset_s(), clock.now())
            gaps += losses.feed(block, count, clock.now())
    assert gaps + losses.finish() == [Gap(150_000, 0.001)]
    assert arrivals.jumps == 0 and 0 <= arrivals.age_s < 0.1  # though the clocks have parted by 0.2 s


def test_a_session_keeps_the_gap_and_the_filters_and_uses_no_lsl(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    folder = tmp_path / "session"

    def play(rhx):
        sent = 0
        while not ended.wait(0.032):
            if rhx.status == "Connected" and rhx.stamp:
                sent += (folder / "manifest.json").exists()
                if sent == 20:
                    rhx.stamp += 128
                    rhx.values["notchfilterfreqhertz"] = "50"
                with contextlib.suppress(OSError, AttributeError):
                    rhx.send()

    with contextlib.closing(MockRhx(sampleratehertz="4000", playback="True")) as rhx:
        ended, player = threading.Event(), threading.Thread(target=play, args=(rhx,))
        player.start()
        rig = rig_file(tmp_path, port=rhx.port)
        try:
            result = invoke("run", "record", "--rig", rig, "--set", "protocol.duration_s=2", "--out", folder, "--json")
        finally:
            ended.set()
            player.join()
    results, session = json.loads(result.stdout), StoredSession(folder)
    assert results["status"] == "completed" and results["simulated"]
    (gap,) = open_recording(folder).signal("A-000").gaps
    steps = np.diff(session.trace("A-000").read(0, session.signal.count) / 0.195).round() % 1000
    assert gap.missing_s == 128 / 4000 and np.flatnonzero(steps != 1).tolist() == [gap.sample - 1]
    for words in ("sending a replayed file", "were changed", "rings after each pulse"):
        assert sum(words in text for text in results["warnings"]) == 1
    told = methods(session, results)
    assert (
        "Intan RHX 3.5.0" in told and "high-pass at 1.166 Hz" in told and "notch at 50 Hz" in told.split("its end")[1]
    )

    for kind, out in (("edf", "s.edf"), ("nwb", "s.nwb"), ("bids", "bids")):
        assert invoke("export", folder, "--to", kind, "--out", tmp_path / out).exit_code == 0
    prefiltering = [each.prefiltering for each in edfio.read_edf(tmp_path / "s.edf").signals]
    assert prefiltering == ["HP:1.166Hz LP:7603.77Hz"] * 2 + [""]
    with NWBHDF5IO(tmp_path / "s.nwb") as file:
        assert "low-pass at 7604 Hz" in file.read().acquisition["ElectricalSeries"].filtering
    assert table(next(tmp_path.glob("bids/**/*_channels.tsv")))[0]["low_cutoff"] == "1.166"
