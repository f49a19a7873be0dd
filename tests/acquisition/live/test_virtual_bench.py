"""The controller against ``stimloop simulate``, in real time, over a serial endpoint and LSL.

A second inlet on the bench's stream is the origin: of the samples, and through the sync channel of the pulses.
"""

import json
import signal
import sys
import tomllib

import numpy as np
import pytest
import pyxdf

from drivers.lsl.amplifier import find_streams
from tests.helpers.command import PATIENCE_S, invoke, sets, started, virtual_bench, wait_for

RATE_HZ = 2048
ONE_LONG_TRAIN = sets(protocol__intensity_ua=1.4, protocol__baseline_s=1.5, protocol__pulses=400, protocol__trains=1)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and a pty")


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with virtual_bench(tmp_path_factory.mktemp("bench")) as path:
        yield path


def listen(pylsl, is_wanted):
    stream = next(stream for _ in range(20) for stream in find_streams(loopback=True) if is_wanted(stream))
    inlet = pylsl.StreamInlet(stream.handle)
    inlet.info(PATIENCE_S)
    inlet.open_stream(PATIENCE_S)
    return inlet


def stream_of(rig):
    return tomllib.loads(rig.read_text("utf-8"))["amplifier"]["stream"]


@pytest.fixture
def origin(pylsl, rig):
    """Gives the samples and stamps since the last call, up to a moment from now."""
    inlet = listen(pylsl, lambda stream: stream.name == stream_of(rig))
    yield lambda: inlet.pull_chunk(0.6, 300 * RATE_HZ, as_numpy=True)
    inlet.close_stream()


def pulse_times_s(samples, stamps_s):
    return stamps_s[1:][np.diff(samples[:, 1]) > 2]


def require_true_copy(folder, samples, stamps_s):
    """The recording is one unbroken piece of what was sent. Returns its last stamp."""
    (stream,), _ = pyxdf.load_xdf(
        folder / "recording.xdf", [{"type": "EEG"}], synchronize_clocks=False, dejitter_timestamps=False
    )
    first, count = np.searchsorted(stamps_s, stream["time_stamps"][0]), len(stream["time_stamps"])
    assert np.allclose(np.diff(stream["time_stamps"]), 1 / RATE_HZ)
    assert np.array_equal(stream["time_stamps"], stamps_s[first : first + count])
    assert np.array_equal(stream["time_series"], samples[first : first + count])
    return stream["time_stamps"][-1]


def test_a_calibration_loses_no_sample_and_analyses_again_to_the_live_numbers(pylsl, rig, origin, tmp_path):
    short = sets(protocol__baseline_s=1, protocol__pulses=16, protocol__rest_s=1, protocol__trains=1)
    ramp = sets(protocol__ramp__start_ua=0.5, protocol__ramp__step_ua=1.5)
    with started("run", "nnei", "--rig", rig, "--out", tmp_path, "--json", *short, *ramp, stdin=-1) as process:
        assert process.stderr.readline().startswith("Stimulator: Pulse Pal")
        markers = listen(pylsl, lambda stream: stream.source_id == f"stimloop-events-{stream_of(rig)}")
        out, aside = process.communicate("y\n", PATIENCE_S)
    assert process.returncode == 0, aside
    live = json.loads(out)
    assert [row["stage"] for row in live["trains"] if row["stage"] != "control"] == [
        "ramp",
        "ramp",
        "confirm",
        "measure",
    ]
    assert live["calibration"]["intensity_ua"] == pytest.approx(2, abs=0.001) and live["simulated"]

    samples, stamps_s = origin()
    assert require_true_copy(tmp_path, samples, stamps_s) > pulse_times_s(samples, stamps_s)[-1]
    assert len(pulse_times_s(samples, stamps_s)) == live["dose"]["pulses"] == 16 * len(live["trains"])
    again = json.loads(invoke("analyze", "evoked", tmp_path, "--json").stdout)["trains"]
    assert [{key: row[key] for key in live["trains"][0]} for row in again] == live["trains"]
    assert [text for (text,) in markers.pull_chunk()[0]] == (tmp_path / "events.jsonl").read_text().splitlines()


