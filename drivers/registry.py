"""Find a stimulator driver by the name that a rig gives."""

from importlib.metadata import EntryPoint, entry_points

from drivers.errors import InputError, listing
from drivers.stimulator import Stimulator

_GROUP = "stimloop.stimulators"
BUILT_IN = {
    "am4100": "drivers.am4100.driver:Am4100",
    "manual": "drivers.manual:Manual",
    "pulsepal": "drivers.pulsepal.driver:PulsePal",
    "stimjim": "drivers.stimjim.driver:StimJim",
}


def stimulator_class(name: str) -> type[Stimulator]:
    # A built-in name cannot be taken over by another package.
    added = {} if name in BUILT_IN else {entry.name: entry.value for entry in entry_points(group=_GROUP)}
    known = added | BUILT_IN
    if name not in known:
        raise InputError(f"There is no stimulator driver {name!r}. Drivers found: {listing(sorted(known))}.")
    try:
        driver = EntryPoint(name, known[name], _GROUP).load()
    except Exception as error:
        raise InputError(f"The driver {name!r} ({known[name]}) cannot be loaded: {error}.") from error
    if not (isinstance(driver, type) and issubclass(driver, Stimulator)):
        raise InputError(f"The driver {name!r} ({known[name]}) is not a subclass of drivers.Stimulator.")
    return driver
