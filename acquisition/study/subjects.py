"""``subjects.csv``: read as spreadsheets save it, and only ever added to, so that all else in it stays as it is."""

import codecs
import csv
import io
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from acquisition.support.csv_table import cell_text, plain_text
from acquisition.support.files import StorageError, replacing
from acquisition.support.text_file import as_text, require_legible
from acquisition.support.words import folded
from drivers.errors import InputError

COLUMNS = ("id", "group", "species", "strain", "sex", "age", "excluded")
_ID_HEADS = ("id", "subject_id", "subject", "animal_id", "animal", "participant_id")
_SEXES = {"male": "M", "female": "F", "other": "O", "unknown": "U"}
# A spreadsheet saves FALSE in its user's language, and people type "no" in theirs.
_FALSE = (
    "FALSE FALSCH FAUX FALSO FALS ONWAAR FALSK FALSKT USANN EPÄTOSI VÄÄR FAŁSZ NEPRAVDA HAMIS YANLIŞ ЛОЖЬ "
    "ХИБНІСТЬ ΨΕΥΔΕΣ ΨΕΥΔΉΣ FALTSUA"
)
_NO = "no n nein non não nao nee nej nei ei nie ne nem nu hay\u0131r HAYIR нет ні όχι いいえ 否 아니요 לא لا"
_NONE = "none null nil na n/a #n/a nan keine kein aucun aucune ninguno nessuno geen kept included 0 0.0 0,0 - – —"
_NOT_EXCLUDED = {"", "not excluded", *map(folded, f"{_FALSE} {_NO} {_NONE}".split())}
_LONGEST_ID = 100
_LARGEST_BYTES = 20_000_000


@dataclass(frozen=True)
class Animal:
    """A row. ``excluded`` is the reason, or empty. ``columns`` has the user's own, under their heads as typed."""

    id: str
    group: str = ""
    species: str = ""
    strain: str = ""
    sex: str = ""
    age: str = ""
    excluded: str = ""
    columns: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class _Sheet:
    """``places`` tells where each of our columns is among the ``heads``."""

    encoding: str
    newline: str
    is_line_open: bool
    delimiter: str
    heads: list[str]
    places: dict[str, int]
    rows: list[tuple[int, list[str]]]


def read_animals(path: Path) -> list[Animal]:
    return _animals(path, _sheet(path, _content(path)))


def append_animal(path: Path, subject_id: str, group: str) -> None:
    """In the file's own separator and encoding. The caller keeps other programs of ours out."""
    if not folded(subject_id) or len(subject_id) > _LONGEST_ID or not (subject_id + group).isprintable():
        raise InputError(f"An id needs 1 to {_LONGEST_ID} characters. Neither it nor a group may hold a line break.")
    for sign in (f"~${path.name}", f".~lock.{path.name}#"):  # of Excel, and of LibreOffice
        if path.with_name(sign).exists():
            raise InputError(
                f"{path} is open in a spreadsheet, which would save over the new row. Add the row there, or close it "
                f"first. If it is not open, delete {sign}."
            )
    old = _content(path)
    sheet = _sheet(path, old)
    if group and "group" not in sheet.places:
        raise InputError(f"{path} has no column named group. Add one.")
    cells = {sheet.places.get("group"): group, sheet.places["id"]: subject_id}
    line = io.StringIO(sheet.newline * sheet.is_line_open, newline="")
    line.seek(0, io.SEEK_END)
    writer = csv.writer(line, delimiter=sheet.delimiter, lineterminator=sheet.newline)
    writer.writerow(cell_text(cells.get(place, "")) for place in range(len(sheet.heads)))
    try:
        added = line.getvalue().encode(sheet.encoding)
    except UnicodeError as error:
        raise InputError(f"{path} has an encoding that cannot hold {subject_id!r}. Save it as UTF-8.") from error
    # Excel takes UTF-8 for a Windows code page unless it is marked.
    new = codecs.BOM_UTF8 * (sheet.encoding == "utf-8" and old.isascii() and not added.isascii()) + old + added
    last = _animals(path, _sheet(path, new))[-1:]
    if [(folded(each.id), folded(each.group)) for each in last] != [(folded(subject_id), folded(group))]:
        raise InputError(f"{subject_id!r} would not be read back from {path} as it is. Choose another id.")
    try:
        with replacing(path) as partial:
            partial.write_bytes(new)
    except StorageError as error:
        raise InputError(f"{error} If it is open in a spreadsheet, close it first.") from error


