"""Open the window, to set up, run and watch sessions.

The rig, the protocol and a study can also be chosen in the window. With neither --rig nor --study, it opens on the
simulated mouse, sim-mouse.
"""

from typing import Annotated

import typer

from acquisition.cli.common.options import PROTOCOL_HELP, Out, RigUnlessStudy, Seed, Study, Subject


def gui(
    rig: RigUnlessStudy = None,
    protocol: Annotated[str, typer.Option(metavar="P", help=PROTOCOL_HELP)] = "nnei",
    out: Out = None,
    seed: Seed = None,
    start: Annotated[bool, typer.Option("--start", help="Start the session at once. For simulated rigs only.")] = False,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Run X times as fast as real time. For simulated rigs only.")
    ] = None,
    study: Study = None,
    subject: Subject = None,
) -> None:
    from acquisition.cli.common.rig_or_study import refuse_in_study, required_rig
    from acquisition.gui.launch import launch

    if study:
        refuse_in_study(rig=rig, out=out)
    else:
        rig = required_rig(rig or "sim-mouse", subject)
    raise typer.Exit(launch(rig, protocol, out, seed, speed, start=start, folder=study, subject_id=subject))
