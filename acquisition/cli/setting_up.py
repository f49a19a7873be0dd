"""``init`` and ``devices``."""

from pathlib import Path

from acquisition.cli.printing import console, print_table
from acquisition.settings_files import PRESETS, presets
from acquisition.storage.files import writing
from acquisition.tables import TextTable
from drivers.errors import InputError, listing
from drivers.links import serial_ports
from drivers.lsl.amplifier import find_streams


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
    rows = [
        [stream.name, stream.kind, str(stream.channels), f"{stream.rate_hz:g}", stream.host, stream.source_id]
        for stream in find_streams(loopback=loopback)
    ]
    for table in (
        ports,
        TextTable("LSL streams", ["Name", "Type", "Channels", "Hz", "Host", "source_id"], rows),
    ):
        if table.rows:
            print_table(out, table)
        else:
            out.print(f"\n{table.title}: none found")
