"""``init`` and ``devices``."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from acquisition.cli.printing import console, print_table
from acquisition.config.settings_files import PRESETS, presets
from acquisition.support.files import writing
from acquisition.support.words import TextTable
from drivers.channels import numbered
from drivers.errors import InputError, listing
from drivers.links import serial_ports
from drivers.lsl.discovery import FoundStream, channels_of, find_streams

_MOST_CHANNELS = 80


def init(folder: Path) -> None:
    sources = [*presets("protocol").values(), *presets("rig").values(), *PRESETS.glob("*.toml")]
    if taken := [source.name for source in sources if (folder / source.name).exists()]:
        raise InputError(f"{folder} already has {listing(taken)}. Nothing was written: choose another folder.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            (folder / source.name).write_bytes(source.read_bytes())
    print(f"Protocols: {listing(presets('protocol'))}")
    print(f"Rigs: {listing(presets('rig'))}, and pulsepal-lsl for real hardware")
    print(f"Edit them, then: stimloop run {folder / 'nnei.toml'} --rig {folder / 'sim-mouse.toml'}")


def devices(*, loopback: bool) -> None:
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


def _channels(stream: FoundStream, *, loopback: bool) -> str:
    try:
        return numbered(channels_of(stream, loopback=loopback), _MOST_CHANNELS)
    except InputError as error:
        return str(error)
