"""Find what a rig can be built from. Nothing is sent to a port."""

from dataclasses import dataclass

from drivers.links import serial_ports
from drivers.lsl.discovery import FoundStream, find_streams


@dataclass(frozen=True)
class FoundDevices:
    ports: list[tuple[str, str]]
    streams: list[FoundStream]
    markers: list[FoundStream]


def search(*, loopback: bool) -> FoundDevices:
    found = find_streams(loopback=loopback)
    signals = [stream for stream in found if stream.rate_hz > 0]
    return FoundDevices(serial_ports(), signals, [stream for stream in found if stream.may_carry_sync])
