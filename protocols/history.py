"""A session's events, sorted into what was delivered, measured and noted."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from analysis.evoked import TrainResult
from analysis.measures import LONG_TAIL
from drivers.stimuli import PulseTrain, Stimulus
from protocols import events
from protocols.dose import Ledger
from protocols.events import Entry, Outcome
from protocols.limits import Margin, SiteLimits

Row = dict[str, Any]
Kind = TypeVar("Kind")


@dataclass
class Given:
    """One stimulus. Until its end is known it counts in full."""

    intended: events.StimulusIntended
    intended_s: float
    start_s: float
    end_s: float
    counted: Stimulus | None
    outcome: Outcome = "unknown"
    measured: events.TrainMeasured | None = None
    intended_sample: int = 0

    def enter(self, ledger: Ledger, limits: SiteLimits | None = None) -> list[Margin]:
        """Add it to the dose. With its site's ``limits``, tell how near it came to each."""
        if self.counted is None:
            return []
        margins = ledger.margins(limits, self.counted, self.start_s) if limits else []
        # Journals of the first release have no seams.
        ledger.add(self.intended.site, self.counted, min(self.end_s, 0.0) if self.start_s < 0 else self.end_s)
        return margins


class History:
    """Also a subscriber, so it can follow a live session."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries: list[Entry] = []
        self.stimuli: dict[int, Given] = {}
        self.reports: dict[str, Row] = {}
        self.finished: events.Finished | None = None
        for entry in entries:
            self(entry)

    def __call__(self, entry: Entry) -> None:
        self.entries.append(entry)
        match event := entry.event:
            case events.StimulusIntended():
                end_s = entry.time_s + event.stimulus.duration_s
                self.stimuli[event.number] = Given(
                    event, entry.time_s, entry.time_s, end_s, event.stimulus, intended_sample=entry.sample
                )
            case events.StimulusStarted():
                given = self.stimuli[event.number]
                given.start_s, given.end_s = entry.time_s, entry.time_s + given.intended.stimulus.duration_s
            case events.StimulusEnded():
                given = self.stimuli[event.number]
                given.outcome, given.counted = event.outcome, event.counted
                given.end_s = max(entry.time_s, given.end_s) if event.outcome == "unknown" else entry.time_s
            case events.TrainMeasured():
                self.stimuli[event.number].measured = event
            case events.Reported():
                self.reports[event.name] = event.values
            case events.Continued() if self.stimuli:
                # An unknown outcome may be counted past the end of its part, but connecting has stopped it.
                given = self.stimuli[max(self.stimuli)]
                given.end_s = min(given.end_s, entry.time_s)
            case events.Finished():
                self.finished = event

    def ledger(self, before: Ledger | None = None) -> Ledger:
        """A new one, with this session's dose on top of what the subject had ``before``."""
        ledger = copy.deepcopy(before) or Ledger()
        for given in self.flowed():
            given.enter(ledger)
        return ledger

    def of(self, kind: type[Kind]) -> list[Kind]:
        return [entry.event for entry in self.entries if isinstance(entry.event, kind)]

    def flowed(self, *stages: str) -> list[Given]:
        """The stimuli that may have given current: of these stages, or of all."""
        flowed = (each for each in self.stimuli.values() if each.counted is not None)
        return [each for each in flowed if not stages or each.intended.stage in stages]

    def marks(self) -> list[Row]:
        return [
            {"time_s": entry.time_s, "text": entry.event.text, "planned": entry.event.planned}
            for entry in self.entries
            if isinstance(entry.event, events.Marked)
        ]

    def trains(self) -> list[Row]:
        return [session_row(given, given.measured.result) for given in self.stimuli.values() if given.measured]


def train_row(start_s: float, result: TrainResult) -> Row:
    row = {"start_s": start_s} | vars(result)
    del row["waveform"]
    return row | {"warnings": list(result.warnings), "nnei_ci95": result.nnei_ci95 and list(result.nnei_ci95)}


def session_row(given: Given, result: TrainResult) -> Row:
    train, measured = given.intended.stimulus, given.measured
    assert isinstance(train, PulseTrain) and measured is not None
    meant = LONG_TAIL if given.intended.stage == "trim" else None  # trimming unbalances the pulse on purpose
    return train_row(measured.start_s, result) | {
        "warnings": [text for text in (*result.warnings, *measured.notes) if text != meant],
        "number": measured.number,
        "site": given.intended.site,
        "stage": given.intended.stage,
        "intensity_ua": train.intensity_ua,
        "trim_ua": train.trim_ua,
        "placed_by": measured.placed_by,
    }
