"""How a StimJim reads numbers, and its longer replies."""

import math
import re

from simulator_backend.emulators.stimjim_output import Slot

_NUMBER = re.compile(r"\s*([+-]?[0-9]+)", re.ASCII)
_MODES = ("Voltage output", "Current output", "No output (high-Z)", "No output (grounded)")
_RULE = "-" * 34


def scan(text: str, kinds: str) -> list[int]:
    """As scanf reads numbers between commas, up to the first misfit. A kind is d (signed) or u."""
    numbers: list[int] = []
    place = 0
    for kind in kinds:
        if not (found := _NUMBER.match(text, place)):
            break
        value = int(found[1])
        if kind == "d":
            numbers.append(max(-(2**31), min(2**31 - 1, value)))
        else:
            numbers.append(value % 2**32 if abs(value) < 2**32 else 2**32 - 1)
        if not text.startswith(",", found.end()):
            break
        place = found.end() + 1
    return numbers


def offsets(current_offset: int) -> str:
    return (
        "ADC offsets (+-2.5V): 0.000000, 0.000000\r\nADC offsets (+-10V): 0.000000, 0.000000\r\n"
        f"current offsets: {current_offset}, {current_offset}\r\nvoltage offsets: 0, 0\r\n"
    )


def banner(current_offset: int, build: str = "on Teensy 3.5!") -> str:
    return (
        f"Booting StimJim {build}\r\nInitializing triggers inputs...\r\n"
        f"{offsets(current_offset)}\r\nReady to go!\r\n\r\n"
    )


def parameters(number: int, slot: Slot, rate_of_nothing_hz: float = math.inf) -> str:
    units = _units(slot)
    rate_hz = 1e6 / slot.period_us if slot.period_us else rate_of_nothing_hz
    lines = [
        _RULE,
        f"Parameters for PulseTrain[{number}]",
        *(f"  mode[ch{channel}]: {mode} ({_MODES[mode]})" for channel, mode in enumerate(slot.modes)),
        f"  period:    {slot.period_us} usec ({slot.period_us / 1e6:.3f} sec, {rate_hz:.3f} Hz)",
        f"  duration:  {slot.duration_us} usec ({slot.duration_us / 1e6:.3f} sec)",
        "",
        "  stage    duration     output0   output1",
        *(
            f"   {index:2}  {length_us:7} usec {level0:8}{units[0]} {level1:8}{units[1]}"
            for index, (level0, level1, length_us) in enumerate(slot.stages)
        ),
        _RULE,
        "",
    ]
    return "\r\n".join(lines)


def summary(slot: Slot) -> str:
    lines = [
        f"Train complete. Delivered {slot.pulses} pulses.",
        "Current/Voltage by stage: ",
        "           Ch0                Ch1 ",
    ]
    for index in range(len(slot.stages)):
        means = (int(slot.sums.get((index, channel), 0) / max(slot.pulses, 1)) for channel in (0, 1))
        columns = (f"{mean:6}{unit},{'':10}" for mean, unit in zip(means, _units(slot), strict=True))
        lines.append(f"Stage {index}{''.join(columns)}")
    return "\r\n".join(lines)


def _units(slot: Slot) -> list[str]:
    return ["uA" if mode else "mV" for mode in slot.modes]
