"""What a bridge tells its sessions beside the signal: the program's filters, its warnings, and why it ended.

A stream's header cannot change, so these go on a stream of their own, which the signal's header names.
"""

import threading
from dataclasses import dataclass
from xml.etree import ElementTree

from pydantic import TypeAdapter

from drivers.errors import InputError
from drivers.lsl.library import load_pylsl
from drivers.program import Program

STATUS_KIND = "stimloop-bridge-status"
STATUS_TAG = "stimloop_bridge_status"  # in the signal's header; it holds the status stream's source ID
_OPEN_S = 5.0
_AT_ONCE = 64
_REMEDY = "Start 'stimloop bridge' again."


@dataclass(frozen=True)
class Status:
    """``warnings`` are those since the last status."""

    program: Program | None
    warnings: tuple[str, ...] = ()
    ending: str | None = None


CODEC = TypeAdapter(Status)


class StatusReader:
    """``ending`` is set once the bridge has said why it ends, or has gone without a word."""

    def __init__(self, source_id: str, *, loopback: bool) -> None:
        self.program: Program | None = None
        self.ending: str | None = None
        self._warnings: dict[str, None] = {}
        self._lock = threading.Lock()
        pylsl = load_pylsl(loopback=loopback)
        try:
            (found,) = pylsl.resolve_byprop("source_id", source_id, 1, _OPEN_S)[:1]
            # With no recovery, a bridge that is killed is noticed at once.
            self._inlet = pylsl.StreamInlet(found, recover=False)
            self._inlet.info(_OPEN_S)
            self._inlet.open_stream(_OPEN_S)
            row, _ = self._inlet.pull_sample(_OPEN_S)
            self._take(row[0])
        except (RuntimeError, ValueError, TypeError) as error:
            raise InputError(f"The bridge does not tell its filters and warnings. {_REMEDY}") from error

    @classmethod
    def of(cls, xml: str, *, loopback: bool) -> "StatusReader | None":
        """None unless this is the header of a bridge's signal."""
        source_id = ElementTree.fromstring(xml).findtext(f"desc/{STATUS_TAG}")
        return cls(source_id, loopback=loopback) if source_id else None

    def update(self) -> None:
        """It never waits."""
        with self._lock:
            try:
                while self.ending is None and (rows := self._inlet.pull_chunk(0.0, _AT_ONCE)[0]):
                    for row in rows:
                        self._take(row[0])
            except (RuntimeError, ValueError):
                self.ending = f"The bridge has ended, or its link broke. Look at its terminal. {_REMEDY}"

    def take_warnings(self) -> tuple[str, ...]:
        with self._lock:
            warnings, self._warnings = self._warnings, {}
        return tuple(warnings)

    def _take(self, text: str) -> None:
        status = CODEC.validate_json(text)
        self.program = status.program
        self._warnings |= dict.fromkeys(status.warnings)
        if status.ending is not None:
            self.ending = f"{status.ending} {_REMEDY}"

    def close(self) -> None:
        self._inlet.close_stream()
