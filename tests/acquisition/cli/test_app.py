"""The root of the command: what it lists, what it loads, and what it makes of errors."""

import functools
import io
import subprocess
import sys
import threading
from importlib import import_module
from pathlib import Path

import pytest
import typer
from rich.console import Console

from acquisition import cli
from acquisition.cli.app import app
from acquisition.cli.common import printing
from acquisition.cli.common.progress_bar import logged_progress, progress_bar, working
from acquisition.support.words import TextTable
from analysis import AnalysisError
from drivers import DeviceError, InputError
from tests.helpers.command import COMMAND, PATIENCE_S, invoke

FOLDER = Path(cli.__file__).parent
FILES = {
    tuple(part.removesuffix("_") for part in parts): parts
    for parts in sorted(path.relative_to(FOLDER).with_suffix("").parts for path in FOLDER.rglob("*.py"))
    if parts[0] not in ("app", "common") and parts[-1] != "__init__"
}
each_command = pytest.mark.parametrize("words", FILES, ids=" ".join)


def walk(command, words=()):
    if not hasattr(command, "list_commands"):
        return {words: command}
    found = [walk(command.get_command(None, name), (*words, name)) for name in command.list_commands(None)]
    return {key: value for each in found for key, value in each.items()}


@pytest.fixture(scope="module")
def commands():
    return walk(typer.main.get_command(app))


def test_each_file_is_a_command_and_each_command_a_file(commands):
    assert set(commands) == set(FILES) >= {("run",), ("continue",), ("analyze", "evoked")}


@each_command
def test_a_command_describes_all_that_it_takes_and_is_listed_with_its_whole_first_line(commands, words):
    summary = import_module(".".join(["acquisition.cli", *FILES[words]])).__doc__.splitlines()[0]
    assert summary in invoke(*words, "--help").stdout
    listed = invoke(*words[:-1], "--help", terminal_width=78).stdout
    assert [words[-1], summary] in [line.split(maxsplit=1) for line in listed.splitlines()]
    assert [each.name for each in commands[words].params if not each.help] == []


@each_command
@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        *((kind("No good."), 2, "Error: No good.\n") for kind in (InputError, DeviceError, AnalysisError)),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_an_error_of_any_command_is_one_plain_message(commands, monkeypatch, words, error, code, message):
    module, name = import_module(".".join(["acquisition.cli", *FILES[words]])), FILES[words][-1]

    @functools.wraps(getattr(module, name))
    def fail(**arguments):
        raise error

    monkeypatch.setattr(module, name, fail)
    required = []
    for each in commands[words].params:
        if each.required:
            required += [flag for flag in each.opts if flag.startswith("--")] + ["x"] * max(1, each.nargs)
    result = invoke(*words, *required)
    assert (result.exit_code, result.stdout, result.stderr) == (code, "", message)


@pytest.mark.parametrize(("words", "meant"), [(["rnu"], "run"), (["analyze", "evokd"], "evoked")])
def test_a_mistyped_command_gets_a_suggestion(words, meant):
    result = invoke(*words)
    assert result.exit_code == 2 and f"Did you mean '{meant}'?" in result.stderr


def test_ctrl_c_while_a_command_loads_is_exit_130(monkeypatch):
    def interrupted(name):
        raise KeyboardInterrupt

    monkeypatch.setattr("acquisition.cli.app.import_module", interrupted)
    result = invoke("demo")
    assert (result.exit_code, result.output) == (130, "")


def test_the_list_loads_no_command_and_no_commands_help_loads_anything_heavy():
    script = f"""
import sys
from acquisition.cli.app import app
app(["--help"], standalone_mode=False)
assert [name for name in sys.modules if name.startswith("acquisition.cli.")] == ["acquisition.cli.app"]
for words in {list(FILES)}:
    app([*words, "--help"], standalone_mode=False)
    assert not sys.modules.keys() & {{"numpy", "PyQt5", "pylsl"}}, words
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=Path(COMMAND[1]).parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_work_of_unknown_length_gets_a_bar_once_it_is_slow(monkeypatch):
    class Screen(io.StringIO):
        def write(self, text):
            if "Reading" in text:
                shown.set()
            return super().write(text)

    monkeypatch.setenv("TERM", "xterm")
    shown, stdout = threading.Event(), sys.stdout
    stderr = Console(file=Screen(), force_terminal=True, legacy_windows=False)
    monkeypatch.setattr("acquisition.cli.common.progress_bar._PATIENCE_S", PATIENCE_S)
    with working(stderr, "Reading"):
        pass
    assert stderr.file.getvalue() == ""
    monkeypatch.setattr("acquisition.cli.common.progress_bar._PATIENCE_S", 0)
    with working(stderr, "Reading"):
        assert shown.wait(PATIENCE_S)
        assert sys.stdout is stdout


@pytest.mark.parametrize("cell", ["[bold]µV", "海馬", "", "a long text " * 9, "two\nlines"])
def test_a_table_is_laid_out_as_rich_would(cell):
    table, ours, theirs = TextTable("T", ["A", "Name", "B"], [["1", cell, "x"], ["22", "b", ""]]), [], []
    for lines, printer in ((ours, printing.print_table), (theirs, printing._print_folded)):
        printer(out := Console(file=io.StringIO(), width=60, markup=False, legacy_windows=False), table)
        lines += [line.rstrip() for line in out.file.getvalue().splitlines()]
    assert ours == ["", "T", *theirs]


def test_the_bar_waits_for_its_first_call_and_a_log_gets_lines_instead(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, log = io.StringIO(), io.StringIO()
    with progress_bar(Console(file=screen, force_terminal=True, legacy_windows=False), "Working") as show:
        assert screen.getvalue() == ""
        show(3, 8)
    assert "Working" in screen.getvalue() and "3/8" in screen.getvalue()
    with logged_progress(Console(file=log, force_terminal=False), "sessions") as progress:
        progress(3, 8)
    assert log.getvalue().strip() == "8 sessions, of which 3 are already finished."
