"""Open the window, to set up, run and watch sessions.

The rig and the protocol can also be chosen in the window.
"""

from typing import Annotated

import typer

from acquisition.cli.common.options import PROTOCOL_HELP, Out, Rig, Seed


def gui(
    rig: Rig = "sim-mouse",
    protocol: Annotated[str, typer.Option(metavar="P", help=PROTOCOL_HELP)] = "nnei",
    out: Out = None,
    seed: Seed = None,
    start: Annotated[bool, typer.Option("--start", help="Start the session at once. For simulated rigs only.")] = False,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Run X times as fast as real time. For simulated rigs only.")
    ] = None,
) -> None:
    from acquisition.gui.launch import launch

    raise typer.Exit(launch(rig, protocol, out, seed, speed, start=start))
