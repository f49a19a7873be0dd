"""RHX's command language, with no socket.

A reply has no end, and a good ``set`` has no reply. So each write closes with ``get runmode``, whose answers are known.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from drivers.errors import DeviceError

# Whatever RHX reads behind the start waits until acquisition stops, so here the question comes first.
START = b"get runmode;set runmode run;"
LISTEN_AGAIN = b"set tcpcommandsocket.status disconnected;set tcpcommandsocket.status pending;"
_CLOSING = "get runmode;"
_LONGEST_WRITE = 1000  # within one packet: RHX parses each read alone, and half a command can crash it
_LONGEST_REPLY = 65536
_MODE = re.compile(r"Return: RunMode (Stop|Run|Record|Trigger)", re.I)
_PARTS = re.compile(
    r"(?=Return: |Warning: |Unrecognized (?:parameter|action)|Error - Command|Invalid value for|Board must be)"
)
_LOCKED = "cannot be set while"


@dataclass(frozen=True)
class Reply:
    """``values`` are pairs of a name and its value, in order."""

    values: tuple[tuple[str, str], ...]
    errors: tuple[str, ...]
    run_mode: str

    def value(self, name: str) -> str | None:
        """A reply leaves out the port or the channel, but not the name of a socket."""
        names = (name.casefold(), name.casefold().rpartition(".")[2])
        return next((value for said, value in self.values if said.casefold() in names), None)


def writes(commands: Sequence[str]) -> Iterator[bytes]:
    """Each has one ``Reply``, which must come before the next is sent."""
    text = ""
    for command in commands:
        if len(text) + len(command) + len(_CLOSING) >= _LONGEST_WRITE:
            yield (text + _CLOSING).encode("latin-1")
            text = ""
        text += f"{command};"
    yield (text + _CLOSING).encode("latin-1")


class Replies:
    def __init__(self) -> None:
        self._text = ""

    def feed(self, data: bytes) -> list[Reply]:
        self._text += data.decode("latin-1")
        replies = []
        while closing := _MODE.search(self._text):
            replies.append(_reply(self._text[: closing.start()], closing[1].capitalize()))
            self._text = self._text[closing.end() :]
        if len(self._text) > _LONGEST_REPLY:
            text, self._text = self._text[:40], ""
            raise DeviceError(
                f"The answer {text!r} is not RHX's. Set amplifier.port to the port on RHX's Commands tab."
            )
        return replies


def _reply(text: str, run_mode: str) -> Reply:
    values, errors = [], []
    for part in filter(None, map(str.strip, _PARTS.split(text))):
        if part.startswith("Return: ") and _LOCKED not in part:
            name, _, value = part.removeprefix("Return: ").partition(" ")
            values.append((name, value))
        elif not part.startswith("Warning: ") or _LOCKED in part:
            errors.append(part)
    return Reply(tuple(values), tuple(errors), run_mode)
