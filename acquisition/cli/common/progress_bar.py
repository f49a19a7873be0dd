"""The progress of work that takes a while."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from rich.console import Console

_LOG_EVERY_S = 10.0
_PATIENCE_S = 0.5


@contextlib.contextmanager
def progress_bar(
    stderr: Console, label: str, *, with_count: bool = True
) -> Iterator[Callable[[float, float | None], None]]:
    """Gives a function to call with the amount done and the total, or None while that is unknown.

    The bar appears only on a terminal, and only at the first call, so that it draws over no question before that.
    """
    if not stderr.is_terminal:
        yield lambda done, total: None
        return
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), *[MofNCompleteColumn()] * with_count
    bar = Progress(*columns, console=stderr, transient=True, redirect_stdout=False)

    def show(done: float, total: float | None) -> None:
        if not bar.tasks:
            bar.add_task(label, total=total, completed=int(done))  # a head start must not count as speed
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield show
    finally:
        bar.stop()


@contextlib.contextmanager
def working(stderr: Console, label: str) -> Iterator[None]:
    """A bar without an end, for work of unknown length. It appears only once that has proved slow."""

    def show_if_slow() -> None:
        if not is_done.wait(_PATIENCE_S):
            with progress_bar(stderr, label, with_count=False) as show:
                show(0, None)
                is_done.wait()

    is_done, watcher = threading.Event(), threading.Thread(target=show_if_slow, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        is_done.set()
        watcher.join()


@contextlib.contextmanager
def logged_progress(stderr: Console, things: str) -> Iterator[Callable[[int, int], None]]:
    """The same bar for work of hours, which also leaves a line now and then in a log. Call first before any work."""
    logged_s: float | None = None

    def progress(done: int, total: int) -> None:
        nonlocal logged_s
        if logged_s is None:
            logged_s = time.monotonic()
            stderr.print(f"{total} {things}{f', of which {done} are already finished' if done else ''}.")
        elif not stderr.is_terminal and time.monotonic() - logged_s > _LOG_EVERY_S:
            logged_s = time.monotonic()
            stderr.print(f"{done} of {total} finished.")
        show(done, total)

    with progress_bar(stderr, things.capitalize()) as show:
        yield progress
