"""The bench as an amplifier within this process, on an injected clock."""

import numpy as np

from drivers.amplifier import Amplifier, Block, MarkerBlock, MarkerStream, StreamDescription
from drivers.clock import Clock, VirtualClock
from drivers.errors import InputError, listing
from drivers.lsl.header import describe, describe_markers
from simulator_backend.bench import Bench
from simulator_backend.senders.programs import PROGRAMS
from simulator_backend.senders.transmitter import SIGNAL, Push, Transmitter

_EPOCH_S = 1000.0  # LSL gives stamps of zero and below a meaning of their own
_CHUNK_S = 0.25
_MOST_VALUES = 1 << 18  # in one stride, so that its memory does not grow with the channels or the rate
_LONGEST_PULL_S = 0.02
_TRANSIT_S = 1e-6  # a push arrives after it was made, however the clock's sum is rounded


class SimulatedAmplifier(Amplifier):
    """It ``is_ideal`` with no sender and no timing habit: samples come at once, and their stamps are exact."""

    def __init__(self, bench: Bench, name: str, clock: Clock) -> None:
        if (sender := bench.simulation.sender) in PROGRAMS:
            raise InputError(
                f"A dry run cannot imitate {PROGRAMS[sender].title}, which is reached through its own ports. Start "
                f"'stimloop simulate --sender {sender}', and run on the rig file that it writes."
            )
        self._bench, self._clock = bench, clock
        self.transmitter = Transmitter(bench, name)
        self.is_ideal = self.transmitter.is_ideal
        self._count = 0
        self._signal: list[Push] = []
        self._markers: list[Push] = []
        self._subscribed: dict[int, str] = {}

    def connect(self) -> StreamDescription:
        return describe(self.transmitter.outlets[SIGNAL].header())

    def connect_markers(self, name: str | None) -> list[MarkerStream]:
        outlets = self.transmitter.outlets
        found = {number: outlet.name for number, outlet in enumerate(outlets) if number != SIGNAL}
        if name is not None and name not in found.values():
            raise InputError(
                f"There is no marker stream {name!r}. Check amplifier.sync_stream in the rig. "
                f"Marker streams found: {listing(found.values())}."
            )
        self._subscribed = {number: each for number, each in found.items() if name in (None, each)}
        self._markers = []
        return [describe_markers(outlets[number].header()) for number in self._subscribed]

    def read_markers(self) -> list[MarkerBlock]:
        if self._subscribed:
            self._receive()
        pushes, self._markers = self._markers, []
        return [
            MarkerBlock(self._subscribed[push.outlet], push.rows.tolist(), (push.stamps_s + _EPOCH_S).tolist())
            for push in pushes
        ]

    def read(self, timeout_s: float) -> Block | None:
        self._clock.sleep(min(timeout_s, self._longest_wait_s()))
        self._receive()
        pushes, self._signal = self._signal, []
        if not pushes:
            return None
        samples = pushes[0].rows if len(pushes) == 1 else np.concatenate([push.rows for push in pushes])
        block = Block(self._count, samples, np.concatenate([push.stamps_s for push in pushes]) + _EPOCH_S)
        self._count += len(samples)
        return block

    def _longest_wait_s(self) -> float:
        bench = self._bench
        if not self.is_ideal or bench.faults.stall_s is not None:
            # Like an inlet, return as soon as there is something.
            due_in_s = 0.0 if self._signal else self.transmitter.next_push_s() + _TRANSIT_S - self._clock.now()
            return min(max(0.0, due_in_s), _LONGEST_PULL_S)
        # A link that fails at some time must be seen to fail then, and a clock that is paced must not block.
        may_stride = type(self._clock) is VirtualClock and not bench.faults.break_the_link
        return max(_MOST_VALUES / (bench.rate_hz * len(bench.channels)) if may_stride else 0.0, _CHUNK_S)

    def _receive(self) -> None:
        for push in self.transmitter.pushes_until(self._clock.now()):
            if push.outlet == SIGNAL:
                self._signal.append(push)
            elif push.outlet in self._subscribed:
                self._markers.append(push)

    def now_s(self) -> float:
        return self._clock.now() + _EPOCH_S

    def clock_offset_s(self) -> float:
        return 0.0

    def close(self) -> None:
        self._subscribed, self._markers = {}, []
