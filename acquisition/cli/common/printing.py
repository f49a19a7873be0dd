"""Tables, warnings and JSON on the terminal. Users' text is never read as markup."""

import sys
from collections.abc import Iterator
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console

from acquisition.support.packed_rows import PackedRows
from acquisition.support.words import TextTable

_WIDTH_IN_A_FILE = 160
_GAP = "  "


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not made.is_terminal:
        made.width = _WIDTH_IN_A_FILE
    return made


def print_table(out: Console, text: TextTable) -> None:
    """Laying out a table takes rich a millisecond for each row, so it gets only those whose cells must be folded."""
    out.print(f"\n{text.title}", style="bold")
    rows = [text.heads, *text.rows]
    widths = [max(map(cell_len, column)) for column in zip_longest(*rows, fillvalue="")]
    width = sum(widths) + len(_GAP) * (len(widths) - 1)
    if width > out.width or not all(cell.isprintable() for row in rows for cell in row):
        _print_folded(out, text)
        return
    heads, *lines = (
        _GAP.join(cell + " " * (room - cell_len(cell)) for cell, room in zip(row, widths, strict=False)).rstrip()
        for row in rows
    )
    out.print(heads, style="bold")
    out.out("\n".join([("-" if out.options.ascii_only else "─") * width, *lines]))


def _print_folded(out: Console, text: TextTable) -> None:
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for head in text.heads:
        table.add_column(head, overflow="fold")
    for row in text.rows:
        table.add_row(*row)
    out.print(table, soft_wrap=False)


def print_warnings(out: Console, warnings: list[str]) -> None:
    for text in warnings:
        out.print(f"Warning: {text}", style="yellow")


def print_simulated(out: Console) -> None:
    out.print("SIMULATED: these results come from a model.", style="bold blue")


def print_json(document: object) -> None:
    for piece in _json_pieces(document, "\n"):  # only write is guarded against a closed pipe
        sys.stdout.write(piece)
    print()


def _json_pieces(value: object, margin: str) -> Iterator[str]:
    """Piece by piece, so that a long document is never held whole. Each of very many rows gets one line."""
    from acquisition.support.files import strict_json  # it loads NumPy, for which a command's help need not wait

    inner = margin + "  "
    if isinstance(value, PackedRows):
        yield "[" + ",".join(inner + strict_json(row, None) for row in value) + margin + "]"
    elif isinstance(value, dict | list) and _holds_packed(value):
        is_list = isinstance(value, list)
        for place, key in enumerate(range(len(value)) if is_list else value):
            yield ("," if place else "[" if is_list else "{") + inner + ("" if is_list else f"{strict_json(key)}: ")
            yield from _json_pieces(value[key], inner)
        yield margin + ("]" if is_list else "}")
    else:
        yield strict_json(value).replace("\n", margin)


def _holds_packed(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_packed, value.values() if isinstance(value, dict) else value))
    return isinstance(value, PackedRows)
