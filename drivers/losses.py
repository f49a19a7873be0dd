"""Which samples of a live stream were lost, from its numbers or counter, its stamps and the times of their arrival."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from drivers.amplifier import Block
from drivers.arrivals import Arrivals
from drivers.counter import CounterGaps
from drivers.gaps import SAMPLE_CLOCK_ERROR, Gap, StampGaps

_DOUBT_S = 60.0  # after a jump, for how long the times of arrival stand in for the stamps
_CLEAR_S = 0.02


class Losses:
    """After a loss, both the stamps and the arrivals are later. Where only the stamps move, the clock has jumped."""

    def __init__(self, rate_hz: float, arrivals: Arrivals, counter_column: int | None) -> None:
        self._rate_hz, self._arrivals, self._column = rate_hz, arrivals, counter_column
        self._stamps, self._counter = StampGaps(rate_hz), CounterGaps(rate_hz)
        self._held: list[NDArray[np.float64]] = []
        self._counted_s = 0.0
        self._found: list[Gap] = []
        self._told = self._numbered = 0
        self._doubt_until = -1
        self._is_by_arrival, self._shift_s = False, 0.0
        self._last_s = (0.0, 0.0)  # the last sample's stamp, and its arrival
        self.settled = 0  # every gap before this sample has been reported

    def feed(self, block: Block, count: int, now_s: float) -> list[Gap]:
        """``count`` samples have come, with this block. Tell the arrivals of it first."""
        if block.numbers is not None:  # they never wrap, so the stamps can add nothing
            self._found += self._counter.feed(block.numbers)
            self._numbered = count
        else:
            self._hold_stamps(block, count, now_s)
        # A backlog looks like a loss until it has all come.
        return [] if self._arrivals.is_catching_up else self._judge(final=False)

    def _hold_stamps(self, block: Block, count: int, now_s: float) -> None:
        stamps_s = self._times_s(block, count, now_s) - self._counted_s
        if self._column is not None:
            for gap in self._counter.feed(block.samples[:, self._column]):
                stamps_s[gap.sample - count :] -= gap.missing_s
                self._counted_s += gap.missing_s
                self._found.append(gap)
        self._held.append(stamps_s)

    def _times_s(self, block: Block, count: int, now_s: float) -> NDArray[np.float64]:
        """A clock that keeps jumping would keep the newest samples in doubt for ever."""
        both_s = (block.stamps_s, now_s + np.arange(1 - len(block.stamps_s), 1) / self._rate_hz)
        if (is_by_arrival := count <= self._doubt_until) != self._is_by_arrival:
            self._shift_s += self._last_s[self._is_by_arrival] - self._last_s[is_by_arrival]
        self._is_by_arrival, self._last_s = is_by_arrival, (float(both_s[0][-1]), now_s)
        return both_s[is_by_arrival] + self._shift_s

    def skip(self, duration_s: float) -> None:
        """The clock that stamps the samples may have stood still for this long, as it does in a sleeping computer."""
        self._shift_s += duration_s

    def finish(self) -> list[Gap]:
        return self._judge(final=True)

    def _judge(self, *, final: bool) -> list[Gap]:
        held, self._held = self._held, []
        for step in self._stamps.feed(np.concatenate([np.zeros(0), *held]), final=final):
            gap = replace(step, missing_s=self._lost_s(step))
            if gap.missing_s > 0 and (self._column is None or self._counter.may_hide(gap)):
                self._found.append(gap)
        self.settled = self._numbered or self._stamps.settled
        waiting = sorted(self._found[self._told :], key=lambda gap: gap.sample)
        self._found[self._told :] = waiting
        ripe: dict[int, float] = {}
        for gap in waiting:
            if gap.sample < self.settled:
                ripe[gap.sample] = ripe.get(gap.sample, 0.0) + gap.missing_s
                self._told += 1
                self._arrivals.start_anew(gap.sample)
        return [Gap(*gap) for gap in ripe.items()]

    def _lost_s(self, step: Gap) -> float:
        later_s, error_s, samples = self._arrivals.step_s(step.sample)
        later_s -= sum(gap.missing_s for gap in self._found[-64:] if gap.sample in samples)
        size_s, is_trusted = step.missing_s, step.sample > self._doubt_until
        if is_trusted and size_s > 0:
            lost = size_s * self._rate_hz
            is_whole = abs(lost - round(lost)) < 0.05 + SAMPLE_CLOCK_ERROR * lost
            # Arrivals cannot show the loss of a sample or two. But only whole samples can be lost.
            if later_s >= size_s - error_s if is_whole or size_s > _CLEAR_S else later_s > size_s / 2:
                return size_s
        if abs(later_s - size_s) > error_s + _CLEAR_S or not is_trusted or 0 < size_s <= _CLEAR_S:
            self._doubt_until = step.sample + round(_DOUBT_S * self._rate_hz)
        is_seen = later_s > error_s + _CLEAR_S or (is_trusted and size_s > 0 and later_s > size_s / 2)
        return later_s if is_seen else 0.0
