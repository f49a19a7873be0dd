"""What the bench needs of an emulated stimulator."""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass

SYNC = 0  # the line that carries the sync signal, in volts


@dataclass(frozen=True)
class Phase:
    """A stretch of constant, non-zero output. ``end_s`` is None while it lasts."""

    start_s: float
    end_s: float | None
    level: float


class OutputRecord:
    """Every change of every line: the truth that tests judge from. Lines from 1 up are outputs, in µA."""

    def __init__(self) -> None:
        self.edges: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)

    def set(self, line: int, time_s: float, level: float) -> None:
        if level != self.level(line):
            self.edges[line].append((time_s, level))

    def level(self, line: int) -> float:
        return self.edges[line][-1][1] if self.edges[line] else 0.0

    def phases(self, line: int) -> list[Phase]:
        edges = self.edges[line]
        ends = [*(time_s for time_s, _ in edges[1:]), None]
        return [
            Phase(start_s, end_s, level)
            for (start_s, level), end_s in zip(edges, ends, strict=False)
            if level and end_s != start_s
        ]


class Emulator(ABC):
    """Time starts at 0 and moves only with ``advance``."""

    def __init__(self) -> None:
        self.record = OutputRecord()
        self._outgoing = bytearray()

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Bytes from the host, arriving now, cut anywhere."""

    @abstractmethod
    def advance(self, to_s: float) -> None:
        """Run until ``to_s``. The cost follows the number of pulses, not of ticks."""

    def take_reply(self) -> bytes:
        reply, self._outgoing = bytes(self._outgoing), bytearray()
        return reply
