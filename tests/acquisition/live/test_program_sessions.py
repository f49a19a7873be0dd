"""The drivers for RHX and Open Ephys against the emulators, which were written apart from them."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from acquisition.config.experiment import load_experiment
from acquisition.live.session import Session
from acquisition.storage.continuation import load_continuation
from drivers import DeviceError, InputError
from drivers.clock import SystemClock, VirtualClock
from drivers.intan_rhx.driver import IntanRhx, RhxSettings
from drivers.intan_rhx.own_run import OwnRun
from drivers.open_ephys.driver import OpenEphys, OpenEphysSettings
from protocols.control import Control
from simulator_backend.emulators.open_ephys import OpenEphysEmulator
from simulator_backend.emulators.open_ephys_chain import OpenEphysSetup, board
from simulator_backend.emulators.open_ephys_server import OpenEphysServer
from simulator_backend.emulators.rhx import RhxEmulator
from simulator_backend.emulators.rhx_controllers import USB2, USB3, RhxSetup
from simulator_backend.emulators.rhx_server import RhxServer
from simulator_backend.emulators.serving import playing
from simulator_backend.senders.programs import PROGRAMS
from tests.acquisition.live.test_programs import rig_file
from tests.helpers.dry_runs import Prepared
from tests.helpers.program_sessions import dry_run, nnei_through

SHORT = {
    "baseline_s": 1,
    "frequency_hz": 10,
    "pulses": 16,  # with 10, chance would change the course of one ramp in four
    "rest_s": 1,
    "trains": 1,
    "ramp__start_ua": 2.2,
    "ramp__step_ua": 0.5,
}


def test_nnei_completes_through_both_programs_with_one_dropped_block_as_one_gap(tmp_path):
    settings = {f"protocol__{key}": value for key, value in SHORT.items()}

    def through(sender):
        (folder := tmp_path / sender).mkdir()
        return nnei_through(sender, folder, {}, settings, after_pulses=32, periods=16)  # in the rest after the control

    with ThreadPoolExecutor() as pool:
        trials = list(pool.map(through, PROGRAMS))
    dry = dry_run("intan-rhx", {}, settings)
    assert [trial.disagreements(dry, dry) for trial in trials] == [[], []]


@contextlib.contextmanager
def rhx_and_driver(mode, controller=USB3, headstages=None, **keys):
    rhx = RhxEmulator(RhxSetup(20_000, controller=controller, headstages=headstages or {"A": 4}))
    if mode != "Stop":
        rhx.user_starts(mode)
    server = RhxServer(rhx)
    settings = RhxSettings(driver="intan-rhx", port=server.port, sync_channel="DIGITAL-IN-02", **keys)
    samples_uv = np.zeros((100, sum(rhx.setup.headstages.values())))
    with playing(server, samples_uv), contextlib.closing(IntanRhx(settings, SystemClock())) as amplifier:
        yield server, amplifier


@pytest.mark.parametrize(
    ("found", "users_next", "left"),
    [("Stop", None, "Stop"), ("Run", None, "Run"), ("Stop", "Run", "Run"), ("Stop", "Record", "Record")],
)
def test_only_a_run_that_the_driver_started_is_stopped(found, users_next, left):
    with rhx_and_driver(found) as (server, amplifier):
        amplifier.connect()
        if users_next:
            with server.lock:
                server.rhx.user_stops()
                server.rhx.user_starts(users_next)
    assert server.rhx.run_mode == left and not server.rhx.record.harm


@pytest.mark.parametrize("skipped", [0, 6400])
def test_a_run_of_the_users_is_left_though_its_count_does_not_restart(skipped):
    clock = VirtualClock()
    run = OwnRun(20_000, clock.now())

    def goes_on(first, pause_s=0.0):
        clock.sleep(0.0064 + pause_s)
        run.count(first + np.arange(128), clock.now())
        return run.keeps_pace and not run.is_in_doubt

    assert all(goes_on(first) for first in range(0, 1280, 128))
    assert not goes_on(1280 + skipped, 0.32) and not goes_on(1408 + skipped)


def test_a_run_of_the_users_is_left_if_the_drivers_own_start_failed():
    with rhx_and_driver("Stop") as (server, amplifier), ThreadPoolExecutor(1) as pool:
        rhx, obey = server.rhx, server.rhx._change_mode
        rhx._change_mode = lambda mode: obey(mode) if mode == "Stop" else "Not now"
        connecting, requests = pool.submit(amplifier.connect), rhx.record.requests
        assert eventually(lambda: "set runmode run" in list(requests)[:-1])
        with server.lock:
            rhx.user_starts("Run")
        connecting.result()
    assert rhx.run_mode == "Run" and not rhx.record.harm


def test_one_output_in_the_place_of_another_is_a_fault():
    with rhx_and_driver("Run", channels=["A-000"]) as (server, amplifier):
        amplifier.connect()
        amplifier.watch(0)
        with server.lock:
            server.rhx.user_sets("A-000.TCPDataOutputEnabled", False)
            server.rhx.user_sets("A-001.TCPDataOutputEnabled", True)
        with pytest.raises(DeviceError, match="another signal in its place"):
            amplifier.watch(0)


@pytest.mark.parametrize(
    ("controller", "headstages", "keys", "ports"),
    [
        (USB2, {"A": 1}, {}, "abcd"),
        (USB3, {"A": 1}, {"channels": ["A-000"]}, "abcd"),
        (USB3, {"A": 1}, {}, "abcde"),
        (USB3, {"H": 1}, {}, "abcdefgh"),
    ],
)
def test_a_port_that_the_controller_may_lack_is_asked_only_at_need(controller, headstages, keys, ports):
    with rhx_and_driver("Run", controller, headstages, **keys) as (server, amplifier):
        assert amplifier.connect().channels == (f"{next(iter(headstages))}-000", "DIGITAL-IN-02")
    assert "".join(each[4] for each in server.rhx.record.requests if "numberamplifier" in each) == ports


def eventually(condition):
    return any(condition() or time.sleep(0.01) for _ in range(1000))


def test_a_restart_before_the_operator_confirms_leaves_no_folder(tmp_path):
    with rhx_and_driver("Run") as (server, _):
        experiment = load_experiment("record", rig_file(tmp_path, port=server.port), {}, 0)
        with Prepared(experiment, tmp_path / "session") as session:
            with server.lock:
                server.rhx.user_stops()
                server.rhx.user_starts("Record")
            assert eventually(lambda: session.devices.amplifier._failure)
            with pytest.raises(DeviceError, match="restarted"):
                session.run()
    assert not (tmp_path / "session").exists() and server.rhx.run_mode == "Record"


def test_a_session_is_not_continued_through_other_filters_or_on_a_demo(tmp_path):
    folder = tmp_path / "session"
    with rhx_and_driver("Run") as (server, _):
        experiment = load_experiment("nnei", rig_file(tmp_path, port=server.port), {}, 0)
        with Prepared(experiment, folder) as session:
            session.control.stop()
            session.run()
            continuing = partial(Session, folder=tmp_path / "next", control=Control())
            same, moved = (load_continuation(folder, None, {}, is_moved=each) for each in (False, True))
            connection = session.connection
            continuing(same, connection=connection)
            with server.lock:
                server.rhx.user_sets("NotchFilterFreqHertz", "50")
            with pytest.raises(InputError, match=r"Now they are: .*notch at 50 Hz.*--moved"):
                continuing(same, connection=connection)
            continuing(moved, connection=connection)
            live = replace(connection, stream=replace(connection.stream, simulated=False))
            with pytest.raises(InputError, match=r"was simulated\. Now it is live"):
                continuing(moved, connection=live)


def test_a_board_that_does_not_tell_its_band_is_not_said_to_have_no_filter():
    gui = OpenEphysEmulator(OpenEphysSetup(("CH1",), version="0.6", source=board()))
    gui.user_starts()
    server = OpenEphysServer(gui)
    settings = OpenEphysSettings(driver="open-ephys", port=server.port, http_port=server.http_port)
    with playing(server, np.zeros((100, 1))), contextlib.closing(OpenEphys(settings, SystemClock())) as amplifier:
        amplifier.connect()
    assert list(map(str, amplifier.program.filters)) == ["the amplifier's own band (not reported)"]
