"""Show what a session would do at worst, without running it.

It prints the timeline, the largest dose, and how much of each safety limit that dose uses. No device is touched. If a
limit would be exceeded, the exit code is 2.
"""

from dataclasses import asdict

from acquisition.cli.common.options import Json, Protocol, Rig, Sets
from acquisition.cli.common.printing import console, print_json, print_warnings


def check(protocol: Protocol, rig: Rig, sets: Sets = None, json: Json = False) -> None:
    from acquisition.cli.common.session_printing import print_survey
    from acquisition.config.experiment import load_experiment
    from acquisition.config.settings_files import parse_assignment
    from acquisition.live import session as sessions

    experiment = load_experiment(protocol, rig, dict(map(parse_assignment, sets or [])))
    survey = sessions.check(experiment)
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
