"""What every firmware of the StimJim has: two channels, a clock in µs, and triggers that start slots."""

from abc import abstractmethod

from simulator_backend.emulators.base import Emulator
from simulator_backend.emulators.stimjim_output import Channels


class StimJimBase(Emulator):
    def __init__(self, sync_output: int | None, current_offset: int) -> None:
        super().__init__()
        self._channels = Channels(self.record, sync_output, current_offset)
        self._triggers: dict[int, int] = {}
        self._line = bytearray()

    @abstractmethod
    def _run(self, to_us: int) -> None: ...

    @abstractmethod
    def _start(self, name: str, number: int) -> None: ...

    @abstractmethod
    def _print(self, line: str) -> None: ...

    def advance(self, to_s: float) -> None:
        self._run(max(self._channels.now_us, int(to_s * 1e6 + 1e-3)))

    def trigger_edge(self, connector: int = 0) -> None:
        """A rising edge on IN0 or IN1."""
        if connector in self._triggers:
            self._start("TU"[connector], self._triggers[connector])
            self._run(self._channels.now_us)

    def _set_trigger(self, connector: int, number: int, as_marker: bool) -> None:
        if number >= 0 and not as_marker:
            self._triggers[connector] = number
            self._print(f"Attaching interrupt to IN{connector} to run PulseTrain[{number}]")
        else:
            self._triggers.pop(connector, None)
            self._print(f"Detaching interrupt to IN{connector}")
            self._print(f"Programming IN{connector} as output that indicates activity on output {connector}")
