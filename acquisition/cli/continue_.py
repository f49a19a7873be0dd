"""Carry on an interrupted session, delivering nothing twice.

The rest of the protocol is run, and stored in a new folder. A session of a study stays in that study.
"""

from typing import Annotated

import typer

from acquisition.cli.common.options import Folder, Json, Out, Sets, Yes


def continue_(
    session: Folder,
    rig: Annotated[
        str | None,
        typer.Option(
            "--rig",
            metavar="RIG",
            help="The rig to carry on with: a preset's name or a TOML file. By default the session's own, "
            "or in a study the study's.",
        ),
    ] = None,
    out: Out = None,
    sets: Sets = None,
    yes: Yes = False,
    json: Json = False,
    moved: Annotated[
        bool,
        typer.Option(
            "--moved", help="Confirm that the same electrodes have been connected anew, such as to another input."
        ),
    ] = False,
) -> None:
    from acquisition.cli.common.rig_or_study import refuse_in_study
    from acquisition.cli.common.session import run_in_terminal
    from acquisition.config.settings_files import parse_assignment
    from acquisition.storage.continuation import load_continuation
    from acquisition.study.folder import study_around
    from acquisition.study.next_session import continued_session

    overrides = dict(map(parse_assignment, sets or []))
    if (study := study_around(session)) is None:
        raise typer.Exit(run_in_terminal(load_continuation(session, rig, overrides, is_moved=moved), out, yes, json))
    refuse_in_study(out=out)
    with continued_session(study, session, rig, overrides, is_moved=moved) as planned:
        raise typer.Exit(run_in_terminal(planned.experiment, planned.folder, yes, json, planned.before))
