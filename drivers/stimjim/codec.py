"""The StimJim's wire format. Bytes in, bytes out; a decoder returns None while bytes are missing.

Replies have no common end marker, and text may come unasked, so each decoder searches for its own reply.
"""

import re
from dataclasses import dataclass
from enum import Enum, IntEnum

from drivers.errors import DeviceError

UA_PER_CODE = 0.1017

# A cut line waits for ever, and a bare line feed would run it: "T1" starts a train, "M0" makes an output
# live. Ended with the largest integer, such a line gets a slot or an amplitude that is out of range, or
# mode 3 (grounded). Alone, this line has no command letter and is dropped.
_DEFUSE = b"2147483647,2147483647\n"
# One stop for every firmware, so that it need not wait to learn which is there. A Teensy drops the first two
# lines. On the RP2354B, "W0" ends the remarks of verbose mode, and "X" is the only stop that v0.0.0 obeys.
STOP = _DEFUSE + b"W0\nX\nT-1\nU-1\nM0,3\nM1,3\n"
DISARM_TRIGGERS = b"R0,-1\nR1,-1\n"

_SUMMARY = re.compile(
    rb"Train complete\. Delivered \d+ pulses\.\r?\nCurrent/Voltage by stage: \r\n +Ch0 +Ch1 \r\n"
    rb"(?:Stage \d[^\r\n]*\r\n)*"
)
# Each group is named after the Firmware that answers so.
_STOPPED = re.compile(
    rb"(?:(?P<V0_1>Forcing train to stop\r\n(?:Forcing (?:[TU] )?train to stop\r\n){2})"
    rb"|(?P<TEENSY>Forcing T train to stop\r\nForcing U train to stop\r\n)"
    rb"|(?P<TEENSY_WITHOUT_STOP>(?:Invalid PulseTrain index\.\r?\n){2}))"
    rb"Set channel 0 to mode 3\r?\nSet channel 1 to mode 3\r?\n"
    rb"|(?P<V0_0>Stimulus cancelled\.\r\n)"
)
_DISARMED = re.compile(
    rb"Detaching interrupt to IN0\r\n(?:Programming IN0 [^\r\n]*\r\n)?Detaching interrupt to IN1\r\n"
)
_STARTED = re.compile(rb"Started T train with parameters of PulseTrain (\d{1,2})\r\n")
_STAGE = re.compile(rb" +\d+ +(-?\d{1,10}) usec +(-?\d{1,10})(?:uA|mV) +(-?\d{1,10})(?:uA|mV)\r\n")
# One build of v0.1.0 leaves out both empty lines.
_BLOCK = re.compile(
    rb"-{34}\r\nParameters for PulseTrain\[(\d{1,2})\]\r\n"
    rb"  mode\[ch0\]: ([0-3]) [^\r\n]*\r\n  mode\[ch1\]: ([0-3]) [^\r\n]*\r\n"
    rb"  period: +(\d{1,10}) usec [^\r\n]*\r\n  duration: +(\d{1,10}) usec [^\r\n]*\r\n(?P<spaced>\r\n)?"
    rb"  stage +duration +output0 +output1\r\n(?P<stages>(?:" + _STAGE.pattern + rb")*)-{34}\r\n(?(spaced)\r\n)"
)


class Firmware(Enum):
    TEENSY = "StimJim"
    TEENSY_WITHOUT_STOP = "StimJim, firmware from before October 2020"
    V0_0 = "StimJim RP2354B, firmware v0.0.0"
    V0_1 = "StimJim RP2354B, firmware v0.1.0"


class Mode(IntEnum):
    VOLTAGE = 0
    CURRENT = 1
    DISCONNECTED = 2
    GROUNDED = 3


@dataclass(frozen=True)
class Stage:
    """One level for each channel: µA in current mode, mV in voltage mode."""

    levels: tuple[int, int]
    length_us: int


@dataclass(frozen=True)
class Slot:
    """A stored train. The defaults are those of power-up, and play nothing."""

    number: int
    modes: tuple[Mode, Mode] = (Mode.GROUNDED, Mode.GROUNDED)
    period_us: int = 10_000
    duration_us: int = 500_000
    stages: tuple[Stage, ...] = ()


def define(slot: Slot) -> bytes:
    # ":d" refuses a float: the firmware silently drops a stage with a decimal point, and all after it.
    header = f"S{slot.number:d},{slot.modes[0]:d},{slot.modes[1]:d},{slot.period_us:d},{slot.duration_us:d}"
    stages = (f"{stage.levels[0]:d},{stage.levels[1]:d},{stage.length_us:d}" for stage in slot.stages)
    return ";".join([header, *stages]).encode() + b"\n"


def start(number: int) -> bytes:
    return f"T{number:d}\n".encode()


def _find(reply: re.Pattern[bytes], data: bytes) -> re.Match[bytes] | None:
    # The summary of a train is printed from an interrupt, so it can split a reply anywhere.
    return reply.search(_SUMMARY.sub(b"", data))


def decode_stop(data: bytes) -> Firmware | None:
    """There is no identity command, but each firmware answers a stop in its own way."""
    found = _find(_STOPPED, data)
    return None if found is None else Firmware[str(found.lastgroup)]


def decode_disarm(data: bytes) -> bool | None:
    return None if _find(_DISARMED, data) is None else True


def decode_start(data: bytes) -> int | None:
    """The slot that was started."""
    if b"failure to initiate" in data:
        raise DeviceError("The StimJim could not start its timer. It has played one pulse, not the train.")
    found = _find(_STARTED, data)
    return None if found is None else int(found[1])


def decode_slot(data: bytes) -> Slot | None:
    if (found := _find(_BLOCK, data)) is None:
        return None
    number, mode0, mode1, period_us, duration_us = map(int, found.groups()[:5])
    stages = tuple(
        Stage((int(level0), int(level1)), int(length_us))
        for length_us, level0, level1 in _STAGE.findall(found["stages"])
    )
    return Slot(number, (Mode(mode0), Mode(mode1)), period_us, duration_us, stages)
