"""The one reader of the amplifier. It hands each block to the recorder, then to the ring."""

import threading
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from acquisition.live.devices import Connection
from acquisition.live.marker_log import MarkerLog
from acquisition.live.ring_buffer import RingBuffer
from acquisition.live.signal_checks import SIZE_FROM_S, program_warnings, size_warnings, timing_warnings
from acquisition.live.sleep import SleepWatch
from acquisition.storage.recorder import Recorder
from analysis.arrays import Floats, Indices
from drivers.amplifier import Amplifier, Block
from drivers.arrivals import LONGEST_DELAY_S, Arrivals, Delay
from drivers.channels import channel_index, unique_names
from drivers.errors import DeviceError
from drivers.gaps import Gap
from drivers.losses import Losses
from drivers.program import Program
from protocols.events import Entry, StimulusEnded, StimulusIntended, Warned
from protocols.feed import MEMORY_S, Trace
from protocols.timeline import GLANCE_S

LONGEST_STALL_S = 60.0
_STUCK_S, _SECOND_CHANCE_S = 1.0, 0.3
_LEAST_SLACK_S = 0.2
_PULL_S = 0.02
_ENGINE_POLL_S = 0.01
_BATCH_S = 0.04
_RESTING_S = 0.2  # a batch at rest. Each wakes the engine.
_SEARCHED_S, _SEARCHED_BYTES = 60.0, 1e9


def discard_backlog(amplifier: Amplifier) -> None:
    """What queued up while the operator read the dose is no part of the session."""
    for read in (amplifier.read_markers, partial(amplifier.read, 0)):
        for _ in range(10_000):
            if not read():
                break


