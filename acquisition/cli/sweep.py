"""Run a protocol on the simulator with many settings.

A sweep file lists the values to try. Every combination is run with several seeds, and the results go into tables and a
plot. This answers questions such as how many trains an experiment needs. If a sweep is interrupted, repeat the command
to carry on.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from acquisition.cli.common.options import Json, Scheduler, WorkerCount
from acquisition.cli.common.printing import console, print_json, print_simulated, print_table, print_warnings
from acquisition.cli.common.progress_bar import logged_progress
from acquisition.support.words import TextTable, number, with_interval

if TYPE_CHECKING:
    from acquisition.in_silico.sweep_file import Sweep
    from acquisition.in_silico.sweep_tables import Findings
    from protocols.history import Row

_MOST_ROWS = 100


def sweep(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A sweep file, such as the sweep-trains.toml that 'init' writes.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder for the results. Sessions already finished there are not run again. "
            "By default in ./sweeps, named after the file.",
        ),
    ] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    from acquisition.in_silico.sweep import run_sweep
    from acquisition.in_silico.sweep_file import load_sweep
    from acquisition.in_silico.sweep_folder import SweepFolder
    from acquisition.in_silico.sweep_tables import findings
    from acquisition.support.workers import Workers

    pool, stderr = Workers(workers, scheduler), console(stderr=True)
    with stderr.status("Checking every point of the grid"):
        study = load_sweep(file)
    folder = SweepFolder(out or Path("sweeps") / file.stem, study)
    try:
        with logged_progress(stderr, "sessions") as progress:
            found = findings(study, run_sweep(study, folder, pool, progress))
    except KeyboardInterrupt:
        stderr.print(f"Interrupted. The finished sessions are in {folder.path}: repeat the command to carry on.")
        raise
    written = _write(folder.path, study, found)
    shown = stderr if json else console()
    _show(shown, study, found)
    shown.print(f"In {folder.path}: {', '.join(written)}")
    if errors := sum(row["status"] == "error" for row in found.sessions):
        stderr.print(f"Error: {errors} sessions could not be run. Repeat the command to try them again.", style="red")
    if json:
        print_json({"simulated": True, "folder": str(folder.path)} | vars(found))
    raise typer.Exit(1 if errors else 0)


def _write(folder: Path, study: Sweep, found: Findings) -> list[str]:
    """All four follow from the finished sessions, so they are made anew each time."""
    from acquisition.in_silico.sweep_figure import sweep_figure
    from acquisition.report.drawing import styled
    from acquisition.support.csv_table import write_csv
    from acquisition.support.files import writing

    written = []
    for name, rows in {"sessions.csv": found.sessions, "summary.csv": found.summary, "power.csv": found.power}.items():
        if rows:
            write_csv(folder / name, rows)
            written.append(name)
        else:
            with writing(folder / name):
                (folder / name).unlink(missing_ok=True)
    if found.summary:
        with styled(), writing(folder / "plot.png"):
            sweep_figure(study, found).savefig(folder / "plot.png", dpi=150)
        written.append("plot.png")
    return written


def _show(out: Console, study: Sweep, found: Findings) -> None:
    from acquisition.in_silico.sweep_file import value_text

    def show(title: str, rows: list[Row], cells: list[dict[str, str]]) -> None:
        lines = [
            [*(value_text(row[key]) for key in study.grid), *own.values()] for row, own in zip(rows, cells, strict=True)
        ]
        if len(lines) > _MOST_ROWS:
            title += f": the first {_MOST_ROWS} of {len(lines)} rows"
        if lines:
            print_table(out, TextTable(title, [*study.grid, *cells[0]], lines[:_MOST_ROWS]))

    has_tests = any(row["power"] is not None for row in found.summary)
    cells = [
        {"Result": row["result"], "Sessions": str(row["sessions"])}
        | {"Mean": number(row["mean"], ".3g"), "SD": number(row["sd"], ".2g")}
        | (_power_cell(row) if has_tests else {})
        for row in found.summary
    ]
    show("Over seeds", found.summary, cells)
    cells = [{"Against": value_text(row["against"])} | _power_cell(row) for row in found.power]
    show("Power: one session against one other, by Mann-Whitney's test of their trains", found.power, cells)
    out.print()
    for line in _answers(study, found):
        out.print(line, style="bold")
    print_simulated(out)
    print_warnings(out, found.warnings)


def _power_cell(row: Row) -> dict[str, str]:
    from acquisition.in_silico.sweep_tables import LEVEL

    return {f"Share with p < {LEVEL:g} (95 %)": with_interval(row["power"], row["power_ci95"])}


def _answers(study: Sweep, found: Findings) -> list[str]:
    from acquisition.in_silico.sweep_file import describe, value_text
    from acquisition.in_silico.sweep_tables import WANTED_POWER, is_numeric, lines_of, where_power_holds

    if not found.power or (axis := study.axes[0]) == study.compare or not is_numeric(study.grid[axis]):
        return []
    answers = []
    for shared, rows in lines_of(study, found.power)[:_MOST_ROWS]:
        where = where_power_holds(rows, axis)
        answers.append(
            f"{describe(shared)} against {value_text(rows[0]['against'])}: {WANTED_POWER:.0%} power {where}."
        )
    return answers
