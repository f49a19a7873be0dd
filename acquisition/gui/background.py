"""Slow work, on Qt's thread pool, so that the window's thread stays free to hear STOP."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from itertools import count
from typing import Any

from PyQt5 import sip
from PyQt5.QtCore import QCoreApplication, QEvent, QObject, Qt, QThreadPool, pyqtSignal

from acquisition.support.errors import error_text

_THREADS = 16  # more than there are kinds of job, so that no frame waits for a report
_STACK_BYTES = 16 * 2**20  # macOS gives Qt's threads too little for matplotlib and numba


class _Pool(QObject):
    """The callbacks stay on the window's thread, since a widget must not be freed on another."""

    _finished = pyqtSignal(int, object)

    def __init__(self) -> None:
        super().__init__()
        # Not the global pool: Qt waits for that one to convert an image, while it holds the interpreter.
        self.threads = QThreadPool(self)
        self.threads.setMaxThreadCount(_THREADS)
        self.threads.setStackSize(_STACK_BYTES)
        self._callbacks: dict[int, Callable[[Future[Any]], None]] = {}
        self._numbers = count()
        self._finished.connect(self._call_back, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]

    def start(self, job: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
        self._callbacks[number := next(self._numbers)] = then
        self.threads.start(partial(self._work, number, job))

    def _work(self, number: int, job: Callable[[], Any]) -> None:
        outcome: Future[Any] = Future()
        try:
            outcome.set_result(job())
        except BaseException as error:
            outcome.set_exception(error)
        self._finished.emit(number, outcome)

    def _call_back(self, number: int, outcome: Future[Any]) -> None:
        self._callbacks.pop(number)(outcome)

    def finish(self) -> None:
        while self._callbacks:
            self.threads.waitForDone()
            QCoreApplication.sendPostedEvents(None, QEvent.Type.MetaCall)


_pool = cache(_Pool)


def start_job(job: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
    """``then`` is given the outcome, on the window's thread."""
    _pool().start(job, then)


def finish_jobs() -> None:
    """Wait for every job and its callback. It needs no event loop."""
    _pool().finish()


class Worker(QObject):
    """One job at a time, and only the newest of those that wait. It falls silent when its parent is deleted."""

    done = pyqtSignal(object)
    failed = pyqtSignal(str)

    def __init__(self, parent: QObject, done: Callable[[Any], Any], failed: Callable[[str], Any]) -> None:
        super().__init__(parent)
        self.done.connect(done)
        self.failed.connect(failed)
        self.is_busy = False
        self._waiting: Callable[[], Any] | None = None

    def ask(self, job: Callable[[], Any]) -> None:
        if self.is_busy:
            self._waiting = job
        else:
            self.is_busy = True
            start_job(job, self._finish)

    def _finish(self, outcome: Future[Any]) -> None:
        if sip.isdeleted(self):
            return
        job, self._waiting, self.is_busy = self._waiting, None, False
        if job:
            self.ask(job)
        if (error := outcome.exception()) is not None:
            self.failed.emit(error_text(error))
        else:
            self.done.emit(outcome.result())
