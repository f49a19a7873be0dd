"""Many animals' sessions as one new BIDS dataset, which appears whole or not at all."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from acquisition.export.bids import bids_label, recording_bytes, write_dataset, write_recording
from acquisition.export.bids_tables import PARTICIPANT_SIDECAR, participant_row, write_json, write_tsv
from acquisition.export.destination import creating
from acquisition.export.metadata import Ask, gather
from acquisition.export.samples import Advance, Samples
from acquisition.export.source import ExportSource
from acquisition.storage.folder import StoredSession
from drivers.errors import InputError
from protocols.history import Row

_SIDECAR = PARTICIPANT_SIDECAR | {
    "group": {"Description": "The animal's group in the study."},
    "excluded": {"Description": "The reason for leaving the animal out of the study's results, if it is."},
}


@dataclass(frozen=True)
class Participant:
    """``sessions`` gives each folder its keys of ``--set``."""

    id: str
    group: str
    excluded: str
    sessions: Mapping[Path, Mapping[str, str]]


def write_bids_dataset(participants: Sequence[Participant], root: Path, ask: Ask | None, advance: Advance) -> list[str]:
    """It returns the notes."""
    count, notes = sum(len(each.sessions) for each in participants), list[str]()
    rows: dict[str, Row] = {}
    with creating(root, 0) as made:
        made.mkdir()
        for participant, label in zip(participants, _subject_labels(participants, notes), strict=True):
            taken: set[str] = set()
            for folder, given in participant.sessions.items():
                session = StoredSession(folder)
                if not session.signal.count:
                    notes.append(f"{folder} holds no samples, and is left out.")
                    continue
                entities = [f"sub-{label}", f"ses-{_free(f'{session.manifest.started:%Y%m%dT%H%M%S}', taken)}"]
                try:
                    metadata = gather(session, "bids", given, ask)
                    samples = Samples(session, metadata, lambda share: advance(share / count))
                    samples.require_fillable("BIDS")
                except InputError as error:
                    raise InputError(f"{folder}: {error}") from error
                source = ExportSource(session, metadata, samples)
                with creating(made.joinpath(*entities), recording_bytes(source)) as own:
                    write_recording(source, own, "_".join(entities))
                if not rows:
                    write_dataset(source, made, "")
                own_columns = {"group": participant.group, "excluded": participant.excluded}
                rows.setdefault(label, participant_row(entities[0], metadata.subject) | own_columns)
                notes += [f"{folder.name}: {text}" for text in (*source.shortcomings(is_alone=False), *source.notes)]
        if not rows:
            raise InputError("The study has no session with samples, so there is nothing to export.")
        write_tsv(made / "participants.tsv", list(next(iter(rows.values()))), rows.values())
        write_json(made / "participants.json", _SIDECAR)
    return notes


def _subject_labels(participants: Sequence[Participant], notes: list[str]) -> list[str]:
    """An id that is a label as it stands keeps it, so that ``sub-m1`` is never another animal than m1."""
    plain = {each.id: bids_label(each.id.removeprefix("sub-")) for each in participants}
    labels: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(plain, key=lambda name: plain[name] != name):
        labels[name] = _free(plain[name] or "animal", taken)
        if labels[name] != plain[name]:
            notes.append(f"{name} is sub-{labels[name]}, since a BIDS label has only Latin letters and digits.")
    return [labels[name] for name in plain]


def _free(label: str, taken: set[str]) -> str:
    """In any letter case, since some disks know none."""
    numbered = (f"{label}x{count}" for count in itertools.count(2))
    free = next(each for each in itertools.chain([label], numbered) if each.lower() not in taken)
    taken.add(free.lower())
    return free
