"""What every ``analyze`` command does around its analysis: progress, output files, printing and the exit code."""

import contextlib
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console

from acquisition.cli.common.printing import console, print_json, print_warnings
from acquisition.cli.common.progress_bar import progress_bar
from acquisition.offline.batch import (
    Analysis,
    Item,
    Selection,
    expand,
    plan_jobs,
    render_figure,
    run_batch,
    tidy_rows,
)
from acquisition.readers.recording import SIMULATED
from acquisition.support.csv_table import write_csv
from acquisition.support.files import next_free, require_new, require_writable, writing
from acquisition.support.progress import progress_to
from acquisition.support.workers import Workers
from drivers.errors import InputError
from protocols.history import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Show = Callable[[Console, Row], None]
DrawMany = Callable[[list[Row]], "Figure"]
_FIGURE_ENDINGS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Outputs:
    table: Path | None = None
    figure: Path | None = None
    as_json: bool = False


def analyze_files(
    analysis: Analysis,
    show: Show,
    patterns: Sequence[Path],
    selection: Selection,
    outputs: Outputs,
    workers: Workers,
    *,
    show_many: Callable[[Console, list[Row]], None] | None = None,
    draw_many: DrawMany | None = None,
) -> None:
    """``show`` prints one result. ``show_many`` prints several more briefly than ``show`` would, one by one.

    ``draw_many`` draws all the channels of a file in one figure, where each would have its own.
    """
    files = expand(patterns)
    many_files = len(patterns) > 1 or files != list(patterns)
    many, draw_many = selection.is_many or many_files, draw_many if selection.is_many else None
    many_figures = many_files if draw_many else many
    _prepare(outputs, many_figures)
    items = _collect(analysis, files, selection, None if draw_many else outputs.figure, workers, many)
    results = [item.document for item in items if item.result is not None]
    failures = [item for item in items if item.result is None]
    if failures and not many:
        raise InputError(failures[0].error)
    if outputs.table and results:
        write_csv(outputs.table, *tidy_rows(analysis, items))
    if outputs.figure and draw_many:
        _draw_files(draw_many, items, outputs.figure, files if many_files else None)

    out, notes = console(), console(stderr=True)
    if outputs.as_json:
        print_json({"results": results, "failures": [each.document for each in failures]} if many else results[0])
    elif many and show_many and results:
        show_many(out, results)
    else:
        for result in results:
            show(out, result)
    if not outputs.as_json:
        print_warnings(out, _warnings(results, many))
    for name, path in (("Table", outputs.table), ("Figure", outputs.figure)):
        if path and results:
            notes.print(f"{name}: {path.with_stem(path.stem + '_*') if many_figures and name == 'Figure' else path}")
    if failures:
        _print_failures(notes, failures)
        raise typer.Exit(1 if results else 2)


def _prepare(outputs: Outputs, many_figures: bool) -> None:
    """Before the work, so that none is lost."""
    for option, path, endings in (("--table", outputs.table, (".csv",)), ("--figure", outputs.figure, _FIGURE_ENDINGS)):
        if path is None:
            continue
        if path.suffix.lower() not in endings:
            raise InputError(f"{option} takes a file name that ends in {' or '.join(endings)}, not {path}.")
        require_writable(path)
        wanted = [path]
        if many_figures and option == "--figure":
            wanted = [file for file in path.parent.glob(f"*{path.suffix}") if file.stem.startswith(f"{path.stem}_")]
        for file in wanted:
            require_new(option, file)


def _collect(
    analysis: Analysis, files: list[Path], selection: Selection, figure: Path | None, workers: Workers, many: bool
) -> list[Item]:
    jobs, items = plan_jobs(files, selection, workers, together=bool(analysis.together) and not figure), {}
    finished = run_batch(analysis, jobs, selection, workers, figure.suffix.lower()[1:] if figure else None)
    bar = progress_bar(console(stderr=True), "Analysing")
    whole = len(files) if len(files) > 1 else 100
    with bar as show, contextlib.closing(finished), progress_to(lambda share: show(round(whole * share, 6), whole)):
        show(0, whole if len(files) > 1 else None)
        for done in finished:
            for item in done:
                if figure and item.figure:
                    _write(_figure_path(figure, item, files) if many else figure, item.figure)
                items[item.place] = replace(item, figure=None)
    return [items[place] for place in sorted(items)]


def _draw_files(draw: DrawMany, items: list[Item], figure: Path, files: list[Path] | None) -> None:
    """A figure for each file that gave a result. With ``files``, it is named after its own."""
    by_file = [list(own) for _, own in itertools.groupby(items, lambda item: item.place[0])]
    with progress_bar(console(stderr=True), "Drawing") as show:
        for count, own in enumerate(by_file):
            show(count, len(by_file) if len(by_file) > 1 else None)
            if results := [item.result for item in own if item.result is not None]:
                drawn = partial(draw, [item.document for item in own if item.channels])
                data = render_figure(drawn, figure.suffix.lower()[1:], SIMULATED in results[0]["warnings"])
                _write(_figure_path(figure, replace(own[0], channels=()), files) if files else figure, data)


def _write(path: Path, data: bytes) -> None:
    with writing(path), path.open("xb") as file:
        file.write(data)


def _figure_path(figure: Path, item: Item, files: list[Path]) -> Path:
    """Files of one name, in different folders, are told apart by their place in the command."""
    stem = Path(item.file).absolute().stem
    twins = sum(file.absolute().stem.casefold() == stem.casefold() for file in files) > 1
    parts = [figure.stem, *([str(item.place[0] + 1)] if twins else []), stem, *item.channels]
    name = "_".join([parts[0], *(re.sub(r"[^\w.'-]+", "-", part)[:60] for part in parts[1:])])
    return next_free(figure.with_name(name + figure.suffix), figure.suffix)


def _warnings(results: list[Row], many: bool) -> list[str]:
    """Each once, with the files that it concerns."""
    files: dict[str, dict[str, None]] = {}
    for result in results:
        for text in result["warnings"]:
            files.setdefault(text, {})[result["file"]] = None
    if not many:
        return list(files)
    return [f"{', '.join(own) if len(own) <= 3 else f'{len(own)} files'}: {text}" for text, own in files.items()]


def _print_failures(notes: Console, failures: list[Item]) -> None:
    channels: dict[tuple[str, str | None], list[str]] = {}
    for item in failures:
        channels.setdefault((item.file, item.error), []).extend(item.channels)
    for (file, error), names in channels.items():
        where = f" ({', '.join(names) if len(names) <= 4 else f'{len(names)} channels'})" if names else ""
        notes.print(f"Error: {file}{where} was left out. {error}", style="red")
