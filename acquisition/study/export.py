"""A study as one BIDS dataset."""

from collections.abc import Mapping
from pathlib import Path

from acquisition.export import Exported
from acquisition.export.bids_dataset import Participant, write_bids_dataset
from acquisition.export.metadata import Ask, age_days
from acquisition.export.samples import Advance
from acquisition.study.folder import SESSIONS, SUBJECTS, open_study
from acquisition.study.past_session import PastSession
from acquisition.study.record import each_record, unclaimed_warnings
from acquisition.study.subjects import Animal
from drivers.errors import InputError


def export_study(
    folder: Path,
    to: str,
    out: Path,
    given: Mapping[str, str] | None = None,
    *,
    signal: bool = True,
    ask: Ask | None = None,
    advance: Advance = lambda share: None,
) -> Exported:
    """As ``export`` does for a session. ``given`` holds for every session, but ``subjects.csv`` goes before it."""
    study, given = open_study(folder), given or {}
    if to.lower() != "bids" or not signal:
        raise InputError(
            f"A whole study is exported only with --to bids, and with its signal. For another format, export each "
            f"session in {folder / SESSIONS} by itself. For tables of the results, use: stimloop study report"
        )
    if own := sorted({"subject.id", "session"} & set(given)):
        raise InputError(f"--set {own[0]} would give all of a study's sessions one name. Leave it out.")
    if out.resolve().is_relative_to((folder / SESSIONS).resolve()):
        raise InputError(f"{out} lies among the study's sessions. Choose another --out.")
    participants, notes = [], unclaimed_warnings(study)
    for record in each_record(study):
        animal = record.animal
        if record.problems:
            raise InputError(" ".join(["The dataset would be wrong or incomplete.", *record.problems]))
        notes += [f"{each.folder} is running, and is left out." for each in record.sessions if each.status == "running"]
        sessions = {
            each.folder: {**given, **_facts(animal, each)} for each in record.sessions if each.status != "running"
        }
        if sessions:
            participants.append(Participant(animal.id, animal.group, animal.excluded, sessions))
        else:
            notes.append(f"{animal.id} is in {SUBJECTS} but has no session, and is left out.")
    return Exported(out, notes + write_bids_dataset(participants, out, ask and _only_once(ask), advance))


def _facts(animal: Animal, session: PastSession) -> dict[str, str]:
    """The list may have been corrected since. Only the age is that of the session's own day."""
    keys = [
        "id",
        "species",
        "strain",
        "sex",
        *["age"] * bool(age_days(animal.age) and not session.manifest.subject.age),
    ]
    return {f"subject.{key}": value for key in keys if (value := getattr(animal, key))}


def _only_once(ask: Ask) -> Ask:
    answers: dict[str, str] = {}

    def answer(question: str) -> str:
        answers[question] = answers.get(question) or ask(f"{question} (for every session that lacks it)").strip()
        return answers[question]

    return answer
