"""LabChart's text export: for each block a header, and rows of an optional time and date, samples and comments."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from acquisition.readers.labchart import DAY_S, Block, Part, recording_of
from acquisition.readers.matrix import Matrix, Spool, opened, unpacked
from acquisition.readers.names import seconds_per_unit
from acquisition.readers.recording import BLOCK_SAMPLES, Event, Recording, blocks
from acquisition.readers.table import cell_number
from acquisition.readers.timing import Timing, timing_of
from acquisition.support.text_file import as_text, require_legible
from analysis.arrays import Floats
from drivers.errors import InputError

_KEYS = "Interval|ExcelDateTime|DateTime|TimeFormat|DateFormat|ChannelTitle|Range|UnitName|TopValue|BottomValue"
_HEADER = re.compile(rf'\s*"?({_KEYS})="? *([\t;,|]?)(.*)', re.I)
# #* is for all channels, and #2 for the second. Within a comment's text, #2 is more likely a rat's number.
_COMMENT = re.compile(r'(?:^|(?<=[\s;,|]))"?#(?:\*|\d+)(?: |$)')
_NEXT_COMMENT = re.compile(r"\s#\* |\t#\d+ ")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d*)?)\s*(?:([ap])\.?m\.?)?", re.I)
_DATE = re.compile(r"\d{1,4}([-/.]) ?\w{1,9}\1 ?\d{1,4}\.?")
_QUANTITY = re.compile(r"[±+]?\s*([-\d.,]+(?:e[-+]?\d+)?)\s*(.*)", re.I)
_SNIFF_BYTES, _BATCH_LINES = 1 << 12, 1 << 12

_Header = dict[str, list[str]]
_Lines = list[tuple[int, str]]


def has_header(path: Path) -> bool:
    with path.open("rb") as file, as_text(io.BytesIO(file.read(_SNIFF_BYTES))) as text:
        text.reconfigure(errors="replace")
        keys = {match[1].lower() for line in text if (match := _HEADER.match(line))}
    return "channeltitle" in keys or ("interval" in keys and len(keys) > 1)


def has_comments(path: Path) -> bool:
    """Only they give away an export that was made without the header."""
    with path.open("rb") as file:
        return any(re.search(rb"\d\t#(\*|\d+) ", chunk) for chunk in iter(partial(file.read, 1 << 20), b""))


def read_labchart_text(path: Path, rate_hz: float | None) -> Recording:
    spool, tables, notes = Spool(), list[_Table](), list[str]()
    with opened(unpacked(path)) as file, as_text(file) as text:
        for header, delimiter, lines in _batches(text):
            if not tables or header is not tables[-1].header:
                require_legible(path, text.encoding, header.get("channeltitle", []))
                tables.append(_Table(path, header, delimiter, spool, lines))
            notes += tables[-1].add(lines)
    if not (tables := [table for table in tables if table.count]):
        raise InputError(f"{path} has LabChart's header, but no rows of samples. Export it again.")
    timings = [table.timing(rate_hz) for table in tables]
    notes += dict.fromkeys(text for timing in timings for text in timing.warnings)
    found = [block for table, timing in zip(tables, timings, strict=True) for block in table.blocks(timing)]
    if len(tables) > 1 and tables[0].counts_from_block and timings[0].start_s > 0:
        notes.append(
            f"The export begins {timings[0].start_s:g} s into a block. Its date was taken as that of the block's "
            "start, so check the length of the first pause."
        )
    return recording_of(path, found, 0.0 if tables[0].is_time_of_day else timings[0].start_s, notes)


def _batches(text: Iterable[str]) -> Iterator[tuple[_Header, str, _Lines]]:
    """Numbered rows, with the header above them and its separator. A title above the first header is passed over."""
    header, delimiter, rows, has_rows = _Header(), "\t", _Lines(), False
    for number, line in enumerate(text, 1):
        if "=" in line and (match := _HEADER.match(line)):
            if rows and header:
                yield header, delimiter, rows
            if has_rows:
                header, rows, has_rows = {}, [], False
            delimiter = match[2] or delimiter
            cells = next(csv.reader([match[3]], delimiter=delimiter, skipinitialspace=True), [])
            header[match[1].lower()] = [cell.strip() for cell in cells]
        elif not has_rows and re.match(r"\w+=", line):  # a setting that does not matter here
            continue
        elif line.strip(' \t\n\x1a\ufeff;,|"'):
            if len(rows) == _BATCH_LINES:
                yield header, delimiter, rows
                rows = []
            rows.append((number, line))
            has_rows = True
    if rows:
        yield header, delimiter, rows


def _number(cell: str) -> float | None:
    """LabChart writes no separators of thousands, so a comma is a decimal sign."""
    return cell_number(cell.replace(",", "."))


def _seconds(cell: str) -> float | None:
    """Of ``12.5``, ``2:03:50.1`` or ``2:03:50.1 PM``."""
    if not (clock := _CLOCK.fullmatch(cell)):
        return _number(cell)
    hours = int(clock[1] or 0)
    hours = hours % 12 + 12 * (clock[4].lower() == "p") if clock[4] else hours
    return 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))


@dataclass
class _Filled:
    """The rows in which a channel has values. A slower channel has one in every ``step``-th."""

    first: int = 0
    last: int = 0
    count: int = 0
    step: int = 0

    def add(self, values: Floats, first_row: int) -> None:
        if len(rows := first_row + np.flatnonzero(~np.isnan(values))):
            self.first = self.first if self.count else int(rows[0])
            self.step = math.gcd(self.step, int(np.gcd.reduce(rows - self.first)))
            self.last, self.count = int(rows[-1]), self.count + len(rows)

    @property
    def stride(self) -> int:
        return self.step if self.count > 2 and self.count * self.step > (self.last - self.first) / 2 else 1


@dataclass
class _Table:
    """The rows below one header. They are kept on disk: the time, and then each channel."""

    path: Path
    header: _Header
    delimiter: str
    spool: Spool
    first_lines: _Lines
    count: int = 0
    comments: list[tuple[int, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.offset, self.last_s = self.spool.file.tell(), -math.inf
        if not any(self.delimiter in line for _, line in self.first_lines):
            self.delimiter = " "
        rows = [self._cells(_COMMENT.split(line)[0]) for _, line in self.first_lines[:200]]
        self.first_lines = []
        self.titles = list(self.header.get("channeltitle", []))
        while self.titles and not self.titles[-1]:
            self.titles.pop()
        dates = [place for place, cell in enumerate(rows[0][:2]) if _DATE.fullmatch(cell)]
        time = int(dates == [0])
        width = max(place for cells in rows for place, cell in enumerate(["", *cells]) if cell or not place)
        has_time = 0 < len(self.titles) < width - len(dates) or self._rises([cells[time] for cells in rows])
        self.time, self.lead = time if has_time else None, len(dates) + has_time
        self.titles = self.titles or [""] * (width - self.lead)
        self.filled = [_Filled() for _ in self.titles]
        self.time_format = "".join(self.header.get("timeformat", [])).lower()
        self.is_time_of_day = has_time and "day" in self.time_format
        self.counts_from_block = has_time and self.time_format in ("", "startofblock")

    def _cells(self, line: str) -> list[str]:
        if self.delimiter == " ":
            return line.split()
        cells = next(csv.reader([line], delimiter=self.delimiter)) if '"' in line else line.split(self.delimiter)
        return [cell.strip() for cell in cells]

    def _interval_s(self) -> float | None:
        if not (text := " ".join(self.header.get("interval", [])).strip()):
            return None
        match = _QUANTITY.fullmatch(text)
        value = _number(match[1]) if match else None
        scale = match and (3600.0 if match[2] in ("h", "hr") else seconds_per_unit(f"t {match[2] or 's'}", "t"))
        if not (value and value > 0 and scale):
            raise InputError(f"{self.path} gives {text[:40]!r} as its Interval. Write it as in 0.001 s.")
        return value * scale

    def _rises(self, cells: list[str]) -> bool:
        """Whether a first column is the time, where the number of columns does not tell."""
        times_s, interval_s = np.array([_seconds(cell) for cell in cells], dtype=float), self._interval_s()
        if ":" in cells[0] or len(cells) < 2:
            return ":" in cells[0]
        steps_s = np.diff(times_s)
        is_even = interval_s is None or math.isclose(np.median(steps_s), interval_s, rel_tol=0.05)
        return bool(np.mean(steps_s > 0) > 0.9) and is_even

    def add(self, lines: _Lines) -> list[str]:
        """Returns warnings."""
        notes, last = [], lines[-1][1]
        if not last.endswith("\n") and len(self._cells(last)) < self.lead + len(self.titles):
            notes.append(f"The file is cut short: its last line, {lines.pop()[1][:40]!r}, was left out.")
        rows = []
        for number, line in lines:
            cells, *texts = _COMMENT.split(line.rstrip("\n"), 1) if "#" in line else [line.rstrip("\n")]
            if cells.strip():
                rows.append((number, cells.rstrip(self.delimiter) if texts else cells))
            at = max(0, self.count + len(rows) - 1)
            for text in texts:
                self.comments += [(at, each.strip(f' "{self.delimiter}')) for each in _NEXT_COMMENT.split(text)]
        values = self._plain(rows)
        if values is None:
            values = np.array([self._row(*row) for row in rows]).reshape(-1, 1 + len(self.titles))
        if self.is_time_of_day and len(values):
            known = [self.last_s if self.count else values[0, 0], *values[:, 0]]
            values[:, 0] = np.unwrap(known, period=DAY_S)[1:]
            self.last_s = values[-1, 0]
        for filled, column in zip(self.filled, values.T[1:], strict=True):
            filled.add(column, self.count)
        self.spool.file.write(values.tobytes())
        self.count += len(values)
        return notes

    def _plain(self, rows: _Lines) -> Floats | None:
        """NumPy's parser is ten times as fast, and serves where every cell is a number."""
        if not rows or self.lead > (self.time is not None):
            return None
        lines = [line if self.delimiter == "," else line.replace(",", ".") for _, line in rows]
        try:
            values = np.loadtxt(lines, delimiter=self.delimiter.strip(" ") or None, comments=None, ndmin=2)
        except ValueError:
            return None
        return np.pad(values, ((0, 0), (1 - self.lead, 0))) if len(values.T) == self.lead + len(self.titles) else None

    def _row(self, number: int, line: str) -> list[float]:
        cells, width = self._cells(line), self.lead + len(self.titles)
        if any(cells[width:]):
            raise InputError(
                f"Line {number} of {self.path} has {len(cells)} values, where its header has room for {width}. "
                f"If {cells[-1][:40]!r} is a comment, put #* and a space before it."
            )
        cells += [""] * (width - len(cells))
        cells = ["0" if self.time is None else cells[self.time], *cells[self.lead : width]]
        values = [_seconds(cells[0]), *map(_number, cells[1:])]
        if None in values:
            raise InputError(
                f"Line {number} of {self.path} has {cells[values.index(None)][:40]!r} where a number is due. "
                "Correct it, or leave it empty."
            )
        return [value for value in values if value is not None]

    def _read(self, column: int, first: int, stride: int, start: int, stop: int) -> Floats:
        """Every ``stride``-th row from row ``first`` on."""
        width = 1 + len(self.titles)
        matrix = Matrix(self.spool, self.offset, np.dtype(float), self.count, width)
        values = np.empty(stop - start)
        for at, end in blocks(start, stop, max(1, BLOCK_SAMPLES // stride)):
            rows = matrix.read(column, first + at * stride, first + (end - 1) * stride + 1)
            values[at - start : end - start] = rows[::stride]
        return values

    def timing(self, rate_hz: float | None) -> Timing:
        if interval_s := self._interval_s():
            rate_hz = float(f"{1 / interval_s:.6g}")  # 0.000333333 s means 3000 Hz
        times = partial(self._read, 0, 0, 1)
        if self.time is None or (self.count < 2 and rate_hz):
            if rate_hz is None:
                raise InputError(f"{self.path} has no Interval and no time column, so give its rate with --rate.")
            return Timing(rate_hz, float(times(0, 1)[0]), [], False, [])
        found = timing_of(times, self.count, f"The time column of {self.path}")
        if not interval_s or rate_hz is None:
            return found
        if math.isclose(found.rate_hz, rate_hz, rel_tol=max(1e-3, 2 / self.count)):
            return replace(found, rate_hz=rate_hz)
        if any(math.isclose(found.rate_hz / scale, rate_hz, rel_tol=1e-3) for scale in (1e-3, 60, 3600)):
            scale = found.rate_hz / rate_hz  # the times are in ms, minutes or hours
            gaps = [replace(gap, missing_s=gap.missing_s * scale) for gap in found.gaps]
            return replace(found, rate_hz=rate_hz, start_s=found.start_s * scale, gaps=gaps)
        note = f"The header gives {rate_hz:g} Hz, but the time column {found.rate_hz:g} Hz, which was taken."
        return replace(found, warnings=[*found.warnings, note])

    def _start_s(self, first_s: float) -> float | None:
        """Of the first row, whose own time is ``first_s``."""
        days = _number([*self.header.get("exceldatetime", []), ""][0])
        if days is None or math.isnan(days):
            return None if self.time is None else first_s
        if self.is_time_of_day:
            return first_s + DAY_S * math.ceil(days - (first_s + 1) / DAY_S)
        return days * DAY_S + first_s * self.counts_from_block

    def _unit(self, place: int) -> str:
        """That of a units conversion, or where a * says that there is none, that of the range."""
        name, span = ([*self.header.get(key, [])[place:], ""][0] for key in ("unitname", "range"))
        return name if name not in ("", "*") else match[2] if (match := _QUANTITY.fullmatch(span)) else ""

    def blocks(self, timing: Timing) -> Iterator[Block]:
        """More than one where the times jump or start again, as they do between blocks that have no header."""
        start_s, rate_hz = self._start_s(timing.start_s), timing.rate_hz
        edges = itertools.pairwise([0, *(gap.sample for gap in timing.gaps), self.count])
        for (first, end), lost_s in zip(edges, [*(gap.lost_s for gap in timing.gaps), 0.0], strict=True):
            parts = []
            for place, (title, filled) in enumerate(zip(self.titles, self.filled, strict=True)):
                stride = filled.stride
                skipped = (filled.first - first) % stride
                if filled.count and (count := len(range(first + skipped, end, stride))):
                    read = partial(self._read, 1 + place, first + skipped, stride)
                    parts.append(Part(title, self._unit(place), rate_hz / stride, count, read, skipped / rate_hz))
            comments = [Event((at - first) / rate_hz, text) for at, text in self.comments if first <= at < end]
            yield Block(start_s, parts, comments)
            start_s = start_s + (end - first) / rate_hz + lost_s if start_s is not None and lost_s else None