def _content(path: Path) -> bytes:
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{path} is over 20 MB, so it is no list of animals.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _sheet(path: Path, content: bytes) -> _Sheet:
    try:
        with as_text(io.BytesIO(content)) as decoded:
            text, newline = decoded.read(), decoded.newlines if isinstance(decoded.newlines, str) else "\r\n"
    except UnicodeError as error:
        raise InputError(f"{path} is not text in a known encoding. Save it as CSV in UTF-8.") from error
    lines = [line.strip("\x1a\ufeff") + "\n" for line in text.split("\n")]
    start, delimiter, heads = _header(path, lines)
    keys = list(map(_key, heads))
    id_head = next(head for head in _ID_HEADS if head in keys)
    if twice := [name for name in (id_head, *COLUMNS) if keys.count(name) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}. Rename one.")
    places = {name: keys.index(name) for name in COLUMNS if name in keys} | {"id": keys.index(id_head)}

    rows, number = [], start + 2
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True)
    try:
        for row in reader:
            cells = [plain_text(cell.strip()) for cell in row]
            if any(cells) and not cells[0].startswith("# ") and list(map(_key, cells)) != keys:
                rows.append((number, cells))
            number = start + 2 + reader.line_num
    except csv.Error as error:
        raise InputError(f"Line {number} of {path} cannot be read ({error}). Check its quotation marks.") from error
    require_legible(path, decoded.encoding, (cell for _, cells in rows for cell in cells))
    encoding = decoded.encoding.removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if content.startswith(codecs.BOM_UTF16_LE) else "-be"
    return _Sheet(encoding, newline, not text.endswith("\n"), delimiter, heads, places, rows)


def _key(head: str) -> str:
    return re.sub(r"[\W_]+", "_", folded(head)).strip("_")


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Of the first lines that have a column of ids, the one that names most of our columns. A title names few."""
    found = [
        (len(keys & set(COLUMNS[1:])), -number, len(heads), delimiter == ",", delimiter, heads)
        for number, line in enumerate(lines[:50])
        for delimiter in ",;\t|"
        for heads in csv.reader([line[:100_000].rstrip("\n")], delimiter=delimiter, skipinitialspace=True)
        if (keys := set(map(_key, heads))) & set(_ID_HEADS)
    ]
    if not found:
        raise InputError(f"{path} has no header with a column named id. Its first row should begin: id,group")
    _, number, _, _, delimiter, heads = max(found)
    return -number, delimiter, [head.strip() for head in heads]


def _animals(path: Path, sheet: _Sheet) -> list[Animal]:
    animals: dict[str, Animal] = {}
    groups: dict[str, str] = {}
    width, ours = len(sheet.heads), set(sheet.places.values())
    for number, row in sheet.rows:
        if any(row[width:]):
            raise InputError(f"Line {number} of {path} has more cells than the header. Check its separators.")
        cells = row + [""] * width
        own = {head: cells[place] for place, head in enumerate(sheet.heads) if head and place not in ours}
        animal = Animal(**{name: cells[place] for name, place in sheet.places.items()}, columns=own)
        if not animal.id:
            if animal.group:
                raise InputError(f"Line {number} of {path} has a group but no id. Give it one, or delete the row.")
            continue
        if folded(animal.id) in animals:
            raise InputError(f"Line {number} of {path} has the id {animal.id!r} again. Keep one row for each animal.")
        animals[folded(animal.id)] = replace(
            animal,
            group=groups.setdefault(folded(animal.group), animal.group),
            sex=_SEXES.get(folded(animal.sex), animal.sex.upper()),
            excluded="" if folded(animal.excluded) in _NOT_EXCLUDED else animal.excluded,
        )
    return list(animals.values())
