"""Tell a key in the terminal from another program's signal, and end so that the shell understands.

A shell leaves its loop or script only if the command died of SIGINT. A program that sent one expects an exit code.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys
import threading
import time

_POLL_S = 0.2
_HEARD_CTRL_C, _HEARD_QUIT, _HEARD_CTRL_Z, _HEARD_HANG_UP = 12, 13, 14, 15
_WITNESS = (
    f"trap 'exit {_HEARD_CTRL_C}' INT; trap 'exit {_HEARD_QUIT}' QUIT; trap 'exit {_HEARD_HANG_UP}' HUP; "
    f"trap 'code={_HEARD_CTRL_Z} again=1' TSTP; trap '' TTIN TTOU; "
    'code=0 again=1; while [ "$again" ]; do again=; read line; done; exit $code'
)
suspending_aborted = threading.Event()  # Ctrl-Z has ended a session, so it must end a loop of them as Ctrl-C does


def _is_in_front() -> bool | None:
    """Whether the terminal's keys come to us. None without a terminal, and on Windows."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError), open(os.ctermid(), "rb", buffering=0) as terminal:  # noqa: PTH123
            return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    return None


def await_typing() -> None:
    """Until a line can be read that is meant for us. Behind a shell, a read would suspend us or take its command."""
    if _is_in_front() is not None and sys.stdin.isatty():
        while select.select([sys.stdin], [], [])[0] and _is_in_front() is False:
            time.sleep(_POLL_S)


class SignalOrigin:
    """An idle child. A key signals every process of the job, and another program signals only ours.

    Python cannot ask who sent a signal on macOS, and on Linux only if no thread of any library takes it first.
    """

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        if _is_in_front() is not None:
            with contextlib.suppress(OSError):
                nowhere = subprocess.DEVNULL
                self._child = subprocess.Popen(
                    ["/bin/sh", "-c", _WITNESS], stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere
                )

    def close(self) -> None:
        if self._child and self._child.returncode is None:
            self._child.communicate(b"\n")

    def heard_a_key(self) -> bool:
        """Whether a key ended the work, before this was closed."""
        code = self._child and self._child.returncode
        if code == _HEARD_CTRL_Z:
            return suspending_aborted.is_set()  # it may have put us behind a script that it suspended
        return code in (_HEARD_CTRL_C, _HEARD_QUIT) and bool(_is_in_front())

    def heard_a_hang_up(self) -> bool:
        return bool(self._child and self._child.returncode == _HEARD_HANG_UP)

    def end_as_interrupted(self) -> None:
        """After such a key, die of SIGINT. This must be the last thing that the program does."""
        if sys.platform == "win32" or self._child is None:
            return
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        self.close()
        if self.heard_a_key():
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(OSError, ValueError, AttributeError):
                    stream.flush()
            if self._child.returncode != _HEARD_CTRL_C:
                os.killpg(os.getpgrp(), signal.SIGINT)  # bash carries on with a script unless it hears one too
            signal.raise_signal(signal.SIGINT)
