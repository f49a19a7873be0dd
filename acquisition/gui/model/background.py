"""Slow work, off the thread that must stay free to hear STOP."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from analysis.arrays import AnalysisError
from drivers.errors import StimloopError

Result = TypeVar("Result")


def sentence(error: BaseException) -> str:
    """Our own errors are written for the operator. Any other is at least named."""
    if isinstance(error, StimloopError | AnalysisError):
        return str(error)
    return f"Something unexpected went wrong ({type(error).__name__}: {error})."


class Errand(Generic[Result]):
    """One job at a time, and only the newest of those that wait. ``poll`` calls back on the caller's thread."""

    def __init__(self, done: Callable[[Result], object], failed: Callable[[str], object]) -> None:
        self._done, self._failed = done, failed
        self._pool = ThreadPoolExecutor(1, "errand")
        self._running: Future[Result] | None = None
        self._waiting: Callable[[], Result] | None = None

    @property
    def is_busy(self) -> bool:
        return self._running is not None

    def ask(self, job: Callable[[], Result]) -> None:
        if self._running is None:
            self._running = self._pool.submit(job)
        else:
            self._waiting = job

    def poll(self) -> None:
        finished = self._running
        if finished is None or not finished.done():
            return
        job, self._waiting = self._waiting, None
        self._running = None if job is None else self._pool.submit(job)
        if (error := finished.exception()) is not None:
            self._failed(sentence(error))
        else:
            self._done(finished.result())
