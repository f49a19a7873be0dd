"""Stimuli, device interfaces and the drivers behind them."""

from typing import TYPE_CHECKING, Any

from drivers.amplifier_settings import AmplifierSettings
from drivers.errors import DeviceError, InputError, StimloopError, StimulusRefused
from drivers.stimulator import Stimulator, StimulatorSettings
from drivers.stimuli import DirectCurrent, PulseTrain

if TYPE_CHECKING:
    from drivers.numbered import NumberedAmplifier, Samples, Source

__all__ = [
    "AmplifierSettings",
    "DeviceError",
    "DirectCurrent",
    "InputError",
    "NumberedAmplifier",
    "PulseTrain",
    "Samples",
    "Source",
    "StimloopError",
    "Stimulator",
    "StimulatorSettings",
    "StimulusRefused",
]


def __getattr__(name: str) -> Any:
    """The rest need NumPy, which not every command does."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from drivers import numbered

    return getattr(numbered, name)
