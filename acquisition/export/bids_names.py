"""Whether one more recording fits into a BIDS dataset, whoever made that: by its subject, and by its session level."""

import contextlib
import json
from pathlib import Path

from acquisition.export.bids_tables import MISSING, participant_ids
from drivers.errors import InputError

ID_KEY = "SubjectID"  # in a recording's sidecar, since another program's list of participants has no column for it


def require_apart(root: Path, entities: list[str], subject_id: str) -> None:
    """``entities`` are the folders of the subject and, if there is one, of the session."""
    listed, subjects = participant_ids(root), [folder for folder in sorted(root.glob("sub-*")) if folder.is_dir()]
    participant, known = entities[0], {*listed, *(folder.name for folder in subjects)}
    _require_one_case(root, participant, known, "subject.id")
    if participant in known and listed.get(participant, MISSING) == MISSING:
        # A subject that another program put there has no id but its label.
        ids = {each.removeprefix("sub-") for each in _stated_ids(root / participant) or [participant]}
        if subject_id.removeprefix("sub-") not in ids:
            raise InputError(
                f"{root} already has a {participant}, whose id is {min(ids)!r}, not {subject_id!r}. If it is the same "
                f"subject, add --set subject.id={min(ids)}. If not, give it another name with --set subject.id=NAME."
            )
    for folder in subjects:
        levels = {each.name.startswith("ses-") for each in folder.iterdir() if each.is_dir() and each.name[0] != "."}
        if levels and (len(entities) > 1) not in levels:
            has, remedy = ("no folders", "session= (left empty)") if entities[1:] else ("folders", "session=LABEL")
            raise InputError(
                f"{folder} has {has} for sessions, and BIDS wants all subjects alike. Add --set {remedy}, or choose "
                "another --out."
            )
    for session in entities[1:]:
        _require_one_case(root, session, {folder.name for folder in root.glob("sub-*/ses-*")}, "session")


def _require_one_case(root: Path, name: str, known: set[str], key: str) -> None:
    if name not in known and (other := next((each for each in known if each.lower() == name.lower()), None)):
        raise InputError(
            f"{root} already has a {other}, and BIDS allows no {name} beside it, since some disks know no letter case. "
            f"If they are the same, spell it alike with --set {key}=NAME. If not, give it another name in that way."
        )


def _stated_ids(folder: Path) -> list[str]:
    ids = []
    for path in folder.rglob("*_ieeg.json"):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            ids.append(str(json.loads(path.read_bytes())[ID_KEY]))
    return ids
