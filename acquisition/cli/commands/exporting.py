"""The command that writes a session in another format."""

from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.options import Folder, plain_errors

commands = typer.Typer()


@commands.command()
def export(
    session: Folder,
    to: Annotated[str, typer.Option(metavar="FORMAT", help="nwb, bids, edf or csv.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help="A file for nwb and edf, a folder for csv, a new or existing dataset for bids. Never overwritten.",
        ),
    ],
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="State what the session does not, as in subject.age=P90D, reference=... or location.CH2=CA3.",
        ),
    ] = None,
    no_signal: Annotated[bool, typer.Option("--no-signal", help="With csv: only the events and the results.")] = False,
) -> None:
    """Write a session as NWB, BIDS iEEG, EDF+ or CSV tables."""
    with plain_errors():
        from acquisition.cli import exporting

        exporting.export_session(session, to, out, sets or [], signal=not no_signal)
