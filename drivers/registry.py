"""Find a driver by the name that a rig gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Generic, TypeVar, cast

from drivers.amplifier import Amplifier
from drivers.errors import InputError, listing
from drivers.stimulator import Stimulator

Driver = TypeVar("Driver")


@dataclass(frozen=True)
class Registry(Generic[Driver]):
    """Other packages add to it through the entry points ``stimloop.KINDs``. ``offered`` is the class for them."""

    kind: str
    base: type
    offered: str
    built_in: Mapping[str, str]

    @property
    def _group(self) -> str:
        return f"stimloop.{self.kind}s"

    def known(self) -> Mapping[str, str]:
        """Each name, and where its class is. A built-in name cannot be taken over by another package."""
        return {**{entry.name: entry.value for entry in entry_points(group=self._group)}, **self.built_in}

    def find(self, name: str) -> type[Driver]:
        known = self.built_in if name in self.built_in else self.known()
        if name not in known:
            raise InputError(f"There is no {self.kind} driver {name!r}. Drivers found: {listing(sorted(known))}.")
        try:
            driver = EntryPoint(name, known[name], self._group).load()
        except Exception as error:
            raise InputError(f"The driver {name!r} ({known[name]}) cannot be loaded: {error}.") from error
        if not (isinstance(driver, type) and issubclass(driver, self.base)):
            raise InputError(f"The driver {name!r} ({known[name]}) is not a subclass of drivers.{self.offered}.")
        return cast(type[Driver], driver)


STIMULATORS = Registry[Stimulator](
    "stimulator",
    Stimulator,
    "Stimulator",
    {
        "am4100": "drivers.am4100.driver:Am4100",
        "manual": "drivers.manual:Manual",
        "pulsepal": "drivers.pulsepal.driver:PulsePal",
        "stimjim": "drivers.stimjim.driver:StimJim",
    },
)
AMPLIFIERS = Registry[Amplifier](
    "amplifier",
    Amplifier,
    "NumberedAmplifier",
    {
        "intan-rhx": "drivers.intan_rhx.driver:IntanRhx",
        "lsl": "drivers.lsl.amplifier:LslAmplifier",
        "open-ephys": "drivers.open_ephys.driver:OpenEphys",
        "simulated": "drivers.lsl.amplifier:LslAmplifier",  # for its keys alone: a dry run imitates an LSL stream
    },
)
stimulator_class, amplifier_class = STIMULATORS.find, AMPLIFIERS.find
