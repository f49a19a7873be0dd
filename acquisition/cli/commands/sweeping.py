"""``sweep``."""

from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.options import Json, plain_errors
from acquisition.cli.worker_options import Scheduler, WorkerCount

commands = typer.Typer()


@commands.command()
def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A sweep file, such as the sweep-trains.toml of init.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The sweep's folder, from which it resumes. By default in ./sweeps."),
    ] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run a protocol on the simulator over a grid of settings and seeds."""
    with plain_errors():
        from acquisition.cli import studying
        from acquisition.workers import Workers

        raise typer.Exit(studying.sweep(file, out, Workers(workers, scheduler), as_json=json))
