"""Find lost samples from their stamps. LSL has no sequence numbers, and drops samples without a word."""

import statistics
from collections import deque
from dataclasses import dataclass
from itertools import pairwise, takewhile

import numpy as np
from numpy.typing import NDArray

SAMPLE_CLOCK_ERROR = 1.2e-3  # by how much a sample clock may be off
CLOCK_JUMP_S = 0.25
_MOST_JITTER_S = 0.15  # a chunk that is later than this was held up
_USUAL_JITTER_S, _LEAST_JITTER_S = 0.045, 0.025  # allowed for unseen, after few chunks and after many
_LOOK_S, _JITTERY_LOOK_S, _LOOK_CHUNKS = 1.1, 2.0, 8
_LONGEST_CHUNK = 1024  # samples, where that is more than half a second
_KEPT_RUNS, _FEWEST_RUNS, _NEAR_S = 512, 16, 64.0


@dataclass(frozen=True)
class Gap:
    """``sample`` is the first one after the break. ``missing_s`` is negative if the clock jumped back."""

    sample: int
    missing_s: float

    @property
    def lost_s(self) -> float:
        """What it adds to the recording's time, which never runs back."""
        return max(0.0, self.missing_s)


@dataclass(slots=True)
class _Run:
    """Samples that were stamped in one go, and how far the first and the last stamp lag behind the nominal rate."""

    start: int
    stop: int
    first_s: float
    last_s: float


