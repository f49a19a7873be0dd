"""A train's sizes in µV, so that rigs and files can be compared."""

from dataclasses import replace

from analysis.evoked import TrainResult
from drivers.units import MICROVOLTS, voltage_unit

_SIZES = ("response_size", "background_size", "peak", "slope_per_ms")


def in_microvolts(result: TrainResult, unit: str) -> TrainResult:
    """``unit`` is the channel's. Where it is no known voltage, the sizes stay in it."""
    voltage = voltage_unit(unit)
    if voltage is None:
        return replace(result, size_unit=unit)
    sizes = {key: value * MICROVOLTS[voltage] for key in _SIZES if (value := getattr(result, key)) is not None}
    return replace(result, size_unit="µV", **sizes)
