"""Write a session as NWB, BIDS iEEG, EDF+ or CSV tables.

Other programs and data archives read these formats. If a format needs a fact that the session does not hold, such as
the animal's age, the command asks for it. In a script, give it with --set.

Given a study's folder, it writes all the study's sessions as one BIDS dataset.
"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.common.printing import console
from acquisition.cli.common.progress_bar import progress_bar


def export(
    session: Annotated[
        Path, typer.Argument(metavar="SESSION", help="The folder of a session; or, for bids, that of a study.")
    ],
    to: Annotated[str, typer.Option(metavar="FORMAT", help="The format to write: nwb, bids, edf or csv.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help="Where to write: a file for nwb and edf, a folder for csv, a new or existing dataset for bids. "
            "Nothing is overwritten.",
        ),
    ],
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Give a fact that the session does not hold, as in subject.age=P90D (90 days), reference=... or "
            "location.CH2=CA3. Can be repeated.",
        ),
    ] = None,
    no_signal: Annotated[
        bool, typer.Option("--no-signal", help="With csv: write only the events and the results, not the signal.")
    ] = False,
) -> None:
    from acquisition.export import export as export_session
    from acquisition.study.export import export_study
    from acquisition.study.folder import STUDY

    write = export_study if (session / STUDY).is_file() else export_session
    stderr, signal, passes_done = console(stderr=True), not no_signal, 0.0
    ask = _ask if sys.stdin is not None and sys.stdin.isatty() and stderr.is_terminal else None

    def advance(share: float) -> None:
        nonlocal passes_done
        passes_done += share
        show(passes_done, 1 + signal)

    with progress_bar(stderr, "Exporting", with_count=False) as show:
        done = write(session, to, out, _pairs(sets or []), signal=signal, ask=ask, advance=advance)
    for note in done.notes:
        stderr.print(f"Note: {note}")
    print(f"Wrote {done.path}")


def _ask(question: str) -> str:
    try:
        return str(typer.prompt(question, err=True))
    except typer.Abort as error:
        raise KeyboardInterrupt from error


def _pairs(sets: list[str]) -> dict[str, str]:
    """Values stay text: the subject 007 is not the number 7. ``rig.subject.id``, as ``run`` spells it, works too."""
    from drivers.errors import InputError

    pairs = {}
    for text in sets:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, as in subject.age=P90D, not {text!r}.")
        pairs[key.strip().removeprefix("rig.").removeprefix("amplifier.")] = value
    return pairs
