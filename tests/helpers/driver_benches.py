"""Each serial driver with its emulator, for the tests that every driver must pass."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.clock import VirtualClock
from drivers.errors import DeviceError
from drivers.registry import stimulator_class
from simulator_backend.emulators.am4100 import Am4100Emulator
from simulator_backend.emulators.pulsepal import PulsePalEmulator
from simulator_backend.emulators.stimjim import StimJimEmulator
from simulator_backend.emulators.stimjim_v0_1 import StimJimV01Emulator
from simulator_backend.memory_link import MemoryLink


@dataclass(frozen=True)
class Model:
    settings: dict
    emulator: Callable
    does_dc: bool = True


def _pulsepal(**build):
    return Model(
        {"driver": "pulsepal", "port": "test", "isolator_ua_per_v": 100.0, "sync_output": 2},
        lambda: PulsePalEmulator(ua_per_v=100.0, sync_output=2, **build),
    )


def _stimjim(emulator, **build):
    return Model(
        {"driver": "stimjim", "port": "test", "sync_output": 2}, lambda: emulator(sync_output=2, **build), does_dc=False
    )


MODELS = {
    "pulsepal2-v21": _pulsepal(firmware=21, hardware=2),
    "pulsepal2-v21-beta": _pulsepal(firmware=21, hardware=2, beta=True),
    "pulsepal2-v22-early": _pulsepal(firmware=22, hardware=2, early_build=True),
    "pulsepal3-v22": _pulsepal(firmware=22, hardware=3),
    "stimjim": _stimjim(StimJimEmulator),
    "stimjim-v0.1.0": _stimjim(StimJimV01Emulator),
    "stimjim-v0.1.0-terse": _stimjim(StimJimV01Emulator, terse=True),
    "am4100": Model({"driver": "am4100", "port": "test"}, Am4100Emulator),
    "am4100-no-pin": Model({"driver": "am4100", "port": "test"}, lambda: Am4100Emulator(pin=None)),
}


class Cable(MemoryLink):
    """A link that can be spoilt. ``spoil`` maps what the device sent to what the host gets."""

    def __init__(self, emulator, clock):
        super().__init__(emulator, clock)
        self.written = []
        self.spoil = lambda data: data
        self.unplugged = False
        self.bytes_per_read = 4096
        self._waiting = b""

    def write(self, data):
        if self.unplugged:
            raise DeviceError("The link failed (unplugged).")
        self.written.append(data)
        super().write(data)

    def read(self):
        if self.unplugged:
            raise DeviceError("The link failed (unplugged).")
        self._waiting += self.spoil(super().read())
        data, self._waiting = self._waiting[: self.bytes_per_read], self._waiting[self.bytes_per_read :]
        return data


class DriverBench:
    def __init__(self, model, emulator=None, **settings):
        self.model = model
        self.clock = VirtualClock()
        self.emulator = emulator or model.emulator()
        self.record = self.emulator.record
        self.cable = Cable(self.emulator, self.clock)
        self.driver = self.new_driver(**settings)

    def new_driver(self, **settings):
        driver = stimulator_class(self.model.settings["driver"])
        parsed = driver.settings_model(**self.model.settings | settings)
        return driver(parsed, self.clock, lambda port, **options: self.cable)

    def play(self, stimulus, output=1):
        self.driver.program(stimulus, output)
        self.driver.start()

    def wait(self, duration_s):
        self.clock.sleep(duration_s)
        self.emulator.advance(self.clock.now())

    def is_silent_from_now(self, output=1):
        before = len(self.record.phases(output))
        self.wait(120)
        return len(self.record.phases(output)) == before and self.record.level(output) == 0
