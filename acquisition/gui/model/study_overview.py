"""A study's animals and their sessions, as the window lists them. Reading them takes time."""

from dataclasses import dataclass

from acquisition.config.rig import Rig
from acquisition.report.text.dose import dose_text
from acquisition.study.folder import Study
from acquisition.study.past_session import PastSession
from acquisition.study.record import Record, read_records, unclaimed_warnings
from acquisition.study.self_tests import self_test_refusals
from protocols.plans.found_values import INTENSITY, TRIM

ANIMAL_HEADS = ("ID", "Group", "Trim, µA", "Intensity, µA", "Sessions", "Last", "Dose in its life", "Excluded")
SESSION_HEADS = ("Started", "Protocol", "Status")


@dataclass(frozen=True)
class Overview:
    """``cells`` has a row for each record. ``rig`` has no subject."""

    study: Study
    rig: Rig
    records: list[Record]
    cells: list[tuple[str, ...]]
    warnings: list[str]


def read_overview(study: Study) -> Overview:
    rig, records = study.rig(), read_records(study)
    warnings = [*self_test_refusals(study, rig), *unclaimed_warnings(study)]
    return Overview(study, rig, records, [_animal_cells(record, rig) for record in records], warnings)


def _value_cell(record: Record, key: str, rig: Rig) -> str:
    if (found := record.latest(key)) is None:
        return "–"
    return f"{found.reported:z.4g}" + " (not used)" * bool(record.findings.why_not_used(found, rig))


def _animal_cells(record: Record, rig: Rig) -> tuple[str, ...]:
    values = (_value_cell(record, key, rig) for key in (TRIM, INTENSITY))
    last = f"{record.sessions[-1].kind}: {_status(record.sessions[-1])}" if record.sessions else "–"
    dose = dose_text(vars(record.dose.total)) if record.dose else "unknown"
    animal = record.animal
    return (animal.id, animal.group, *values, str(len(record.sessions)), last, dose, animal.excluded)


def session_cells(session: PastSession) -> tuple[str, ...]:
    return (f"{session.manifest.started:%Y-%m-%d %H:%M}", session.kind, _status(session))


def _status(session: PastSession) -> str:
    return session.status.replace("_", " ")
