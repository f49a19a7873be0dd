"""Find what a rig can be built from. Nothing is sent to a port."""

import contextlib
from dataclasses import dataclass

from drivers.amplifier import StreamDescription
from drivers.links import serial_ports
from drivers.lsl.amplifier import FoundStream, LslAmplifier, find_streams


@dataclass(frozen=True)
class Found:
    ports: list[tuple[str, str]]
    streams: list[FoundStream]


def search(*, loopback: bool) -> Found:
    """Only signals: a stream of markers has no rate."""
    return Found(serial_ports(), [stream for stream in find_streams(loopback=loopback) if stream.rate_hz > 0])


def describe_stream(stream: FoundStream, *, loopback: bool) -> StreamDescription:
    """The names of the channels come only with a connection."""
    amplifier = LslAmplifier(stream.name, source_id=stream.source_id or None, loopback=loopback)
    with contextlib.closing(amplifier):
        return amplifier.connect()
