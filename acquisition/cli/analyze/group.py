"""Compare the conditions of direct-current sessions.

It takes sessions of one direct-current (DC) protocol from several animals, and tests whether discharges fill less or
more of the time in one condition than in another. Each animal counts once, by its mean. The table has a row for each
animal and condition.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.cli.common.options import (
    Json,
    TableFile,
)
from acquisition.cli.common.printing import console, print_json, print_simulated, print_table, print_warnings
from acquisition.cli.common.progress_bar import working
from acquisition.support.words import TextTable, number, p_text, percent, with_interval

if TYPE_CHECKING:
    from protocols.history import Row


def group(
    sessions: Annotated[
        list[Path],
        typer.Argument(metavar="SESSION...", help="The folders of the sessions, all of the same DC protocol."),
    ],
    table: TableFile = None,
    json: Json = False,
) -> None:
    from acquisition.offline.batch import expand
    from acquisition.offline.group import analyze_group
    from acquisition.support.csv_table import write_csv
    from acquisition.support.files import require_new, writing

    if table:
        require_new("--table", table)
    with working(console(stderr=True), "Analysing"):
        result = analyze_group(expand(sessions))
    out = console(stderr=json)
    if table:
        with writing(table):
            table.parent.mkdir(parents=True, exist_ok=True)
        write_csv(table, result["animals"])
    if json:
        print_json(result)
        return
    for text in _tables(result):
        print_table(out, text)
    out.print()
    if result["simulated"]:
        print_simulated(out)
    print_warnings(out, result["warnings"])


def _tables(result: Row) -> list[TextTable]:
    from acquisition.report.text.dc import share_higher

    ratios = {(row["animal"], row["condition"]): row["duration_ratio"] for row in result["animals"]}
    animals, names = (list(dict.fromkeys(key[part] for key in ratios)) for part in (0, 1))
    means = [[animal, *(number(ratios.get((animal, name)), ".3f") for name in names)] for animal in animals]
    tests = [
        [
            *(test["first"], test["second"], str(test["animals"]), percent(test["change_percent"])),
            with_interval(test["first_mean"] - test["second_mean"], test["difference_ci95"]),
            share_higher(test),
            *(p_text(test[key]) for key in ("p_value", "p_holm", "p_paired")),
        ]
        for test in result["condition_tests"]
        if test["measure"] == "duration_ratio"
    ]
    heads = [
        "First",
        "Second",
        "Animals",
        "Change",
        "Difference (95 %)",
        "Chance higher (95 %)",
        "p",
        "Holm's p",
        "Paired p",
    ]
    return [
        TextTable(f"Duration ratio in {result['protocol']}", ["Animal", *names], means),
        TextTable("Mann-Whitney tests of the animals' means", heads, tests),
    ]
