"""What the commands share: options, and errors without a traceback."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

Protocol = Annotated[str, typer.Argument(metavar="PROTOCOL", help="A preset's name, such as nnei, or a TOML file.")]
Rig = Annotated[str, typer.Option("--rig", metavar="RIG", help="A preset's name, such as sim-mouse, or a TOML file.")]
Folder = Annotated[Path, typer.Argument(metavar="SESSION", help="A session folder.")]
File = Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a session folder.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The session folder; never overwritten. By default a new one in ./sessions."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Fixes all chance, the simulator's too.")]
Sets = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, as in protocol.trains=10 or rig.brain.excitability=high.",
    ),
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask before stimulating with hardware.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document; all else goes to standard error.")]
Channel = Annotated[str | None, typer.Option(metavar="C", help="By default a session's site, else the first signal.")]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="The sampling rate, for a file that states none.")]


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """Whatever gets here happened before the first pulse, or has nothing to do with one."""
    from analysis.arrays import AnalysisError
    from drivers.errors import StimloopError

    try:
        yield
    except (StimloopError, AnalysisError) as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(2) from error
    except KeyboardInterrupt as error:
        raise typer.Exit(130) from error
