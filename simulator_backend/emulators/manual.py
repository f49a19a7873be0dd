"""A stimulator with dials and a button, for the simulated operator."""

from simulator_backend.emulators.base import SYNC, Emulator

_SYNC_S, _SYNC_V = 0.002, 5.0


class ManualEmulator(Emulator):
    def __init__(self) -> None:
        super().__init__()
        self._now_s = 0.0
        self._due: list[tuple[float, int, float]] = []

    def fire(self, output: int, delay_s: float, period_s: float, count: int, phases: list[tuple[float, float]]) -> None:
        """``phases`` are pairs of µA and seconds."""
        for pulse in range(count):
            time_s = self._now_s + delay_s + pulse * period_s
            self._due += [(time_s, SYNC, _SYNC_V), (time_s + _SYNC_S, SYNC, 0.0)]
            for level_ua, length_s in [*phases, (0.0, 0.0)]:
                self._due.append((time_s, output, level_ua))
                time_s += length_s
        self._due.sort()

    def switch_off(self) -> None:
        self._due.clear()
        for line in list(self.record.edges):
            self.record.set(line, self._now_s, 0.0)

    def receive(self, data: bytes) -> None:
        """It has no port."""

    def advance(self, to_s: float) -> None:
        self._now_s = to_s
        while self._due and self._due[0][0] <= to_s:
            time_s, line, level = self._due.pop(0)
            self.record.set(line, time_s, level)
