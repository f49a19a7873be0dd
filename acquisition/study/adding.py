"""Add an animal to a study, and copy in the sessions that it already has."""

import contextlib
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from acquisition.storage.continuation import CONTINUED
from acquisition.storage.file_names import LOCK
from acquisition.storage.folder import Manifest, read_manifest
from acquisition.storage.lock import require_not_running
from acquisition.study.folder import SESSIONS, SUBJECTS, Study
from acquisition.study.past_session import COPYING, PastSession, read_session, session_folders
from acquisition.study.record import read_record, why_not_of
from acquisition.study.subjects import Animal, append_animal
from acquisition.support.files import next_free, writing
from acquisition.support.words import folded
from drivers.errors import InputError
from protocols.plans.resistor_check import SelfTest

_PATIENCE_S = 60.0  # another program may be copying a long recording


def add_animal(study: Study, subject_id: str, group: str = "", sessions: Sequence[Path] = ()) -> list[str]:
    """The animal may be there already. Nothing is changed unless all can be added. It returns what was done."""
    subject_id, group = subject_id.strip(), group.strip()
    done: list[str] = []
    with study.locked("subjects", SUBJECTS, _PATIENCE_S), contextlib.ExitStack() as stack:
        animals = {folded(each.id): each for each in study.animals()}
        known = animals.pop(folded(subject_id), None)
        animal = known or Animal(subject_id, group)
        if group and folded(group) != folded(animal.group):
            raise InputError(f"{animal.id} has the group {animal.group!r}. Change that in {study.folder / SUBJECTS}.")
        if sessions:
            stack.enter_context(study.locked_animal(animal.id))
        copies = list(_to_copy(study, animal, set(animals), sessions, done)) if sessions else []
        if known is None:
            append_animal(study.folder / SUBJECTS, subject_id, group)
        done.insert(0, f"{animal.id} is in the study already." if known else f"Added {animal.id}.")
        for session, within in copies:
            done.append(f"Copied {session.folder} to {_copy(session.folder, within)}.")
            named = session.manifest.subject.id
            if within != study.sessions_folder(None) and named and folded(named) != folded(animal.id):
                done.append(f"It was recorded as {named}. If that is not {animal.id}, delete the copy now.")
        if copies:
            record = read_record(study, animal, [])
            done += [
                f"{session.folder.name} was continued in another folder. Add that too, so that its dose counts."
                for session in record.sessions
                if (session.folder / CONTINUED).exists() and not record.continuation_of(session)
            ]
    return done


def _to_copy(
    study: Study, animal: Animal, others: set[str], folders: Sequence[Path], done: list[str]
) -> Iterator[tuple[PastSession, Path]]:
    stored, rig = list(_manifests(study)), study.rig()
    places = {(manifest.started.timestamp(), manifest.seed): folder.parent for folder, manifest in stored}
    kinds = {manifest.simulated for folder, manifest in stored if folder.parent != study.sessions_folder(None)}
    if rig.is_dry_run or not rig.amplifier.loopback:  # else it may be the virtual bench, or not
        kinds.add(rig.is_dry_run)
    for folder in folders:
        require_not_running(folder)
        session = read_session(folder, every_line=True)
        is_self_test = isinstance(session.protocol, SelfTest)
        within = study.sessions_folder(None if is_self_test else animal.id)
        if study.folder.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"The study lies inside {folder}, so that cannot be copied into it. Move the study.")
        if (place := places.get(session.identity)) == within:
            done.append(f"{folder} is in the study already.")
            continue
        if place:
            raise InputError(f"{folder} is in the study already, in {place}. A session belongs to one animal.")
        if not is_self_test and (refusal := why_not_of(animal, session, others)):
            raise InputError(refusal)
        kinds.add(session.manifest.simulated)
        if len(kinds) > 1:
            own, other = ("simulated", "real") if session.manifest.simulated else ("real", "simulated")
            raise InputError(
                f"{folder} is {own}, and the study's rig or other sessions are {other}. The two never mix, so give "
                "it a study of its own."
            )
        places[session.identity] = within
        yield session, within


def _manifests(study: Study) -> Iterator[tuple[Path, Manifest]]:
    for within in [*session_folders(study.folder / SESSIONS), study.sessions_folder(None)]:
        for folder in session_folders(within):
            with contextlib.suppress(InputError):  # its animal's record tells of that
                yield folder, read_manifest(folder)


def _copy(source: Path, within: Path) -> Path:
    """It keeps its name, by which a later part finds it. Half a copy is never taken for a session."""
    target = next_free(within / source.resolve().name.removesuffix(COPYING))
    partial = target.with_name(target.name + COPYING)
    with writing(target):
        shutil.rmtree(partial, ignore_errors=True)
        try:
            shutil.copytree(source, partial, ignore=shutil.ignore_patterns(LOCK))
            partial.rename(target)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
    return target
