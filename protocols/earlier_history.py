"""What the earlier parts of a session did, as a plan asks it in order to carry on."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TypeVar

from protocols import events
from protocols.history import History

Item = TypeVar("Item", bound=Hashable)


class EarlierHistory(History):
    """The journal up to the seam, which is at time zero. It is empty for a new session, and never grows."""

    @property
    def rested_s(self) -> float:
        """Since the last current."""
        flowed = self.flowed()
        return max(0.0, -flowed[-1].end_s) if flowed else math.inf

    @cached_property
    def since_move(self) -> History:
        """The parts that were recorded as this one is. Levels and waveforms from before them no longer hold."""
        seams = [place for place, entry in enumerate(self.entries) if _is_move(entry.event)]
        return History(self.entries[seams[-1] :]) if seams else self

    def waited_s(self, label: str) -> float:
        """How much of the wait with this label was recorded, over all the parts."""
        total_s, latest = 0.0, None
        for entry in self.entries:
            if isinstance(event := entry.event, events.WaitStarted) and event.label == label:
                latest = entry.time_s, event.duration_s
            elif isinstance(event, events.Continued) and latest:
                total_s += min(max(0.0, entry.time_s - event.break_s - latest[0]), latest[1])
                latest = None
        return total_s


def _is_move(event: events.Event) -> bool:
    return isinstance(event, events.Continued) and event.is_moved


def left_of(planned: Iterable[Item], given: Iterable[Item]) -> list[Item]:
    """``planned`` in its order, less the first match of each that was given. Never more than their difference."""
    unmatched, left = Counter(given), []
    for item in planned:
        if unmatched[item]:
            unmatched[item] -= 1
        else:
            left.append(item)
    return left[unmatched.total() :]
