"""``export``: questions and a progress bar where there is a terminal."""

import sys
from pathlib import Path

import typer
from rich.progress import Progress

from acquisition.cli.printing import console
from acquisition.export import export
from drivers.errors import InputError


def export_session(folder: Path, to: str, out: Path, sets: list[str], *, signal: bool) -> None:
    terminal = console(stderr=True)
    bar = Progress(console=terminal, transient=True, disable=not terminal.is_terminal)
    task = bar.add_task("Exporting", total=1 + signal)

    def advance(share: float) -> None:
        bar.start()  # only now, since it would draw over the questions
        bar.advance(task, share)

    def ask(question: str) -> str:
        return str(typer.prompt(question, err=True))

    attended = sys.stdin is not None and sys.stdin.isatty() and terminal.is_terminal
    try:
        done = export(folder, to, out, _pairs(sets), signal=signal, ask=ask if attended else None, advance=advance)
    except typer.Abort as error:
        raise KeyboardInterrupt from error
    finally:
        bar.stop()
    for note in done.notes:
        terminal.print(f"Note: {note}")
    print(f"Wrote {done.path}")


def _pairs(sets: list[str]) -> dict[str, str]:
    """Values stay text: the subject 007 is not the number 7. ``rig.subject.id``, as ``run`` spells it, works too."""
    pairs = {}
    for text in sets:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, as in subject.age=P90D, not {text!r}.")
        pairs[key.strip().removeprefix("rig.").removeprefix("amplifier.")] = value
    return pairs
