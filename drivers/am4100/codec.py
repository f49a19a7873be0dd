"""The 4100's wire format. Bytes in, bytes out; a decoder returns None while bytes are missing.

Every reply begins with an echo of its command, PIN included, so no error quotes one.
"""

import re
from dataclasses import dataclass
from enum import Enum

from drivers.errors import DeviceError

STOP = "s a stop"
RUN = "s a run"
TRIGGER = "s t one"
NO_FREE_RUN = "s t none"
OPEN_RELAY = "s r o"
CLOSE_RELAY = "s r c"

GET_REVISION = b"get rev\r"
GET_CONDITION = b"g c\r"


class MenuItem(Enum):
    """(menu, item). The vendor's names disagree with each other; its numbers do not."""

    MODE = (0, 0)
    AUTO = (0, 3)
    OUTPUT_OFF = (0, 5)
    RATES_AS_FREQUENCY = (1, 0)
    SYNC_1_SOURCE = (1, 1)
    LIBRARY = (4, 0)
    TRAIN_TYPE = (7, 0)
    TRAIN_DELAY_US = (7, 1)
    TRAIN_DURATION_US = (7, 2)
    TRAIN_PERIOD_US = (7, 3)
    TRAINS = (7, 4)
    LEVEL_IS_OFFSET = (7, 5)
    LEVEL_UA = (7, 6)
    EVENT_TYPE = (10, 2)
    EVENT_DELAY_US = (10, 3)
    PULSES = (10, 4)
    PULSE_PERIOD_US = (10, 5)
    PHASE_1_US = (10, 6)
    PHASE_1_UA = (10, 7)
    GAP_US = (10, 8)
    PHASE_2_US = (10, 9)
    PHASE_2_UA = (10, 10)


@dataclass(frozen=True)
class Condition:
    enabled: bool
    armed: bool
    generating: bool
    panel_changed: bool
    free_run: bool
    relay_open: bool


def with_pin(pin: int | None, order: str) -> bytes:
    return (f"{order}\r" if pin is None else f"{pin:d} {order}\r").encode()


def is_first_revision(revision: str) -> bool:
    """The old text is ``M<n>,F<n>`` or ``M<n>_F<n>``. The new one, ``Model 41...``, is always of a later unit."""
    return re.match(r"M1(?!\d)", revision) is not None


def set_menu(menu: int, item: int, value: int) -> str:
    return f"s m {menu:d} {item:d} {value:d}"


def get_menu(menu: int, item: int) -> bytes:
    return f"g m {menu:d} {item:d}\r".encode()


def _lines(command: bytes, data: bytes) -> list[bytes] | None:
    """What lies between the echo and the asterisk. Anything before the echo answers an older command."""
    _, echo, reply = data.rpartition(command)
    if not echo:
        return None
    if b"?" in reply or b"Bad" in reply:
        words = command.decode().lstrip("0123456789").strip()
        hint = " Check stimulator.pin against the front panel." if command[:1].isdigit() else ""
        raise DeviceError(f"The A-M Systems 4100 refused the command {words!r}.{hint}")
    text, end, _ = reply.partition(b"\r\n*\r\n")
    return [line for line in text.splitlines() if line] if end else None


def _value(command: bytes, data: bytes, shape: bytes) -> bytes | None:
    if (lines := _lines(command, data)) is None:
        return None
    if not (lines and re.fullmatch(shape, lines[-1])):
        raise DeviceError(f"The A-M Systems 4100 gave a garbled reply to {command.decode().strip()!r}.")
    return lines[-1]


def decode_ack(command: bytes, data: bytes) -> bool | None:
    if (lines := _lines(command, data)) is None:
        return None
    if lines:
        raise DeviceError(
            "The A-M Systems 4100 sent text in place of an acknowledgement. Look for a warning on its panel."
        )
    return True


def decode_number(command: bytes, data: bytes) -> int | None:
    value = _value(command, data, rb"-?\d{1,19}")
    return None if value is None else int(value)


def decode_revision(data: bytes) -> str | None:
    value = _value(GET_REVISION, data, rb"[ -~]{1,80}")
    return None if value is None else value.decode()


def decode_condition(data: bytes) -> Condition | None:
    if (flags := _value(GET_CONDITION, data, rb"[\x40-\x5f][\x40-\x47]")) is None:
        return None
    return Condition(*(bool(flag & bit) for flag in flags for bit in (1, 2, 4)))
