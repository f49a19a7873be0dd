"""The command as a user runs it: within this process, as a process of its own, and as a virtual bench."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

from typer.testing import CliRunner

from acquisition.cli.app import app

COMMAND = [sys.executable, str(Path(__file__).parents[2] / "stimloop.py")]
PATIENCE_S = 120  # the first run compiles the simulator


def invoke(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def sets(**settings):
    """``protocol__trains=2`` stands for ``--set protocol.trains=2``."""
    return [part for key, value in settings.items() for part in ("--set", f"{key.replace('__', '.')}={value}")]


@contextlib.contextmanager
def started(*arguments, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], encoding="utf-8", **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(process, path, text):
    """Until ``process`` has written ``text`` into the file ``path``."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (path.exists() and text.encode() in path.read_bytes()):
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline_s, f"{path} never held {text}"
        time.sleep(0.01)


@contextlib.contextmanager
def virtual_bench(folder, rig="sim-mouse", *options):
    """Yields the rig file that points at the bench."""
    path = Path(folder) / "virtual.toml"
    with started("simulate", "--rig", rig, "--rig-out", path, "--seed", 0, *options) as process:
        wait_for(process, path, "loopback")
        yield path
