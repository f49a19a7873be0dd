"""When a sender's samples arrive: its chunks, its delay, and whether its stamps can be believed."""

import heapq
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from drivers.gaps import CLOCK_JUMP_S

LONGEST_DELAY_S = 1.0  # allowed for until the delay is known
_LATE_S = 0.15  # a block that is later than the promptest by more is part of a backlog, or follows a loss
_LEAST_SILENCE_S, _UNMEASURED_SILENCE_S = 1.0, 5.0
_LEAST_FRESH_S = 0.3
_MEASURING_S = 0.25
_WINDOW_S, _WINDOW_CHUNKS, _WINDOW_BLOCKS = 2.0, 8, 4
_KEPT_BLOCKS = 4096


@dataclass(frozen=True)
class Delay:
    """From a moment to the earliest arrival of its sample. ``usual_s`` is a guess unless it ``is_known``.

    ``slack_s`` is how far jitter can put the arithmetic out.
    """

    usual_s: float
    slack_s: float
    is_known: bool

    @property
    def early_s(self) -> float:
        """How much earlier than reckoned a moment may lie in the recording."""
        return self.slack_s + (0.0 if self.is_known else self.usual_s)

    @property
    def late_s(self) -> float:
        """And how much later."""
        return self.slack_s + (0.0 if self.is_known else max(LONGEST_DELAY_S - self.usual_s, self.slack_s))


@dataclass(frozen=True, slots=True)
class _Arrival:
    count: int
    lag_s: float  # of its arrival, behind the nominal rate
    age_s: float  # of its last stamp, when it arrived


class Arrivals:
    """One thread tells it of each read. Any may ask, since every answer is a plain attribute or made from those.

    Time is taken from the count of samples. The promptest of the recent blocks ties that count to our clock.
    """

    def __init__(self, rate_hz: float, now_s: float) -> None:
        self._rate_hz = rate_hz
        self._prompt: deque[_Arrival] = deque(maxlen=_KEPT_BLOCKS)
        self._behind: tuple[float, float] | None = None  # the least lag of late blocks, and when it was
        self._first_s: float | None = None
        self._last_s = self._lag_s = now_s
        self._silence_s = 0.0
        self._longest_silences_s = [0.0, 0.0]
        self._from_count = 0
        self.chunk_s: float | None = None  # the time between pushes; None while it is being measured
        self.jitter_s = 0.0
        self.age_s: float | None = None  # the least by which stamps precede their arrival
        self.jumps = 0  # of that age

    @property
    def silence_limit_s(self) -> float:
        """A longer silence is a stall. One chunk may be lost without making one."""
        if self.chunk_s is None:
            return _UNMEASURED_SILENCE_S
        return max(_LEAST_SILENCE_S, 2 * self.chunk_s + 0.1)

    @property
    def fresh_s(self) -> float:
        """A sound sender is never silent for longer."""
        return max(_LEAST_FRESH_S, (self.chunk_s or 0.0) + _LATE_S)

    @property
    def is_catching_up(self) -> bool:
        """Blocks are late, and it is not yet clear whether for good."""
        return self._behind is not None

    def sample_arriving(self, now_s: float) -> float:
        """The sample that a prompt push would now be bringing."""
        return (now_s - self._lag_s) * self._rate_hz

    def found_nothing(self, now_s: float) -> None:
        """Only a read that finds nothing proves a silence. A long time between two reads does not."""
        self._silence_s = now_s - self._last_s

    def add(self, count: int, age_s: float, now_s: float) -> None:
        """``count`` samples have come, and the stamp of the last is ``age_s`` old."""
        if self.chunk_s is None:
            self._measure_chunk(now_s)
        if self._behind is not None and now_s - self._last_s > self.fresh_s:
            self._behind = (self._behind[0], now_s)  # a second stall says nothing of the first one's backlog
        self._last_s, self._silence_s = now_s, 0.0
        arrival = _Arrival(count, now_s - count / self._rate_hz, age_s)
        if self._prompt and arrival.lag_s > self._lag_s + _LATE_S:
            if self._behind is None or arrival.lag_s < self._behind[0] - _LATE_S / 5:
                self._behind = (arrival.lag_s, now_s)
            if now_s - self._behind[1] < max(1.0, 3 * (self.chunk_s or 0.0)):
                return
            self._from_count = count
        self._behind = None
        self._prompt.append(arrival)
        self._reckon()

    def start_anew(self, sample: int) -> None:
        """Samples were lost before this one, so the blocks before it say nothing of the present."""
        self._from_count = max(self._from_count, min(sample + 1, self._prompt[-1].count))
        self._reckon()

    def step_s(self, sample: int) -> tuple[float, float, range]:
        """By how much arrivals grew later at this sample, the error in that, and the samples where it could be."""
        before = self._window([arrival for arrival in self._prompt if arrival.count <= sample][::-1])
        after = self._window([arrival for arrival in self._prompt if arrival.count > sample])
        if not before or not after:
            return 0.0, float("inf"), range(0)
        lags_s = [sorted(arrival.lag_s for arrival in side) for side in (before, after)]
        error_s = 0.003 + sum(side[(len(side) + 2) // 4] - side[0] for side in lags_s)
        return lags_s[1][0] - lags_s[0][0], error_s, range(before[0].count, after[0].count)

    def _measure_chunk(self, now_s: float) -> None:
        """Once, so that later stalls cannot teach the watchdog patience. One stall meanwhile is passed over."""
        if self._first_s is None:
            self._first_s = now_s
        elif self._silence_s:
            self._longest_silences_s = heapq.nlargest(2, [*self._longest_silences_s, now_s - self._last_s])
        longest_s, second_s = self._longest_silences_s
        if now_s - self._first_s >= max(_MEASURING_S, longest_s + 2 * second_s + min(longest_s, 1.0)):
            self.chunk_s = second_s

    def _window(self, arrivals: Iterable[_Arrival]) -> list[_Arrival]:
        """The first of these, over a time that is long enough to hold a prompt one and too short for drift."""
        length, taken = max(_WINDOW_S, _WINDOW_CHUNKS * (self.chunk_s or 0.0)) * self._rate_hz, list[_Arrival]()
        for arrival in arrivals:
            if len(taken) >= _WINDOW_BLOCKS and abs(arrival.count - taken[0].count) > length:
                break
            taken.append(arrival)
        return taken

    def _reckon(self) -> None:
        recent = [each for each in self._window(reversed(self._prompt)) if each.count >= self._from_count]
        lags_s = [arrival.lag_s for arrival in recent]
        self._lag_s, self.jitter_s = min(lags_s), min(_LATE_S, max(lags_s) - min(lags_s))
        age_s = min(arrival.age_s for arrival in recent)
        if self.chunk_s is not None:
            self.jumps += self.age_s is not None and abs(age_s - self.age_s) > CLOCK_JUMP_S
            self.age_s = age_s
