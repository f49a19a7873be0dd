"""The one reader of the amplifier. It hands each block to the recorder, then to the ring."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from acquisition.ring import Ring
from acquisition.storage.recorder import Recorder
from drivers.amplifier import Amplifier, Block, StreamDescription
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.gaps import CounterGaps, Gap, StampGaps
from protocols.feed import MEMORY_S, Trace
from protocols.timeline import GLANCE_S

SILENCE_S = 1.0
_FRESH_S = 0.3
_PULL_S = 0.02
_ENGINE_POLL_S = 0.01
_BATCH_S = 0.04


@dataclass(frozen=True)
class Wiring:
    """Columns of the stream, by the names that the rig gives them. ``signals`` are those of the sites."""

    columns: dict[str, int]
    signals: list[int]
    counter: int | None


class Acquirer:
    """A ``Feed``. With ``threaded`` it reads on a thread of its own; without, whenever the engine waits.

    A preview has no ``recorder``. ``tap`` is shown each block last, and must be as quick as a ring.
    """

    def __init__(
        self,
        amplifier: Amplifier,
        stream: StreamDescription,
        wiring: Wiring,
        recorder: Recorder | None,
        clock: Clock,
        *,
        threaded: bool,
        tap: Callable[[Block], None] | None = None,
    ) -> None:
        self._amplifier, self._stream, self._wiring = amplifier, stream, wiring
        self._recorder, self._clock, self._tap = recorder, clock, tap
        self.rate_hz = stream.rate_hz
        self.gaps: list[Gap] = []
        self._ring = Ring(sorted(set(wiring.columns.values())), round(MEMORY_S * self.rate_hz), stream.dtype)
        self._finder = StampGaps(self.rate_hz) if wiring.counter is None else CounterGaps(self.rate_hz)
        self.count = 0
        self._origin_s = self._usable_s = self._pulled_s = clock.now()
        self._anchor = (0, self._origin_s)  # a sample, and when it was taken
        self._failure: Exception | None = None
        self._news, self._watched = threading.Event(), threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._read_on, name="acquirer", daemon=True) if threaded else None

    def start(self) -> None:
        # What queued up while the operator read the dose is no part of the session.
        for _ in range(10_000):
            if self._amplifier.read(0) is None:
                break
        self._origin_s = self._usable_s = self._pulled_s = self._clock.now()
        self._anchor = (0, self._origin_s)
        if self._thread:
            self._thread.start()

    def close(self) -> None:
        self._closing = True
        if self._thread and self._thread.is_alive():
            self._thread.join(5)

    def now_s(self) -> float:
        return self._clock.now() - self._origin_s

    def sample_now(self) -> int:
        sample, taken_s = self._anchor
        return sample + int((self._clock.now() - taken_s) * self.rate_hz)

    def is_flowing(self) -> bool:
        return self._failure is None and self.count > 0 and self._clock.now() - self._usable_s < _FRESH_S

    def trace(self, channel: str) -> Trace:
        column = self._wiring.columns[channel]
        read = partial(self._ring.read, column)
        return Trace(channel, self.rate_hz, self._stream.units[column], self.count, list(self.gaps), read)

    def wait(self, longest_s: float) -> None:
        if self._thread is None:
            self._pull(longest_s)
            return
        # In a long wait nobody is watching for a sample, and it costs much less to take them in batches.
        (self._watched.set if longest_s <= GLANCE_S else self._watched.clear)()
        self._news.wait(min(longest_s, _ENGINE_POLL_S))
        self._news.clear()
        if self._failure is not None:
            raise self._failure
        if self._clock.now() - self._pulled_s > SILENCE_S:
            # This process may just have been held up as a whole, so give the reader one more chance.
            self._news.wait(_FRESH_S)
            if self._clock.now() - self._pulled_s > SILENCE_S:
                raise DeviceError("The recorder is stuck, and the disk is the likely cause. Record to a local disk.")

    def _read_on(self) -> None:
        try:
            while not self._closing:
                self._pull(_PULL_S)
                self._watched.wait(_BATCH_S)
            self._pull(0)
        except Exception as error:
            self._failure = error
            self._news.set()

    def _pull(self, timeout_s: float) -> None:
        block = self._amplifier.read(timeout_s)
        now_s = self._pulled_s = self._clock.now()
        if block is not None:
            self._keep(block, now_s)
        if now_s - self._usable_s >= SILENCE_S:
            what = "has sent nothing" if block is None else "has sent only NaN on a site's channel"
            raise DeviceError(f"The amplifier {what} for {SILENCE_S:g} s. Check it, and its link.")

    def _keep(self, block: Block, now_s: float) -> None:
        offset_s = self._amplifier.clock_offset_s()
        if self._recorder:
            self._recorder.add_samples(block, offset_s)
        self._ring.write(block.samples)
        if isinstance(self._finder, CounterGaps):
            self.gaps += self._finder.feed(block.samples[:, self._wiring.counter])
        else:
            self.gaps += self._finder.feed(block.stamps_s)
        self.count = self._finder.settled
        if np.isfinite(block.samples[-1, self._wiring.signals]).all():
            self._usable_s = now_s
        # Some sources stamp from a clock of their own. Then the time of arrival is the better guess.
        age_s = self._amplifier.now_s() - (block.stamps_s[-1] + offset_s)
        self._anchor = (self._ring.count, now_s - (age_s if -0.1 < age_s < SILENCE_S else 0))
        self._news.set()
        if self._tap:
            self._tap(block)
