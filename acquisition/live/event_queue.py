"""Hand events to slow subscribers on another thread. A frozen terminal must not hold up a stop."""

import contextlib
import queue
import threading
from collections.abc import Sequence
from typing import Self

from protocols.events import Entry, Subscriber


class EventQueue:
    """A subscriber. A failure of those behind it is raised at the next event, unless it is only the screen's."""

    def __init__(self, subscribers: Sequence[Subscriber]) -> None:
        self._subscribers = subscribers
        self._queue: queue.SimpleQueue[Entry | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._pass_on, name="event_queue", daemon=True)
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._queue.put(None)
        self._thread.join()

    def __call__(self, entry: Entry) -> None:
        self._queue.put(entry)
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def _pass_on(self) -> None:
        while (entry := self._queue.get()) is not None:
            for subscriber in self._subscribers:
                try:
                    # Rich exits when its pipe is closed.
                    with contextlib.suppress(OSError, SystemExit):
                        subscriber(entry)
                except Exception as error:
                    self._failure = error
