"""Measure the response to each train of pulses.

A train is a run of evenly spaced pulses. For each, the command tests whether the brain responded, and gives two
numbers: w, which shows how closely the signal is locked to the pulses, and the excitability index NNEI. A session knows
when its pulses were given. In other files they are looked for, unless an option says where they are.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from acquisition.cli.common.options import (
    AllChannels,
    Bipolar,
    Channels,
    Files,
    Json,
    Rate,
    Scheduler,
    TableFile,
    WorkerCount,
)
from acquisition.cli.common.printing import print_table, print_warnings
from acquisition.support.words import TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from protocols.history import Row

_MOST_LISTED = 100  # trains, over all channels


def evoked(
    files: Files,
    pulses: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Take the times of the pulses from this table: one with an onset_s column, or a BIDS events.tsv.",
        ),
    ] = None,
    event: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LABEL",
            help="Take the markers, or rows of the table, with this label as the pulses. A * stands for any text. "
            "Can be repeated.",
        ),
    ] = None,
    sync_channel: Annotated[
        str | None,
        typer.Option(metavar="C", help="Take the pulses from this channel, on which the stimulator marked them."),
    ] = None,
    sync_bit: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=63,
            help="If the trigger channel carries several lines, the one that marks the pulses, counted from 0.",
        ),
    ] = None,
    artefact_channel: Annotated[
        str | None,
        typer.Option(
            metavar="C", help="Find the pulses by their artefacts, the sharp jumps that they leave in this channel."
        ),
    ] = None,
    channel: Channels = None,
    all_channels: AllChannels = False,
    bipolar: Bipolar = False,
    rate: Rate = None,
    window_ms: Annotated[
        float | None,
        typer.Option(
            metavar="MS", help="How many milliseconds to analyse after each pulse. By default the time between pulses."
        ),
    ] = None,
    mains_hz: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", help="The frequency of the mains hum, such as 50 or 60. By default it is found in the signal."
        ),
    ] = None,
    raw: Annotated[
        bool,
        typer.Option(
            "--raw", help="Compute exactly as published, with no cleaning of the signal and no test for a response."
        ),
    ] = False,
    table: TableFile = None,
    figure: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.png",
            help="Also draw the result, in this new PNG, SVG or PDF file. Several channels make one map of channels "
            "against trains or sites. If there are several recordings, each one's name is added to the file's.",
        ),
    ] = None,
    figure_per_channel: Annotated[
        bool,
        typer.Option(
            "--figure-per-channel",
            help="With --figure: draw each channel's own figure in place of the map, and add its recording and channel "
            "to the name.",
        ),
    ] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    from acquisition.cli.common.batch import Outputs, analyze_files
    from acquisition.offline.batch import Selection
    from acquisition.offline.evoked import EvokedOptions, evoked_analysis
    from acquisition.offline.pulse_sources import PulseSource
    from acquisition.support.workers import Workers
    from drivers.errors import InputError

    if figure_per_channel and not figure:
        raise InputError("--figure-per-channel needs a name for the figures. Add --figure FILE.png.")
    source = PulseSource(
        pulses.absolute() if pulses and scheduler else pulses, event or (), sync_channel, artefact_channel, sync_bit
    )
    options = EvokedOptions(source, window_ms, mains_hz, raw, own_sites=not (channel or all_channels or bipolar))
    analyze_files(
        evoked_analysis(options),
        _show,
        files,
        Selection([[name] for name in channel or []], all_channels, bipolar, rate),
        Outputs(table, figure, json),
        Workers(workers, scheduler),
        show_many=_show_many,
        draw_many=None if figure_per_channel else _draw_map,
    )


def _draw_map(results: list[Row]) -> Figure:
    from acquisition.offline.evoked_map import draw_map

    return draw_map(results)


def _show(out: Console, result: Row) -> None:
    from acquisition.report.text.trains import train_warnings

    rate = f"{result['rate_hz']:g} Hz"
    names = list(dict.fromkeys(train.get("channel", result["channel"]) for train in result["trains"]))
    channels = f"channels {', '.join(names)}" if names[1:] else f"channel {[*names, result['channel']][0]}"
    out.print(f"{result['file']}: {channels} at {rate}, pulses from {result['pulses_from']}")
    _print_trains(out, _cells(result, {}), result["trains"])
    print_warnings(out, train_warnings(result["trains"]))


def _show_many(out: Console, results: list[Row]) -> None:
    from acquisition.report.text.channels import channel_warnings, channels_table
    from acquisition.report.text.trains import train_warnings

    if (
        sum(len(result["trains"]) for result in results) > _MOST_LISTED
        and len({result["channel"] for result in results}) > 1
    ):
        print_table(out, channels_table(results))
        out.print("\nThe counts are of trains. NNEI, response and latency are the medians of the trains that respond.")
        out.print("For every train, add --table FILE.csv or --json, or name one channel with --channel.")
        print_warnings(out, channel_warnings(results))
        return
    several_files = len({result["file"] for result in results}) > 1
    cells = [
        row
        for result in results
        for row in _cells(result, ({"File": result["file"]} if several_files else {}) | {"Channel": result["channel"]})
    ]
    trains = [train for result in results for train in result["trains"]]
    _print_trains(out, cells, trains)
    print_warnings(out, train_warnings(trains))


def _cells(result: Row, source: dict[str, str]) -> list[dict[str, str]]:
    """A train names its channel only where its site records another than the result's."""
    from acquisition.report.text.trains import train_cells

    if any("channel" in train for train in result["trains"]):
        source = source | {"Channel": result["channel"]}
    rows = []
    for train in result["trains"]:
        own = {key.capitalize(): train[key] for key in ("channel", "group") if key in train}
        rows.append(source | own | train_cells(train))
    return rows


def _print_trains(out: Console, cells: list[dict[str, str]], trains: list[Row]) -> None:
    from acquisition.report.text.trains import sizes_table

    heads = list(dict.fromkeys(head for row in sorted(cells, key=len, reverse=True) for head in row))
    rows = [[str(place), *(row.get(head, "") for head in heads)] for place, row in enumerate(cells, 1)]
    print_table(out, TextTable("Trains", ["#", *heads], rows))
    if (sizes := sizes_table(trains)).rows:
        print_table(out, sizes)
    out.print()
    ceilings = {row["pulses"]: row["nnei_ceiling"] for row in trains if row["nnei"] is not None}
    for pulses, ceiling in sorted(ceilings.items()):
        out.print(f"With no response, {pulses} pulses give an NNEI of about {ceiling:.2f}.")
