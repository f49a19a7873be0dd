"""Find epileptic spikes and discharges, and count them.

A discharge is a run of spikes. The main result is the duration ratio: the share of the time that discharges fill.
Spikes are judged against the background, which is the signal's energy when it is quiet. A setting of the detector that
you leave out is the session's own, or else the default.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from acquisition.cli.common.options import (
    AllChannels,
    Bipolar,
    Channels,
    FigureFile,
    Files,
    Json,
    Rate,
    Scheduler,
    TableFile,
    WorkerCount,
)
from acquisition.cli.common.printing import console, print_table
from acquisition.support.words import TextTable, duration

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from acquisition.offline.discharges import DischargeOptions
    from acquisition.readers.recording import Recording
    from protocols.feed import Trace
    from protocols.history import Row


class Rows(StrEnum):
    windows = "windows"
    events = "events"
    channels = "channels"


def discharges(
    files: Files,
    channel: Channels = None,
    all_channels: AllChannels = False,
    bipolar: Bipolar = False,
    rate: Rate = None,
    window_s: Annotated[
        float, typer.Option(metavar="S", help="Also give the results for each window of this many seconds.")
    ] = 60.0,
    min_duration_s: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="Leave out discharges shorter than this many seconds. A lone spike lasts 0.5 s."
        ),
    ] = None,
    bias: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Count only the energy above X times the background. A higher value finds fewer spikes."
        ),
    ] = None,
    threshold_s: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="How much counted energy makes a spike, in backgrounds times seconds. "
            "A higher value finds fewer spikes.",
        ),
    ] = None,
    learn_s: Annotated[
        float | None, typer.Option(metavar="S", help="Measure the background in only the first S seconds.")
    ] = None,
    sharp_bias: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="As --bias, for sharp waves, which are slower than spikes. With 0, none is looked for."
        ),
    ] = None,
    chewing_ratio: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="Flag a spike as chewing if its energy at higher frequencies, where muscle shows, "
            "is over X times that in the band of spikes. With 0, none is flagged.",
        ),
    ] = None,
    rig_out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write a new simulated rig, whose discharges and gaps last about as long as those found here.",
        ),
    ] = None,
    table: TableFile = None,
    rows: Annotated[Rows, typer.Option(help="What each row of --table stands for.")] = Rows.windows,
    figure: FigureFile = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    from acquisition.cli.common.batch import Outputs, analyze_files
    from acquisition.offline.batch import Analysis, Selection, expand
    from acquisition.offline.discharges import DischargeOptions, table_rows
    from acquisition.support.files import require_new
    from acquisition.support.workers import Workers
    from drivers.errors import InputError

    given = {"min_duration_s": min_duration_s, "bias": bias, "threshold_s": threshold_s, "learn_s": learn_s}
    given |= {"sharp_bias": sharp_bias, "chewing_ratio": chewing_ratio}
    selection = Selection([[name] for name in channel or []], all_channels, bipolar, rate)
    options = DischargeOptions({key: value for key, value in given.items() if value is not None}, window_s)
    pool = Workers(workers, scheduler)
    if rig_out:
        require_new("--rig-out", rig_out)
        if selection.is_many or len(expand(files)) > 1 or scheduler:
            raise InputError("--rig-out fits one channel of one file, on this machine. Name just that.")
    analysis = Analysis(partial(_analyse, options, rig_out), partial(table_rows, rows.value), _draw)
    analyze_files(analysis, _show, files, selection, Outputs(table, figure, json), pool, show_many=_show_many)
    if rig_out:
        console(stderr=True).print(f"Rig: {rig_out}")


def _analyse(options: DischargeOptions, rig_out: Path | None, recording: Recording, traces: Sequence[Trace]) -> Row:
    from acquisition.offline.discharges import analyze_discharges, write_fitted_rig

    result = analyze_discharges(options, recording, traces)
    if rig_out:
        write_fitted_rig(rig_out, result | {"file": recording.path})
    return result


def _draw(recording: Recording, traces: Sequence[Trace], result: Row) -> Figure:
    from acquisition.report.discharge_figures import discharge_figure

    return discharge_figure(recording, traces[0], result)


def _show(out: Console, result: Row) -> None:
    from acquisition.report.text.dc import law_text

    out.print(f"{result['file']}: channel {result['channel']} at {result['rate_hz']:g} Hz", style="bold")
    chewed = sum(row["is_chewing"] for row in result["events"])
    lines = {
        "Usable": f"{duration(result['usable_s'])} of {duration(result['duration_s'])}",
        "Spikes": f"{result['spikes']}, in {len(result['events'])} discharges"
        + (f", of which {chewed} look like chewing" if chewed else ""),
        "Duration ratio": f"{result['duration_ratio']:.3f}",
        "Energy ratio": f"{result['energy_ratio']:.3f}",
        "RMS": f"{result['rms']:.4g} {result['unit']}",
        "Lengths": law_text(result["event_law"]),
        "Gaps": law_text(result["gap_law"]),
    }
    for name, text in lines.items():
        out.print(f"{name:<15}{text}")


def _show_many(out: Console, results: list[Row]) -> None:
    rows = [
        [
            *(each["file"], each["channel"], duration(each["usable_s"]), str(each["spikes"]), str(len(each["events"]))),
            *(f"{each['duration_ratio']:.3f}", f"{each['energy_ratio']:.3f}", f"{each['rms']:.4g} {each['unit']}"),
        ]
        for each in results
    ]
    heads = ["File", "Channel", "Usable", "Spikes", "Discharges", "Duration ratio", "Energy ratio", "RMS"]
    print_table(out, TextTable("Discharges", heads, rows))
