"""A serial cable within one process."""

from drivers.clock import Clock
from simulator_backend.emulators.base import Emulator

_POLL_S = 0.001


class MemoryLink:
    def __init__(self, emulator: Emulator, clock: Clock) -> None:
        self._emulator = emulator
        self._clock = clock

    def write(self, data: bytes) -> None:
        self._emulator.advance(self._clock.now())
        self._emulator.receive(data)

    def read(self) -> bytes:
        self._clock.sleep(_POLL_S)
        self._emulator.advance(self._clock.now())
        return self._emulator.take_reply()

    def close(self) -> None:
        """Like a real device, the emulator plays on."""
