"""A real shell on a pty, and a virtual bench in this process, so that its emulator's record can be read."""

import contextlib
import os
import select
import shlex
import subprocess
import sys
import threading
import time

import psutil

from acquisition.cli.simulate import open_bench
from acquisition.config.rig import load_rig
from drivers.lsl.library import load_pylsl
from tests.helpers.command import COMMAND, PATIENCE_S

PROMPT = "ready> "
# As a terminal window starts it, whichever signals the test runner was told to ignore.
_LOGIN = """
import os, signal, sys
for name in "INT QUIT HUP TSTP TTIN TTOU PIPE".split():
    signal.signal(getattr(signal, "SIG" + name), signal.SIG_DFL)
os.login_tty(0)
os.execvp("bash", ["bash", "--norc", "--noprofile", "--noediting", "-i"])
"""


def command(*arguments):
    return shlex.join([*COMMAND, *map(str, arguments)])


def until(condition, explain=lambda: ""):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, explain()
        time.sleep(0.01)
    return found


class Shell:
    def __init__(self, folder):
        self._terminal, far_end = os.openpty()
        env = os.environ | {"PS1": PROMPT, "HISTFILE": "", "TERM": "xterm", "XDG_CONFIG_HOME": str(folder)}
        env["WAKEPY_FORCE_FAILURE"] = "1"
        self._bash = subprocess.Popen([sys.executable, "-S", "-c", _LOGIN], stdin=far_end, cwd=folder, env=env)
        os.close(far_end)
        self._screen, self._seen, self._jobs = b"", 0, set()
        self.expect(PROMPT)

    @property
    def screen(self):
        with contextlib.suppress(OSError):
            while self._terminal and select.select([self._terminal], [], [], 0)[0]:
                self._screen += (data := os.read(self._terminal, 65536))
                if not data:
                    break
        return self._screen.decode(errors="replace")

    def type(self, keys):
        os.write(self._terminal, keys.encode())

    def until(self, condition):
        """The screen is read meanwhile, or it would fill up."""
        return until(lambda: self.screen and condition(), lambda: self.screen[-3000:])

    def expect(self, text):
        """Wait for the next ``text``, and give what came before it."""
        self.until(lambda: text in self.screen[self._seen :])
        before = self.screen[self._seen :].partition(text)[0]
        self._seen += len(before) + len(text)
        return before

    def exit_code(self):
        """Of the command, once the shell is back."""
        self.expect(PROMPT)
        self.type("echo code=$?.\n")
        return int(self.expect(PROMPT).rpartition("code=")[2].partition(".")[0])

    def python(self):
        """The youngest Python that the shell has started."""
        self._jobs |= set(children := psutil.Process(self._bash.pid).children(recursive=True))
        return [child for child in children if child.cmdline()[:1] == [sys.executable]][-1]

    def hang_up(self):
        terminal, self._terminal = self._terminal, None
        os.close(terminal)

    def close(self):
        with contextlib.suppress(psutil.Error):
            self._jobs |= set(psutil.Process(self._bash.pid).children(recursive=True))
        self._bash.kill()
        for job in self._jobs:
            with contextlib.suppress(psutil.Error):
                job.kill()
        if self._terminal:
            self.hang_up()
        self._bash.wait()


class WatchedBench:
    """Times are the emulator's."""

    def __init__(self, rig, virtual):
        self.rig, self._virtual, self._clock = rig, virtual, load_pylsl(loopback=True).local_clock
        self._origin_s, self.reached_s, self.is_closing = float("inf"), 0.0, False

    def serve(self):
        def is_over(now_s):
            self._origin_s, self.reached_s = min(self._origin_s, self._clock() - now_s), now_s
            return self.is_closing

        self._virtual.serve(is_over)

    def now_s(self):
        return self._clock() - self._origin_s

    def pulses_s(self):
        return [time_s for time_s, level in list(self._virtual.bench.emulator.record.edges[1]) if level > 0]

    def is_off(self):
        return not self._virtual.bench.emulator.record.level(1)


@contextlib.contextmanager
def watched_bench(folder):
    rig = folder / "virtual.toml"
    with open_bench(load_rig("sim-mouse", {}), rig, 0) as virtual:
        bench = WatchedBench(rig, virtual)
        thread = threading.Thread(target=bench.serve)
        thread.start()
        try:
            until(lambda: bench.reached_s)
            yield bench
        finally:
            bench.is_closing = True
            thread.join()
