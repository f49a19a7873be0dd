"""The bench in real time, behind a real serial endpoint and a real LSL outlet on loopback."""

import uuid
from collections.abc import Callable

import numpy as np

from drivers.lsl.library import load_pylsl
from simulator_backend.bench import Bench
from simulator_backend.current import Current
from simulator_backend.endpoints import Endpoint
from simulator_backend.front_end import FrontEnd
from simulator_backend.settings import Faults, SimulationSettings

_POLL_S = 0.001
_CHUNK_S = 0.01


class VirtualBench:
    def __init__(self, bench: Bench, endpoint: Endpoint, name: str) -> None:
        self._bench, self._endpoint = bench, endpoint
        self._pylsl = load_pylsl(loopback=True)
        # Compile and load the kernels now, so that neither the stream nor the first pulse meets a stall.
        spare = FrontEnd(SimulationSettings(), np.random.default_rng(0))
        spare.record(np.arange(3.0), np.zeros(2), Current(1, []), Faults(spikes_per_min=1))
        self._start_s = bench.run_until(0.1)[1].max(initial=0.1)
        self.source_id = uuid.uuid4().hex
        info = self._pylsl.StreamInfo(name, "EEG", len(bench.channels), bench.rate_hz, "float32", self.source_id)
        info.set_channel_labels([label for label, _ in bench.channels])
        info.set_channel_units([unit for _, unit in bench.channels])
        info.desc().append_child_value("simulated", "true")
        self._outlet = self._pylsl.StreamOutlet(info)

    def serve(self, until: Callable[[float], bool]) -> None:
        """Run until ``until`` returns true for the seconds gone by."""
        emulator = self._bench.emulator
        origin_s = self._pylsl.local_clock() - self._start_s
        now_s = pushed_s = self._start_s
        while not until(now_s):
            received = self._endpoint.read(_POLL_S)
            now_s = self._pylsl.local_clock() - origin_s
            emulator.advance(now_s)
            emulator.receive(received)
            if reply := emulator.take_reply():
                self._endpoint.write(reply)
            if now_s - pushed_s >= _CHUNK_S:
                samples, times_s = self._bench.run_until(now_s)
                if len(samples):
                    self._outlet.push_chunk(samples, (origin_s + times_s).tolist())
                pushed_s = now_s
