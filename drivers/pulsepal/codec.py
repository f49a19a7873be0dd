"""The Pulse Pal's wire format. Bytes in, bytes out; a decoder returns None while bytes are missing."""

import struct
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from enum import IntEnum

from drivers.errors import DeviceError

TICK_US = 50
MAX_TICKS = 199_999_998  # the vendor's 9999.9999 s
ZERO_CODE = 32768
CODES_PER_VOLT = 3276.8
CHANNELS = (1, 2, 3, 4)
HANDSHAKE_BYTES = 5
# Each parameter's four values in a row, then the trigger links and modes.
_BY_PARAMETER = "<32I12H26B"
SETTINGS_BYTES = struct.calcsize(_BY_PARAMETER)


class Op(IntEnum):
    HANDSHAKE = 72
    SET_ALL = 73
    SET_ONE = 74
    START = 77
    STOP = 80
    CONTINUOUS = 82
    BETA_READ_ALL = 92  # released firmware 21 drops it, and 22 takes it for the start of a program
    READ_ALL = 93
    IDENTITY = 94
    STATUS = 101


@dataclass(frozen=True)
class ChannelProgram:
    """One output's program, in ticks and DAC codes. The defaults hold it at 0 V."""

    phase1_ticks: int = 2
    gap_ticks: int = 0
    phase2_ticks: int = 2
    pause_ticks: int = 20
    burst_ticks: int = 0
    burst_pause_ticks: int = 0
    train_ticks: int = 2
    delay_ticks: int = 0
    phase1_code: int = ZERO_CODE
    phase2_code: int = ZERO_CODE
    rest_code: int = ZERO_CODE
    biphasic: int = 0
    custom_train: int = 0
    custom_target: int = 0
    custom_loop: int = 0


@dataclass(frozen=True)
class Identity:
    hardware: int
    tick_us: int


@dataclass(frozen=True)
class Status:
    playing: tuple[int, ...]
    starts: tuple[int, ...]
    link_failures: int


def code_offset(volts: float, hardware: int) -> int:
    """Distance from the zero code. Hardware 2 ignores the low four bits, which would unbalance ±x."""
    step = 16 if hardware == 2 else 1
    return step * round(volts * CODES_PER_VOLT / step)


def command(op: int, data: bytes = b"") -> bytes:
    return bytes([213, op]) + data


def set_all(channels: Sequence[ChannelProgram], *, beta: bool = False) -> bytes:
    """Program the four outputs, and unlink them from both trigger inputs."""
    rows = [astuple(channel) for channel in channels]
    if beta:
        values = [value for column in zip(*rows, strict=True) for value in column]
        return command(Op.SET_ALL, struct.pack(_BY_PARAMETER, *values, *bytes(10)))
    data = b"".join(struct.pack("<8I", *row[:8]) for row in rows)
    data += b"".join(struct.pack("<3H", *row[8:11]) for row in rows)
    data += b"".join(bytes(row[11:]) for row in rows)
    return command(Op.SET_ALL, data + bytes(10))


def start(channels: Sequence[int]) -> bytes:
    return command(Op.START, bytes([sum(1 << (channel - 1) for channel in channels)]))


def continuous_off(channel: int, *, beta: bool) -> bytes:
    """Neither form is safe on the other firmware: one starts an endless train, the other writes outside an array."""
    return command(Op.CONTINUOUS, bytes([0, channel - 1] if beta else [channel, 0]))


def _unpack(layout: str, data: bytes) -> tuple[int, ...] | None:
    size = struct.calcsize(layout)
    if len(data) > size:
        raise DeviceError(f"The Pulse Pal sent {len(data)} bytes where {size} were due ({data[:16].hex()}).")
    return struct.unpack(layout, data) if len(data) == size else None


def decode_ack(data: bytes) -> bool | None:
    if (fields := _unpack("<B", data)) is None:
        return None
    if fields[0] > 1:
        raise DeviceError(f"The Pulse Pal sent {data.hex()} in place of an acknowledgement.")
    return fields[0] == 1


def decode_handshake(data: bytes) -> int | None:
    """The firmware number."""
    if (fields := _unpack("<BI", data)) is None:
        return None
    if fields[0] != 0x4B:
        other = {0x57: "Wave Pal", 0x53: "Synth Pal"}.get(fields[0], "an unknown")
        raise DeviceError(
            f"The device answers with {other} firmware ({data.hex()}), not as a Pulse Pal. "
            "Check stimulator.port, and the firmware."
        )
    return fields[1]


def decode_identity(data: bytes) -> Identity | None:
    fields = _unpack("<BIBI", data)
    return None if fields is None else Identity(fields[0], fields[1])


def decode_status(data: bytes) -> Status | None:
    if (fields := _unpack("<B7I", data)) is None:
        return None
    if fields[0] > 15:
        raise DeviceError(f"The Pulse Pal sent a garbled status ({data.hex()}).")
    playing = tuple(channel for channel in CHANNELS if fields[0] >> (channel - 1) & 1)
    return Status(playing, fields[3:7], fields[7])


def decode_settings(data: bytes) -> tuple[tuple[ChannelProgram, ...], bool] | None:
    """The live programs, and whether any trigger link or mode is set."""
    if (fields := _unpack(_BY_PARAMETER, data)) is None:
        return None
    return tuple(ChannelProgram(*fields[index:60:4]) for index in range(4)), any(fields[60:])
