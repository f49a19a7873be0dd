"""Each key of a terminal, pressed in a real shell while a train plays. The emulator's record is the judge."""

import contextlib
import json
import shlex
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from acquisition.config.experiment import load_experiment
from tests.helpers.command import COMMAND, sets
from tests.helpers.dry_runs import Prepared, conduct
from tests.helpers.shell import PROMPT, Shell, command, until, watched_bench

pytestmark = pytest.mark.skipif(sys.platform == "win32" or not shutil.which("bash"), reason="needs bash and a pty")

CTRL_C, CTRL_Z, CTRL_S, CTRL_Q, CTRL_BACKSLASH = "\x03", "\x1a", "\x13", "\x11", "\x1c"
CTRL_D = "\x04"
STOP_S, FREQUENCY_HZ = 0.5, 20
TRAINS = {"intensity_ua": 0.2, "baseline_s": 0, "frequency_hz": FREQUENCY_HZ, "pulses": 1000, "trains": 2}
# The operator's window, with Connect, Arm and Start pressed for it, and a library that keeps printing.
WINDOW = """
import sys, stimloop
from acquisition.gui.window import MainWindow
from PyQt5.QtCore import QTimer, qWarning

def press(window):
    qWarning("chatter")
    print("chatter", file=sys.stderr)
    with open("beats", "a") as beats:
        beats.write(".")
    if window.model.rig.run is None:
        (window.controls.link if window.model.rig.devices is None else window.controls.start).click()
        if window.model.rig.state.name == "PREVIEW":
            window.controls.arm.click()
    QTimer.singleShot(50, lambda: press(window))

MainWindow.fit_the_screen = press
stimloop.main()
"""


@pytest.fixture
def bench(tmp_path):
    with watched_bench(tmp_path) as made:
        yield made


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(COMMAND[1]).parent))
    (tmp_path / "trains.toml").write_text('kind = "nnei"\n' + "".join(f"{k} = {v}\n" for k, v in TRAINS.items()))
    with contextlib.closing(Shell(tmp_path)) as made:
        yield made


def for_two(line):
    return f"for m in 1 2; do {line} m$m; done"


def two_mice(bench):
    return for_two(command("run", "trains.toml", "--rig", bench.rig, "--yes", "--out"))


def play(shell, bench, line):
    """Gives the controller, once its train is under way."""
    shell.type(line + "\n")
    shell.until(lambda: len(bench.pulses_s()) > 2)
    return shell.python()


def require_stop(bench, cause):
    struck_s = bench.now_s()
    cause()
    until(lambda: bench.reached_s > struck_s + STOP_S + 3 / FREQUENCY_HZ)
    assert struck_s - STOP_S < bench.pulses_s()[-1] < struck_s + STOP_S and bench.is_off()


def require_one_train(bench):
    assert np.allclose(np.diff(bench.pulses_s()), 1 / FREQUENCY_HZ, atol=1e-3)


def require_one_cut_train(bench, folder):
    """It is stored, with its report, and the second mouse had no session."""
    results, pulses_s = json.loads((folder / "m1/results.json").read_text()), bench.pulses_s()
    require_one_train(bench)
    assert (results["status"], [row["outcome"] for row in results["stimuli"]]) == ("aborted", ["cut"])
    assert len(pulses_s) <= results["dose"]["pulses"] < TRAINS["pulses"]
    assert (folder / "m1/report.html").exists() and not (folder / "m2").exists()


def test_ctrl_c_ends_the_loop_and_a_second_one_spoils_nothing(shell, bench, tmp_path):
    play(shell, bench, two_mice(bench))
    require_stop(bench, lambda: shell.type(CTRL_C))
    shell.type(CTRL_C * (not (tmp_path / "m1/results.json").exists()))
    assert shell.exit_code() == 130 and "Traceback" not in shell.screen
    assert "could not be kept from sleeping" in shell.screen
    require_one_cut_train(bench, tmp_path)


def test_ctrl_s_holds_up_neither_the_stop_nor_the_record_and_ctrl_backslash_ends_a_script(shell, bench, tmp_path):
    (tmp_path / "mice.sh").write_text(two_mice(bench) + "\n")
    play(shell, bench, "bash mice.sh")
    shell.type(CTRL_S + "a mark, which is printed\n")
    shell.until(lambda: "a mark" in (tmp_path / "m1/events.jsonl").read_text())
    require_stop(bench, lambda: shell.type(CTRL_BACKSLASH + CTRL_S))  # the first also thaws the screen
    shell.until((tmp_path / "m1/report.html").exists)
    assert "Report:" not in shell.screen
    shell.type(CTRL_Q)
    assert shell.exit_code() == 130 and "Report:" in shell.screen
    require_one_cut_train(bench, tmp_path)


