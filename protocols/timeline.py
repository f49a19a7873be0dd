"""Pass the time and tell subscribers, always with an ear for the operator and the recording."""

import math
from collections.abc import Callable, Sequence

from protocols import events
from protocols.control import Control
from protocols.events import Entry, Event, Status, Subscriber
from protocols.feed import Feed

GLANCE_S = 0.25
LONG_STRIDE_S = 60.0  # for waits that only the operator can cut short


class Interrupted(Exception):
    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


class Timeline:
    def __init__(self, feed: Feed, control: Control, subscribers: Sequence[Subscriber]) -> None:
        self.feed, self.control = feed, control
        self.subscribers = list(subscribers)
        self.chores: list[Callable[[], None]] = []  # done whenever time has passed
        self._told = self._gaps_told = self._warnings_told = 0
        self._pause_told = False

    def emit(self, event: Event) -> None:
        """Every subscriber hears it, even if one fails. The first failure is then raised."""
        entry = Entry(self.feed.now_s(), self.feed.sample_now(), event)
        self._told += 1
        failures = []
        for subscriber in self.subscribers:
            try:
                subscriber(entry)
            except Exception as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def catch_up(self) -> None:
        """Tell of what happened on other threads."""
        for gap in self.feed.gaps[self._gaps_told :]:
            self._gaps_told += 1
            self.emit(events.GapFound(gap.sample, gap.missing_s))
        for warning in self.feed.warnings[self._warnings_told :]:
            self._warnings_told += 1
            self.emit(warning)
        while self.control.marks:
            self.emit(events.Marked(self.control.marks.popleft()))
        for chore in self.chores:
            chore()

    def check(self, *, may_stop: bool = True) -> None:
        ending = self.control.ending
        if ending == "aborted" or (ending and may_stop):
            raise Interrupted(ending)

    def is_held(self) -> bool:
        """Whether no current may flow: the operator has paused, or nobody can see the signal."""
        return self.control.paused or self.feed.is_stalled

    def pause_changed(self) -> bool:
        """Whether there was a pause or a resume that subscribers have not heard of."""
        return self.control.paused != self._pause_told

    def tell_pause(self) -> None:
        self._pause_told = not self._pause_told
        self.emit(events.Paused() if self._pause_told else events.Resumed())

    def wait(
        self,
        duration_s: float = math.inf,
        until: Callable[[], bool] = lambda: False,
        *,
        may_stop: bool = True,
        stride_s: float = GLANCE_S,
    ) -> bool:
        """Until the time is up (false) or ``until`` holds (true). A dry run looks once in each ``stride_s``."""
        end_s = self.feed.now_s() + duration_s
        while True:
            self.check(may_stop=may_stop)
            if until():
                return True
            told = self._told
            self.catch_up()
            if self._told != told:
                continue  # a subscriber may have answered with a pause or an abort
            if (left_s := end_s - self.feed.now_s()) <= 0:
                return False
            self.feed.wait(min(max(left_s, 1e-6), stride_s))
