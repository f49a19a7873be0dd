"""Tidy CSV tables, in which users' text never becomes a spreadsheet formula and numbers stay numbers."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from pathlib import Path

from acquisition.support.files import replacing

# A spreadsheet that is set to semicolons or tabs starts a new cell after each of those, and after a line break.
_FORMULA = re.compile(r"^(?=\s*[-=+@\uff1d\uff0b\uff0d\uff20])|(?<=[;\t\r\n])(?=\"*[-=+@])")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


def cell_text(value: object, missing: str = "") -> str:
    """What could be read as a formula gets an apostrophe before it. A list is joined with ``; ``."""
    if type(value) is float and math.isfinite(value):  # most cells of a large table
        return str(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return missing
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real):
        return str(value)
    return _harmless("; ".join(map(str, value)) if isinstance(value, list | tuple) else str(value))


@lru_cache(maxsize=1024)
def _harmless(text: str) -> str:
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub("'", text)


def plain_text(cell: str) -> str:
    """A cell without the apostrophes that ``cell_text`` put in."""
    plain = re.sub(r"(?:^|(?<=[;\t\r\n]))'", "", cell)
    return plain if plain != cell and cell_text(plain) == cell else cell


def flat_row(row: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """One value in each cell: ``a.b`` for a nested row, ``_low`` and ``_high`` for a key that ends in ``ci95``."""
    flat: dict[str, object] = {}
    for key, value in row.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping):
            flat |= flat_row(value, f"{name}.")
        elif name.endswith("ci95") and (value is None or (isinstance(value, list | tuple) and len(value) == 2)):
            flat[f"{name}_low"], flat[f"{name}_high"] = value or (None, None)
        else:
            flat[name] = value
    return flat


def write_csv(path: Path, rows: Iterable[Mapping[str, object]], columns: Sequence[str] | None = None) -> None:
    """Rows may differ in their keys. With ``columns``, only those are written, and ``rows`` is read as it comes.

    An existing file is replaced, but only by a whole one. The byte-order mark is how Excel knows UTF-8.
    """
    flat: Iterable[dict[str, object]] = map(flat_row, rows)
    if columns is None:
        flat = list(flat)
        columns = list(dict.fromkeys(key for row in flat for key in row))
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(cell_text, columns))
        writer.writerows([cell_text(row.get(key)) for key in columns] for row in flat)
