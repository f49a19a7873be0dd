"""Show each animal's record: its sessions, trim, intensity and dose.

All of it is worked out from the sessions' journals. No recording is read, and nothing is changed.
"""

from typing import TYPE_CHECKING

from acquisition.cli.common.options import Json, StudyFolder
from acquisition.cli.common.printing import console, print_json, print_simulated, print_warnings

if TYPE_CHECKING:
    from acquisition.config.rig import Rig
    from acquisition.study.record import Record


def show(folder: StudyFolder, json: Json = False) -> None:
    from acquisition.study.folder import FORMAT_VERSION, open_study
    from acquisition.study.record import each_record, unclaimed_warnings
    from acquisition.study.self_tests import self_test_refusals
    from drivers.errors import InputError

    study = open_study(folder)
    shown, warnings, is_simulated = [], unclaimed_warnings(study), False
    rig = None
    try:
        rig = study.rig()
        warnings += self_test_refusals(study, rig)
    except InputError as error:  # the records need no rig, and this computer may lack its driver
        warnings.append(str(error))
    for record in each_record(study):
        shown.append(record.as_row() if json else _text(record))
        warnings += [*record.problems, *_cautions(record, rig)]
        is_simulated |= bool(record.is_simulated)
    if json:
        print_json({"format_version": FORMAT_VERSION, "subjects": shown, "warnings": warnings})
    else:
        print("\n\n".join(map(str, shown)) or f"No animals yet. Add one: stimloop study add {folder} --subject ID")
        if is_simulated:
            print_simulated(console())
    print_warnings(console(stderr=json), warnings)


def _cautions(record: "Record", rig: "Rig | None") -> list[str]:
    from acquisition.study.origins import found_text

    reasons = [(each, record.findings.why_not_used(each, rig)) for each in record.found] if rig else []
    unused = [f"{found_text(each)}, is not used. {why}" for each, why in reasons if why]
    told = [text for text in record.findings.cautions() if not any(text in each for each in unused)]
    return [f"{record.animal.id}: {text}" for text in (*told, *unused)]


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
