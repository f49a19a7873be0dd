"""The computer around a session: its disk, its sleep, its console, and a pipe that nobody reads."""

import json
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import wakepy

from acquisition import run
from acquisition.config.experiment import load_experiment
from acquisition.live.devices import make_devices
from acquisition.live.interrupts import guarded, guarding, outliving_the_console
from acquisition.live.sleep import SleepWatch, staying_awake
from acquisition.storage.file_names import JOURNAL
from acquisition.storage.journal import Journal, read_journal
from acquisition.storage.results import build_results
from acquisition.support.files import AppendOnly, StorageError
from drivers import PulseTrain
from drivers.clock import SystemClock, VirtualClock
from protocols import Control, Deliver, events
from tests.helpers.command import PATIENCE_S, sets, started
from tests.helpers.dry_runs import Prepared, conduct, rehearse
from tests.helpers.shell import until, watched_bench

TRAIN = PulseTrain(0.2, 20, 1000)
INTENTION = events.Entry(0.0, 0, events.StimulusIntended(1, "CA1", "measure", TRAIN, TRAIN))
MARK = events.Entry(1.0, 1, events.Marked("mark"))


def one_train(context):
    yield Deliver(TRAIN, "CA1")


@pytest.fixture(autouse=True)
def the_system_is_not_asked(monkeypatch):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")


@pytest.fixture
def bench(tmp_path):
    with watched_bench(tmp_path) as made:
        yield made


def real_time(bench, folder, plan=one_train, clock=None):
    experiment = load_experiment(plan, bench.rig, {}, 0)
    return Prepared(experiment, folder / "session", make_devices(experiment.rig, 0, clock))


def spoil_the_journal(monkeypatch, mishap):
    """From the start of a stimulus on."""
    append = AppendOnly.append

    def spoilt(file, data):
        if file.path.name == JOURNAL and b"stimulus_started" in data:
            mishap()
        append(file, data)

    monkeypatch.setattr(AppendOnly, "append", spoilt)


def test_the_stop_does_not_wait_for_a_journal_that_hangs(bench, tmp_path, monkeypatch):
    session, is_back = real_time(bench, tmp_path), threading.Event()
    spoil_the_journal(monkeypatch, lambda: is_back.wait(PATIENCE_S))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(conduct, session)
        try:
            until(lambda: len(bench.pulses_s()) > 2)
            struck_s = bench.now_s()
            session.control.abort()
            until(lambda: bench.reached_s > struck_s + 0.7)
            assert bench.pulses_s()[-1] < struck_s + 0.5
        finally:
            session.control.abort()
            is_back.set()
    results = running.result().results
    assert (results["status"], results["stimuli"][0]["outcome"]) == ("aborted", "cut")


def test_a_journal_that_fails_cuts_the_stimulus_with_no_further_event(bench, tmp_path, monkeypatch):
    def fail():
        raise StorageError("Cannot write the journal.")

    spoil_the_journal(monkeypatch, fail)
    results = conduct(real_time(bench, tmp_path)).results
    assert (results["status"], results["reason"]) == ("failed", "Cannot write the journal.")
    assert len(bench.pulses_s()) <= 0.5 * TRAIN.frequency_hz


def test_an_intention_is_synced_before_the_journal_returns(tmp_path, monkeypatch):
    path, synced = tmp_path / JOURNAL, []
    monkeypatch.setattr(os, "fsync", lambda _: (time.sleep(0.1), synced.append(read_journal(path))))
    journal = Journal(path, durable=True)
    journal(MARK)
    journal(INTENTION)
    assert synced == [[MARK, INTENTION]]
    journal.close()


def test_an_intention_that_never_reaches_the_disk_is_an_error(tmp_path, monkeypatch):
    clock, is_back = VirtualClock(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (clock.sleep(31), is_back.wait(PATIENCE_S)))
    journal = Journal(tmp_path / JOURNAL, durable=True, clock=clock)
    for action in (lambda: journal(INTENTION), journal.close):
        with pytest.raises(StorageError, match="does not respond"):
            action()
    is_back.set()


class SleepyClock(SystemClock):
    slept_s = 0.0

    def now(self):
        return super().now() + self.slept_s


