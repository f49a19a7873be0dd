"""List the serial ports and LSL streams that can be found.

A stimulator is connected to a serial port. An amplifier sends its signal as a Lab Streaming Layer (LSL) stream. The
names in this list are the ones to write in a rig file. Nothing is sent to any port.

Intan RHX and Open Ephys need no LSL stream, and are not looked for. Looking would use up the one connection that RHX
allows.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.cli.common.printing import console, print_table
from acquisition.support.words import TextTable

if TYPE_CHECKING:
    from drivers.lsl.discovery import FoundStream

_MOST_CHANNELS = 80


def devices(
    loopback: Annotated[
        bool, typer.Option("--loopback", help="List the streams of 'simulate' on this computer, not those of the lab.")
    ] = False,
) -> None:
    from drivers.links import serial_ports
    from drivers.lsl.discovery import find_streams

    out = console()
    ports = TextTable("Serial ports", ["Port", "Description"], [list(port) for port in serial_ports()])
    found = find_streams(loopback=loopback)
    signals = [stream for stream in found if stream.rate_hz > 0]
    rows = [
        [each.name, each.kind, str(each.channels), f"{each.rate_hz:g}", each.host, each.source_id] for each in signals
    ]
    markers = [
        [each.name, each.kind, each.host, each.source_id] for each in found if each.may_carry_sync or each.rate_hz <= 0
    ]
    for table in (
        ports,
        TextTable("LSL streams", ["Name", "Type", "Channels", "Hz", "Host", "source_id"], rows),
        TextTable("LSL marker streams", ["Name", "Type", "Host", "source_id"], markers),
    ):
        if table.rows:
            print_table(out, table)
        else:
            out.print(f"\n{table.title}: none found")
    with ThreadPoolExecutor(8) as pool:
        for stream, text in zip(signals, pool.map(partial(_channels, loopback=loopback), signals), strict=True):
            out.print(f"\nChannels of {stream}: {text}")
    out.print('\nIntan RHX and Open Ephys are not looked for. For them, write driver = "intan-rhx" or "open-ephys".')


def _channels(stream: FoundStream, *, loopback: bool) -> str:
    from drivers.channels import numbered
    from drivers.errors import InputError
    from drivers.lsl.discovery import channels_of

    try:
        return numbered(channels_of(stream, loopback=loopback), _MOST_CHANNELS)
    except InputError as error:
        return str(error)
