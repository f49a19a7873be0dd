"""``analyze evoked``."""

from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.batch_options import AllChannels, Bipolar, Channels, FigureFile, Files, TableFile
from acquisition.cli.options import Json, Rate, plain_errors
from acquisition.cli.worker_options import Scheduler, WorkerCount

commands = typer.Typer()


@commands.command()
def evoked(
    files: Files,
    pulses: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with an onset_s column, or a BIDS events.tsv."),
    ] = None,
    event: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="The markers or rows that are pulses; * is any text; repeatable."),
    ] = None,
    sync_channel: Annotated[str | None, typer.Option(metavar="C", help="The channel that marks the pulses.")] = None,
    sync_bit: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=63, help="The bit of the trigger that marks the pulses, counted from 0."),
    ] = None,
    artefact_channel: Annotated[
        str | None, typer.Option(metavar="C", help="Take the pulses from the artefacts in this channel.")
    ] = None,
    channel: Channels = None,
    all_channels: AllChannels = False,
    bipolar: Bipolar = False,
    rate: Rate = None,
    window_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="The length of an epoch. By default the period.")
    ] = None,
    mains_hz: Annotated[float | None, typer.Option(metavar="HZ", help="By default it is found in the signal.")] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="The published computation, with no cleaning and no test.")
    ] = False,
    table: TableFile = None,
    figure: FigureFile = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """w and NNEI for each train of pulses."""
    with plain_errors():
        from acquisition.cli.analyzing import Outputs, analyze_files
        from acquisition.cli.evoked_output import show, show_many
        from acquisition.offline.batch import Selection
        from acquisition.offline.evoked import EvokedOptions, evoked_analysis
        from acquisition.offline.pulse_sources import Source
        from acquisition.support.workers import Workers

        source = Source(
            pulses.absolute() if pulses and scheduler else pulses, event or (), sync_channel, artefact_channel, sync_bit
        )
        options = EvokedOptions(source, window_ms, mains_hz, raw, own_sites=not (channel or all_channels or bipolar))
        analyze_files(
            evoked_analysis(options),
            show,
            files,
            Selection([[name] for name in channel or []], all_channels, bipolar, rate),
            Outputs(table, figure, json),
            Workers(workers, scheduler),
            show_many=show_many,
        )
