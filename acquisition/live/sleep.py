"""Keep the computer awake through a session, and notice if it slept all the same."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from drivers.clock import Clock
from protocols.events import Warned

_ABSENCE_S = 3.0  # a session looks many times a second, also on a busy computer
_CANNOT = (
    "The computer could not be kept from sleeping. Switch automatic sleep off in its power settings, "
    "and leave the lid open."
)


@contextlib.contextmanager
def staying_awake() -> Iterator[list[Warned]]:
    """Gives a warning if the system does not allow it. No session fails for that."""
    stack = contextlib.ExitStack()
    try:
        from wakepy import keep

        is_held = stack.enter_context(keep.running(on_fail="pass")).active
    except Exception:
        is_held = False
    try:
        yield [] if is_held else [Warned(_CANNOT)]
    finally:
        with contextlib.suppress(Exception):  # the system lets go when the program ends
            stack.close()


class SleepWatch:
    """Any thread may look. The date is a second check, for a virtual machine whose clock stops with it."""

    def __init__(self, clock: Clock, date_s: Callable[[], float] = time.time) -> None:
        self._clock, self._date_s, self._lock = clock, date_s, threading.Lock()
        self._last_s = (clock.now(), date_s())

    def look(self) -> list[Warned]:
        """An alarm, if the last look was long ago."""
        with self._lock:
            before_s, self._last_s = self._last_s, (self._clock.now(), self._date_s())
            away_s, by_date_s = (now_s - then_s for now_s, then_s in zip(self._last_s, before_s, strict=True))
        if away_s >= _ABSENCE_S:
            what = f"The computer slept, or this program was held up, for {away_s:.0f} s."
        elif by_date_s >= _ABSENCE_S:
            what = f"The computer slept for {by_date_s:.0f} s, unless its clock was put forward."
        else:
            return []
        return [Warned(f"{what} Nothing was watched meanwhile. Check the animal and the signal.", alarm=True)]
