"""The ways in which amplifiers and files spell a voltage."""

import re

MICROVOLTS = {"V": 1e6, "mV": 1e3, "µV": 1.0, "nV": 1e-3}
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "u": "µV", "μ": "µV", "micro": "µV", "n": "nV", "nano": "nV"}
_POWERS_OF_TEN = {"-3": "mV", "-6": "µV", "-9": "nV"}  # as MNE-LSL writes them; its 0 may mean no unit


def voltage_unit(spelling: str) -> str | None:
    """``V``, ``mV``, ``µV`` or ``nV``. An unknown unit stays unknown."""
    text = spelling.strip().casefold()  # this folds the micro sign into the Greek letter
    match = re.fullmatch(r"(\w*?)[ -]?v(olts?)?", text)
    return _PREFIXES.get(match[1]) if match else _POWERS_OF_TEN.get(text)
