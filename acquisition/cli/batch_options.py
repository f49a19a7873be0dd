"""The options that all ``analyze`` commands share."""

from pathlib import Path
from typing import Annotated

import typer

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings or session folders.")]
Channels = Annotated[
    list[str] | None,
    typer.Option(
        "--channel",
        metavar="C",
        help="A channel, or the difference A-B; repeatable. By default a session's site, else the first signal.",
    ),
]
AllChannels = Annotated[bool, typer.Option("--all-channels", help="Every channel but triggers and counters.")]
Bipolar = Annotated[bool, typer.Option("--bipolar", help="Every pair of neighbouring contacts: A1-A2, A2-A3, ...")]
TableFile = Annotated[
    Path | None, typer.Option("--table", metavar="FILE.csv", help="Write all results as one tidy table.")
]
FigureFile = Annotated[
    Path | None,
    typer.Option(
        "--figure",
        metavar="FILE.png",
        help="Write the figure as PNG, SVG or PDF. For many, the file and the channel are added to the name.",
    ),
]
