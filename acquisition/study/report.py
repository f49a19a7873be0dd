"""``study report``: which of a study's sessions count, and the page and tables that are made of them."""

from pathlib import Path

from acquisition.offline.group_result import group_result
from acquisition.offline.measurement import AnimalValues
from acquisition.offline.session_values import brain_of, session_values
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
from protocols.history import Row

REPORT_FOLDER = "report"
TABLES = ("groups", "comparisons", "animals", "session_values", "time_course", "sessions", "left_out")
_PATIENCE_S = 60.0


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
    found, sessions, counted = list[AnimalValues](), list[Row](), list[PastSession]()
    for record in kept:
        animal = record.animal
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
                continue
            try:
                session = StoredSession(past.folder)
                own = session_values(session, row["notes"])
            except InputError as error:
                row["notes"].append(str(error))
                warnings.append(str(error))
                continue
            found += [AnimalValues(animal.id, animal.group, row, brain_of(session), values) for values in own]
            counted += [past] * bool(own)
            row["notes"] += ["It has no measuring train and no window of discharges."] * (not own and not row["notes"])
    result = group_result(found, list(dict.fromkeys(record.animal.group for record in kept)))
    if unfinished := [row["animal"] for row in sessions if row["counted"] and row["status"] != "completed"]:
        warnings.append(f"For {joined(unfinished)}, a session that did not run to its end counts with what it has.")
    if noted := [row["animal"] for row in sessions if row["counted"] and row["notes"]]:
        warnings.append(f"Sessions that count for {joined(noted)} have notes, in the table of sessions.")
    result |= {
        "sessions": sessions,
        "left_out": _left_out(records, sessions),
        "warnings": warnings + result["warnings"],
    }
    result = {"format_version": FORMAT_VERSION, "simulated": kinds == {True}, "finding": study_finding(result)} | result
    return result | {"methods": study_methods(result, [past.manifest for past in counted])}


def _why_not(record: Record, past: PastSession, is_mixed: bool) -> str | None:
    if is_mixed and past.manifest.simulated:
        return "It is simulated, and the study has real sessions."
    if later := record.continuation_of(past):
        return f"It counts as a part of {later.folder.name}, which continues it."
    if past.folder.name.endswith(f"_{TEST_TRAIN}"):
        return "It is a test train."
    if past.protocol is None:
        return "It ran a plan of your own, whose design is unknown."
    return {"running": "It is still running.", "no_response": "It found no response."}.get(past.status)


def _left_out(records: list[Record], sessions: list[Row]) -> list[Row]:
    """The animals that give no value."""
    rows, counted = [], {row["animal"] for row in sessions if row["counted"]}
    for animal in (record.animal for record in records if record.animal.id not in counted):
        notes = dict.fromkeys(text for row in sessions if row["animal"] == animal.id for text in row["notes"])
        reason = animal.excluded or " ".join(["No session counts.", *notes])
        rows.append({"animal": animal.id, "group": animal.group, "excluded": bool(animal.excluded), "reason": reason})
    return rows
