"""The windows in which discharges are measured: when each opens, live or from a stored recording."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

from analysis.discharges import Discharges
from protocols import events, steps
from protocols.history import History

SHORT_S = 1.0  # a window may lack this much at the end of a recording


@dataclass(frozen=True)
class Due:
    """A window that is yet to be measured. One that follows an epoch opens late, and must close by ``limit_s``."""

    condition: str | None
    start_s: float
    length_s: float
    limit_s: float = math.inf
    after: int | None = None
    is_sham: bool = False

    def span_s(self, delay_s: float = 0.0) -> tuple[float, float]:
        start_s = min(self.start_s + delay_s, self.limit_s)
        return start_s, min(start_s + self.length_s, self.limit_s)


@dataclass(frozen=True)
class EarlySham:
    """A sham whose part ended before any real epoch had shown how late its window must open.

    ``due`` and ``found`` are on that part's clock, which is ``ahead_s`` ahead of this one.
    """

    due: Due
    found: Discharges
    ahead_s: float


def recoveries_s(history: History) -> list[float]:
    return [each.recovery_s for each in history.of(events.WindowMeasured) if each.recovery_s is not None]


def epochs_in(entries: Sequence[events.Entry]) -> int:
    return sum(isinstance(entry.event, events.EpochStarted) for entry in entries)


def windows_in(period: steps.Watch) -> int:
    return max(1, math.floor(period.duration_s / period.window_s + 1e-6))


class Windows:
    """``epochs`` counts the stimuli and shams so far. ``recoveries_s`` is how long the real ones hid the signal."""

    def __init__(self, site: str, epochs: int, recoveries_s: list[float], early: Sequence[EarlySham] = ()) -> None:
        self.due: list[Due] = []
        self._site, self._epochs, self._recoveries_s, self._early = site, epochs, recoveries_s, list(early)
        self._was_sham = False

    def hear(self, entry: events.Entry) -> None:
        if isinstance(entry.event, events.EpochStarted):
            self._epochs, self._was_sham = self._epochs + 1, isinstance(entry.event, events.ShamStarted)

    def plan(self, step: steps.Watch, now_s: float) -> None:
        if step.after_epoch:
            limit_s = now_s + step.duration_s
            self.due.append(Due(step.condition, now_s, step.window_s, limit_s, self._epochs, self._was_sham))
        elif step.duration_s:
            count = windows_in(step)
            length_s = step.duration_s / count
            self.due += [Due(step.condition, now_s + index * length_s, length_s) for index in range(count)]

    def ripe(self, known_s: float) -> list[Due]:
        """Shams come last, since real epochs tell when their windows open."""
        return sorted((due for due in self.due if due.span_s()[1] <= known_s), key=lambda due: due.is_sham)

    def measure(self, found: Discharges, known_s: float, *, final: bool) -> Iterator[events.WindowMeasured]:
        """Each window that has closed by ``known_s``."""
        for due in self.ripe(known_s):
            delay_s = self._delay_s(due, found, final)
            start_s, end_s = due.span_s(delay_s)
            if end_s > known_s or math.isinf(delay_s):
                continue
            self.due.remove(due)
            measured = self._measured(due, found, delay_s)
            if due.after and not due.is_sham and start_s < end_s:
                self._recoveries_s.append(delay_s)
                measured = replace(measured, recovery_s=delay_s)
            yield measured
        while self._early and self._recoveries_s:
            sham = self._early.pop(0)
            yield self._measured(sham.due, sham.found, median(self._recoveries_s), sham.ahead_s)

    def _measured(self, due: Due, found: Discharges, delay_s: float, ahead_s: float = 0.0) -> events.WindowMeasured:
        start_s, end_s = due.span_s(delay_s)
        window = found.window(start_s, end_s)
        return events.WindowMeasured(self._site, due.condition, start_s - ahead_s, end_s - ahead_s, window, due.after)

    def _delay_s(self, due: Due, found: Discharges, final: bool) -> float:
        if due.after is None:
            return 0.0
        if not due.is_sham:
            return found.usable_from(due.start_s) - due.start_s
        # As late as after a real epoch. Else it would hold more of the discharge that triggered it, and flatter those.
        return median(self._recoveries_s) if self._recoveries_s else 0.0 if final else math.inf
