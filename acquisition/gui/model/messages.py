"""What the operator must be told: alarms, the last notice, and lines for the log."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from acquisition.gui.model.frames import clock_text
from acquisition.report.text.events import Message


@dataclass(frozen=True)
class Notice:
    """``folder`` is that of a session whose report has been written."""

    text: str
    is_problem: bool = False
    folder: Path | None = None


class Messages:
    def __init__(self) -> None:
        self.alarms: list[str] = []
        self.notice: Notice | None = None
        self.lines: deque[tuple[str, str]] = deque(maxlen=1000)  # for the log to take

    def log(self, text: str, time_s: float | None = None) -> None:
        """``time_s`` is on the session's clock. Without it, the line has the time of day."""
        self.lines.append((f"At {datetime.now():%H:%M}" if time_s is None else clock_text(time_s), text))

    def tell(self, message: Message, time_s: float | None = None) -> None:
        if message.level == "alarm":
            if any(message.text in other for other in self.alarms):
                return
            self.alarms.append(message.text)
        self.log(str(message), time_s)

    def alarm(self, text: str) -> None:
        self.tell(Message(text, "alarm"))

    def refuse(self, text: str) -> None:
        self.notice = Notice(text, is_problem=True)

    def acknowledge(self) -> None:
        """The oldest alarm."""
        del self.alarms[:1]
