"""The operator's hand on a run."""

from collections import deque
from typing import Literal


class Control:
    """Safe to call from any thread and from a signal handler: it takes no lock, and only leaves word."""

    def __init__(self) -> None:
        self.paused = False
        self.answered = False
        self.marks: deque[str] = deque()
        self.lifts: deque[None] = deque()
        self.is_attended = False  # whether someone is there who could lift a bar
        self._stopped = self._aborted = False

    def pause(self) -> None:
        """Switch the output off at once, and deliver nothing until ``resume``. The recording goes on."""
        self.paused = True

    def resume(self) -> None:
        self.paused = False

    def stop(self) -> None:
        """End the session, once a train that is under way has been delivered and judged."""
        self._stopped = True

    def abort(self) -> None:
        """Switch the output off at once, and end the session."""
        self._aborted = True

    def answer(self) -> None:
        """Confirm the prompt that is showing."""
        self.answered = True

    def lift_bar(self) -> None:
        """Allow stronger trains again, after an after-discharge. It holds only for those that have been told."""
        self.lifts.append(None)

    def mark(self, text: str) -> None:
        self.marks.append(text)

    @property
    def ending(self) -> Literal["stopped", "aborted"] | None:
        return "aborted" if self._aborted else "stopped" if self._stopped else None
