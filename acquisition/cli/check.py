"""Show what a session would do at worst, without running it.

It prints the timeline, the largest dose, and how much of each safety limit that dose uses. No device is touched. If a
limit would be exceeded, the exit code is 2.
"""

from dataclasses import asdict

from acquisition.cli.common.options import Json, Protocol, RigUnlessStudy, Sets, Study, Subject
from acquisition.cli.common.printing import console, print_json, print_warnings


def check(
    protocol: Protocol,
    rig: RigUnlessStudy = None,
    sets: Sets = None,
    json: Json = False,
    study: Study = None,
    subject: Subject = None,
) -> None:
    from acquisition.cli.common.rig_or_study import refuse_in_study, required_rig
    from acquisition.cli.common.session_printing import print_origins, print_survey
    from acquisition.config.experiment import load_experiment
    from acquisition.config.settings_files import parse_assignment
    from acquisition.live import checking

    overrides = dict(map(parse_assignment, sets or []))
    if study is None:
        experiment, before = load_experiment(protocol, required_rig(rig, subject), overrides), None
    else:
        from acquisition.study.folder import open_study
        from acquisition.study.next_session import plan_session

        refuse_in_study(rig=rig)
        planned = plan_session(open_study(study), subject, protocol, overrides)
        experiment, before = planned.experiment, planned.before
    print_origins(console(stderr=json), experiment)
    survey = checking.check(experiment, before)
    if json:
        margins = [asdict(margin) | {"share": margin.share} for margin in survey.margins]
        document = {
            "duration_s": survey.duration_s,
            "timeline": list(map(asdict, survey.timeline)),
            "dose": asdict(survey.dose),
        }
        print_json(document | {"limits": margins, "binds": survey.binding and survey.binding.key})
    else:
        print_survey(console(), survey, every_limit=True)
        console().print("\n".join(experiment.rig.confirmation()))
    print_warnings(console(stderr=json), experiment.cautions())
    survey.require_deliverable()
