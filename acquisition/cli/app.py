"""The root of the command: it lists the commands, loads the one that is called, and turns errors into messages."""

import ast
import sys
import tokenize
from importlib import import_module
from keyword import iskeyword
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

# Each group's commands, in the order of its help.
_COMMANDS = {
    "stimloop": (
        *("demo", "run", "check", "continue", "study", "init", "devices", "simulate", "bridge", "report"),
        *("recover", "gui", "inspect", "export", "sweep", "reproduce", "analyze"),
    ),
    "study": ("init", "add", "show", "report"),
    "analyze": ("evoked", "discharges", "group", "synchrony"),
}


class _Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        """An error that gets here came before the first pulse, or has nothing to do with one.

        Typer itself turns Ctrl-C into exit code 130, also while a command is being loaded.
        """
        from acquisition.support.errors import EXPECTED

        try:
            return super().invoke(ctx)
        except EXPECTED as error:
            print(f"Error: {error}", file=sys.stderr)
            raise typer.Exit(2) from error


class _Group(TyperGroup):
    """``commands`` holds only names and help texts, to list and to suggest. ``get_command`` loads the real one."""

    def __init__(self, *, name: str, below: tuple[str, ...] = (), **settings: Any) -> None:
        super().__init__(name=name, **settings)
        self._below = below
        for command in _COMMANDS[name]:
            self.add_command(TyperCommand(command, help=_read_docstring(self._path_of(command))))

    def _path_of(self, name: str) -> tuple[str, ...]:
        return (*self._below, name + "_" * iskeyword(name))

    def list_commands(self, ctx: Any) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        TyperGroup(commands=dict(self.commands)).format_commands(ctx, formatter)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.commands:
            return None
        path, text = self._path_of(cmd_name), self.commands[cmd_name].help
        if cmd_name in _COMMANDS:
            return _Group(name=cmd_name, below=path, help=text, no_args_is_help=True, rich_markup_mode=None)
        function = getattr(import_module(".".join(["acquisition.cli", *path])), path[-1])
        alone = typer.Typer(add_completion=False, rich_markup_mode=None)
        alone.command(cmd_name, cls=_Command, help=text)(function)
        return typer.main.get_command(alone)


def _read_docstring(path: tuple[str, ...]) -> str:
    """Of a module or package in this folder, without running it."""
    place = Path(__file__).parent.joinpath(*path)
    with (place / "__init__.py" if place.is_dir() else place.with_suffix(".py")).open(encoding="utf-8") as file:
        tokens = tokenize.generate_tokens(file.readline)
        return ast.literal_eval(next(token.string for token in tokens if token.type == tokenize.STRING)).strip()


app = typer.Typer(
    name="stimloop",
    cls=_Group,
    help="Closed-loop stimulation and excitability measurement. Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
