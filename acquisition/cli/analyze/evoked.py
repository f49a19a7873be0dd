"""What ``analyze evoked`` prints."""

from rich.console import Console

from acquisition.cli.printing import print_table, print_warnings
from acquisition.report.text.trains import sizes_table, train_cells, train_warnings
from acquisition.support.words import TextTable
from protocols.history import Row


def show(out: Console, result: Row) -> None:
    rate = f"{result['rate_hz']:g} Hz"
    out.print(f"{result['file']}: channel {result['channel']} at {rate}, pulses from {result['pulses_from']}")
    _print_trains(out, _cells(result, {}), result["trains"])
    print_warnings(out, train_warnings(result["trains"]))


def show_many(out: Console, results: list[Row]) -> None:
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
    if any("channel" in train for train in result["trains"]):
        source = source | {"Channel": result["channel"]}
    rows = []
    for train in result["trains"]:
        own = {key.capitalize(): train[key] for key in ("channel", "group") if key in train}
        rows.append(source | own | train_cells(train))
    return rows


def _print_trains(out: Console, cells: list[dict[str, str]], trains: list[Row]) -> None:
    heads = list(dict.fromkeys(head for row in sorted(cells, key=len, reverse=True) for head in row))
    rows = [[str(place), *(row.get(head, "") for head in heads)] for place, row in enumerate(cells, 1)]
    print_table(out, TextTable("Trains", ["#", *heads], rows))
    if (sizes := sizes_table(trains)).rows:
        print_table(out, sizes)
    out.print()
    ceilings = {row["pulses"]: row["nnei_ceiling"] for row in trains if row["nnei"] is not None}
    for pulses, ceiling in sorted(ceilings.items()):
        out.print(f"With no response, {pulses} pulses give an NNEI of about {ceiling:.2f}.")
