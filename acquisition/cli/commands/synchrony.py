"""``analyze synchrony``."""

from enum import StrEnum
from typing import Annotated

import typer

from acquisition.cli.batch_options import FigureFile, Files, TableFile
from acquisition.cli.options import Json, Rate, plain_errors
from acquisition.cli.worker_options import Scheduler, WorkerCount

commands = typer.Typer()


class Mode(StrEnum):
    voltage = "voltage"
    spikes = "spikes"


@commands.command()
def synchrony(
    files: Files,
    channels: Annotated[
        tuple[str, str], typer.Option(metavar="A B", help="Two channels. At a positive lag, B follows A.")
    ],
    mode: Annotated[
        Mode, typer.Option(case_sensitive=False, help="Voltages without their spikes, or spike trains.")
    ] = Mode.voltage,
    window_s: Annotated[float | None, typer.Option(metavar="S", help="The length of a window. By default 1 s.")] = None,
    threshold_mv: Annotated[
        float | None,
        typer.Option(metavar="MV", help="A spike rises through this. By default 0, for a membrane potential only."),
    ] = None,
    rate: Rate = None,
    table: TableFile = None,
    figure: FigureFile = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Windowed correlation of two channels, with Bartlett bounds."""
    with plain_errors():
        from acquisition.cli.analyzing import Outputs, analyze_files
        from acquisition.cli.correlating import show, synchrony_analysis
        from acquisition.offline.batch import Selection
        from acquisition.offline.synchrony import SynchronyOptions
        from acquisition.support.workers import Workers

        analyze_files(
            synchrony_analysis(SynchronyOptions(mode.value, window_s, threshold_mv)),
            show,
            files,
            Selection([channels], rate_hz=rate),
            Outputs(table, figure, json),
            Workers(workers, scheduler),
        )
