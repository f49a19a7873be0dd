"""The messages of the ZMQ Interface, with no socket. Each has three frames: an envelope, a JSON header, a payload."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from drivers.errors import DeviceError

_TTL = 3
_LONGEST_HEADER = 65536
_LARGEST_NUMBER = 2**53
_decode = json.JSONDecoder().raw_decode


class Data(NamedTuple):
    """One channel of one block. ``identity`` is its stream, its number, its name if it has one, and its rate."""

    number: int
    identity: tuple[Any, Any, Any, Any]
    sample: int
    payload: bytes


class Edge(NamedTuple):
    """``line`` counts from 0. ``node`` is the processor that made it."""

    number: int
    node: int
    sample: int
    line: int
    is_high: bool


class Other(NamedTuple):
    """Such as a spike. It takes up a number."""

    number: int


def parse(frames: Sequence[bytes]) -> Data | Edge | Other:
    try:
        header = _header(frames[1])
        number, kind = header["message_num"], header["type"]
        if type(number) is not int:
            raise ValueError("its number is no whole number")
        if kind != "data" and (kind != "event" or header["content"].get("type") != _TTL):
            return Other(number)
        content, payload = header["content"], frames[2]
        sample = content["sample_num"]
        if type(sample) is not int or not -_LARGEST_NUMBER < sample < _LARGEST_NUMBER:
            raise ValueError("its sample_num is no whole number")
        if kind == "event":
            return Edge(number, int(content.get("source_node", 0)), sample, payload[0], bool(payload[1]))
        if len(payload) != 4 * content["num_samples"] or len(payload) % 4:
            raise ValueError("its samples are not as many as it says")
        identity = (content.get("stream"), content["channel_num"], content.get("channel_name"), content["sample_rate"])
        return Data(number, identity, sample, payload) if payload else Other(number)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise unreadable(f"{type(error).__name__}: {error}") from error


def unreadable(cause: str) -> DeviceError:
    return DeviceError(
        f"A message from Open Ephys cannot be read ({cause[:100]}). Set amplifier.port to the Data Port of its ZMQ "
        "Interface, and update that plug-in with File > Plugin Installer."
    )


def _header(data: bytes) -> Any:
    if len(data) > _LONGEST_HEADER:
        raise ValueError("its header is too long")
    text = data.decode(errors="replace").lstrip()
    try:
        return _decode(text)[0]
    except ValueError:
        # Version 1.0 measures the header in letters, so each wide letter of a name cuts a byte or two off its end.
        for _ in range(0 if data.isascii() else 3):
            with contextlib.suppress(ValueError):
                return _decode(text + "}")[0]
            text = text.rpartition(",")[0]
        raise
