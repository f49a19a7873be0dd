"""``events.jsonl``: one event on each line."""

import json
import queue
import re
import threading
import typing
from collections.abc import Callable
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

from pydantic import TypeAdapter

from acquisition.support.files import LONGEST_SYNC_S, AppendOnly, no_response, strict_json
from drivers.clock import Clock, SystemClock
from drivers.errors import InputError
from protocols import events
from protocols.events import Entry, Event

_NAMES = {kind: re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower() for kind in typing.get_args(Event)}
_KINDS = {name: kind for kind, name in _NAMES.items()}
_adapter = cache(TypeAdapter)
_POLL_S = 0.05
_STIMULUS_HEAD = re.compile(
    rb'\{"event": "stimulus_(intended|ended)", "time_s": (-?\d+\.\d+), "sample": (\d{1,18}), "number": (\d{1,18}),'
)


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


def _decode_again(line: bytes, known: dict[tuple[bytes, bytes], typing.Any]) -> Entry | None:
    """Most stimuli differ from an earlier one only in their time and number, and checking one is slow."""
    if not (head := _STIMULUS_HEAD.match(line)):
        return decode(line)
    if event := known.get(key := (head[1], line[head.end() :])):
        return Entry(float(head[2]), int(head[3]), type(event)(**vars(event) | {"number": int(head[4])}))
    if entry := decode(line):
        known[key] = entry.event
    return entry


class Journal:
    """A ``durable`` one writes on a thread of its own, so that a stop never waits for the disk.

    What leads to a dose must be on the disk first: an intention, a prompt, and the earlier parts of a session. Those
    are waited for, with the output off.
    """

    def __init__(self, path: Path, *, durable: bool, clock: Clock | None = None) -> None:
        self._file, self._clock = AppendOnly(path, durable=durable), clock or SystemClock()
        self._jobs: queue.SimpleQueue[tuple[Callable[[], None], threading.Event] | None] = queue.SimpleQueue()
        self._busy_since_s: float | None = None
        self._failure: Exception | None = None
        self._is_threaded = durable
        if durable:
            threading.Thread(target=self._write_on, name="journal", daemon=True).start()

    def __call__(self, entry: Entry) -> None:
        self._do(partial(self._file.append, encode(entry).encode() + b"\n"), wait=False)
        if isinstance(entry.event, events.StimulusIntended | events.Prompted | events.Continued):
            self._do(self._file.sync, wait=True)
        self.check()

    def check(self) -> None:
        """Raises if a write has failed, or hangs."""
        if self._failure:
            raise self._failure
        if (since_s := self._busy_since_s) is not None and self._clock.now() - since_s > LONGEST_SYNC_S:
            raise no_response(self._file.path)

    def close(self) -> None:
        try:
            self._do(self._file.close, wait=True)
        finally:
            self._jobs.put(None)
        self.check()

    def _do(self, job: Callable[[], None], *, wait: bool) -> None:
        if not self._is_threaded:
            job()
            return
        self._jobs.put((job, done := threading.Event()))
        while wait and not done.wait(_POLL_S):
            self.check()

    def _write_on(self) -> None:
        for job, done in iter(self._jobs.get, None):
            self._busy_since_s = self._clock.now()
            try:
                job()
            except Exception as error:
                self._failure = self._failure or error
            self._busy_since_s = None
            done.set()


def read_journal(path: Path) -> list[Entry]:
    """A torn last line is left out. Damage before that is an error, since it could hide a stimulus."""
    return list(filter(None, journal_lines(path)))


def journal_lines(path: Path, skipped: tuple[type, ...] = ()) -> list[Entry | None]:
    """None stands for each line of a ``skipped`` kind, which is not decoded. The last line always is."""
    heads = tuple(f'{{"event": "{_NAMES[kind]}"'.encode() for kind in skipped)
    try:
        content = path.read_bytes().rstrip(b"\0\r\n")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    lines = content.splitlines() if b"\r" in content or not content else content.split(b"\n")  # which is faster
    entries: list[Entry | None] = []
    known: dict[tuple[bytes, bytes], typing.Any] = {}
    intended: set[int | None] = {None}
    for number, line in enumerate(lines, 1):
        if line.startswith(heads) and number < len(lines):
            entries.append(None)
            continue
        entry = _decode_again(line, known)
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
