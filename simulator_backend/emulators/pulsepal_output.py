"""One Pulse Pal output: its stored parameters, and the train that it plays from them."""

from collections.abc import Callable
from enum import Enum, auto

BIPHASIC, VOLTAGE_1, VOLTAGE_2, LENGTH_1, GAP, LENGTH_2, PAUSE = 1, 2, 3, 4, 5, 6, 7
DURATION, DELAY, LINK_1, LINK_2, REST, CONTINUOUS = 10, 11, 12, 13, 17, 18
NEVER = 1 << 62


class _Part(Enum):
    FIRST = auto()
    BETWEEN = auto()
    SECOND = auto()
    QUIET = auto()


class Output:
    """Times are ticks. Parameters are read as they fall due, so a change reaches a running train."""

    def __init__(self, firmware: int, linked: bool, write_dac: Callable[[int, int], None]) -> None:
        self._old = firmware < 22
        self._write_dac = write_dac
        self.values = dict.fromkeys(range(1, 19), 0) | {
            VOLTAGE_1: 49152,
            VOLTAGE_2: 16384,
            REST: 32768,
            LENGTH_1: 2,
            GAP: 2,
            LENGTH_2: 2,
            PAUSE: 20,
            DURATION: 20000,
            LINK_1: int(linked),
        }
        self.playing = False
        self.starts = 0
        self._begins = self._changes = self._ends = NEVER
        self._remembered = False
        self._part = _Part.QUIET

    def trigger(self, tick: int) -> None:
        if self.playing:
            self._remembered = self._old
        elif self._begins == NEVER:
            self._begins = tick + (2 if self._old else 1)

    def stop(self, tick: int) -> None:
        self.playing = False
        self._changes = self._ends = NEVER
        self._write_dac(tick, self.values[REST])
        if not self._old:
            self._begins = NEVER
        elif self._remembered:
            self._remembered = False
            self.trigger(tick)

    @property
    def start_due(self) -> int | None:
        """The tick of a start that has been read and has not yet begun."""
        return None if self._begins == NEVER else self._begins

    def postpone(self, ticks: int) -> None:
        """Time is counted in interrupts served, so everything waits while one is held."""
        self._begins, self._changes, self._ends = (
            tick if tick == NEVER else tick + ticks for tick in (self._begins, self._changes, self._ends)
        )

    def hang(self) -> None:
        """Playback ceases, and the DAC stays where it is."""
        self._begins = self._changes = self._ends = NEVER

    def run(self, to_tick: int) -> None:
        while (tick := min(self._begins, self._changes, self._ends)) <= to_tick:
            if tick == self._begins:
                self._begin(tick)
            elif tick != self._ends:
                self._next_part(tick)
            elif self.values[CONTINUOUS]:
                self._ends = NEVER
            else:
                self.stop(tick)

    def _begin(self, tick: int) -> None:
        self.playing = True
        self.starts += 1
        self._part = _Part.QUIET
        self._begins = NEVER
        self._changes = tick + self.values[DELAY]
        self._ends = self._changes + self.values[DURATION]

    def _next_part(self, tick: int) -> None:
        values = self.values
        if self._part is _Part.QUIET:
            width = values[LENGTH_1] + values[GAP] + values[LENGTH_2]
            if not self._old and values[BIPHASIC] and tick + width > self._ends and not values[CONTINUOUS]:
                self._changes = NEVER
                return
            self._part, voltage, length = _Part.FIRST, VOLTAGE_1, LENGTH_1
        elif self._part is _Part.SECOND or not values[BIPHASIC]:
            self._part, voltage, length = _Part.QUIET, REST, PAUSE
        elif self._part is _Part.FIRST and values[GAP]:
            self._part, voltage, length = _Part.BETWEEN, REST, GAP
        else:
            self._part, voltage, length = _Part.SECOND, VOLTAGE_2, LENGTH_2
        self._write_dac(tick, values[voltage])
        # The firmware waits for a tick that has already passed, so a length of 0 never ends.
        self._changes = tick + values[length] if values[length] else NEVER