class Acquirer:
    """A ``Feed``. With ``threaded`` it reads on a thread of its own; without, whenever the engine waits.

    A preview has no ``recorder``. ``tap`` is shown each block last, and must be as quick as a ring.
    With ``keeps_all``, the last minute of every channel can be read, and not only the rig's own.
    ``check`` is called whenever the engine waits for the thread, and raises if the session cannot go on.
    """

    def __init__(
        self,
        connection: Connection,
        recorder: Recorder | None,
        *,
        threaded: bool,
        tap: Callable[[Block], None] | None = None,
        keeps_all: bool = False,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        devices = connection.devices
        self._amplifier, self._clock, self._stated_s = devices.amplifier, devices.clock, devices.latency_s
        self._stream = stream = connection.stream
        self._wiring, self._recorder, self._tap = connection.wiring, recorder, tap
        self._check = check
        self.rate_hz = stream.rate_hz
        self.channels = unique_names(stream.channels) if keeps_all else list(self._wiring.columns)
        self.marker_streams = [markers.name for markers in connection.markers]
        self.gaps: list[Gap] = []
        self.warnings: list[Warned] = []
        self.count = 0
        self.is_stalled = False
        capacity, width = round(MEMORY_S * self.rate_hz), len(stream.channels)
        self._ring = RingBuffer(sorted(set(self._wiring.columns.values())), capacity, stream.dtype)
        searched = round(min(_SEARCHED_S * self.rate_hz, _SEARCHED_BYTES / width / stream.dtype.itemsize))
        self._all = RingBuffer(range(width), searched, stream.dtype) if keeps_all else None
        self._markers = MarkerLog(connection.markers, self.rate_hz, capacity)
        self._begin()
        self._measured: tuple[float, int] | None = None  # the delay, and the clock's jumps until then
        self._warned: set[str] = set()
        self._is_sized = False
        self._program: Program | None = None
        self._failure: Exception | None = None
        self._changed, self._watched = threading.Event(), threading.Event()
        self._closing = self._is_numbered = self._is_stimulating = False
        self._thread = threading.Thread(target=self._read_on, name="acquirer", daemon=True) if threaded else None

    def _begin(self) -> None:
        self._origin_s = self._usable_s = self._arrived_s = self._pulled_s = self._clock.now()
        self._sleep = SleepWatch(self._clock)
        self._lead_s = self._clock.now() - self._amplifier.now_s()
        self._owed = 0.0  # the count that a long absence's backlog must reach
        self._silent_s = 0.0  # the longest of a stall
        self._arrivals = Arrivals(self.rate_hz, self._origin_s)
        self._losses = Losses(self.rate_hz, self._arrivals, self._wiring.counter)

    def start(self) -> None:
        discard_backlog(self._amplifier)
        self._begin()
        if self._thread:
            self._thread.start()

    def close(self) -> None:
        self._notice_sleep()
        was_closing, self._closing = self._closing, True
        if self._thread and self._thread.is_alive():
            self._thread.join(0 if was_closing else 5)
        if not was_closing and not (self._thread and self._thread.is_alive()):
            self.gaps += self._losses.finish()
            self.count = self._losses.settled

    def now_s(self) -> float:
        return self._clock.now() - self._origin_s

    @property
    def chunk_s(self) -> float:
        return self._arrivals.chunk_s or 0.0

    @property
    def delay(self) -> Delay:
        arrivals, slack_s = self._arrivals, _LEAST_SLACK_S + self._arrivals.jitter_s
        if self._stated_s is not None:
            return Delay(self._stated_s, slack_s, is_known=True)
        if self._measured and self._measured[1] == arrivals.jumps:
            return Delay(self._measured[0], slack_s, is_known=True)
        # Honest stamps show some of the delay. Stamps that are a chunk early, or from a foreign clock, show none.
        age_s = arrivals.age_s or 0.0
        is_shown = not arrivals.jumps and 1.5 * self.chunk_s < age_s < LONGEST_DELAY_S + slack_s
        return Delay(age_s * is_shown, slack_s, is_known=False)

    def learn_delay(self, delay_s: float) -> None:
        self._measured = (max(0.0, delay_s), self._arrivals.jumps)
        if self._stated_s is not None and abs(delay_s - self._stated_s) > self.delay.slack_s:
            text = f"The signal arrives {delay_s:.2f} s after a pulse, but amplifier.latency_s is {self._stated_s:g}."
            self._warn([("latency", f"{text} Correct it, or leave it out.")])

    def sample_now(self) -> int:
        return int(self._arrivals.sample_arriving(self._clock.now() + self.delay.usual_s) + 1e-6)

    def is_flowing(self) -> bool:
        arrivals = self._arrivals
        is_level = arrivals.chunk_s is not None and not arrivals.is_catching_up
        is_fresh = self._clock.now() - self._usable_s < arrivals.fresh_s
        return self._failure is None and not self.is_stalled and is_level and is_fresh

    def trace(self, channel: str) -> Trace:
        if (column := self._wiring.columns.get(channel)) is not None:
            ring = self._ring
        else:
            assert self._all is not None
            ring, column = self._all, channel_index(self._stream.channels, channel, "The stream")
        scale = self._stream.scales[column]

        def read(start: int, stop: int) -> Floats:
            return ring.read(column, start, stop) * scale

        return Trace(channel, self.rate_hz, self._stream.units[column], self.count, list(self.gaps), read, scale)

    def markers(self, stream: str, start: int, stop: int) -> tuple[Indices, list[str]]:
        return self._markers.between(stream, start, stop)

    def hear(self, entry: Entry) -> None:
        if isinstance(entry.event, StimulusIntended | StimulusEnded):
            self._is_stimulating = isinstance(entry.event, StimulusIntended)

    @property
    def _may_rest(self) -> bool:
        """Waking is most of the cost. It can be rare while no current flows, and no loss is judged by its timing."""
        return self._is_numbered and not (self._is_stimulating or self._tap or self._watched.is_set())

    def wait(self, longest_s: float) -> None:
        if self._thread is None:
            self._pull(longest_s)
            return
        # In a long wait nobody is watching for a sample, and it costs much less to take them in batches.
        (self._watched.set if longest_s <= GLANCE_S else self._watched.clear)()
        self._changed.wait(min(longest_s, 1.5 * _RESTING_S if self._may_rest else _ENGINE_POLL_S))
        self._changed.clear()
        self._notice_sleep()
        self._check()
        if self._failure is not None:
            raise self._failure
        if self._clock.now() - self._pulled_s > _STUCK_S:
            # This process may just have been held up as a whole, so give the reader one more chance.
            self._changed.wait(_SECOND_CHANCE_S)
            if self._clock.now() - self._pulled_s > _STUCK_S:
                raise DeviceError("The recorder is stuck, and the disk is the likely cause. Record to a local disk.")

    def _notice_sleep(self) -> None:
        """Both threads look, since either may be busy for a while. A dry run's time moves in leaps."""
        if self._thread and not self._closing:
            self.warnings.extend(self._sleep.look())

    def _read_on(self) -> None:
        try:
            while not self._closing:
                self._pull(_PULL_S)
                # The timing is measured, and a backlog is taken, without a pause.
                if self._arrivals.chunk_s is not None and not self._arrivals.is_catching_up:
                    self._watched.wait(_RESTING_S if self._may_rest else _BATCH_S)
            self._pull(0)
        except Exception as error:
            self._failure = error
            self._changed.set()

    def _pull(self, timeout_s: float) -> None:
        block = self._amplifier.read(timeout_s)
        before_s, now_s = self._pulled_s, self._clock.now()
        self._pulled_s = now_s
        self._notice_sleep()
        if self._thread:
            self._allow_for_absence(now_s - before_s, now_s)
        if block is not None:
            self._keep(block, now_s)
        else:
            self._arrivals.found_nothing(now_s)
            if self._recorder:
                self._recorder.note_silence(now_s - self._arrived_s)
        for markers in self._amplifier.read_markers() if self.marker_streams else ():
            if self._recorder:
                self._recorder.add_sync_markers(markers)
            self._markers.add(markers, self._amplifier.clock_offset_s())
        self._watch(now_s)

    def _allow_for_absence(self, away_s: float, now_s: float) -> None:
        """What a sleep has cost must show as a gap. After a long absence, nothing starts until its backlog is in."""
        lead_s, self._lead_s = self._lead_s, self._clock.now() - self._amplifier.now_s()
        if abs(self._lead_s - lead_s) > _STUCK_S:
            self._losses.skip(self._lead_s - lead_s)
        if away_s >= LONGEST_STALL_S:
            self.is_stalled, self._owed = True, self._arrivals.sample_arriving(now_s - _STUCK_S)

    def _keep(self, block: Block, now_s: float) -> None:
        offset_s = self._amplifier.clock_offset_s()
        age_s = self._amplifier.now_s() - (block.stamps_s[-1] + offset_s)
        if self._recorder:
            self._recorder.add_samples(block, offset_s)
        self._ring.write(block.samples)
        if self._all:
            self._all.write(block.samples)
        self._markers.add_stamps(block.stamps_s)
        self._arrivals.add(self._ring.count, float(age_s), now_s)
        self.gaps += self._losses.feed(block, self._ring.count, now_s)
        self.count, self._arrived_s, self._is_numbered = self._losses.settled, now_s, block.numbers is not None
        if np.isfinite(block.samples[-1, self._wiring.signals]).all():
            self._silent_s, self._usable_s = max(self._silent_s, now_s - self._usable_s), now_s
        self._warn(timing_warnings(self._arrivals, self._stated_s))
        self.warnings += map(Warned, block.warnings)
        if (program := self._amplifier.program) != self._program:
            self.warnings += map(Warned, program_warnings(program, self._program))
            self._program = program
        if not self._is_sized and self._ring.count >= SIZE_FROM_S * self.rate_hz:
            self._is_sized, columns = True, self._wiring.columns
            self._warn(size_warnings([self.trace(name) for name in columns if columns[name] in self._wiring.signals]))
        self._changed.set()
        if self._tap:
            self._tap(block)

    def _watch(self, now_s: float) -> None:
        """A stall lasts from the watchdog's limit until the backlog has come and any loss is known."""
        silent_s, limit_s = now_s - self._usable_s, self._arrivals.silence_limit_s
        if silent_s >= limit_s:
            what = "only NaN on a site's channel" if now_s - self._arrived_s < limit_s / 2 else "nothing"
            if silent_s >= LONGEST_STALL_S:
                raise DeviceError(f"The amplifier has sent {what} for {LONGEST_STALL_S:g} s. Check it, and its link.")
            if not self.is_stalled:
                self.is_stalled, self._silent_s = True, 0.0
                text = (
                    f"The amplifier has sent {what} for {limit_s:.2g} s. Check it, and its link. No stimulus is given "
                    f"until the signal is back. After {LONGEST_STALL_S:g} s the session fails."
                )
                self.warnings.append(Warned(text, alarm=True))
                self._changed.set()
        elif self.is_stalled and not self._arrivals.is_catching_up and self.count == self._ring.count:
            if self.count < self._owed:
                raise DeviceError("The computer slept or was held up for a minute or more, and signal was lost.")
            self.is_stalled = False
            self.warnings.append(Warned(f"The signal is back, after a silence of {self._silent_s:.0f} s."))

    def _warn(self, found: Iterable[tuple[str, str]]) -> None:
        for key, text in found:
            if key not in self._warned:
                self._warned.add(key)
                self.warnings.append(Warned(text))
