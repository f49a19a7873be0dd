"""``study report``: which of a study's sessions count, and the page and tables that are made of them."""

import math
from pathlib import Path

from acquisition.offline.group_result import group_result
from acquisition.offline.measurement import AnimalValues
from acquisition.offline.session_values import Values, session_values, treatments_in
from acquisition.report import study_page
from acquisition.report.text.study_finding import study_finding
from acquisition.report.text.study_methods import study_methods
from acquisition.storage.file_names import REPORT, TEST_TRAIN
from acquisition.storage.folder import StoredSession
from acquisition.study.folder import FORMAT_VERSION, Study
from acquisition.study.past_session import PastSession
from acquisition.study.record import Record, read_records, unclaimed_warnings, why_not_of
from acquisition.support.csv_table import write_csv
from acquisition.support.files import replace_text, writing
from acquisition.support.words import folded, joined
from drivers.errors import InputError
from drivers.stimuli import PulseTrain
from protocols.history import Row
from protocols.plans.found_values import INTENSITY

REPORT_FOLDER = "report"
TABLES = ("groups", "comparisons", "animals", "session_values", "time_course", "sessions", "left_out")
_PATIENCE_S = 60.0
_PREPARING = ("trim", "calibrate")


def write_study_report(study: Study) -> tuple[Path, Row]:
    """Makes the page and the tables anew, and returns the page's path with the result. Any thread may call it."""
    folder = study.folder / REPORT_FOLDER
    with study.locked("report", "the study's report", _PATIENCE_S):
        result = study_result(study)
        page = study_page(study.folder.resolve().name, result)
        with writing(folder):
            folder.mkdir(exist_ok=True)
        # The page comes last, so that it is never newer than a table which a spreadsheet holds open.
        for name in TABLES:
            write_csv(folder / f"{name}.csv", result[name])
        replace_text(folder / REPORT, page)
    return folder / REPORT, result


def study_result(study: Study) -> Row:
    """From the manifests and journals. No recording is read."""
    records, warnings = read_records(study), unclaimed_warnings(study)
    kept = [record for record in records if not record.animal.excluded]
    kinds = {record.is_simulated for record in kept} - {None}
    owners: dict[tuple[float, int], list[str]] = {}
    for record in records:
        for past in record.sessions:
            owners.setdefault(past.identity, []).append(record.animal.id)
    ids = {folded(record.animal.id) for record in records}
    found, sessions, measured = list[AnimalValues](), list[Row](), list[tuple[Row, PastSession]]()
    for record in kept:
        animal, treatments = record.animal, list[str]()
        warnings += record.problems
        for past in record.sessions:
            row: Row = {"animal": animal.id, "session": past.folder.name, "protocol": past.kind, "status": past.status}
            row |= {"counted": False, "notes": []}
            sessions.append(row)
            reason = why_not_of(animal, past, ids - {folded(animal.id)}) or _why_not(record, past, len(kinds) > 1)
            if len(owners[past.identity]) > 1 and folded(past.manifest.subject.id) != folded(animal.id):
                reason = reason or f"It is filed under {joined(owners[past.identity])}, and can be of only one."
            if reason:
                row["notes"].append(reason)
                if past.protocol is None and _gave_direct_current(past):
                    treatments.append("direct current in a plan of your own")
                continue
            try:
                session = StoredSession(past.folder)
                own = session_values(session, treatments, row["notes"])
                treatments += [text for step in session.steps for text in treatments_in(step)]
            except InputError as error:
                row["notes"].append(str(error))
                warnings.append(str(error))
                continue
            found += [AnimalValues(animal.id, animal.group, row, each, _is_calibrated(record, each)) for each in own]
            measured += [(row, past)] * bool(own)
            row["notes"] += ["It has no measuring train and no window of discharges."] * (not own and not row["notes"])
    result = group_result(found, list(dict.fromkeys(record.animal.group for record in kept)))
    # Those that gave values are counted, or named by the group's result.
    named = {past for _, past in measured}
    everyone = [(record, past) for record in kept for past in record.sessions]
    unused = [
        row
        for row, (record, past) in zip(sessions, everyone, strict=True)
        if past not in named and not _has_served(record, past)
    ]
    warnings += _unused_warnings(unused)
    if noted := [row["animal"] for row in sessions if row["counted"] and row["notes"]]:
        warnings.append(f"Sessions that count for {joined(noted)} have notes, in the table of sessions.")
    result |= {
        "sessions": sessions,
        "left_out": _left_out(records, sessions),
        "warnings": warnings + result["warnings"],
    }
    result = {"format_version": FORMAT_VERSION, "simulated": kinds == {True}, "finding": study_finding(result)} | result
    return result | {"methods": study_methods(result, [past.manifest for row, past in measured if row["counted"]])}


def _why_not(record: Record, past: PastSession, is_mixed: bool) -> str | None:
    if is_mixed and past.manifest.simulated:
        return "It is simulated, and the study has real sessions."
    if later := record.continuation_of(past):
        return f"It counts as a part of {later.folder.name}, which continues it."
    if past.folder.name.endswith(f"_{TEST_TRAIN}"):
        return "It is a test train."
    if past.protocol is None:
        return "It ran a plan of your own, whose design is unknown."
    return "It is still running." if past.status == "running" else None


def _gave_direct_current(past: PastSession) -> bool:
    return any(not isinstance(given.intended.stimulus, PulseTrain) for given in past.history.flowed())


def _is_calibrated(record: Record, values: Values) -> bool:
    return any(
        math.isclose(each.reported, values.intensity_ua or 0, rel_tol=1e-6)
        for each in record.found
        if each.scope.key == INTENSITY and values.site in each.scope.sites
    )


def _has_served(record: Record, past: PastSession) -> bool:
    """Nothing of it is lost: it prepared later sessions, or is a part of one."""
    is_preparing = past.protocol is not None and all(each.kind in _PREPARING for each in past.protocol.members)
    return (is_preparing and past.status == "completed") or record.continuation_of(past) is not None


def _unused_warnings(rows: list[Row]) -> list[str]:
    names: dict[str, list[str]] = {}
    for row in rows:
        names.setdefault(" ".join(row["notes"]), []).append(row["session"])
    return [f"Not counted: {joined(own)}. {reason}" for reason, own in names.items()]


def _left_out(records: list[Record], sessions: list[Row]) -> list[Row]:
    """The animals that give no value."""
    rows, counted = [], {row["animal"] for row in sessions if row["counted"]}
    for animal in (record.animal for record in records if record.animal.id not in counted):
        notes = dict.fromkeys(text for row in sessions if row["animal"] == animal.id for text in row["notes"])
        reason = animal.excluded or " ".join(["No session counts.", *notes])
        rows.append({"animal": animal.id, "group": animal.group, "excluded": bool(animal.excluded), "reason": reason})
    return rows
