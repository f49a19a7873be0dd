"""A long table of numbers, parsed once and then kept on disk."""

import itertools
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.readers.matrix import Matrix, Spool
from acquisition.readers.table import Layout, open_table
from analysis.arrays import Floats
from drivers.errors import InputError

_BATCH_CELLS = 1 << 16


@dataclass
class Column:
    """``problem`` is the first cell that is no number. It matters only if the column is used."""

    name: str
    numbers: int = 0
    texts: int = 0
    problem: str | None = None
    rises: bool = True
    last: float = -math.inf

    @property
    def is_text(self) -> bool:
        return self.texts > self.numbers or not self.numbers

    def add(self, values: Floats) -> None:
        self.numbers += int(np.isfinite(values).sum())
        if self.rises and len(values):
            self.rises, self.last = bool(values[0] >= self.last and np.all(values[1:] >= values[:-1])), values[-1]


@dataclass(frozen=True)
class NumberTable:
    columns: list[Column]
    has_header: bool
    matrix: Matrix
    skipped_lines: int  # empty ones and comments, among the data
    warnings: list[str]

    def read(self, place: int, start: int, stop: int) -> Floats:
        if problem := self.columns[place].problem:
            raise InputError(problem)
        return self.matrix.read(place, start, stop)


def read_numbers(path: Path) -> NumberTable:
    spool, count, skipped, warnings = Spool(), 0, 0, []
    with open_table(path) as (layout, lines):
        columns, first_line = [Column(name) for name in layout.names], layout.skipped + 1
        while batch := list(itertools.islice(lines, max(1, _BATCH_CELLS // len(columns)))):
            if count + len(batch) > 1 and _is_torn(layout, batch[-1]):
                warnings.append(f"The file is cut short: its last line, {batch.pop()[:40]!r}, was left out.")
            values = _plain(layout, batch)
            values = _cell_by_cell(layout, batch, first_line, columns) if values is None else values
            for column, own in zip(columns, values.T, strict=True):
                column.add(own)
            spool.file.write(values.tobytes())
            trailing = next((place for place, line in enumerate(reversed(batch)) if line.strip()), len(batch))
            skipped += len(batch) - trailing - len(values)
            count, first_line = count + len(values), first_line + len(batch)
    matrix = Matrix(spool, 0, np.dtype(float), count, len(columns))
    return NumberTable(columns, layout.has_header, matrix, skipped, warnings)


def _is_torn(layout: Layout, line: str) -> bool:
    cells = line.split(layout.delimiter.strip(" ") or None)
    return not line.endswith("\n") and 0 < len(cells) < layout.needed and bool(re.match(r"\s*-?\d", line))


def _plain(layout: Layout, lines: list[str]) -> Floats | None:
    """NumPy's parser is ten times as fast, and serves where every cell is a number."""
    text = "".join(lines)
    if not text.strip() or (layout.decimal_comma and ("." in text or layout.delimiter == ",")):
        return None
    lines = text.replace(",", ".").split("\n") if layout.decimal_comma else lines
    try:
        values = np.loadtxt(lines, delimiter=layout.delimiter.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape[1] == len(layout.names) else None


def _cell_by_cell(layout: Layout, lines: list[str], first_line: int, columns: list[Column]) -> Floats:
    values = []
    for number, cells in layout.rows(lines, first_line):
        for column, cell in zip(columns, cells, strict=True):
            value = layout.number(cell)
            if value is None:
                column.texts += 1
                column.problem = column.problem or (
                    f"Line {number} of {layout.path} has {cell[:40]!r} where a number is due. "
                    "Correct it, or leave it empty."
                )
            values.append(math.nan if value is None else value)
    return np.array(values, dtype=float).reshape(-1, len(columns))
