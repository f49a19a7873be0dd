"""``analyze discharges`` and ``analyze group``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.batch_options import AllChannels, Bipolar, Channels, FigureFile, Files, TableFile
from acquisition.cli.options import Json, Rate, plain_errors
from acquisition.cli.worker_options import Scheduler, WorkerCount

commands = typer.Typer()


class Rows(StrEnum):
    windows = "windows"
    events = "events"
    channels = "channels"


@commands.command()
def discharges(
    files: Files,
    channel: Channels = None,
    all_channels: AllChannels = False,
    bipolar: Bipolar = False,
    rate: Rate = None,
    window_s: Annotated[float, typer.Option(metavar="S", help="The length of each window.")] = 60.0,
    min_duration_s: Annotated[
        float | None, typer.Option(metavar="S", help="Shorter discharges do not count. A lone spike lasts 0.5 s.")
    ] = None,
    bias: Annotated[float | None, typer.Option(metavar="X", help="Energy counts above this many backgrounds.")] = None,
    threshold_s: Annotated[
        float | None, typer.Option(metavar="S", help="The energy of a spike, in backgrounds times seconds.")
    ] = None,
    learn_s: Annotated[
        float | None, typer.Option(metavar="S", help="Take the background from only this much of the start.")
    ] = None,
    sharp_bias: Annotated[
        float | None, typer.Option(metavar="X", help="The bias for slow sharp waves. With 0, none is sought.")
    ] = None,
    chewing_ratio: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Flag a spike with this much energy above its band, for each part in it. 0: none."
        ),
    ] = None,
    rig_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a simulated rig with this animal's gamma laws.")
    ] = None,
    table: TableFile = None,
    rows: Annotated[Rows, typer.Option(help="What the table has a row for.")] = Rows.windows,
    figure: FigureFile = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Spikes, discharges and their statistics."""
    with plain_errors():
        from acquisition.cli.analyzing import Outputs
        from acquisition.cli.discharge_output import analyze
        from acquisition.offline.batch import Selection
        from acquisition.offline.discharges import DischargeOptions
        from acquisition.support.workers import Workers

        given = {"min_duration_s": min_duration_s, "bias": bias, "threshold_s": threshold_s, "learn_s": learn_s}
        given |= {"sharp_bias": sharp_bias, "chewing_ratio": chewing_ratio}
        analyze(
            files,
            Selection([[name] for name in channel or []], all_channels, bipolar, rate),
            DischargeOptions({key: value for key, value in given.items() if value is not None}, window_s),
            Outputs(table, figure, json),
            Workers(workers, scheduler),
            rows=rows.value,
            rig_out=rig_out,
        )


@commands.command()
def group(
    sessions: Annotated[list[Path], typer.Argument(metavar="SESSION...", help="Folders of one DC protocol.")],
    table: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write a row for each animal and condition.")
    ] = None,
    json: Json = False,
) -> None:
    """Compare the conditions of DC sessions, with the animal as the unit."""
    with plain_errors():
        from acquisition.cli.discharge_output import compare_group

        compare_group(sessions, table, as_json=json)
