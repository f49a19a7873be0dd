"""The emulator that stands behind each built-in stimulator driver."""

from acquisition.rig import Rig
from drivers.am4100.driver import Am4100Settings
from drivers.errors import InputError
from drivers.manual import ManualSettings
from drivers.pulsepal.driver import PulsePalSettings
from drivers.stimjim.driver import StimJimSettings
from simulator_backend.emulators.am4100 import Am4100Emulator
from simulator_backend.emulators.base import Emulator
from simulator_backend.emulators.manual import ManualEmulator
from simulator_backend.emulators.pulsepal import PulsePalEmulator
from simulator_backend.emulators.stimjim import StimJimEmulator
from simulator_backend.settings import SimulationSettings


def emulator_for(rig: Rig, simulation: SimulationSettings) -> Emulator:
    match settings := rig.stimulator:
        case PulsePalSettings():
            return PulsePalEmulator(
                firmware=simulation.firmware,
                hardware=2 if simulation.firmware == 21 else settings.hardware or 3,
                ua_per_v=settings.isolator_ua_per_v,
                sync_output=settings.sync_output,
            )
        case StimJimSettings():
            return StimJimEmulator(sync_output=settings.sync_output)
        case Am4100Settings():
            return Am4100Emulator(pin=settings.pin)
        case ManualSettings():
            return ManualEmulator()
    raise InputError(f"There is no emulator for the driver {settings.driver!r}. Rehearse with a built-in driver.")
