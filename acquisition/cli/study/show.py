"""Show each animal's record: its sessions, trim, intensity and dose.

All of it is worked out from the sessions' journals. No recording is read, and nothing is changed.
"""

from typing import TYPE_CHECKING

from acquisition.cli.common.options import Json, StudyFolder
from acquisition.cli.common.printing import console, print_json, print_simulated, print_warnings

if TYPE_CHECKING:
    from acquisition.study.record import Record


def show(folder: StudyFolder, json: Json = False) -> None:
    from acquisition.study.folder import FORMAT_VERSION, open_study
    from acquisition.study.record import read_records, unclaimed_warnings
    from acquisition.study.self_tests import self_test_refusals
    from drivers.errors import InputError

    study = open_study(folder)
    records = read_records(study)
    warnings = [problem for record in records for problem in record.problems]
    warnings += unclaimed_warnings(study)
    try:
        warnings += self_test_refusals(study, study.rig())
    except InputError as error:  # the records need no rig, and this computer may lack its driver
        warnings.append(str(error))
    if json:
        rows = [record.as_row() for record in records]
        print_json({"format_version": FORMAT_VERSION, "subjects": rows, "warnings": warnings})
    else:
        print("\n\n".join(map(_text, records)) or f"No animals yet. Add one: stimloop study add {folder} --subject ID")
        if any(record.is_simulated for record in records):
            print_simulated(console())
    print_warnings(console(stderr=json), warnings)


def _text(record: "Record") -> str:
    from acquisition.report.text.dose import dose_text
    from acquisition.study.origins import found_text

    animal, dose = record.animal, record.dose
    lines = [f"Excluded: {animal.excluded}"] * bool(animal.excluded)
    lines.append(f"Dose: {dose_text(vars(dose.total)) if dose else 'unknown'}")
    lines += map(found_text, record.found)
    for session in record.sessions:
        offer = f". To carry on: stimloop continue {session.folder}" * record.can_continue(session)
        lines.append(f"Session {session.folder.name}: {session.kind}, {session.status}{offer}")
    return "\n  ".join([animal.id + f" ({animal.group})" * bool(animal.group), *lines])
