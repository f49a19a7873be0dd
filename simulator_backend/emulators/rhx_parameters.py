"""The names that RHX's get and set know."""

import math
from dataclasses import dataclass

from simulator_backend.emulators.rhx_controllers import RHS, USB2, USB3, RhxSetup, rates_hz

OUTPUT = "TCPDataOutputEnabled"
BLOCKS_PER_WRITE = "TCPNumberDataBlocksPerWrite"
LOWER_HZ, UPPER_HZ = 0.0945, 7603.77  # the nearest that the chip has to 0.1 and 7500
_BOOLEAN = ("True", "False")
_LOCKED_IN = {"running": ("Run", "Record", "Trigger"), "recording": ("Record", "Trigger")}


@dataclass
class Parameter:
    """With neither ``choices`` nor ``bounds`` it takes any text."""

    name: str
    value: str
    choices: tuple[str, ...] = ()
    bounds: tuple[float, float] | None = None
    locked_while: str = ""

    def assign(self, text: str, run_mode: str) -> str:
        """Returns the error, if there is one."""
        if run_mode in _LOCKED_IN.get(self.locked_while, ()):
            return f"{self.name} cannot be set while controller is {self.locked_while}."
        if (value := self._understood(text)) is None:
            acceptable = "[ {:g} , {:g} ]".format(*self.bounds) if self.bounds else ";".join(self.choices)
            return f"Invalid value for {self.name} command. Acceptable: {acceptable}"
        self.value = value
        return ""

    def _understood(self, text: str) -> str | None:
        if self.choices:
            return next((choice for choice in self.choices if choice.lower() == text.lower()), None)
        if self.bounds is None:
            return text
        try:
            number = type(self.bounds[0])(text)
        except ValueError:
            return None
        return f"{number:g}" if self.bounds[0] <= number <= self.bounds[1] else None


def bands(setup: RhxSetup) -> tuple[str, ...]:
    """The endings of an amplifier channel's outputs, in the order in which they are sent."""
    return ("", "Low", "High", "DC", "Stim") if setup.controller == RHS else ("", "Low", "High")


def dsp_cutoff_hz(desired_hz: float, rate_hz: float) -> float:
    """The chip has fifteen, each about half of the one before."""
    cutoffs_hz = [-math.log1p(-(2.0**-power)) * rate_hz / (2 * math.pi) for power in range(1, 16)]
    return min(cutoffs_hz, key=lambda cutoff_hz: abs(math.log(cutoff_hz / desired_hz)))


def parameters_of(setup: RhxSetup) -> dict[str, Parameter]:
    """By what a command calls them, in lower case."""
    rates = tuple(str(int(rate_hz)) for rate_hz in rates_hz(setup.controller))
    any_hz = (0.001, 30_000.0)
    owned = {
        "": [
            Parameter("Version", setup.version),
            Parameter("Type", setup.controller, (USB2, USB3, RHS)),
            Parameter("SampleRateHertz", str(int(setup.rate_hz)), rates),
            Parameter("Synthetic", str(setup.synthetic and setup.playback is None), _BOOLEAN),
            Parameter("Playback", str(setup.playback is not None), _BOOLEAN),
            Parameter("ExpanderConnected", str(setup.expander), _BOOLEAN),
            Parameter("UploadInProgress", "False", _BOOLEAN),
            Parameter("DesiredLowerBandwidthHertz", "0.1", bounds=(0.001, 500.0), locked_while="running"),
            Parameter("DesiredUpperBandwidthHertz", "7500", bounds=(100.0, 20_000.0), locked_while="running"),
            Parameter("DesiredDSPCutoffFreqHertz", "1", bounds=any_hz, locked_while="running"),
            Parameter("ActualLowerBandwidthHertz", f"{LOWER_HZ:g}", bounds=any_hz),
            Parameter("ActualUpperBandwidthHertz", f"{UPPER_HZ:g}", bounds=any_hz),
            Parameter("ActualDSPCutoffFreqHertz", f"{dsp_cutoff_hz(1, setup.rate_hz):g}", bounds=any_hz),
            Parameter("DSPEnabled", "True", _BOOLEAN, locked_while="running"),
            Parameter("NotchFilterFreqHertz", "None", ("None", "50", "60"), locked_while="recording"),
            Parameter("LowpassFilterCutoffFreqHertz", "250", bounds=any_hz, locked_while="recording"),
            Parameter("HighpassFilterCutoffFreqHertz", "250", bounds=any_hz, locked_while="recording"),
            Parameter("UseMedianReference", "False", _BOOLEAN, locked_while="running"),
            Parameter(BLOCKS_PER_WRITE, "10", bounds=(1, 100), locked_while="running"),
        ]
    }
    others = [name for way in ("IN", "OUT") for name in setup.analog(way) + setup.digital(way)]
    for port in setup.ports:
        others += setup.auxiliaries(port)
        owned[f"{port}."] = [Parameter("NumberAmplifierChannels", str(len(setup.amplifiers(port))))]
        for name in setup.amplifiers(port):
            outputs = [Parameter(OUTPUT + band, "False", _BOOLEAN) for band in bands(setup)]
            owned[f"{name}."] = [Parameter("CustomChannelName", name), Parameter("Reference", "Hardware"), *outputs]
    for name in others:
        owned[f"{name}."] = [Parameter("CustomChannelName", name), Parameter(OUTPUT, "False", _BOOLEAN)]
    return {(owner + each.name).lower(): each for owner, parameters in owned.items() for each in parameters}
