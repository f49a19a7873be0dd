"""The progress of a study: a bar on a terminal, and a line now and then in a log."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

_LOG_EVERY_S = 10.0


@contextlib.contextmanager
def counting(aside: Console, things: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the number finished and the total, first before any work."""
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=aside, transient=True, disable=not aside.is_terminal)
    logged_s = time.monotonic()

    def progress(done: int, total: int) -> None:
        nonlocal logged_s
        if not bar.tasks:
            aside.print(f"{total} {things}{f', of which {done} are already finished' if done else ''}.")
            bar.add_task(things.capitalize(), total=total, completed=done)
        bar.update(bar.task_ids[0], completed=done)
        if bar.disable and time.monotonic() - logged_s > _LOG_EVERY_S:
            logged_s = time.monotonic()
            aside.print(f"{done} of {total} finished.")

    with bar:
        yield progress
