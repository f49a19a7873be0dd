"""The options of commands that run many jobs."""

from typing import Annotated

import typer

WorkerCount = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="The number of processes. By default one for each core.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, as in tcp://HOST:8786."),
]
