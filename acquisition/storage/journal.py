"""``events.jsonl``: one event on each line."""

import json
import re
import typing
from dataclasses import asdict
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from acquisition.storage.files import AppendOnly, strict_json
from drivers.errors import InputError
from protocols import events
from protocols.events import Entry, Event

_NAMES = {kind: re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower() for kind in typing.get_args(Event)}
_KINDS = {name: kind for kind, name in _NAMES.items()}
_adapter = cache(TypeAdapter)


def encode(entry: Entry) -> str:
    head = {"event": _NAMES[type(entry.event)], "time_s": round(entry.time_s, 6), "sample": entry.sample}
    return strict_json(head | asdict(entry.event), indent=None)


def decode(line: str | bytes) -> Entry | None:
    """None for a line that is no whole event."""
    try:
        fields = json.loads(line)
        event = _adapter(_KINDS[fields["event"]]).validate_python(fields)
        return Entry(float(fields["time_s"]), int(fields["sample"]), event)
    except Exception:  # whatever the damage is, a stimulus checks its own values too
        return None


class Journal:
    def __init__(self, path: Path, *, durable: bool) -> None:
        self._file = AppendOnly(path, durable=durable)

    def __call__(self, entry: Entry) -> None:
        self._file.append(encode(entry).encode() + b"\n")
        # Only this one must be on the disk before we go on, and a sync during a stimulus could delay a stop.
        if isinstance(entry.event, events.StimulusIntended):
            self._file.sync()

    def close(self) -> None:
        self._file.close()


def read_journal(path: Path) -> list[Entry]:
    """A torn last line is left out. Damage before that is an error, since it could hide a stimulus."""
    try:
        lines = path.read_bytes().rstrip(b"\0\r\n").splitlines()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    entries: list[Entry] = []
    intended: set[int | None] = {None}
    for number, line in enumerate(lines, 1):
        entry = decode(line)
        if entry is None and number == len(lines):
            break
        if entry and isinstance(entry.event, events.StimulusIntended):
            intended.add(entry.event.number)
        if entry is None or getattr(entry.event, "number", None) not in intended:
            raise InputError(
                f"Line {number} of {path} is damaged, so the dose cannot be told. The marker stream of "
                "recording.xdf holds a copy of each line."
            )
        entries.append(entry)
    return entries
