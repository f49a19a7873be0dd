"""The places of a stored session that are worth a look."""

from dataclasses import dataclass
from pathlib import Path

from acquisition.gui.model.display_buffer import timing
from acquisition.gui.model.frames import clock_text
from acquisition.gui.model.signal_source import SignalSource
from acquisition.report import write_outputs
from acquisition.report.text.events import gap_text
from acquisition.report.text.trains import verdicts
from acquisition.storage.file_names import REPORT
from acquisition.storage.folder import StoredSession

KINDS = {
    "everything": None,
    "trains": "train",
    "direct current": "dc",
    "shams": "sham",
    "discharges": "discharge",
    "notes": "note",
    "gaps": "gap",
}


@dataclass(frozen=True)
class JumpTarget:
    """``train`` is the number of a train that was measured."""

    sample: int
    text: str
    train: int | None = None


def jump_targets(source: SignalSource, kind: str | None) -> list[JumpTarget]:
    session = source.session
    rows = session.rows if session else []
    said = {row["number"]: text for row, text in zip(rows, verdicts(rows), strict=True)}
    gaps = [(gap.sample, gap_text(gap.missing_s), None) for gap in source.gaps if kind in (None, "gap")]
    marked: list[tuple[int, str, int | None]] = []
    for span in session.spans.all if session else ():
        if kind in (None, span.kind):
            verdict = said.get(span.number)
            text = f"Train {span.number}, {span.text}: {verdict}" if verdict else span.text
            marked.append((span.first, text, span.number if verdict else None))
    timed = timing(source.signal.stream.rate_hz, source.gaps)
    return [
        JumpTarget(sample, f"{clock_text(timed.seconds_at(sample))}  {' '.join(text.split())}", train)
        for sample, text, train in sorted([*gaps, *marked], key=lambda each: each[0])
    ]


def report_of(folder: Path) -> Path:
    """A session that was cut off has none yet. One that is still running is refused."""
    if not (folder / REPORT).is_file():
        write_outputs(StoredSession(folder))
    return folder / REPORT
