"""Name what an interruption has cost. None of it can be made up without giving more than was planned."""

from collections.abc import Iterator, Sequence

from drivers.stimuli import PulseTrain
from protocols import events
from protocols.history import Given, History
from protocols.windows import epochs_in


def lost_in(history: History, own: Sequence[events.Entry]) -> Iterator[str]:
    """``own`` are the entries of the part that ended, and ``history`` ends with them."""
    measured = {each.after for each in history.of(events.WindowMeasured)}
    epoch = epochs_in(history.entries) - epochs_in(own)
    for event in (entry.event for entry in own):
        epoch += isinstance(event, events.EpochStarted)
        if isinstance(event, events.ShamStarted) and epoch not in measured:
            yield f"the window after epoch {epoch} (sham)"
        elif isinstance(event, events.StimulusEnded) and event.counted is not None:
            yield from _lost_of(history.stimuli[event.number], epoch, has_window=epoch in measured)


def _lost_of(given: Given, epoch: int, *, has_window: bool) -> Iterator[str]:
    number, stage = given.intended.number, given.intended.stage
    fate = {"cut": ", which was cut short", "unknown": ", whose outcome is unknown"}.get(given.outcome, "")
    if isinstance(given.counted, PulseTrain):
        if given.measured is None or (stage == "measure" and not given.measured.result.judged):
            yield f"the verdict on train {number} ({stage}){fate}"
    elif fate:
        yield f"stimulus {number} ({stage}){fate}, with its window"
    elif not has_window:
        yield f"the window after epoch {epoch} ({stage})"
