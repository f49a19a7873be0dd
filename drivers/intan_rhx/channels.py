"""The channels of each of Intan's controllers, in the order in which RHX sends them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

USB_BOARD, RHD, RHS = "ControllerRecordUSB2", "ControllerRecordUSB3", "ControllerStimRecord"
MODELS = {USB_BOARD: "RHD USB interface board", RHD: "RHD controller", RHS: "RHS controller"}
AMPLIFIER_STEP_UV, AMPLIFIER_ZERO = 0.195, 0x8000
PORTS = "ABCDEFGH"
NAME = re.compile(r"[A-H]-(\d{3}|AUX[1-6])|ANALOG-IN-\d\d?|DIGITAL-IN-\d\d", re.I)


@dataclass(frozen=True)
class Channel:
    """Its value is ``step * (word - zero)``. A digital line is one ``bit`` of a word that all of them share."""

    name: str
    unit: str = ""
    step: float = 1.0
    zero: int = 0
    bit: int | None = None

    @property
    def is_amplifier(self) -> bool:
        return self.unit == "microvolts"


def channels_of(controller: str, counts: Mapping[str, int], has_expander: bool) -> list[Channel]:
    """``counts`` are the amplifier channels on each port. Not every headstage has all the auxiliary inputs."""
    found = []
    for port, count in sorted(counts.items()):
        found += [
            Channel(f"{port}-{number:03}", "microvolts", AMPLIFIER_STEP_UV, AMPLIFIER_ZERO) for number in range(count)
        ]
        if count and controller != RHS:
            found += [Channel(f"{port}-AUX{number}", "volts", 37.4e-6) for number in range(1, 7)]
    if controller == USB_BOARD:
        found += [Channel(f"ANALOG-IN-{number:02}", "volts", 50.354e-6) for number in range(8)]
        return found + [Channel(f"DIGITAL-IN-{bit:02}", bit=bit) for bit in range(16)]
    analog, digital = (8, 16) if has_expander else (2, 2)
    found += [Channel(f"ANALOG-IN-{number + 1}", "volts", 1 / 3200, 32768) for number in range(analog)]
    return found + [Channel(f"DIGITAL-IN-{bit + 1:02}", bit=bit) for bit in range(digital)]
