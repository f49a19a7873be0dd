"""From the bench's samples to timed pushes on a sender's outlets. It has no clock, and knows nothing of LSL."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator_backend.bench import Bench
from simulator_backend.current import Floats
from simulator_backend.senders.chunks import Cutter, SentChunk
from simulator_backend.senders.description import Sender, Stamping
from simulator_backend.senders.markers import markers_for
from simulator_backend.senders.outlets import Outlet, outlets_of
from simulator_backend.senders.port import PortReader
from simulator_backend.senders.stamps import SAMPLE_COST_S, Stamper
from simulator_backend.senders.table import EVERY_SENDER
from simulator_backend.senders.values import Encoder
from simulator_backend.settings import Faults, SimulationSettings

SIGNAL = 0  # the first outlet
_CLOCK_JUMP_S = -5.0
_SEED_BRANCH = 11  # apart from the brain's chance, and the plan's


@dataclass(frozen=True)
class Push:
    """All times are the bench's. ``taken_s`` is the truth about the signal's rows, which no receiver is told."""

    outlet: int
    at_s: float
    rows: NDArray[Any]
    stamps_s: Floats
    taken_s: Floats


def _with_habits(simulation: SimulationSettings, name: str) -> Sender:
    if simulation.sender is not None:
        sender = EVERY_SENDER[simulation.sender]
    else:
        stamping = Stamping.EXACT if simulation.is_ideal else Stamping.AT_PUSH
        sender = Sender(name, "", simulation.rate_hz, jitter_s=0.0, stamping=stamping)
    if simulation.chunk_s is not None:
        sender = replace(sender, chunk_s=simulation.chunk_s, chunk_samples=None, chunks_vary=False)
    return sender if simulation.jitter_s is None else replace(sender, jitter_s=simulation.jitter_s)


class Transmitter:
    """``name`` is that of the plain stream, which is sent if the rig names no sender. ``tap`` is shown each push.

    An ideal one pushes whatever has been taken when it is asked. Any other gives the same pushes however it is asked.
    """

    def __init__(self, bench: Bench, name: str) -> None:
        simulation, rate_hz = bench.simulation, bench.rate_hz
        self._bench, self._sender = bench, _with_habits(simulation, name)
        self.is_ideal, self._is_plain = simulation.is_ideal, simulation.sender is None
        self.tap: Callable[[Push], None] | None = None
        if self._is_plain:
            channels = [{"label": label, "unit": unit} for label, unit in bench.channels]
            self.outlets = [Outlet(name, "EEG", "", rate_hz, "float32", channels)]
        else:
            self.outlets = outlets_of(self._sender, [label for label, _ in bench.channels[:-1]], rate_hz)
        timing_rng, noise_rng = np.random.default_rng([bench.seed, _SEED_BRANCH]).spawn(2)
        self._cutter = Cutter(self._sender, rate_hz, simulation.clock_pace, simulation.delay_s, timing_rng)
        self._stamper = Stamper(self._sender, rate_hz, simulation.delay_s)
        self._port, self._encoder = PortReader(self._sender.port, rate_hz), Encoder(self._sender, rate_hz, noise_rng)
        self._chunks: deque[SentChunk] = deque()
        self._unsent: list[Push] = []
        self._asked_s = self._pushed_s = 0.0

    def pushes_until(self, now_s: float) -> list[Push]:
        """Run the bench up to ``now_s``."""
        faults, self._asked_s = self._bench.faults, now_s
        self._take(now_s, faults)
        while self._chunks and (push_s := self._push_time_s(self._chunks[0], faults)) <= now_s:
            chunk = self._chunks.popleft()
            if faults.stall_s is not None or faults.stall_at_s is None or push_s < faults.stall_at_s:
                self._unsent += self._pushes(chunk, push_s, faults)
                self._pushed_s = push_s
        due = sorted((push for push in self._unsent if push.at_s <= now_s), key=lambda push: push.at_s)
        self._unsent = [push for push in self._unsent if push.at_s > now_s]
        if self.tap:
            for push in due:
                self.tap(push)
        return due

    def next_push_s(self) -> float:
        """There is no use in asking before this time."""
        if self.is_ideal:
            return self._asked_s + self._sender.chunk_s
        if self._chunks:
            chunk_s = self._push_time_s(self._chunks[0], self._bench.faults)
        else:
            chunk_s = self._cutter.next_ready_s(self._bench.count)
        return min([chunk_s, *(push.at_s for push in self._unsent)])

    def _take(self, now_s: float, faults: Faults) -> None:
        samples, own_s, sync = self._bench.take_until(now_s)
        if not self._is_plain:
            self._port.hear(sync)
        pace = self._bench.simulation.clock_pace
        for start_s in faults.nan_at_s:
            samples[_within(own_s / pace, start_s, faults.gap_s)] = np.nan
        if self._sender.loses_whole_chunks:
            self._chunks += [chunk for chunk in self._cutter.cut(samples, own_s) if not self._is_lost(chunk, faults)]
            return
        for start_s in faults.gaps_at_s:
            kept = ~_within(own_s / pace, start_s, faults.gap_s)
            samples, own_s = samples[kept], own_s[kept]
        if not self.is_ideal:
            self._chunks += self._cutter.cut(samples, own_s)
            return
        stalled = len(own_s) if faults.stall_at_s is None else int(np.searchsorted(own_s, faults.stall_at_s))
        for part in (slice(stalled), slice(stalled, None)):
            if len(own_s[part]):
                self._chunks.append(SentChunk(samples[part], own_s[part], min(now_s, float(own_s[part][-1]))))

    def _is_lost(self, chunk: SentChunk, faults: Faults) -> bool:
        """A gap takes the chunk in which it starts, and each later one whose middle it reaches."""
        pace = self._bench.simulation.clock_pace
        first, last = np.round(chunk.own_s[[0, -1]] * self._bench.rate_hz)
        from_s, until_s = (number / self._bench.rate_hz / pace for number in (first - 1, last))
        return any(
            start_s <= until_s and (from_s < start_s or (from_s + until_s) / 2 < start_s + faults.gap_s)
            for start_s in faults.gaps_at_s
        )

    def _push_time_s(self, chunk: SentChunk, faults: Faults) -> float:
        push_s = max(chunk.ready_s, self._pushed_s + (0 if self.is_ideal else SAMPLE_COST_S * len(chunk.own_s)))
        if faults.stall_at_s is not None and faults.stall_s is not None and push_s >= faults.stall_at_s:
            return max(push_s, faults.stall_at_s + faults.stall_s)
        return push_s

    def _pushes(self, chunk: SentChunk, push_s: float, faults: Faults) -> list[Push]:
        sender, rate_hz = self._sender, self._bench.rate_hz
        stamps_s = self._stamper.stamps_s(chunk.own_s, push_s)
        if faults.clock_jump_at_s is not None:
            stamps_s = stamps_s + _CLOCK_JUMP_S * ((chunk.own_s if self.is_ideal else push_s) >= faults.clock_jump_at_s)
        taken_s = chunk.own_s if self.is_ideal else chunk.own_s / self._bench.simulation.clock_pace
        if self._is_plain:
            return [Push(SIGNAL, push_s, chunk.samples, stamps_s, taken_s)]

        reading = self._port.read(chunk.own_s, chunk.samples[:, -1])
        rows = self._encoder.rows(np.round(chunk.own_s * rate_hz).astype(np.int64) - 1, chunk.samples, reading)
        sent_s = math.ceil(push_s / sender.sent_every_s) * sender.sent_every_s if sender.sent_every_s else push_s
        pushes = [Push(SIGNAL, sent_s, rows, stamps_s, taken_s)]
        for outlet, stream in enumerate(sender.markers, SIGNAL + 1):
            if markers := markers_for(stream.marking, reading, stamps_s, rate_hz):
                marker_stamps_s, marker_rows = map(np.array, zip(*markers, strict=True))
                pushes.append(Push(outlet, push_s, marker_rows, marker_stamps_s, taken_s[:0]))
        return pushes


def _within(times_s: Floats, start_s: float, duration_s: float) -> NDArray[np.bool_]:
    return (times_s >= start_s) & (times_s < start_s + duration_s)
