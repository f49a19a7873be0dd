"""The level of a TTL line at each sample, from its edges. Open Ephys never sends a level."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError
from drivers.open_ephys.messages import Edge

_MOST_WAITING = 100_000


class Line:
    """It is low wherever its level is unknown. So a lost edge can hide a pulse, but never make or move one."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._waiting: deque[tuple[int, bool]] = deque()  # edges come before their samples
        self._is_high = False
        self._node: int | None = None
        self._warned: set[str] = set()

    def add(self, edge: Edge, next_sample: int | None) -> str | None:
        """A warning, the first time that it holds."""
        warning = None
        if self._node is not None and edge.node != self._node:
            warning = (
                f"In Open Ephys, the processors {min(edge.node, self._node)} and {max(edge.node, self._node)} both "
                f"make events on {self.name}. From now on only the first is followed. Give the other a line of its "
                "own, or name the sync's processor as amplifier.sync_node."
            )
        if self._node is None or edge.node <= self._node:
            if edge.node != self._node:
                self.forget()
            self._node = edge.node
            if edge.is_high and next_sample is not None and edge.sample < next_sample:
                warning = f"Open Ephys sent an event on {self.name} after its samples, so that pulse is missing there."
            else:
                self._wait(edge.sample, edge.is_high)
        if warning is None or warning in self._warned or len(self._warned) > 8:
            return None
        self._warned.add(warning)
        return warning

    def forget(self) -> None:
        """An edge may have been lost here."""
        if self._waiting[-1][1] if self._waiting else self._is_high:
            self._wait(-(2**62), False)

    def _wait(self, sample: int, is_high: bool) -> None:
        if len(self._waiting) >= _MOST_WAITING:
            raise DeviceError(f"Open Ephys sends events on {self.name} with no samples for them. Stop and start it.")
        if self._waiting and self._waiting[-1][1] and not is_high:
            sample = max(sample, self._waiting[-1][0] + 1)  # the shortest pulse still shows
        self._waiting.append((sample, is_high))

    def fill(self, levels: NDArray[np.float32], first: int, *, follows_gap: bool) -> None:
        waiting = self._waiting
        if follows_gap:
            self._is_high = False
            while waiting and waiting[0][0] < first:
                waiting.popleft()
        at = 0
        while waiting and waiting[0][0] < first + len(levels):
            sample, is_high = waiting.popleft()
            stop = max(at, sample - first)
            levels[at:stop] = self._is_high
            at, self._is_high = stop, is_high
        levels[at:] = self._is_high
