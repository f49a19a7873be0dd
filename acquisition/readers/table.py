"""Tables of numbers, as people and spreadsheets save them. What is ambiguous is an error, never a guess."""

import csv
import itertools
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.textfile import encoding_of
from analysis.arrays import Floats
from drivers.errors import InputError, listing

_SNIFF_LINES = 300
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Column:
    """``problem`` is the first cell that is no number. It matters only if the column is used."""

    name: str
    values: Floats
    problem: str | None

    def numbers(self) -> Floats:
        if self.problem:
            raise InputError(self.problem)
        return self.values

    @property
    def is_text(self) -> bool:
        return bool(np.isnan(self.values).mean() > 0.5 and self.problem) or bool(np.isnan(self.values).all())


@dataclass(frozen=True)
class NumberTable:
    """Without a header, the columns are called 1, 2 and so on."""

    columns: list[Column]
    has_header: bool


def read_numbers(path: Path) -> NumberTable:
    try:
        with path.open(encoding=encoding_of(path)) as file:
            lines = (line.strip("\x1a\ufeff") for line in file)
            head = list(itertools.islice(lines, _SNIFF_LINES))
            delimiter = _delimiter(head)
            names, skipped, decimal_comma = _layout(path, list(_rows(head, delimiter)))
            rows = itertools.islice(_rows(itertools.chain(head, lines), delimiter), skipped, None)
            return _columns(path, names, rows, decimal_comma)
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is no text table ({error}). Save it as CSV in UTF-8.") from error


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Numbered from 1, without empty rows and comments."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        cells = [cell.strip() for cell in cells]
        if any(cells) and not (cells[0].startswith("#") and cells[0].lower() not in _MISSING):
            yield number, cells


def _delimiter(head: list[str]) -> str:
    lines = [line for line in head if line.strip()]
    body = lines[len(lines) // 2 :]
    for delimiter in "\t;|":
        if body and sum(delimiter in line for line in body) > len(body) / 2:
            return delimiter
    if (
        sum(len(line.replace(", ", ",").replace(" ,", ",").split()) > 1 and _is_data(line.split()) for line in body)
        > len(body) / 2
    ):
        return " "
    # One column with decimal commas has a header with no comma; two columns have one with a comma.
    words = [line for line in lines if not re.match(r"\s*[\"']?[-+−.,]?\d", line)]
    if words and "," not in words[-1] and all(_NUMBER.fullmatch(line.strip()) for line in body):
        return ";"
    return ","


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in _MISSING]
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in filled]
    return any(numbers) and (numbers[0] or sum(numbers) >= len(numbers) / 2)


def _layout(path: Path, rows: list[tuple[int, list[str]]]) -> tuple[list[str] | None, int, bool]:
    """The header, the number of rows before the data, and whether decimals have a comma."""

    def pattern(cells: list[str]) -> int | None:
        return next((place for place, cell in enumerate(cells) if _NUMBER.fullmatch(cell)), None)

    # Data begins where rows first look like those further down. Titles and settings above it do not.
    usual = Counter(pattern(cells) for _, cells in rows[len(rows) // 2 :]).most_common(1)
    if not usual or usual[0][0] is None:
        raise InputError(f"{path} holds no rows of numbers.")
    width = Counter(len(cells) for _, cells in rows[len(rows) // 2 :]).most_common(1)[0][0]
    first = next(
        index
        for index, (_, cells) in enumerate(rows)
        if pattern(cells) == usual[0][0] and len(cells) >= width - 1 and (_is_data(cells) or usual[0][0])
    )
    above = [cells for _, cells in rows[:first] if any(cell.lower() not in _MISSING for cell in cells)]
    names = above[-1] if above else None
    if names and len(above) > 1 and len(above[-2]) == len(names) and all(_is_unit(cell) for cell in names):
        names = [
            f"{name} ({unit.strip('[]()')})" if unit else name for name, unit in zip(above[-2], names, strict=True)
        ]

    commas = [cell for _, cells in rows[first:] for cell in cells if "," in cell and _NUMBER.fullmatch(cell)]
    if commas and all(_THOUSANDS.fullmatch(cell) for cell in commas):
        raise InputError(f"In {path}, {commas[0]!r} could be a decimal or thousands. Save it with decimal points.")
    return names, first, bool(commas)


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[\[(]?([mµμun]?[sVvA]|sec|seconds|\w*volts?|-|)[\])]?", cell))


def _columns(
    path: Path, names: list[str] | None, rows: Iterator[tuple[int, list[str]]], decimal_comma: bool
) -> NumberTable:
    first = next(rows)
    width = len(names or first[1])
    values = array("d")
    problems: dict[int, str] = {}
    for number, cells in itertools.chain([first], rows):
        if len(cells) != width:
            if any(cells[width:]) or (len(cells) < width and (names is None or any(names[len(cells) :]))):
                raise InputError(
                    f"Line {number} of {path} has {len(cells)} values ({listing(cells[:4])}), where "
                    f"{width} are due. Check that line, the separator and the decimal sign."
                )
            cells = (cells + [""] * width)[:width]
        for place, cell in enumerate(cells):
            value = _number(cell, decimal_comma)
            if value is None:
                problems.setdefault(
                    place,
                    f"Line {number} of {path} has {cell!r} where a number is due. Correct it, or leave it empty.",
                )
            values.append(math.nan if value is None else value)
    matrix = np.frombuffer(values).reshape(-1, width)
    labels = [(names[place] if names else "") or str(place + 1) for place in range(width)]
    return NumberTable(
        [Column(label, matrix[:, place], problems.get(place)) for place, label in enumerate(labels)],
        names is not None,
    )


def _number(cell: str, decimal_comma: bool) -> float | None:
    if "_" in cell or (decimal_comma and "." in cell):
        return None
    try:
        return float((cell.replace(",", ".") if decimal_comma else cell).replace("−", "-"))
    except ValueError:
        return math.nan if cell.lower() in _MISSING else None


def seconds_per_unit(name: str, stems: str) -> float | None:
    """The scale of a column called, say, ``time_ms`` or ``Onset (s)``; None if it has another name."""
    match = re.fullmatch(
        rf"(?:{stems})(?:[\W_]*(?:in )?(s|secs?|seconds?|ms|msec|milliseconds?|[uµμ]s))?\W*",
        name.strip(),
        re.I,
    )
    if not match:
        return None
    unit = (match[1] or "s").lower()
    return 1.0 if unit.startswith("s") else 1e-3 if unit.startswith("m") else 1e-6
