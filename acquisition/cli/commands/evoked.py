"""``analyze evoked``."""

from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.options import Channel, File, Json, Rate, plain_errors

commands = typer.Typer()


@commands.command()
def evoked(
    file: File,
    pulses: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with an onset_s column, or a BIDS events.tsv."),
    ] = None,
    channel: Channel = None,
    sync_channel: Annotated[str | None, typer.Option(metavar="C", help="The channel that marks the pulses.")] = None,
    rate: Rate = None,
    window_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="The length of an epoch. By default the period.")
    ] = None,
    mains_hz: Annotated[float | None, typer.Option(metavar="HZ", help="By default it is found in the signal.")] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="The published computation, with no cleaning and no test.")
    ] = False,
    json: Json = False,
) -> None:
    """w and NNEI for each train of pulses."""
    with plain_errors():
        from acquisition.cli import reviewing
        from acquisition.offline import EvokedOptions

        reviewing.evoked(
            file, EvokedOptions(pulses, channel, sync_channel, rate, window_ms, mains_hz, raw), as_json=json
        )
