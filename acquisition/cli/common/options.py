"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

# Sessions
PROTOCOL_HELP = "What the session does: a preset's name, such as nnei, or a TOML file."
Protocol = Annotated[str, typer.Argument(metavar="PROTOCOL", help=PROTOCOL_HELP)]
_RIG_HELP = "The stimulator, amplifier and electrodes: a preset's name, such as sim-mouse, or a TOML file."
Rig = Annotated[str, typer.Option("--rig", metavar="RIG", help=_RIG_HELP)]
RigUnlessStudy = Annotated[str | None, typer.Option("--rig", metavar="RIG", help=f"{_RIG_HELP} Give this or --study.")]
Folder = Annotated[Path, typer.Argument(metavar="SESSION", help="The folder in which a session was stored.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder to store the session in. It is never overwritten. By default a new one in ./sessions.",
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="A whole number that fixes every random choice, so that a simulation can be repeated."
    ),
]
Sets = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one setting without editing its file, as in rig.brain.excitability=high or, for a new session, "
        "protocol.trains=10. Can be repeated.",
    ),
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask before stimulating with real hardware.")]

# Studies
StudyFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")]
Study = Annotated[
    Path | None,
    typer.Option(
        "--study",
        metavar="DIR",
        help="A study's folder. The session uses its rig and the animal's trim and intensity, counts the animal's "
        "earlier dose, and is stored there.",
    ),
]
Subject = Annotated[
    str | None,
    typer.Option("--subject", metavar="ID", help="The animal, by its id in the study. Only self-test needs none."),
]

# Recordings
Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="One or more recordings or session folders. A * stands for any text."),
]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="The samples per second, for a file that does not state them.")
]
Channels = Annotated[
    list[str] | None,
    typer.Option(
        "--channel",
        metavar="C",
        help="The channel to analyse, or the difference of two, written A-B. Can be repeated. "
        "By default the channel of a session's site, else the first signal.",
    ),
]
AllChannels = Annotated[bool, typer.Option("--all-channels", help="Analyse every channel but triggers and counters.")]
Bipolar = Annotated[
    bool,
    typer.Option("--bipolar", help="Analyse the difference of each pair of neighbouring contacts: A1-A2, A2-A3, ..."),
]

# Output
Json = Annotated[
    bool,
    typer.Option("--json", help="Print the result as one JSON document, for scripts. All else goes to standard error."),
]
TableFile = Annotated[
    Path | None, typer.Option("--table", metavar="FILE.csv", help="Also write the results to this new CSV table.")
]
FigureFile = Annotated[
    Path | None,
    typer.Option(
        "--figure",
        metavar="FILE.png",
        help="Also draw the result, in this new PNG, SVG or PDF file. "
        "If there are several results, each one's file and channel are added to the name.",
    ),
]

# Many jobs
WorkerCount = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="How many of the computer's cores share the work. By default all."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Do the work on a Dask cluster of computers. Give its address, as in tcp://HOST:8786.",
    ),
]
