import os
import signal
import sys

import pytest

from acquisition.config.settings_files import PRESETS
from acquisition.storage.folder import StoredSession
from tests.helpers.command import PATIENCE_S, invoke, started, wait_for

REAL = PRESETS / "pulsepal-lsl.toml"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--rig", REAL, "--start"], "simulated rigs only"),
        (["--rig", REAL, "--speed", 2], "simulated rigs only"),
        (["--speed", 0], "--speed must be"),
        (["--speed", "nan"], "--speed must be"),
        (["--protocol", "nei"], "Did you mean"),
        (["--protocol", "dc-cathodal", "--start"], "cathode"),
        (["--out", PRESETS], "never overwritten"),
    ],
)
def test_bad_arguments_open_no_window(arguments, words):
    result = invoke("gui", *arguments)
    assert result.exit_code == 2 and words in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_no_display(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    result = invoke("gui")
    assert result.exit_code == 2 and "no display" in result.stderr and "xvfb" in result.stderr


def test_missing_system_libraries_are_named(monkeypatch):
    class Broken:
        def find_spec(self, name, *_):
            if name == "acquisition.gui.application":
                raise ImportError("libGL.so.1: cannot open shared object file")

    monkeypatch.delitem(sys.modules, "acquisition.gui.application")
    monkeypatch.setattr(sys, "meta_path", [Broken(), *sys.meta_path])
    result = invoke("gui")
    assert result.exit_code == 2 and "libGL.so.1" in result.stderr and "apt install libgl1" in result.stderr


def test_a_platform_that_qt_cannot_load_is_no_crash():
    with started("gui", env=os.environ | {"QT_QPA_PLATFORM": "absent"}) as process:
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 2 and "libxcb-xinerama0" in errors


@pytest.mark.skipif(sys.platform == "win32", reason="there a process cannot catch this signal")
def test_a_signal_stops_the_run_and_keeps_it(tmp_path):
    folder, env = tmp_path / "session", os.environ | {"XDG_CONFIG_HOME": str(tmp_path)}
    with started("gui", "--protocol", "nnei-monitor", "--start", "--speed", 30, "--out", folder, env=env) as process:
        wait_for(process, folder / "events.jsonl", "stimulus_started")
        process.send_signal(signal.SIGTERM)
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 130 and "Traceback" not in errors
    assert StoredSession(folder).manifest.status == "aborted" and (folder / "report.html").exists()
