"""Stimuli, device interfaces and the drivers behind them."""

from drivers.errors import DeviceError, InputError, StimloopError, StimulusRefused
from drivers.stimulator import Stimulator, StimulatorSettings
from drivers.stimuli import DirectCurrent, PulseTrain

__all__ = [
    "DeviceError",
    "DirectCurrent",
    "InputError",
    "PulseTrain",
    "StimloopError",
    "Stimulator",
    "StimulatorSettings",
    "StimulusRefused",
]