@posix_only
def test_a_second_controller_is_refused_and_ctrl_c_switches_off(pylsl, rig, origin, tmp_path):
    with started("run", "nnei", "--rig", rig, "--out", tmp_path / "one", "--yes", *ONE_LONG_TRAIN) as process:
        wait_for(process, tmp_path / "one/events.jsonl", "stimulus_started")
        second = invoke("run", "nnei", "--rig", rig, "--out", tmp_path / "two", "--yes")
        process.send_signal(signal.SIGINT)
        _, aside = process.communicate(timeout=PATIENCE_S)
    assert second.exit_code == 2 and "held by another program" in second.stderr
    assert process.returncode == 130 and "Traceback" not in aside
    results, seen = json.loads((tmp_path / "one/results.json").read_text()), origin()
    assert (results["status"], results["stimuli"][0]["outcome"]) == ("aborted", "cut")
    assert 0 < len(pulse_times_s(*seen)) <= results["dose"]["pulses"] < 400
    assert pulse_times_s(*seen)[-1] < require_true_copy(tmp_path / "one", *seen) + 0.1


@posix_only
def test_after_kill_9_the_session_recovers_and_the_next_run_stops_the_device(pylsl, rig, origin, tmp_path):
    killed = tmp_path / "killed"
    with started("run", "nnei", "--rig", rig, "--out", killed, "--yes", *ONE_LONG_TRAIN) as process:
        wait_for(process, killed / "events.jsonl", "stimulus_started")
        killed_s = pylsl.local_clock()
    seen = origin()
    assert pulse_times_s(*seen)[-1] > killed_s, "the device plays on, as a real one would"
    assert (
        invoke("run", "record", "--rig", rig, "--out", tmp_path / "next", *sets(protocol__duration_s=0.2)).exit_code
        == 0
    )
    origin()
    assert not len(pulse_times_s(*origin()))

    assert "1 of them of unknown outcome" in invoke("recover", killed).stdout
    assert killed_s - require_true_copy(killed, *seen) <= 1
    results = json.loads((killed / "results.json").read_text())
    assert (results["status"], results["dose"]["pulses"]) == ("failed", 400)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (sets(rig__sites__0__record="CH9"), "no channel 'CH9'. Channels found: CH1, TTL1"),
        (sets(rig__stimulator__port="no-such-port"), "Ports found"),
        ([], "Not confirmed"),
    ],
)
def test_a_run_that_cannot_start_delivers_nothing(rig, origin, tmp_path, options, message):
    result = invoke(
        "run", "nnei", "--rig", rig, "--out", tmp_path, *sets(protocol__baseline_s=0), *options, input="n\n"
    )
    assert result.exit_code == 2 and message in result.stderr
    assert options or ("Subject: " in result.stderr and "Isolator: 1 µA/V" in result.stderr)
    assert not len(pulse_times_s(*origin())) and not list(tmp_path.iterdir())


def test_devices_lists_the_stream(rig):
    assert stream_of(rig) in invoke("devices", "--loopback", env={"COLUMNS": "200"}).stdout


def test_the_bench_also_serves_a_socket_as_on_windows(tmp_path):
    one_train = sets(protocol__intensity_ua=150, protocol__baseline_s=0.5, protocol__pulses=8, protocol__trains=1)
    with virtual_bench(tmp_path, "sim-slice", "--tcp", *sets(rig__stimulator__driver="stimjim")) as rig:
        assert "socket://127.0.0.1:" in rig.read_text("utf-8")
        options = ("--yes", "--json", *one_train, *sets(protocol__rest_s=0))
        result = invoke("run", "nnei", "--rig", rig, "--out", tmp_path / "session", *options)
    (train,) = json.loads(result.stdout)["trains"]
    assert (train["pulses"], train["placed_by"], train["judged"]) == (8, "sync", True)
