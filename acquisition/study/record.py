"""An animal's record: its sessions, and the trim, intensity and dose that follow from them."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import PureWindowsPath

from acquisition.storage.continuation import CONTINUED
from acquisition.storage.file_names import MANIFEST
from acquisition.study.earlier_dose import each_once
from acquisition.study.findings import CurrentPath, Findings
from acquisition.study.folder import SUBJECTS, Study
from acquisition.study.past_session import PastSession, read_sessions
from acquisition.study.subjects import Animal
from acquisition.support.words import folded
from protocols.dose import Ledger
from protocols.history import Row
from protocols.plans.found_values import INTENSITY, TRIM, FoundValue


@dataclass(frozen=True)
class Record:
    """``sessions`` are the oldest first. While there are ``problems``, the dose is unknown and no stimulus is given."""

    animal: Animal
    sessions: list[PastSession]
    problems: list[str]

    @property
    def is_simulated(self) -> bool | None:
        """None before the first session."""
        return self.sessions[0].manifest.simulated if self.sessions else None

    @cached_property
    def findings(self) -> Findings:
        """A value that a continued session repeats keeps its place."""
        findings, runs = Findings(), dict[int, object]()
        for session in self.sessions:
            manifest, named = session.manifest, session.manifest.subject.id
            other = f" (recorded as {named})" if named and folded(named) != folded(self.animal.id) else ""
            run = runs.get(manifest.seed, session.identity) if manifest.continues else session.identity
            if not session.has_run_out:
                runs[manifest.seed] = run
            wiring = CurrentPath(session.sites, manifest.rig.get("stimulator", {}))
            findings = findings.after(session.protocol, session.history, wiring, session.folder.name + other, run)
        return findings

    @property
    def found(self) -> list[FoundValue]:
        """The oldest first, with those that no longer hold."""
        return self.findings.found

    def latest(self, key: str) -> FoundValue | None:
        """Of ``trim_ua`` or ``intensity_ua``, at whatever site and pulse settings."""
        return next((each for each in reversed(self.found) if each.scope.key == key), None)

    @cached_property
    def dose(self) -> Ledger | None:
        """Over all its life."""
        if self.problems:
            return None
        return Ledger.of((given.intended.site, given.counted) for _, given in each_once(self.sessions) if given.counted)

    def continuation_of(self, session: PastSession) -> PastSession | None:
        for later in self.sessions:
            continues, is_alike = later.manifest.continues, later.manifest.seed == session.manifest.seed
            is_later = is_alike and later.order_s > session.order_s
            if continues and is_later and PureWindowsPath(continues.folder).name == session.folder.name:
                return later
        return None

    def can_continue(self, session: PastSession) -> bool:
        if session.has_run_out or session.status == "running" or (session.folder / CONTINUED).exists():
            return False
        return bool(session.protocol and session.protocol.can_continue) and not self.continuation_of(session)

    def as_row(self) -> Row:
        values = {key: each and each.reported for key in (TRIM, INTENSITY) for each in [self.latest(key)]}
        sessions = [
            {
                "folder": "/".join(session.folder.parts[-3:]),
                "protocol": session.kind,
                "started": session.manifest.started.isoformat(),
                "status": session.status,
                "can_continue": self.can_continue(session),
            }
            for session in self.sessions
        ]
        dose = self.dose
        sites = {site: asdict(each) for site, each in dose.sites.items()} if dose else {}
        return {
            **asdict(self.animal),
            **values,
            "simulated": self.is_simulated,
            "found": [vars(each.scope) | {"value": each.reported, "session": each.source} for each in self.found],
            "sessions": sessions,
            "dose": dose and asdict(dose.total) | {"sites": sites},
            "problems": self.problems,
        }


def read_records(study: Study) -> list[Record]:
    return list(each_record(study))


def each_record(study: Study) -> Iterator[Record]:
    """One at a time, which for a large study takes less time and memory."""
    animals = study.animals()
    return (read_record(study, animal, animals) for animal in animals)


def read_record(study: Study, animal: Animal, animals: Sequence[Animal], *, every_line: bool = False) -> Record:
    """``animals`` are all those of the study."""
    sessions, problems = read_sessions(study.sessions_folder(animal.id), every_line=every_line)
    others = {folded(each.id) for each in animals} - {folded(animal.id)}
    problems += filter(None, (why_not_of(animal, session, others) for session in sessions))
    if len({session.manifest.simulated for session in sessions}) > 1:
        simulated = next(session for session in sessions if session.manifest.simulated)
        problems.append(
            f"{simulated.folder} is simulated, and {animal.id} has real sessions. Move it out of the study."
        )
        sessions = [session for session in sessions if not session.manifest.simulated]
    return Record(animal, sessions, problems)


def why_not_of(animal: Animal, session: PastSession, others: set[str]) -> str | None:
    """A name that is no animal's of this study is taken for one that was left in the rig file."""
    if folded(named := session.manifest.subject.id) not in others:
        return None
    return (
        f"{session.folder} was recorded from {named}, which is another animal of this study than {animal.id}. File it "
        f"under {named}, or correct subject.id in its {MANIFEST}."
    )


def unclaimed_warnings(study: Study) -> list[str]:
    return [
        f"The sessions in {folder} belong to no row of {SUBJECTS}. Put the row back with the id that it had, or move "
        "that folder out of the study."
        for folder in study.unclaimed()
    ]
