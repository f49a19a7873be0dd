"""What a session's live analysis knew: from its journal, or from the notes that carry it in an export.

With it, a session and its exports are analysed on the same samples and with the same settings.
"""

import json
import math
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from pydantic import TypeAdapter

from acquisition.readers.recording import DetectorRun, JudgedTrain, Recording, Times
from analysis.detector import Background
from analysis.filters import Filter
from analysis.ringing import Ringing
from protocols import events

if TYPE_CHECKING:
    from acquisition.storage.folder import StoredSession

NOTE_START = "analysis: "


@dataclass(frozen=True)
class TrainNote:
    """Its pulses are the file's own within ``span_s``. With a ``reason`` it has none, and no verdict."""

    number: int
    site: str
    stage: str
    intensity_ua: float
    set_hz: float
    count: int
    placed_by: events.Placement
    span_s: Times
    frequency_hz: float | None = None
    trim_ua: float = 0.0
    window_ms: float | None = None
    mains_hz: float | None = None
    filters: tuple[Filter, ...] | None = ()
    ringing: Ringing | None = None
    remarks: tuple[str, ...] = ()
    reason: str = ""


@dataclass(frozen=True)
class DetectorNote:
    span_s: Times
    settings: dict[str, float]
    was_live: bool
    step: str = ""
    held_s: float | None = None
    held: Background | None = None


@dataclass(frozen=True)
class Note:
    """A stored format. Its times count from the note's own, so they hold in a file that was cropped."""

    channel: str
    given_s: Times | None = None
    late_s: float = 0.0
    is_direct: bool = False
    train: TrainNote | None = None
    detector: DetectorNote | None = None

    def text(self) -> str:
        fields = _adapter().dump_python(self, mode="json", exclude_defaults=True)
        # Writers close up a run of spaces.
        return NOTE_START + json.dumps(fields, separators=(",", ":")).replace("  ", r" \u0020")

    @staticmethod
    def of(text: str) -> "Note":
        note = _adapter().validate_python(json.loads(text.partition(NOTE_START)[2]))
        start_s, end_s = note.given_s or (0.0, 0.0)
        if not 0 <= end_s - start_s + note.late_s < math.inf or note.late_s < 0:
            raise ValueError("The note's times cannot be.")
        return note


@cache
def _adapter() -> TypeAdapter[Note]:
    return TypeAdapter(Note)


def judged_trains(recording: Recording) -> list[JudgedTrain]:
    return session_trains(recording.session) if recording.session else list(recording.stimulation.judged)


def detector_run(recording: Recording) -> DetectorRun | None:
    return session_detector(recording.session) if recording.session else recording.stimulation.detector


def session_trains(session: "StoredSession") -> list[JudgedTrain]:
    stimuli, mains_hz = session.history.stimuli, session.manifest.rig["amplifier"].get("mains_hz")
    return [
        JudgedTrain(stimuli[each.number], each, session.sites[stimuli[each.number].intended.site].record, mains_hz)
        for each in session.own_trains()
    ]


def session_detector(session: "StoredSession") -> DetectorRun | None:
    """That of the first protocol of direct current. In a sequence, its threshold is not that of the trains before."""
    from acquisition.storage.folder import StoredStep
    from protocols.plans.dc import DcProtocol

    for step in session.steps:
        if isinstance(step.protocol, DcProtocol) and step.own_entries:
            settings = step.protocol.detector
            entries = step.placed_entries
            was_live = any(isinstance(entry.event, events.WindowMeasured) for entry in entries)
            if isinstance(step, StoredStep):
                name = f"step {step.began.index + 1} of the sequence, {step.began.kind}"
                return DetectorRun(settings, step.span, entries, was_live, name)
            return DetectorRun(settings, (0, session.signal.count), entries, was_live)
    return None
