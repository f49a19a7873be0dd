"""While a device may be playing, no key and no closing terminal may kill or suspend its controller."""

import _thread
import contextlib
import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from acquisition.live.keyboard import suspending_aborted
from protocols.control import Control

_ENDING = ("SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP", "SIGBREAK")
_FROM_BEHIND = ("SIGTTIN", "SIGTTOU")  # these suspend a job that touches its terminal from the background
_CONSOLE_CLOSES = (2, 5, 6)  # Windows' events for closing it, logging off and shutting down
_guarding = threading.Lock()
UNGUARDED = (
    "This session runs outside the main thread, so Ctrl-C, Ctrl-Z or Ctrl-\\ can leave a stimulus playing with no "
    "controller. Call run from the main thread, and use the other threads for its Control."
)


def is_guarded() -> bool:
    return _guarding.locked()


@contextlib.contextmanager
def guarded(end: Callable[[], None], suspend: Callable[[], None] | None) -> Iterator[None]:
    """Call ``end`` in place of dying, and ``suspend`` in place of being suspended. Both may only leave word.

    Even Ctrl-C must not break into a write to the stimulator: half a command can mean -10 V. Only the main thread can
    guard, and the outermost guard holds.
    """
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread() and _guarding.acquire(blocking=False):
            stack.callback(_guarding.release)
            handlers: dict[str, Any] = dict.fromkeys(_ENDING, lambda *_: end())
            if suspend:
                handlers |= {"SIGTSTP": lambda *_: suspend()} | dict.fromkeys(_FROM_BEHIND, signal.SIG_IGN)
            for name, handler in handlers.items():
                number = getattr(signal, name, None)
                # With nohup the user has chosen to go on without a terminal.
                if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
                    stack.callback(signal.signal, number, signal.signal(number, handler) or signal.SIG_DFL)
            if sys.platform == "win32":
                stack.enter_context(outliving_the_console(ctypes.windll.kernel32.SetConsoleCtrlHandler))
        yield


def guarding(control: Control, *, real_time: bool) -> contextlib.AbstractContextManager[None]:
    """Ctrl-Z pauses, or aborts if nobody could resume. A dry run is suspended, since its time stands still too."""

    def suspend() -> None:
        if control.is_attended:
            control.pause()
        else:
            control.abort()
            suspending_aborted.set()

    suspending_aborted.clear()
    return guarded(control.abort, suspend if real_time else None)


@contextlib.contextmanager
def outliving_the_console(set_handler: Callable[[Any, bool], object]) -> Iterator[None]:
    """Windows tells of it on a thread of its own, and kills us when that returns, or after 5 s."""
    closed = threading.Event()

    def hear(event: int) -> bool:
        if event not in _CONSOLE_CLOSES:
            return False  # Ctrl-C and Ctrl-Break go on, to become signals
        _thread.interrupt_main(signal.SIGTERM)
        closed.wait()
        return True

    handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint32)(hear)
    set_handler(handler, True)
    try:
        yield
    finally:
        closed.set()  # first, since a handler cannot be removed while it runs
        set_handler(handler, False)
