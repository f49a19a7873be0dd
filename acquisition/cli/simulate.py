"""Start a simulated stimulator and amplifier, to rehearse with.

This virtual bench has a serial port and an LSL stream, or the ports of Intan RHX or Open Ephys. It runs in real time,
as hardware does. Leave it running, and in another terminal give the rig file that it writes to 'run' or 'gui'. Ctrl-C
ends it.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.cli.common import options

if TYPE_CHECKING:
    from acquisition.config.rig import Rig
    from acquisition.config.settings_files import Table
    from simulator_backend.virtual_bench import RealTimeBench

_KEYS_OF_ANY_AMPLIFIER = ("mains_hz", "reference", "publish_markers")


def simulate(
    rig: options.Rig,
    rig_out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the rig file that connects to this bench.")
    ],
    seed: options.Seed = None,
    sets: options.Sets = None,
    sender: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Imitate a real amplifier's program: intan-rhx, open-ephys, or one that sends LSL, such as biosemi.",
        ),
    ] = None,
    tcp: Annotated[
        bool,
        typer.Option(
            "--tcp",
            help="Offer the stimulator on a socket within this computer, as on Windows, not on a virtual serial port.",
        ),
    ] = False,
) -> None:
    from acquisition.cli.common.serving import awaiting_the_end
    from acquisition.config.experiment import choose_seed
    from acquisition.config.rig import load_rig
    from acquisition.config.settings_files import overrides_for, parse_assignment
    from simulator_backend.program_bench import RhxBench

    overrides = overrides_for("rig", dict(map(parse_assignment, sets or [])))
    simulated = load_rig(rig, overrides if sender is None else overrides | {"simulation.sender": sender})
    with (
        awaiting_the_end(may_suspend=True) as has_ended,
        open_bench(simulated, rig_out, choose_seed(seed), tcp=tcp) as virtual,
    ):
        print(f"The virtual bench is on {virtual.port} and {virtual.where}. Ctrl-C ends it.")
        if isinstance(virtual, RhxBench):
            print("Like RHX, it takes one client, once. Before each further one, press Enter here to click Connect.")
            threading.Thread(target=_click_at_enter, args=(virtual.server.click_connect,), daemon=True).start()
        print(f"In another terminal: stimloop run nnei --rig {rig_out}", flush=True)
        virtual.serve(until=lambda _: has_ended())


def _click_at_enter(click_connect: Callable[[], bool]) -> None:
    from acquisition.live.keyboard import await_typing

    with contextlib.suppress(OSError, ValueError, AttributeError):  # there may be no input, or no bench any more
        await_typing()
        while os.read(sys.stdin.fileno(), 4096):  # unbuffered, or Python could not exit while this waits
            print("Clicked Connect." if click_connect() else "It is listening already, or has a client.", flush=True)
            await_typing()


@contextlib.contextmanager
def open_bench(simulated: Rig, rig_out: Path, seed: int, *, tcp: bool = False) -> Iterator[RealTimeBench]:
    """Open the port and the streams, and write the rig file that points at them."""
    from acquisition.cli.common.serving import rig_writer
    from acquisition.live.simulation import build_bench, rig_for_sender
    from drivers.errors import InputError
    from simulator_backend.endpoints import NativeEndpoint, SocketEndpoint
    from simulator_backend.program_bench import program_bench
    from simulator_backend.senders.programs import PROGRAMS, RHX
    from simulator_backend.virtual_bench import VirtualBench

    suffix = f"-{secrets.token_hex(3)}"  # two benches may run at once
    rig = rig_for_sender(simulated, suffix)
    bench = build_bench(rig, seed)
    if rig.stimulator.driver == "manual" or len({site.output for site in rig.sites}) < len(rig.sites):
        raise InputError("The virtual bench has no operator to fire pulses or move leads. Rehearse that with 'run'.")
    if bench.simulation.sender == RHX and bench.faults.nan_at_s:
        raise InputError("Intan RHX sends whole numbers, and never NaN. Leave faults.nan_at_s out.")
    write = rig_writer(rig_out, "simulate")
    with contextlib.closing(SocketEndpoint() if tcp else NativeEndpoint()) as endpoint:
        program = program_bench(bench, endpoint) if bench.simulation.sender in PROGRAMS else None
        virtual = program or VirtualBench(bench, endpoint, simulated.amplifier.source_name, suffix)
        with contextlib.closing(virtual):
            write(_pointing_at(rig, endpoint.port, program.amplifier if program else None))
            yield virtual


def _pointing_at(rig: Rig, port: str, program: dict[str, object] | None) -> Table:
    """A simulated rig, as it is for the virtual bench on that port. ``program`` has keys in LSL's place."""
    from acquisition.config.rig import SIMULATOR_TABLES
    from acquisition.live.simulation import has_sync_lead

    table = {key: value for key, value in rig.as_table().items() if key not in SIMULATOR_TABLES}
    table["stimulator"]["port"] = port
    if "parity" in table["stimulator"]:
        table["stimulator"]["parity"] = "none"  # a pty has none
    if program is None:
        table["amplifier"]["driver"] = "lsl"
    else:
        kept = {key: value for key, value in table["amplifier"].items() if key in _KEYS_OF_ANY_AMPLIFIER}
        table["amplifier"] = program | kept
        if not has_sync_lead(rig):
            del table["amplifier"]["sync_channel"]
    table["amplifier"]["loopback"] = True
    return table
