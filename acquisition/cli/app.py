"""The command's root."""

import sys
from typing import Annotated

import typer

from acquisition.cli.commands import discharges, evoked, exporting, inspecting, sessions, sweeping, synchrony, window

app = typer.Typer(
    help="Closed-loop stimulation and excitability measurement. Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
analyze = typer.Typer(help="Analyse a stored recording.", no_args_is_help=True, rich_markup_mode=None)

for topic in (sessions, window, inspecting, exporting, sweeping):
    app.add_typer(topic.commands)
app.add_typer(analyze, name="analyze")
for topic in (evoked, discharges, synchrony):
    analyze.add_typer(topic.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"stimloop {version('stimloop')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # not every Windows code page has Ω
