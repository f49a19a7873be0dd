"""For a command that keeps running, and writes a rig file by which others reach it."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import tomli_w

from acquisition.config.settings_files import FILE_VERSION, Table
from acquisition.live.interrupts import guarded
from acquisition.support.files import replace_text, writing
from drivers.errors import InputError


@contextlib.contextmanager
def awaiting_the_end(*, may_suspend: bool) -> Iterator[Callable[[], bool]]:
    """Tells whether it has been told to end, as by Ctrl-C. Enter it before the rig file appears, a script's cue."""
    ended: list[bool] = []
    with guarded(lambda: ended.append(True), None if may_suspend else lambda: None):
        yield lambda: bool(ended)


def rig_writer(path: Path, command: str) -> Callable[[Table], None]:
    """It refuses now, before anything is opened, to replace a file that this command did not write."""
    first_line = f"# Written by 'stimloop {command}', and good for as long as that runs.\n"
    with writing(path):
        if path.exists() and path.stat().st_size and not path.read_bytes().startswith(first_line.encode()):
            raise InputError(f"{path} exists, and was not written by this command. Choose another --rig-out.")
        path.parent.mkdir(parents=True, exist_ok=True)
    return lambda table: replace_text(path, first_line + tomli_w.dumps({"version": FILE_VERSION} | table))
