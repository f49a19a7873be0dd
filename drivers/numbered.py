"""An amplifier that numbers its samples, and so needs no time stamps of its own."""

import contextlib
import threading
from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.amplifier import Amplifier, Block, StreamDescription
from drivers.amplifier_settings import AmplifierSettings
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.lsl.header import describe, make_header

LONGEST_LOSS_S = 120.0  # a count that leaps further than the time that has passed, by this much, is another count
_QUEUE_BYTES, _QUEUE_S = 200e6, 60.0
_UNREAD_S, _LONGEST_WAIT_S, _WATCH_S = 0.3, 0.05, 1.0
_BREATH_S = 0.002  # in which a reader can take the lock
_LONGEST_BLOCK_S = 1.0
_OFFSET_WINDOW_S = 10.0


@dataclass(frozen=True)
class Source:
    """``channels`` are pairs of a name and a unit."""

    name: str
    rate_hz: float
    channels: Sequence[tuple[str, str]]
    simulated: bool = False


@dataclass(frozen=True)
class Samples:
    """A row for each sample, in its channels' units, and the amplifier's own number of each."""

    numbers: NDArray[np.int64]
    rows: NDArray[np.float32]
    warnings: tuple[str, ...] = ()


class NumberedAmplifier(Amplifier):
    """A driver gives ``open``, ``receive`` and ``release``.

    ``read`` receives for itself, which is quickest. Whenever nobody reads, a thread does, so the source is never held
    up. If too much is then left unread, the oldest goes, and the numbers show that like any other loss.

    Stamps are the numbers at the nominal rate. The clock offset follows the drift of that against this computer.
    """

    def __init__(self, settings: AmplifierSettings, clock: Clock) -> None:
        self.settings, self.clock = settings, clock
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._threads: list[threading.Thread] = []
        self._source = Source("", 1.0, ())
        self._queue: deque[Samples] = deque()
        self._queued = self._most_queued = self._count = 0
        self._failure: Exception | None = None
        self._last: int | None = None
        self._zero_s = self._read_s = self._arrived_s = 0.0
        self._lags: deque[tuple[float, float]] = deque()  # times and lags of arrival; each lag is above those before
        self._offset_s = 0.0

    @abstractmethod
    def open(self) -> Source:
        """Connect, and say what the samples will be."""

    @abstractmethod
    def receive(self, timeout_s: float) -> Iterable[Samples]:
        """What has come, after waiting this long at most for anything to. ``DeviceError`` ends the recording."""

    @abstractmethod
    def release(self) -> None:
        """Let go of the source. It is called once after each ``open``, also after one that raised."""

    def watch(self, silent_s: float) -> None:
        """Each second, on a thread of its own: slow questions to the source. ``DeviceError`` ends the recording."""

    def connect(self) -> StreamDescription:
        with contextlib.ExitStack() as stack:
            stack.callback(self.release)
            source = self._source = self.open()
            header = make_header(
                source.name, "EEG", float(source.rate_hz), "float32", source.channels, simulated=source.simulated
            )
            description = describe(header)
            stack.pop_all()
        self._most_queued = round(min(_QUEUE_S * source.rate_hz, _QUEUE_BYTES / (8 + 4 * len(source.channels))))
        self._read_s = self._arrived_s = self.clock.now()
        self._threads = [
            threading.Thread(target=self._drain, name="amplifier", daemon=True),
            threading.Thread(target=self._watch_on, name="amplifier-watch", daemon=True),
        ]
        for thread in self._threads:
            thread.start()
        return description

    def read(self, timeout_s: float) -> Block | None:
        if not self._threads:
            raise DeviceError("The amplifier is not connected.")
        deadline_s, wait_s = self.clock.now() + timeout_s, timeout_s
        while True:
            self._read_s = self.clock.now()
            with self._lock:
                self._receive(0.0 if self._queue else min(wait_s, _LONGEST_WAIT_S))
                if self._queue:
                    return self._block()
            if self._failure is not None:  # only now, so that every sound sample is recorded first
                raise self._failure
            if (wait_s := deadline_s - self.clock.now()) <= 0:
                return None

    def now_s(self) -> float:
        return self.clock.now()

    def clock_offset_s(self) -> float:
        return self._offset_s

    def close(self) -> None:
        self._ended.set()
        threads, self._threads = self._threads, []
        for thread in threads:
            thread.join(10)
        self._queue.clear()

    def _fail(self, error: Exception) -> None:
        if isinstance(error, OSError):
            error = DeviceError(f"The link to {self._source.name} broke ({error}). Check it, and that computer.")
        self._failure = self._failure or error
        self._ended.set()

    def _drain(self) -> None:
        """It waits on the source and not on the clock, since a small socket buffer fills within milliseconds."""
        is_unread = False
        while not self._ended.wait(_BREATH_S if is_unread else _UNREAD_S):
            if is_unread := self.clock.now() - self._read_s >= _UNREAD_S:
                with self._lock:
                    self._receive(_LONGEST_WAIT_S / 2)
        with self._lock:  # so that no read is still receiving
            pass
        # After a fault too, and at once: a source that is connected and not read could be held up.
        with contextlib.suppress(OSError, DeviceError):
            self.release()

    def _watch_on(self) -> None:
        try:
            while not self._ended.wait(_WATCH_S):
                self.watch(self.clock.now() - self._arrived_s)
        except Exception as error:
            with self._lock:
                self._receive(0.0)
                self._fail(error)

    def _receive(self, timeout_s: float) -> None:
        if self._ended.is_set():
            return
        try:
            for samples in self.receive(timeout_s):
                if len(samples.numbers):
                    self._keep(samples)
        except Exception as error:
            self._fail(error)

    def _keep(self, samples: Samples) -> None:
        source, numbers, now_s = self._source, np.asarray(samples.numbers, np.int64), self.clock.now()
        rows = np.asarray(samples.rows, np.float32)
        if rows.shape != (len(numbers), len(source.channels)):
            raise DeviceError(f"{source.name} has changed its channels, and may now send other signals.")
        first, last = int(numbers[0]), int(numbers[-1])
        if self._last is None:
            self._last, self._zero_s = first - 1, now_s - last / source.rate_hz
        lost_s = (last - self._last - len(numbers)) / source.rate_hz
        if (
            first <= self._last
            or lost_s > now_s - self._arrived_s + LONGEST_LOSS_S
            or (numbers[1:] <= numbers[:-1]).any()
        ):
            raise DeviceError(f"{source.name} restarted its count of samples, and may now send other signals.")
        self._last, self._arrived_s = last, now_s
        self._follow_drift(now_s, now_s - self._zero_s - last / source.rate_hz)
        self._queue.append(Samples(numbers, rows, samples.warnings))
        self._queued += len(numbers)
        while self._queued > self._most_queued and len(self._queue) > 1:
            self._queued -= len(self._queue.popleft().numbers)

    def _follow_drift(self, now_s: float, lag_s: float) -> None:
        """The promptest of the recent arrivals ties the two clocks."""
        lags = self._lags
        while lags and lags[-1][1] >= lag_s:
            lags.pop()
        lags.append((now_s, lag_s))
        # By the samples' own time, so that the backlog of a stall does not push the prompt ones out.
        while lags[0][0] - lags[0][1] < now_s - lag_s - _OFFSET_WINDOW_S and lags[0][0] < now_s - _OFFSET_WINDOW_S:
            lags.popleft()
        self._offset_s = lags[0][1]

    def _block(self) -> Block:
        taken, count = list[Samples](), 0
        while self._queue and count < _LONGEST_BLOCK_S * self._source.rate_hz:
            taken.append(self._queue.popleft())
            count += len(taken[-1].numbers)
        numbers = taken[0].numbers if len(taken) == 1 else np.concatenate([each.numbers for each in taken])
        rows = taken[0].rows if len(taken) == 1 else np.concatenate([each.rows for each in taken])
        warnings = tuple(dict.fromkeys(text for each in taken for text in each.warnings))
        block = Block(self._count, rows, numbers / self._source.rate_hz + self._zero_s, numbers, warnings)
        self._count, self._queued = self._count + count, self._queued - count
        return block
