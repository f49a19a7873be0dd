"""Tables, warnings and JSON on the terminal. Users' text is never read as markup."""

from rich import box
from rich.console import Console
from rich.table import Table

from acquisition.support.words import TextTable

_WIDTH_IN_A_FILE = 160


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not made.is_terminal:
        made.width = _WIDTH_IN_A_FILE
    return made


def print_table(out: Console, text: TextTable) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for head in text.heads:
        table.add_column(head, overflow="fold")
    for row in text.rows:
        table.add_row(*row)
    out.print(f"\n{text.title}", style="bold")
    out.print(table, soft_wrap=False)


def print_warnings(out: Console, warnings: list[str]) -> None:
    for text in warnings:
        out.print(f"Warning: {text}", style="yellow")


def print_simulated(out: Console) -> None:
    out.print("SIMULATED: these results come from a model.", style="bold blue")


def print_json(document: object) -> None:
    from acquisition.support.files import strict_json

    print(strict_json(document))
