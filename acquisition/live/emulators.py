"""The emulator that stands behind each built-in stimulator driver, with the firmware that the rig names."""

from collections.abc import Callable
from functools import partial

from acquisition.config.rig import Rig
from drivers.am4100.driver import Am4100Settings
from drivers.errors import InputError, listing
from drivers.manual import ManualSettings
from drivers.pulsepal.driver import PulsePalSettings
from drivers.stimjim.driver import StimJimSettings
from drivers.stimulator import StimulatorSettings
from simulator_backend.emulators.am4100 import Am4100Emulator
from simulator_backend.emulators.base import Emulator
from simulator_backend.emulators.manual import ManualEmulator
from simulator_backend.emulators.pulsepal import PulsePalEmulator
from simulator_backend.emulators.stimjim import StimJimEmulator
from simulator_backend.emulators.stimjim_v0_0 import StimJimV00Emulator
from simulator_backend.emulators.stimjim_v0_1 import StimJimV01Emulator
from simulator_backend.settings import SimulationSettings

# Stored rigs hold these whatever their driver. To any but the Pulse Pal's, they mean its usual firmware.
_WITH_ANY_DRIVER = ("21", "22")


def emulator_for(rig: Rig, simulation: SimulationSettings) -> Emulator:
    firmwares, name = _firmwares(rig.stimulator), str(simulation.firmware)
    if name in firmwares:
        return firmwares[name]()
    if name in _WITH_ANY_DRIVER:
        return next(iter(firmwares.values()))()
    raise InputError(
        f"The emulator for the driver {rig.stimulator.driver!r} has no firmware {simulation.firmware!r}. "
        f"Leave simulation.firmware out, or set it to one of: {listing(firmwares)}."
    )


def _firmwares(settings: StimulatorSettings) -> dict[str, Callable[[], Emulator]]:
    """The usual one comes first."""
    match settings:
        case PulsePalSettings():
            pal = partial(PulsePalEmulator, ua_per_v=settings.isolator_ua_per_v, sync_output=settings.sync_output)
            return {
                "22": partial(pal, firmware=22, hardware=settings.hardware or 3),
                "22-early": partial(pal, firmware=22, hardware=settings.hardware or 3, early_build=True),
                "21": partial(pal, firmware=21, hardware=2),
                "21-beta": partial(pal, firmware=21, hardware=2, beta=True),
                "20": partial(pal, firmware=20, hardware=2),
            }
        case StimJimSettings():
            return {
                "teensy": partial(StimJimEmulator, sync_output=settings.sync_output),
                "teensy-no-stop": partial(StimJimEmulator, sync_output=settings.sync_output, has_stop=False),
                "v0.1.0": partial(StimJimV01Emulator, sync_output=settings.sync_output),
                "v0.1.0-terse": partial(StimJimV01Emulator, sync_output=settings.sync_output, terse=True),
                "v0.0.0": partial(StimJimV00Emulator, sync_output=settings.sync_output),
            }
        case Am4100Settings():
            return {
                "M1": partial(Am4100Emulator, pin=settings.pin),
                "M1-no-pin": partial(Am4100Emulator, pin=None),
                "M2": partial(Am4100Emulator, pin=settings.pin, revision="M2,F1"),
                "Atmel": partial(Am4100Emulator, pin=settings.pin, revision="Model 4100 Atmel20100 FPGA02 PSoC01"),
            }
        case ManualSettings():
            return {"manual": ManualEmulator}
    raise InputError(f"There is no emulator for the driver {settings.driver!r}. Rehearse with a built-in driver.")
