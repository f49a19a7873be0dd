"""Run a session, and store it with its results and report.

A session is one protocol, carried out on one rig. With real hardware, the command first shows the largest dose that the
session could give, and asks whether to start. Ctrl-C ends the session, and keeps what has been recorded.
"""

import typer

from acquisition.cli.common.options import Json, Out, Protocol, RigUnlessStudy, Seed, Sets, Study, Subject, Yes


def run(
    protocol: Protocol,
    rig: RigUnlessStudy = None,
    out: Out = None,
    seed: Seed = None,
    sets: Sets = None,
    yes: Yes = False,
    json: Json = False,
    study: Study = None,
    subject: Subject = None,
) -> None:
    from acquisition.cli.common.rig_or_study import refuse_in_study, required_rig
    from acquisition.cli.common.session import run_in_terminal
    from acquisition.config.experiment import load_experiment
    from acquisition.config.settings_files import parse_assignment
    from acquisition.study.folder import open_study
    from acquisition.study.next_session import next_session

    overrides = dict(map(parse_assignment, sets or []))
    if study is None:
        experiment = load_experiment(protocol, required_rig(rig, subject), overrides, seed)
        raise typer.Exit(run_in_terminal(experiment, out, yes, json))
    refuse_in_study(rig=rig, out=out)
    with next_session(open_study(study), subject, protocol, overrides, seed) as planned:
        raise typer.Exit(run_in_terminal(planned.experiment, planned.folder, yes, json, planned.before))
