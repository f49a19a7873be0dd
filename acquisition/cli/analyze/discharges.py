"""``analyze discharges`` and ``analyze group`` on the terminal."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from acquisition.cli.analyzing import Outputs, analyze_files
from acquisition.cli.printing import console, print_table, print_warnings
from acquisition.offline.batch import Analysis, Selection, expand
from acquisition.offline.discharges import DischargeOptions, analyze_discharges, table_rows, write_fitted_rig
from acquisition.offline.group import analyze_group
from acquisition.readers.recording import Recording
from acquisition.report.text.dc import law_text
from acquisition.support.csv_table import write_csv
from acquisition.support.files import strict_json, writing
from acquisition.support.words import TextTable, duration, number, p_text, percent, with_interval
from acquisition.support.workers import Workers
from drivers.errors import InputError
from protocols.feed import Trace
from protocols.history import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def analyze(
    files: Sequence[Path],
    selection: Selection,
    options: DischargeOptions,
    outputs: Outputs,
    workers: Workers,
    *,
    rows: str,
    rig_out: Path | None,
) -> None:
    if rig_out:
        _require_new("--rig-out", rig_out)
        if selection.is_many or len(expand(files)) > 1 or workers.scheduler:
            raise InputError("--rig-out fits one channel of one file, on this machine. Name just that.")
    analysis = Analysis(partial(_analyse, options, rig_out), partial(table_rows, rows), _draw)
    analyze_files(analysis, _show, files, selection, outputs, workers, show_many=_show_many)
    if rig_out:
        console(stderr=True).print(f"Rig: {rig_out}")


def _require_new(option: str, path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} already exists, and is never overwritten. Choose another {option}.")


def _analyse(options: DischargeOptions, rig_out: Path | None, recording: Recording, traces: Sequence[Trace]) -> Row:
    result = analyze_discharges(options, recording, traces)
    if rig_out:
        write_fitted_rig(rig_out, result | {"file": recording.path})
    return result


def _draw(recording: Recording, traces: Sequence[Trace], result: Row) -> "Figure":
    from acquisition.report.discharge_figures import discharge_figure

    return discharge_figure(recording, traces[0], result)


def _show(out: Console, result: Row) -> None:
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


def compare_group(folders: Sequence[Path], table: Path | None, *, as_json: bool) -> None:
    if table:
        _require_new("--table", table)
    result, out = analyze_group(expand(folders)), console(stderr=as_json)
    if table:
        with writing(table):
            table.parent.mkdir(parents=True, exist_ok=True)
        write_csv(table, result["animals"])
    if as_json:
        print(strict_json(result))
        return
    for text in _group_tables(result):
        print_table(out, text)
    out.print()
    if result["simulated"]:
        out.print("SIMULATED: these results come from a model.", style="bold blue")
    print_warnings(out, result["warnings"])


def _group_tables(result: Row) -> list[TextTable]:
    ratios = {(row["animal"], row["condition"]): row["duration_ratio"] for row in result["animals"]}
    animals, names = (list(dict.fromkeys(key[part] for key in ratios)) for part in (0, 1))
    means = [[animal, *(number(ratios.get((animal, name)), ".3f") for name in names)] for animal in animals]
    tests = [
        [
            *(test["first"], test["second"], str(test["animals"]), percent(test["change_percent"])),
            with_interval(test["first_mean"] - test["second_mean"], test["difference_ci95"]),
            with_interval(test["effect"], test["effect_ci95"]),
            *(p_text(test[key]) for key in ("p_value", "p_holm", "p_paired")),
        ]
        for test in result["condition_tests"]
        if test["measure"] == "duration_ratio"
    ]
    heads = ["First", "Second", "Animals", "Change", "Difference (95 %)", "Effect (95 %)", "p", "Holm's p", "Paired p"]
    return [
        TextTable(f"Duration ratio in {result['protocol']}", ["Animal", *names], means),
        TextTable("Mann-Whitney tests of the animals' means", heads, tests),
    ]