class StampGaps:
    """Judges by the stamps' lag behind the nominal rate.

    A late chunk lags and the next ones catch up, but after a loss the lag stays. So a rise counts only once it
    has lasted for several chunks, and only if it is more than the sender's jitter and the drift of its clock.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._grain_s = max(1e-5, self._period_s / 50)
        self._past: deque[_Run] = deque(maxlen=_KEPT_RUNS)
        self._waiting: deque[_Run] = deque()
        self._newest: _Run | None = None
        self._count = 0
        self._explained_s = 0.0
        self._usual_s, self._usual_until = 0.0, 0  # a lag that needs no second look, and until which sample

    @property
    def settled(self) -> int:
        """Every gap before this sample has been reported."""
        return self._waiting[0].start if self._waiting else self._count

    def feed(self, stamps_s: NDArray[np.float64], *, final: bool = False) -> list[Gap]:
        if len(stamps_s):
            self._add(stamps_s)
        gaps = []
        while self._waiting:
            run = self._waiting[0]
            shift_s = self._shift_s(run, final)
            if shift_s is None:
                break
            if shift_s:
                gaps.append(Gap(run.start, shift_s))
                self._explained_s += shift_s
                for later in self._waiting:
                    later.first_s, later.last_s = later.first_s - shift_s, later.last_s - shift_s
            self._pass()
        return gaps

    def _add(self, stamps_s: NDArray[np.float64]) -> None:
        first, self._count = self._count, self._count + len(stamps_s)
        lags_s = stamps_s - np.arange(first, self._count) * self._period_s - self._explained_s
        if self._newest is None:
            self._past.append(newest := _Run(0, 0, float(lags_s[0]), float(lags_s[0])))
            self._newest = newest
        steps_s = np.diff(lags_s, prepend=self._newest.last_s)
        # Samples that are stamped one by one, in a burst, each lag a period less than the last. They make one run.
        borders = np.flatnonzero((steps_s > self._grain_s) | (steps_s < -1.5 * self._period_s)).tolist()
        if continued := borders[0] if borders else len(lags_s):
            self._newest.stop, self._newest.last_s = first + continued, float(lags_s[continued - 1])
        for start, stop in pairwise([*borders, len(lags_s)]):
            self._newest = _Run(first + start, first + stop, float(lags_s[start]), float(lags_s[stop - 1]))
            self._waiting.append(self._newest)

    def _pass(self) -> None:
        """Take the first waiting run as sound. If it begins a backlog, skip that, since it tells nothing of jitter."""
        ceiling_s = self._past[-1].last_s + _MOST_JITTER_S
        for _ in range(next((place for place, run in enumerate(self._waiting) if self._lag_s(run) <= ceiling_s), 0)):
            self._waiting.popleft()
        self._past.append(self._waiting.popleft())

    def _lag_s(self, run: _Run) -> float:
        """The least, as it would be at the run's start."""
        return min(run.first_s, run.last_s + self._drift_s(run.stop - run.start))

    def _drift_s(self, samples: int) -> float:
        return SAMPLE_CLOCK_ERROR * samples * self._period_s

    def _shift_s(self, run: _Run, final: bool) -> float | None:
        """By how much the lag moves for good at this run. None if it is too soon to tell."""
        lag_s = self._lag_s(run)
        rise_s = lag_s - self._past[-1].last_s
        if -CLOCK_JUMP_S <= rise_s <= self._period_s / 2 or (
            rise_s > 0 and lag_s <= self._usual_s and run.start < self._usual_until
        ):
            return 0.0
        before = self._before(run)
        floor_s = min(past.last_s + self._drift_s(run.start - past.stop) for past in before)
        if rise_s < 0:
            return lag_s - floor_s if lag_s - floor_s < -CLOCK_JUMP_S else 0.0
        if len(before) >= _LOOK_CHUNKS and not self._is_exact(before):
            self._usual_s = floor_s + self._jitter_s(before)
            self._usual_until = run.start + round(_LOOK_S / self._period_s)
            if lag_s <= self._usual_s:
                return 0.0
        return self._lasting_s(run, rise_s, floor_s, before, final)

    def _before(self, run: _Run) -> list[_Run]:
        """Enough of the past to hold a prompt chunk, and to show the jitter."""
        taken: list[_Run] = []
        for past in reversed(self._past):
            if (run.start - past.stop) * self._period_s > (_NEAR_S if len(taken) < _FEWEST_RUNS else _JITTERY_LOOK_S):
                break
            taken.append(past)
        return taken[::-1]

    def _lasting_s(self, run: _Run, rise_s: float, floor_s: float, before: list[_Run], final: bool) -> float | None:
        look = self._look(run, before, rise_s)
        # A backlog is as long as its lateness. Where that much is already here, use it.
        stop = max(run.start + look, min(self._count, run.start + look + round(rise_s / self._period_s)))
        while True:
            after = self._until(stop)
            lags_s, is_exact = [self._lag_s(later) for later in after], self._is_exact([*before, *after])
            jitter_s = self._period_s / 2
            if not is_exact:
                jitter_s = self._jitter_s(before if len(before) >= min(_LOOK_CHUNKS, len(after)) else after)
            # Exact stamps take their drift smoothly. Chunks take it in steps, which can look like whole samples.
            drifts = 2 * (len(before) + len(after) > 4 or not is_exact)
            least_s = min(self._lag_s(each) - drifts * self._drift_s(each.stop - run.start) for each in after)
            if least_s - floor_s <= jitter_s:
                return 0.0
            seen = min(stop, self._count)
            middle = max((run.start + seen) // 2, seen - look // 2)
            earlier_s = min(lag_s for lag_s, later in zip(lags_s, after, strict=True) if later.start <= middle)
            is_falling = min(lags_s) < earlier_s - jitter_s - self._drift_s(look)
            # A backlog that is stamped sample by sample is one run, and its end may have yet to come.
            is_falling |= after[-1] is self._newest and after[-1].first_s - after[-1].last_s > _MOST_JITTER_S
            # Or it came in one push, which fills the look by itself and is as late as any chunk can be.
            is_falling |= len(after) < _LOOK_CHUNKS / 2 and not final and not self._is_exact(before)
            if stop > self._count:
                if not final:
                    return None
                is_sure = len(after) >= (3 if least_s - floor_s > _MOST_JITTER_S else _LOOK_CHUNKS)
                if is_falling or not (is_sure or is_exact or (len(before) == 1 and run.start > _LONGEST_CHUNK)):
                    return 0.0
            if not is_falling:
                break
            stop += look // 2
        shift_s = min(lags_s) - min(past.last_s for past in before if past.stop > run.start - look)
        # Jitter just before a loss sees the same shift, and so does a slow climb from a wrong nominal rate.
        is_early = (
            not is_exact
            and rise_s < _USUAL_JITTER_S
            and any(later - earlier > 2 * rise_s for earlier, later in pairwise(lags_s[:_LOOK_CHUNKS]))
        )
        return 0.0 if is_early or rise_s <= shift_s / 3 else shift_s

    def _until(self, stop: float) -> list[_Run]:
        return list(takewhile(lambda run: run.start < stop, self._waiting))

    def _look(self, run: _Run, before: list[_Run], rise_s: float) -> int:
        """The samples for which a rise must last."""
        runs = [*before, *self._until(run.start + _JITTERY_LOOK_S / self._period_s)]
        look, last = _LOOK_S / self._period_s, before[-1].stop - before[-1].start
        if len(runs) > 3:
            look = max(_JITTERY_LOOK_S / self._period_s, _LOOK_CHUNKS * self._chunk(runs))
        elif run.start <= 3 * _LONGEST_CHUNK and last <= _LONGEST_CHUNK:
            look = max(look, 3.2 * last)  # these may be the first of very long chunks
        return round(look + min(rise_s, _JITTERY_LOOK_S) / self._period_s)

    def _chunk(self, runs: list[_Run]) -> float:
        longest = max(_LONGEST_CHUNK, 0.5 / self._period_s)
        return min(longest, statistics.median(run.stop - run.start for run in runs))

    def _is_exact(self, runs: list[_Run]) -> bool:
        """Stamps from the sample clock itself only ever skip whole samples."""
        steps = ((self._lag_s(run) - before.last_s) / self._period_s for before, run in pairwise(runs))
        return all(step > -0.1 and abs(step - round(step)) < 0.05 + SAMPLE_CLOCK_ERROR * step for step in steps)

    def _jitter_s(self, runs: list[_Run]) -> float:
        """How late a chunk can be by chance."""
        lags_s = sorted(run.last_s for run in runs)
        spread_s = lags_s[int(0.9 * len(lags_s))] - lags_s[0] if len(runs) >= _LOOK_CHUNKS else 0.0
        unseen_s = _USUAL_JITTER_S if len(runs) < _FEWEST_RUNS else _LEAST_JITTER_S
        least_s = min(unseen_s, 0.75 * self._chunk(runs) * self._period_s)
        return self._period_s / 2 + min(_MOST_JITTER_S, max(least_s, 1.25 * spread_s))
