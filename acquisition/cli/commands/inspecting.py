"""``inspect``."""

import typer

from acquisition.cli.options import File, Json, Rate, plain_errors

commands = typer.Typer()


@commands.command()
def inspect(file: File, rate: Rate = None, json: Json = False) -> None:
    """Show the format, channels, duration and events of a recording."""
    with plain_errors():
        from acquisition.cli import describing

        describing.inspect(file, rate, as_json=json)
