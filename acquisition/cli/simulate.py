"""Start a simulated stimulator and amplifier, to rehearse with.

This virtual bench has a serial port and an LSL stream, and runs in real time, as hardware does. Leave it running, and
in another terminal give the rig file that it writes to 'run' or 'gui'. Ctrl-C ends it.
"""

from __future__ import annotations

import contextlib
import secrets
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import tomli_w
import typer

from acquisition.cli.common import options

if TYPE_CHECKING:
    from acquisition.config.rig import Rig
    from simulator_backend.virtual_bench import VirtualBench

_FIRST_LINE = "# Written by 'stimloop simulate', and good for as long as that runs.\n"


def simulate(
    rig: options.Rig,
    rig_out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the rig file that connects to this bench.")
    ],
    seed: options.Seed = None,
    sets: options.Sets = None,
    sender: Annotated[
        str | None, typer.Option(metavar="NAME", help="Imitate the LSL stream of a real amplifier, such as biosemi.")
    ] = None,
    tcp: Annotated[
        bool,
        typer.Option(
            "--tcp",
            help="Offer the stimulator on a socket within this computer, as on Windows, not on a virtual serial port.",
        ),
    ] = False,
) -> None:
    from acquisition.config.experiment import choose_seed
    from acquisition.config.rig import load_rig
    from acquisition.config.settings_files import overrides_for, parse_assignment

    overrides = overrides_for("rig", dict(map(parse_assignment, sets or [])))
    simulated = load_rig(rig, overrides if sender is None else overrides | {"simulation.sender": sender})
    ended: list[object] = []
    with contextlib.ExitStack() as stack:
        # Before the rig file appears, which is a script's cue that it may end the bench.
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda number, _: ended.append(number)))
        virtual = stack.enter_context(open_bench(simulated, rig_out, choose_seed(seed), tcp=tcp))
        print(f"The virtual bench is on {virtual.port} and the LSL stream {virtual.stream}. Ctrl-C ends it.")
        print(f"In another terminal: stimloop run nnei --rig {rig_out}", flush=True)
        virtual.serve(until=lambda _: bool(ended))


@contextlib.contextmanager
def open_bench(simulated: Rig, rig_out: Path, seed: int, *, tcp: bool = False) -> Iterator[VirtualBench]:
    """Open the port and the streams, and write the rig file that points at them."""
    from acquisition.live.simulation import build_bench, rig_for_sender
    from acquisition.support.files import replace_text, writing
    from drivers.errors import InputError
    from simulator_backend.endpoints import NativeEndpoint, SocketEndpoint
    from simulator_backend.virtual_bench import VirtualBench

    suffix = f"-{secrets.token_hex(3)}"  # two benches may run at once
    rig = rig_for_sender(simulated, suffix)
    bench = build_bench(rig, seed)
    if rig.stimulator.driver == "manual" or len({site.output for site in rig.sites}) < len(rig.sites):
        raise InputError("The virtual bench has no operator to fire pulses or move leads. Rehearse that with 'run'.")
    with writing(rig_out):
        if rig_out.exists() and rig_out.stat().st_size and not rig_out.read_bytes().startswith(_FIRST_LINE.encode()):
            raise InputError(f"{rig_out} exists, and was not written by this command. Choose another --rig-out.")
        rig_out.parent.mkdir(parents=True, exist_ok=True)
    with (
        contextlib.closing(SocketEndpoint() if tcp else NativeEndpoint()) as endpoint,
        contextlib.closing(VirtualBench(bench, endpoint, simulated.amplifier.source_name, suffix)) as virtual,
    ):
        replace_text(rig_out, _FIRST_LINE + _pointing_at(rig, endpoint.port))
        yield virtual


def _pointing_at(rig: Rig, port: str) -> str:
    """The file of a simulated rig, as it is for the virtual bench on that port."""
    from acquisition.config.rig import SIMULATOR_TABLES
    from acquisition.config.settings_files import FILE_VERSION

    table = {key: value for key, value in rig.as_table().items() if key not in SIMULATOR_TABLES}
    table["stimulator"]["port"] = port
    if "parity" in table["stimulator"]:
        table["stimulator"]["parity"] = "none"  # a pty has none
    table["amplifier"] |= {"driver": "lsl", "loopback": True}
    return tomli_w.dumps({"version": FILE_VERSION} | table)
