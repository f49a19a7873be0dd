"""The command that opens the operator's window."""

from typing import Annotated

import typer

from acquisition.cli.options import Out, Rig, Seed, plain_errors

commands = typer.Typer()


@commands.command()
def gui(
    rig: Rig = "sim-mouse",
    protocol: Annotated[str, typer.Option(metavar="P", help="A preset's name, or a TOML file.")] = "nnei",
    out: Out = None,
    seed: Seed = None,
    start: Annotated[bool, typer.Option("--start", help="Start at once. Simulated rigs only.")] = False,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Run X times as fast as life. Simulated rigs only.")
    ] = None,
) -> None:
    """Open the operator's window."""
    with plain_errors():
        from acquisition.gui.launch import launch

        raise typer.Exit(launch(rig, protocol, out, seed, speed, start=start))
