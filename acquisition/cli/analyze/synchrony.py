"""Measure how closely two channels move together.

The recording is cut into windows. In each, the channels are correlated over a range of delays, and compared with what
chance would give (Bartlett's bounds). The result also says which channel follows the other, and by how long.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from acquisition.cli.common.options import (
    FigureFile,
    Files,
    Json,
    Rate,
    Scheduler,
    TableFile,
    WorkerCount,
)
from acquisition.cli.common.printing import print_table
from acquisition.support.words import TextTable, number, p_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from acquisition.offline.synchrony import SynchronyOptions
    from acquisition.readers.recording import Recording
    from protocols.feed import Trace
    from protocols.history import Row


class Mode(StrEnum):
    voltage = "voltage"
    spikes = "spikes"


def synchrony(
    files: Files,
    channels: Annotated[
        tuple[str, str],
        typer.Option(metavar="A B", help="The two channels to compare. A positive delay (lag) means that B follows A."),
    ],
    mode: Annotated[
        Mode,
        typer.Option(
            case_sensitive=False,
            help="What to correlate: the voltages, with a cell's spikes removed, or the times of the spikes.",
        ),
    ] = Mode.voltage,
    window_s: Annotated[
        float | None, typer.Option(metavar="S", help="The length of each window, in seconds. By default 1.")
    ] = None,
    threshold_mv: Annotated[
        float | None,
        typer.Option(
            metavar="MV",
            help="Treat both channels as cells, which spike when they rise through this many millivolts. "
            "By default 0, and only for a channel that holds a membrane potential.",
        ),
    ] = None,
    rate: Rate = None,
    table: TableFile = None,
    figure: FigureFile = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    from acquisition.cli.common.batch import Outputs, analyze_files
    from acquisition.offline.batch import Analysis, Selection
    from acquisition.offline.synchrony import SynchronyOptions, analyze_synchrony, window_rows
    from acquisition.support.workers import Workers

    options = SynchronyOptions(mode.value, window_s, threshold_mv)
    analyze_files(
        Analysis(partial(analyze_synchrony, options), window_rows, partial(_draw, options)),
        _show,
        files,
        Selection([channels], rate_hz=rate),
        Outputs(table, figure, json),
        Workers(workers, scheduler),
    )


def _draw(options: SynchronyOptions, recording: Recording, traces: Sequence[Trace], result: Row) -> Figure:
    from acquisition.offline.synchrony_figure import synchrony_figure

    return synchrony_figure(options, recording, traces, result)


def _show(out: Console, result: Row) -> None:
    from analysis.synchrony import LEVEL

    first, second = result["channels"]
    valued = sum(row["sum"] is not None for row in result["windows"])
    out.print(f"\n{result['file']}: {first} and {second}, {result['mode']}", style="bold")
    out.print(f"Windows  {valued} with a value, of {len(result['windows'])}; {result['window_s']:g} s each")
    if valued:
        lag_ms = 1000 * result["peak_lag_s"]
        order = f": {result['follows']} follows" if result["follows"] else ""
        order += ", which chance can explain" * ((result["peak_p_value"] or 0) >= LEVEL)
        out.print(f"Peak     {result['peak']:+.3g} at {lag_ms:.4g} ms{order}")
        if published := result["published"]:
            out.print(f"         {published['peak']:+.3g} at {1000 * published['peak_lag_s']:.4g} ms as published")
        out.print(f"Sum      {result['mean_sum']:.4g} on average; by chance {number(result['chance_sum'], '.4g')}")
    if result["share_above_chance"] is not None:
        out.print(f"Above chance in {100 * result['share_above_chance']:.0f} % of windows; unrelated channels give 5 %")
    for table in (_periods(result), _cells(result)):
        if table.rows:
            print_table(out, table)


def _periods(result: Row) -> TextTable:
    rows = [
        [name, str(row["windows"]), f"{row['mean_sum']:.4g}", number(row["chance_sum"], ".4g"), p_text(row["p_value"])]
        for name, row in result["periods"].items()
    ]
    return TextTable("Around the stimulation", ["Period", "Windows", "Mean sum", "By chance", "p against before"], rows)


def _cells(result: Row) -> TextTable:
    rows = [
        [
            cell["channel"],
            str(cell["spikes"]),
            number(cell["height_mv"], ".3g"),
            number(cell["half_width_ms"], ".2f"),
            str(len(cell["blocks"])),
            number(max((block["duration_s"] for block in cell["blocks"]), default=None), ".3g"),
        ]
        for cell in result["cells"]
    ]
    return TextTable("Cells", ["Channel", "Spikes", "Height mV", "Half-width ms", "Blocks", "Longest s"], rows)
