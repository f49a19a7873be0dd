"""Tables as people and spreadsheets save them: the separator, the header and the decimal sign.

What is ambiguous is an error, never a guess.
"""

import contextlib
import csv
import itertools
import math
import re
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from acquisition.readers.matrix import opened, unpacked
from acquisition.readers.names import TIME, is_named, seconds_per_unit, unit_in_name
from acquisition.support.text_file import as_text, require_legible
from drivers.errors import InputError, listing

_SNIFF_LINES = 400
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+−]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_UNIT = re.compile(r"[\[(]?([mµμunp]?[sVvA]|m?sec|seconds|\w*volts?|a\.?u\.?|-|)[\])]?", re.I)
_SPOILT = re.compile(r"[-+]?inf(inity)?|#.*|\D*\d+[.,\uff0e]\d+\D{0,4}", re.I)
_KNOWN_HEADS = rf"{TIME}|onsets?"

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """Without a header, the columns are called 1, 2 and so on. ``skipped`` lines come before the data."""

    path: Path
    delimiter: str
    names: list[str]
    has_header: bool
    skipped: int
    decimal_comma: bool
    needed: int  # cells in a row; columns with no name at the end may be left off

    def rows(self, lines: Iterable[str], first_line: int) -> Iterator[Line]:
        """Each with as many cells as there are names. A repeated header is passed over."""
        width = len(self.names)
        for number, cells in _rows(lines, self.delimiter, first_line):
            if any(cells[width:]) or len(cells) < self.needed:
                raise InputError(
                    f"Line {number} of {self.path} has {len(cells)} values ({listing(cells[:4])}), where "
                    f"{width} are due. Check that line, the separator and the decimal sign."
                )
            if not (self.has_header and cells == self.names):
                yield number, (cells + [""] * width)[:width]

    def number(self, cell: str) -> float | None:
        """NaN for a value that is marked as missing, None for text."""
        if self.decimal_comma:
            return None if "." in cell else cell_number(cell.replace(",", "."))
        return cell_number(cell)


def cell_number(cell: str) -> float | None:
    """Of a cell with a decimal point: NaN for a value that is marked as missing, None for text."""
    try:
        return None if "_" in cell else float(cell.replace("−", "-"))
    except ValueError:
        return math.nan if cell.lower() in _MISSING else None


@dataclass(frozen=True)
class TextCells:
    """A whole table as text."""

    layout: Layout
    rows: list[Line]

    def columns(self) -> dict[str, list[str]]:
        return {name: [cells[place] for _, cells in self.rows] for place, name in enumerate(self.layout.names)}


@contextlib.contextmanager
def open_table(path: Path) -> Iterator[tuple[Layout, Iterator[str]]]:
    """The layout, and the lines from the first row of data on."""
    with opened(unpacked(path)) as file, as_text(file) as text:
        try:
            lines = (line.strip("\x1a\ufeff") for line in text)
            head = list(itertools.islice(lines, _SNIFF_LINES))
            layout = _layout(path, head)
            require_legible(path, text.encoding, layout.names)
            yield layout, itertools.chain(head[layout.skipped :], lines)
        except (UnicodeError, csv.Error) as error:
            raise InputError(f"{path} is no text table ({error}). Save it as CSV in UTF-8.") from error


def read_cells(path: Path) -> TextCells:
    with open_table(path) as (layout, lines):
        return TextCells(layout, list(layout.rows(lines, layout.skipped + 1)))


