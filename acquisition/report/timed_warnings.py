"""A session's warnings in order of time, since an alert says little without it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.report.text.trains import train_warnings
from acquisition.storage.folder import StoredSession
from acquisition.storage.results import seam_text
from acquisition.support.words import duration
from protocols.events import Continued, Warned
from protocols.history import History, Row

_MOST_TIMES = 3


@dataclass(frozen=True)
class TimedWarning:
    text: str
    is_alarm: bool


def timed_warnings(session: StoredSession, results: Row) -> list[TimedWarning]:
    return warnings_in_order(session.history, results, session.damage_warnings)


def warnings_in_order(history: History, results: Row, damage: Sequence[str] = ()) -> list[TimedWarning]:
    """Each once, at the time that it first came. Those on the session as a whole come last."""
    times_s: dict[str, list[float]] = {}
    alarms, seams = set(damage), 0
    for entry in history.entries:
        if isinstance(event := entry.event, Warned):
            times_s.setdefault(event.text, []).append(entry.time_s)
            alarms |= {event.text} if event.alarm else set()
        elif isinstance(event, Continued):
            times_s[seam_text(event, seams := seams + 1)] = [entry.time_s]
    firsts_s: dict[str, float] = {}
    for row in results["trains"]:
        for text in row["warnings"]:
            firsts_s.setdefault(text, row["start_s"])
    of_trains = dict(zip(train_warnings(results["trains"]), firsts_s.values(), strict=True))
    times_s |= {text: [time_s] for text, time_s in of_trains.items()}
    texts = sorted([*results["warnings"], *of_trains], key=lambda text: times_s.get(text, [math.inf])[0])
    return [TimedWarning(_when(times_s.get(text, [])) + text, text in alarms) for text in texts]


def _when(times_s: list[float]) -> str:
    times = ", ".join("-" * (time_s < 0) + duration(abs(time_s)) for time_s in times_s[:_MOST_TIMES])
    more = f" and {len(times_s) - _MOST_TIMES} more times" if len(times_s) > _MOST_TIMES else ""
    return f"At {times}{more}: " if times else ""
