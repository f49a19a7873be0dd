"""Stimuli, device interfaces and the drivers behind them."""

from drivers.amplifier_settings import AmplifierSettings
from drivers.errors import DeviceError, InputError, StimloopError, StimulusRefused
from drivers.numbered import NumberedAmplifier, Samples, Source
from drivers.stimulator import Stimulator, StimulatorSettings
from drivers.stimuli import DirectCurrent, PulseTrain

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