def _rows(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Line]:
    """Without empty rows and comments. Each has the number of the line on which it starts."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    # A lone pair of quotes is how a table of one column has a missing value.
    lines = ("" if _is_comment(line) else "nan" if line.strip() == '""' else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first_line
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield number, cells
        number = first_line + reader.line_num


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not re.match(r"\s*#[A-Z/0]+[!?A]", line)  # as #N/A is not


def _delimiter(path: Path, head: list[str]) -> str:
    lines = [line for line in head if line.strip() and not _is_comment(line)]
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        return stated[1]
    body = [re.sub(r'"[^"]*"', "0", line).strip(" \n") for line in lines[len(lines) // 2 :]]

    def mostly(found: Iterable[bool]) -> bool:
        return sum(found) > len(body) / 2

    for delimiter in ";|\t":
        # A tab that only pads a comma does not separate.
        if mostly(delimiter in re.sub(r"\t*,\t+|\t+,", ",", line) for line in body):
            return delimiter
    words = [re.sub(r"\s*,\s+|\s+,", ",", line).split() for line in body]
    if mostly(
        len(cells) > 1 and _is_data(cells) and not re.search(r"[a-df-zµ],|\.\d+,", "".join(cells)) for cells in words
    ):
        return " "
    if not any("," in line for line in body) or not all(_NUMBER.fullmatch(line) for line in body):
        return ","
    # Lines such as 1,5: one column with decimal commas, or two of whole numbers?
    above = [line for line in lines if not _NUMBER.fullmatch(line.strip().strip('"'))]
    if above:
        return "," if "," in above[-1] else ";"
    if any(re.match(r"\s*[-−]0,|.*,0\d", line) for line in lines) or not all("," in line for line in lines):
        return ";"
    raise InputError(f"In {path}, {body[0]!r} could be one number or two. Add a header row that names the columns.")


def _is_data(cells: list[str]) -> bool:
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in cells if cell.lower() not in _MISSING]
    return any(numbers) and (numbers[0] or sum(numbers) >= len(numbers) / 2)


def _layout(path: Path, head: list[str]) -> Layout:
    delimiter = _delimiter(path, head)
    rows = list(_rows(head, delimiter))
    first = _first_data_row(path, [cells for _, cells in rows])
    skipped, data = rows[first][0] - 1, [cells for _, cells in rows[first:]]
    width = statistics.mode(map(len, data))
    above = [cells for _, cells in rows[:first] if not cells[0].startswith("sep=")]
    # NumPy writes its header as a comment.
    comments = [line.lstrip("#%/ ") for line in head[:skipped] if _is_comment(line)]
    above = above or [cells for _, cells in _rows(comments[-1:], delimiter) if len(cells) == width]
    names = _names(path, above, width, delimiter)

    commas = [cell for cells in data for cell in cells if "," in cell and _NUMBER.fullmatch(cell)]
    if commas and all(_THOUSANDS.fullmatch(cell) for cell in commas):
        raise InputError(f"In {path}, {commas[0]!r} could be a decimal or thousands. Save it with decimal points.")
    labels = [name or str(place) for place, name in enumerate(names or [""] * width, 1)]
    filled = [place for cells in ([names] if names else data) for place, cell in enumerate(cells, 1) if cell]
    return Layout(path, delimiter, labels, bool(names), skipped, bool(commas), min(max(filled), len(labels)))


def _first_number(cells: list[str]) -> int | None:
    return next((place for place, cell in enumerate(cells) if _NUMBER.fullmatch(cell)), None)


def _first_data_row(path: Path, rows: list[list[str]]) -> int:
    """Data begins where rows first look like those further down. Titles and settings above it do not."""
    body = [cells for cells in rows[len(rows) // 2 :] if _first_number(cells) is not None]
    if not body:
        raise InputError(f"{path} holds no rows of numbers.")
    usual, width = statistics.mode(map(_first_number, body)), statistics.mode(map(len, body))
    alike = [_first_number(cells) == usual and len(cells) >= width - 1 for cells in rows]
    # Below a header that is plainly one, all is data: a bad first row must not pass for a title.
    for index, cells in enumerate(rows[:-1]):
        if len(cells) >= width - 1 and not alike[index] and any(is_named(cell, _KNOWN_HEADS) for cell in cells):
            below = index + 1 + all(map(_UNIT.fullmatch, rows[index + 1]))
            if any(alike[below : below + 2]):
                return below
    first = next((index for index, cells in enumerate(rows) if alike[index] and (usual or _is_data(cells))), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers.")
    while first and len(rows[first - 1]) == width and _is_spoilt_data(rows[first - 1], has_row_above=first > 1):
        first -= 1
    # Columns may be called 0, 1, 2 or 1, 2, 3. That shows only above numbers with decimals.
    numbered = [cell for cell in rows[first] if cell]
    counting = [list(map(str, range(start, start + len(numbered)))) for start in (0, 1)]
    if len(numbered) > 1 and numbered in counting:
        first += all(sum("." in cell for cell in cells) >= len(numbered) for cells in body)
    return first


def _is_spoilt_data(cells: list[str], *, has_row_above: bool) -> bool:
    """A first row with a missing or mistyped value must not pass for the header, which would shift every sample."""
    filled = [cell for cell in cells if cell.lower() not in _MISSING]
    return all(_NUMBER.fullmatch(cell) or (has_row_above and _SPOILT.fullmatch(cell)) for cell in filled)


def _names(path: Path, above: list[list[str]], width: int, delimiter: str) -> list[str] | None:
    """From the last row above the data, or the last two if one gives the units."""
    if not above:
        return None
    names = above[-1]
    is_title = len(names) == 1 < width and not is_named(names[0], _KNOWN_HEADS)
    if is_title or names[0].endswith(("=", ":")):
        return None
    if delimiter == " " and len(names) > width:  # a unit in brackets belongs to the name before it
        names = re.split(r" (?![\[(])", " ".join(names))
    if len(above) > 1 and len(above[-2]) == len(names) and all(map(_UNIT.fullmatch, names)):
        return [_with_unit(path, name, unit.strip("[]()-")) for name, unit in zip(above[-2], names, strict=True)]
    return names


def _with_unit(path: Path, name: str, unit: str) -> str:
    own, below = (seconds_per_unit(text, ".+?[\\W_]") or unit_in_name(text) for text in (name, f"x ({unit})"))
    if own and below and own != below:
        raise InputError(f"In {path}, the column {name!r} has the unit {unit!r} below it. Correct one of the two.")
    return f"{name} ({unit})" if unit and not own else name