def test_ctrl_z_pauses_also_behind_a_suspended_script(shell, bench, tmp_path):
    (tmp_path / "mice.sh").write_text(two_mice(bench) + "\n")
    controller, journal = play(shell, bench, "bash mice.sh"), tmp_path / "m1/events.jsonl"
    require_stop(bench, lambda: shell.type(CTRL_Z))
    assert shell.exit_code() == 128 + signal.SIGTSTP, "the script is suspended, and the shell has the keyboard"
    shell.until(lambda: '"paused"' in journal.read_text())
    assert controller.status() != psutil.STATUS_STOPPED
    shell.type("fg\n")
    shell.expect("bash mice.sh")
    shell.type(CTRL_D + "back again\n")
    shell.until(lambda: "back again" in journal.read_text())
    assert journal.read_text().count('"marked"') == 1, "it took a command that was meant for the shell"
    require_one_train(bench)


def test_ctrl_z_ends_a_loop_that_has_no_keyboard_to_resume_it(shell, bench, tmp_path):
    play(shell, bench, two_mice(bench) + " < /dev/null")
    require_stop(bench, lambda: shell.type(CTRL_Z))
    assert shell.exit_code() == 130
    require_one_cut_train(bench, tmp_path)


def test_closing_the_terminal_stops_the_train(shell, bench, tmp_path):
    play(shell, bench, two_mice(bench))
    require_stop(bench, shell.hang_up)
    until((tmp_path / "m1/report.html").exists)
    require_one_cut_train(bench, tmp_path)


def test_the_windows_terminal_can_neither_freeze_nor_suspend_it(shell, bench, tmp_path):
    pytest.importorskip("PyQt5.QtWidgets", reason="needs Qt's system libraries", exc_type=ImportError)
    (tmp_path / "window.py").write_text(WINDOW)
    line = shlex.join([sys.executable, "window.py", "gui", "--protocol", "trains.toml", "--rig", str(bench.rig)])
    play(shell, bench, for_two(line + " --out"))
    shell.type(CTRL_S)
    beats = (tmp_path / "beats").stat().st_size
    shell.until(lambda: (tmp_path / "beats").stat().st_size > beats + 4)
    require_stop(bench, lambda: shell.type(CTRL_Z))
    shell.type(CTRL_BACKSLASH)
    assert shell.exit_code() == 130 and "Stopped" not in shell.screen
    require_one_cut_train(bench, tmp_path)


def test_a_program_that_sends_sigint_from_the_same_terminal_sees_exit_code_130(shell, tmp_path):
    run = [*COMMAND, "run", "record", "--rig", "sim-mouse", "--out", "m1", *sets(protocol__duration_s=36000)]
    (tmp_path / "parent.py").write_text(f"import subprocess\nprint('saw', subprocess.call({run!r}))")
    shell.type(shlex.join([sys.executable, "parent.py"]) + "\n")
    shell.until((tmp_path / "m1/manifest.json").exists)
    shell.python().send_signal(signal.SIGINT)
    assert "saw 130" in shell.expect(PROMPT)


@pytest.mark.parametrize("hangs_up", [False, True])
def test_ctrl_c_or_a_closed_terminal_also_ends_a_loop_in_python(hangs_up, shell, tmp_path):
    run = "acquisition.run('record', 'sim-mouse', m, overrides={'protocol.duration_s': 36000})"
    (tmp_path / "mice.py").write_text(f"import acquisition\nfor m in ('m1', 'm2'):\n    {run}")
    shell.type(shlex.join([sys.executable, "mice.py"]) + "\n")
    shell.until((tmp_path / "m1/manifest.json").exists)
    script = shell.python()
    if hangs_up:
        shell.hang_up()
        until(lambda: not script.is_running() or script.status() == psutil.STATUS_ZOMBIE or (tmp_path / "m2").exists())
    else:
        shell.type(CTRL_C)
        assert shell.exit_code() == 130
    assert (tmp_path / "m1/report.html").exists() and not (tmp_path / "m2").exists()


def test_a_session_on_another_thread_says_that_keys_are_not_guarded(bench, tmp_path):
    with ThreadPoolExecutor() as pool:
        session = Prepared(load_experiment("record", bench.rig, {"protocol.duration_s": 0.3}), tmp_path / "m1")
        warnings = pool.submit(conduct, session).result().results["warnings"]
    assert any("outside the main thread" in text for text in warnings)
