"""``sweep`` and ``reproduce``."""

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
        from acquisition.support.workers import Workers

        raise typer.Exit(studying.sweep(file, out, Workers(workers, scheduler), as_json=json))


@commands.command()
def reproduce(
    quick: Annotated[bool, typer.Option("--quick", help="Fewer seeds: under a minute.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of the page. By default a new one in ./reproduced.")
    ] = None,
    workers: WorkerCount = None,
    json: Json = False,
) -> None:
    """Measure the papers' claims on the simulator, and show which hold."""
    with plain_errors():
        from acquisition.cli import reproducing
        from acquisition.support.workers import Workers

        raise typer.Exit(reproducing.reproduce(out, Workers(workers), quick=quick, as_json=json))
