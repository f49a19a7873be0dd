"""The bench as an amplifier within this process, on an injected clock."""

from drivers.amplifier import Block, StreamDescription
from drivers.clock import Clock, VirtualClock
from drivers.lsl.header import describe, make_header
from simulator_backend.bench import Bench

_EPOCH_S = 1000.0  # LSL gives stamps of zero and below a meaning of their own
_CHUNK_S = 0.25
_MOST_VALUES = 1 << 18  # in one stride, so that its memory does not grow with the channels or the rate


class SimulatedAmplifier:
    def __init__(self, bench: Bench, name: str, clock: Clock) -> None:
        self._bench, self._name, self._clock = bench, name, clock
        self._count = 0

    def connect(self) -> StreamDescription:
        bench = self._bench
        return describe(make_header(self._name, "EEG", bench.rate_hz, "float32", bench.channels, simulated=True))

    def read(self, timeout_s: float) -> Block | None:
        # A link that fails at some time must be seen to fail then, and a clock that is paced must not block.
        may_stride = type(self._clock) is VirtualClock and not self._bench.faults.break_the_link
        stride_s = _MOST_VALUES / (self._bench.rate_hz * len(self._bench.channels)) if may_stride else 0.0
        self._clock.sleep(min(timeout_s, max(stride_s, _CHUNK_S)))
        samples, times_s = self._bench.run_until(self._clock.now())
        if not len(samples):
            return None
        block = Block(self._count, samples, times_s + _EPOCH_S)
        self._count += len(samples)
        return block

    def now_s(self) -> float:
        return self._clock.now() + _EPOCH_S

    def clock_offset_s(self) -> float:
        return 0.0

    def close(self) -> None:
        pass
