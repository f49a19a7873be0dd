"""The tables and sidecars of BIDS, and the list of a dataset's participants."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from acquisition.config.rig import Subject
from acquisition.export.metadata import age_days
from acquisition.export.text import one_line
from acquisition.support.csv_table import cell_text
from drivers.errors import InputError
from protocols.history import Row

MISSING = "n/a"
PARTICIPANT_SIDECAR = {
    "age": {"Description": "The age at the first session that was exported.", "Units": "year"},
    "source_id": {"Description": "The subject's name or number, as the laboratory wrote it."},
}
_COLUMNS = ("participant_id", "species", "strain", "sex", "age", "source_id")


def tsv_cell(value: object) -> str:
    """Nothing is quoted, so text must hold no tab, and must not begin with a quote that a spreadsheet would strip."""
    if isinstance(value, float):
        return cell_text(float(f"{value:.12g}"), MISSING)
    text = cell_text(one_line(value) if isinstance(value, str) else value, MISSING) or MISSING
    return f"'{text}" if text.startswith('"') else text


def write_tsv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\t".join(columns) + "\n")
        file.writelines("\t".join(tsv_cell(row.get(column)) for column in columns) + "\n" for row in rows)


def write_json(path: Path, values: Mapping[str, object]) -> None:
    text = json.dumps(values, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="replace", newline="\n")


def participant_row(participant: str, subject: Subject, *, with_age: bool = True) -> Row:
    days = age_days(subject.age)
    return {
        "participant_id": participant,
        "species": subject.species.lower(),
        "strain": subject.strain,
        "sex": subject.sex if subject.sex != "U" else None,
        "age": round(days / 365.25, 4) if days is not None and with_age else None,
        "source_id": subject.id,
    }


def participants_with(root: Path, participant: str, subject: Subject) -> str | None:
    """The text of ``participants.tsv`` with this subject added, or None if it is there. Other rows keep their text."""
    path, row = root / "participants.tsv", participant_row(participant, subject, with_age=_ages_in_years(root))
    cells = {column: tsv_cell(value) for column, value in row.items()}
    table = _read_tsv(path) if path.exists() else [list(_COLUMNS)]
    for known in (dict(zip(table[0], line, strict=False)) for line in table[1:]):
        if known.get("participant_id") == participant:
            _require_same(path, known, cells)
            return None
    if not path.exists():  # the list must name every subject of the dataset
        others = sorted(folder.name for folder in root.glob("sub-*") if folder.name != participant)
        table += [[other, *[MISSING] * (len(_COLUMNS) - 1)] for other in others]
    if "species" not in table[0]:  # without it, a subject counts as human
        table = [[*table[0], "species"], *([*line, MISSING] for line in table[1:])]
    table.append([cells.get(column, MISSING) for column in table[0]])
    return "".join("\t".join(line) + "\n" for line in table)


def participant_ids(root: Path) -> dict[str, str]:
    """Each listed participant, with the laboratory's own id where the list has one."""
    table = _read_tsv(path) if (path := root / "participants.tsv").exists() else [[]]
    rows = (dict(zip(table[0], line, strict=False)) for line in table[1:])
    return {row.get("participant_id", ""): row.get("source_id", MISSING) for row in rows}


def _read_tsv(path: Path) -> list[list[str]]:
    try:
        table = [line.split("\t") for line in path.read_text(encoding="utf-8-sig").split("\n") if line]
    except UnicodeError:
        table = []
    if not table or "participant_id" not in table[0]:
        raise InputError(f"{path} is no UTF-8 table with a participant_id column. Mend it, or choose another --out.")
    return table


def _ages_in_years(root: Path) -> bool:
    try:
        return str(json.loads((root / "participants.json").read_bytes())["age"]["Units"]).startswith("y")
    except (OSError, ValueError, KeyError, TypeError):
        return True


def _require_same(path: Path, known: Mapping[str, str], cells: Mapping[str, str]) -> None:
    """Two animals must not become one because their names differ only in what a label cannot hold."""
    for column, letters in (("source_id", None), ("species", None), ("sex", 1)):  # "male" and "M" are one
        old, new = known.get(column, MISSING), cells[column]
        if MISSING not in (old, new) and old[:letters].casefold() != new[:letters].casefold():
            raise InputError(
                f"{path} already has a {cells['participant_id']}, whose {column} is {old!r}, not {new!r}. "
                "If this is another subject, give it another name with --set subject.id=NAME."
            )