@pytest.mark.parametrize(("slept_s", "status"), [(4, "completed"), (3600, "failed")])
def test_sleep_is_held_off_and_one_in_a_train_is_journalled_with_its_gap_and_its_dose(bench, tmp_path, slept_s, status):
    """The sender is on the same computer, so its stamps show nothing."""
    clock, holds, train = SleepyClock(), [], PulseTrain(0.2, 20, 60)

    def plan(context):
        yield Deliver(train, "CA1")

    def fall_asleep(entry):
        if isinstance(entry.event, events.StimulusStarted):
            holds.append(wakepy.modecount())
            clock.slept_s = slept_s

    results = conduct(real_time(bench, tmp_path, plan, clock), fall_asleep).results
    assert (holds, wakepy.modecount(), results["status"]) == ([1], 0, status)
    assert sum("slept" in text and f"for {slept_s} s" in text for text in results["warnings"]) == 1
    assert sum(gap["missing_s"] for gap in results["gaps"]) == pytest.approx(slept_s, abs=0.3)
    assert results["dose"]["pulses"] == train.pulses, "the device would have played on"


@pytest.mark.parametrize(
    ("clock_s", "date_s", "words"),
    [
        (0.1, 0.1, None),
        (2.5, 2.5, None),
        (0.1, -3600, None),
        (40, 40, "held up, for 40 s"),
        (0.1, 40, "slept for 40 s"),
    ],
)
def test_a_sleep_is_told_once(clock_s, date_s, words):
    clock, date = VirtualClock(), VirtualClock()
    watch = SleepWatch(clock, date.now)
    clock.sleep(clock_s)
    date.sleep(date_s)
    assert [words in each.text and each.alarm for each in watch.look()] == [True] * bool(words)
    assert not watch.look()


def test_where_sleep_cannot_be_held_off_there_is_a_warning_but_not_in_a_dry_run(monkeypatch):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    with staying_awake() as (warning,):
        assert "power settings" in warning.text
    assert rehearse("record", "sim-mouse", protocol__duration_s=60).results["warnings"] == []


def test_closing_the_console_is_put_off_until_all_is_closed():
    """The test stands in for Windows, which calls the handler on another thread and kills us when it returns."""
    control, handlers = Control(), []
    with ThreadPoolExecutor(1) as windows, guarded(control.abort, None):
        with outliving_the_console(lambda handler, add: (handlers.append if add else handlers.remove)(handler)):
            assert not handlers[0](0), "Ctrl-C is left to Python"
            killing = windows.submit(handlers[0], 2)
            until(lambda: control.ending == "aborted")
            assert not killing.done()
        assert killing.result(PATIENCE_S) and not handlers


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX job control")
@pytest.mark.parametrize(("is_attended", "state"), [(True, (True, None)), (False, (False, "aborted"))])
def test_ctrl_z_aborts_if_nobody_could_resume(is_attended, state):
    control, before = Control(), signal.getsignal(signal.SIGTSTP)
    control.is_attended = is_attended
    with guarding(control, real_time=True):
        signal.getsignal(signal.SIGTSTP)(signal.SIGTSTP, None)
    assert (control.paused, control.ending) == state and signal.getsignal(signal.SIGTSTP) == before


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_output_that_nobody_reads_costs_neither_the_results_nor_the_exit_code(tmp_path, options):
    reader, writer = os.pipe()
    os.close(reader)
    short = sets(protocol__intensity_ua=1.5, protocol__baseline_s=1, protocol__trains=1)
    run = ("run", "nnei", "--rig", "sim-mouse", "--out", tmp_path, *short, *options)
    with started(*run, stdout=writer, stderr=writer) as process:
        os.close(writer)
        assert process.wait(PATIENCE_S) == 0
    assert json.loads((tmp_path / "results.json").read_text())["status"] == "completed"
    assert (tmp_path / "report.html").exists()


def test_run_gives_the_true_reason_when_the_journal_could_not_hold_it(tmp_path, monkeypatch):
    def fail():
        raise StorageError("Cannot write the journal.")

    spoil_the_journal(monkeypatch, fail)
    monkeypatch.setattr("acquisition.live.session.write_outputs", build_results)
    results = run("nnei", "sim-mouse", tmp_path, overrides={"protocol.baseline_s": 1})
    assert (results["status"], results["reason"]) == ("failed", "Cannot write the journal.")
