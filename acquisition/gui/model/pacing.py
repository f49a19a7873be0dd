"""A simulated rig at a speed that a person can follow."""

from dataclasses import replace

from acquisition.config.rig import Rig
from acquisition.live.devices import Devices, make_devices
from drivers.amplifier import Block
from drivers.clock import Clock, SystemClock
from simulator_backend.bench import Bench
from simulator_backend.dry_run import SimulatedAmplifier

SLOWEST, FASTEST = 0.1, 1000.0
_STEP_S = 0.02  # of the wall's time: the longest that a stop can go unseen
_MOST_OWED_S = 0.1


class PacedClock:
    """Moves only when someone sleeps, and then ``speed`` times as fast as the wall's, if the computer keeps up.

    While it is ``held`` it runs no faster than the wall's, so that hours do not pass as a prompt is read.
    """

    def __init__(self, speed: float = 1.0, wall: Clock | None = None) -> None:
        self.speed, self.held = speed, False
        self._wall = wall or SystemClock()
        self._now_s, self._due_s = 0.0, self._wall.now()

    @property
    def pace(self) -> float:
        return min(self.speed, 1.0) if self.held else self.speed

    def now(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        wall_s = self._wall.now()
        self._due_s = max(self._due_s, wall_s - _MOST_OWED_S) + duration_s / self.pace
        self._wall.sleep(max(0.0, self._due_s - wall_s))
        self._now_s += duration_s


class _PacedAmplifier(SimulatedAmplifier):
    def __init__(self, bench: Bench, name: str, clock: PacedClock) -> None:
        super().__init__(bench, name, clock)
        self._paced = clock

    def read(self, timeout_s: float) -> Block | None:
        return super().read(min(timeout_s, _STEP_S * self._paced.pace))


def paced_devices(rig: Rig, seed: int, clock: PacedClock) -> Devices:
    devices = make_devices(rig, seed, clock)
    assert devices.bench is not None
    return replace(devices, amplifier=_PacedAmplifier(devices.bench, rig.amplifier.source_name, clock))
