"""Run a session, and store it with its results and report.

A session is one protocol, carried out on one rig. With real hardware, the command first shows the largest dose that the
session could give, and asks whether to start. Ctrl-C ends the session, and keeps what has been recorded.
"""

import typer

from acquisition.cli.common.options import Json, Out, Protocol, Rig, Seed, Sets, Yes


def run(
    protocol: Protocol,
    rig: Rig,
    out: Out = None,
    seed: Seed = None,
    sets: Sets = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    from acquisition.cli.common.session import run_in_terminal
    from acquisition.config.experiment import load_experiment
    from acquisition.config.settings_files import parse_assignment

    experiment = load_experiment(protocol, rig, dict(map(parse_assignment, sets or [])), seed)
    raise typer.Exit(run_in_terminal(experiment, out, yes, json))
