"""A study's folder: where things lie in it, and its locks."""

import contextlib
import difflib
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import tomli_w
from filelock import FileLock, Timeout

from acquisition.config.rig import Rig, load_rig, rig_from_table, with_files_in
from acquisition.config.settings_files import FILE_VERSION, locate, read_table, validate
from acquisition.study.subjects import COLUMNS, Animal, read_animals
from acquisition.support.csv_table import write_csv
from acquisition.support.files import replace_text, require_free, strict_json, writing
from acquisition.support.text_file import read_text
from acquisition.support.words import folded
from drivers.errors import InputError, listing

FORMAT_VERSION = 1
STUDY, RIG, SUBJECTS, SESSIONS, SELF_TESTS = "study.json", "rig.toml", "subjects.csv", "sessions", "self-tests"


@dataclass(frozen=True)
class Study:
    """It keeps nothing in memory, so each call sees what other programs have done."""

    folder: Path

    def animals(self) -> list[Animal]:
        return read_animals(self.folder / SUBJECTS)

    def animal(self, subject_id: str) -> Animal:
        known = {folded(animal.id): animal for animal in self.animals()}
        if found := known.get(folded(subject_id)):
            return found
        close = difflib.get_close_matches(folded(subject_id), known, 5, cutoff=0)
        raise InputError(
            f"{self.folder / SUBJECTS} has no subject {subject_id!r}. The nearest names: "
            f"{listing(known[key].id for key in close)}. A new animal is added with: stimloop study add"
        )

    def rig(self, animal: Animal | None = None, overrides: Mapping[str, object] | None = None) -> Rig:
        """With the animal as its subject, or with none. ``overrides`` has keys of the rig, without ``rig.``."""
        path = self.folder / RIG
        if not path.is_file():
            raise InputError(f"The study has no {path}. Restore it from a copy.")
        table = with_files_in(self.folder, read_table(path))
        rig = rig_from_table(table, {}, str(path))
        # A real rig's sex, age and notes were written for some one animal.
        shared = {"species", "strain", *["sex", "age"] * rig.is_dry_run}
        subject = rig.subject.model_dump(include=shared)
        if animal:
            subject |= {key: getattr(animal, key) for key in type(rig.subject).model_fields if getattr(animal, key, "")}
            validate(type(rig.subject), subject, f"the row of {animal.id} in {self.folder / SUBJECTS}")
        rig = rig_from_table(table | {"subject": subject}, overrides or {}, str(path))
        if rig.subject.id != subject.get("id", ""):
            raise InputError("In a study, --set cannot change subject.id. Name the animal with --subject.")
        return rig

    def sessions_folder(self, subject_id: str | None) -> Path:
        """For None, that of the self-tests. Whatever an id holds, this is one plain name, and no other id's."""
        if subject_id is None:
            return self.folder / SELF_TESTS
        name = folded(subject_id)
        if (plain := re.sub(r"[^a-z0-9_-]+", "-", name)[:40]) != name:
            plain = f"{plain.strip('-')}+{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:12]}"
        return self.folder / SESSIONS / f"sub-{plain}"

    def unclaimed(self) -> list[Path]:
        """Folders of sessions that belong to no row, as when an id has been changed."""
        claimed = {self.sessions_folder(animal.id) for animal in self.animals()}
        folders = sorted((self.folder / SESSIONS).glob("[!.]*"))
        return [each for each in folders if each not in claimed and each.is_dir() and any(each.glob("[!.]*"))]

    @contextlib.contextmanager
    def locked(self, name: str, what: str, patience_s: float = 0.25) -> Iterator[None]:
        """Any thread may take it, and another may let it go. The system lets it go when its holder dies."""
        path = self.folder / ".locks" / f"{name}.lock"
        lock = FileLock(path, thread_local=False)
        with writing(path):
            path.parent.mkdir(exist_ok=True)
            try:
                lock.acquire(patience_s)
            except Timeout as error:
                raise InputError(f"Another program is busy with {what}. Wait for it, or end it first.") from error
            except NotImplementedError as error:
                raise InputError(f"The disk of {self.folder} has no locks. Move the study to a local disk.") from error
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                lock.release()

    def locked_animal(self, subject_id: str | None) -> contextlib.AbstractContextManager[None]:
        return self.locked(self.sessions_folder(subject_id).name, subject_id or "a self-test")


def init_study(folder: Path, rig: str | Path) -> Study:
    source = locate("rig", rig)
    load_rig(rig)
    require_free(folder, "Choose a new or empty folder for the study.")
    table = with_files_in(source.parent.absolute(), read_table(source))
    is_whole = table == read_table(source)  # it names no file beside it, so its text can be kept, with the comments
    with writing(folder):
        (folder / SESSIONS).mkdir(parents=True)
    replace_text(folder / RIG, read_text(source) if is_whole else tomli_w.dumps({"version": FILE_VERSION} | table))
    write_csv(folder / SUBJECTS, [], COLUMNS)
    replace_text(folder / STUDY, strict_json({"format_version": FORMAT_VERSION}) + "\n")
    return Study(folder)


def open_study(folder: Path) -> Study:
    path = folder / STUDY
    if not path.is_file():
        raise InputError(f"{folder} is no study: it has no {STUDY}. Start one with: stimloop study init")
    try:
        is_newer = (version := json.loads(read_text(path))["format_version"]) > FORMAT_VERSION
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f'{path} is damaged. It should hold: {{"format_version": {FORMAT_VERSION}}}') from error
    if is_newer:
        raise InputError(f"{folder} has format version {version}, from a newer stimloop. Upgrade.")
    return Study(folder)


def study_around(session: Path) -> Study | None:
    """The study in which a session's folder lies, if it does in one. A link may lead to it, or be part of it."""
    for path in (session.resolve(), session.absolute()):
        for above in path.parents:
            if above.name in (SESSIONS, SELF_TESTS) and (above.parent / STUDY).exists():
                return open_study(above.parent)
    return None
