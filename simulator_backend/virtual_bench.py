"""The bench in real time, behind a real serial endpoint and real sockets on loopback."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from drivers.lsl.library import load_pylsl
from simulator_backend.bench import Bench
from simulator_backend.current import Current
from simulator_backend.endpoints import Endpoint
from simulator_backend.front_end import FrontEnd
from simulator_backend.senders.outlets import Outlet
from simulator_backend.senders.transmitter import SIGNAL, Push, Transmitter
from simulator_backend.settings import Faults, SimulationSettings

_POLL_S = 0.001
_WARM_UP_S = 0.1
_LONGEST_STEP_S = 0.02  # so that a long chunk is not computed all at once, while the serial port waits


class RealTimeBench(ABC):
    """``where`` tells a user where its signal is to be had."""

    where: str

    def __init__(self, bench: Bench, endpoint: Endpoint, name: str, clock_s: Callable[[], float]) -> None:
        self.bench, self._endpoint, self._clock_s = bench, endpoint, clock_s
        self.transmitter, self.port = Transmitter(bench, name), endpoint.port
        # Compile and load the kernels now, so that neither the stream nor the first pulse meets a stall.
        spare = FrontEnd(SimulationSettings(), np.random.default_rng(0))
        spare.record(np.arange(3.0), np.zeros(2), Current(1, []), Faults(spikes_per_min=1))
        self.transmitter.pushes_until(_WARM_UP_S)

    def serve(self, until: Callable[[float], bool]) -> None:
        """Run until ``until`` returns true for the seconds gone by."""
        emulator = self.bench.emulator
        origin_s = self._clock_s() - _WARM_UP_S
        now_s = asked_s = _WARM_UP_S
        while not until(now_s):
            received = self._endpoint.read(_POLL_S)
            now_s = self._clock_s() - origin_s
            emulator.advance(now_s)
            emulator.receive(received)
            if reply := emulator.take_reply():
                self._endpoint.write(reply)
            if now_s >= min(self.transmitter.next_push_s(), asked_s + _LONGEST_STEP_S):
                for push in self.transmitter.pushes_until(now_s):
                    self._push(push, origin_s)
                asked_s = now_s
            self._attend()

    @abstractmethod
    def _push(self, push: Push, origin_s: float) -> None: ...

    @abstractmethod
    def _attend(self) -> None:
        """To the amplifier's clients."""

    @abstractmethod
    def close(self) -> None: ...


class VirtualBench(RealTimeBench):
    """On LSL. ``name`` is the stream's if the rig names no sender. ``suffix`` ends the name of every stream."""

    def __init__(self, bench: Bench, endpoint: Endpoint, name: str, suffix: str = "") -> None:
        self._pylsl = load_pylsl(loopback=True)
        super().__init__(bench, endpoint, name, self._pylsl.local_clock)
        self.stream = self.transmitter.outlets[SIGNAL].name + suffix
        self.where = f"the LSL stream {self.stream}"
        self.source_id = self.transmitter.outlets[SIGNAL].source_id or uuid.uuid4().hex
        self._outlet, *self._marker_outlets = (self._open(outlet, suffix) for outlet in self.transmitter.outlets)

    def _open(self, outlet: Outlet, suffix: str) -> Any:
        info = self._pylsl.StreamInfo(
            outlet.name + suffix,
            outlet.kind,
            len(outlet.channels),
            outlet.rate_hz,
            outlet.value_format,
            outlet.source_id or self.source_id,
        )
        _copy_children(outlet.description(), info.desc())
        return self._pylsl.StreamOutlet(info)

    def _attend(self) -> None:
        """liblsl has threads of its own."""

    def close(self) -> None:
        """pylsl withdraws a stream when nothing refers to its outlet any more."""
        self._outlet, self._marker_outlets = None, []

    def _push(self, push: Push, origin_s: float) -> None:
        stamps_s = (origin_s + push.stamps_s).tolist()
        if push.outlet == SIGNAL:
            self._outlet.push_chunk(push.rows, stamps_s)
            return
        for row, stamp_s in zip(push.rows.tolist(), stamps_s, strict=True):
            self._marker_outlets[push.outlet - 1].push_sample(row, stamp_s)


def _copy_children(source: Element, target: Any) -> None:
    for child in source:
        if child.text is None:
            _copy_children(child, target.append_child(child.tag))
        else:
            target.append_child_value(child.tag, child.text)
