"""What the operator is told of each event of a running session."""

from dataclasses import dataclass
from typing import Literal

from acquisition.support.words import duration
from protocols import events
from protocols.events import Entry
from protocols.history import History


@dataclass(frozen=True)
class Message:
    """An alarm needs the operator's attention now."""

    text: str
    level: Literal["info", "warning", "alarm"] = "info"

    def __str__(self) -> str:
        return {"info": "", "warning": "Warning: ", "alarm": "ALARM: "}[self.level] + self.text


@dataclass(frozen=True)
class Activity:
    """What the session is doing since ``start_s``. ``duration_s`` is 0 where its length is not known."""

    text: str
    start_s: float
    duration_s: float = 0.0


def messages_of(event: events.Event) -> list[Message]:
    """Prompts, trains and the ending are not here, since each has a place of its own on the screen."""
    match event:
        case events.Warned():
            return [Message(event.text, "alarm" if event.alarm else "warning")]
        case events.GapFound():
            # The alarm's words never vary, so that one acknowledgement serves a run of gaps.
            alarm = Message("The stream broke, and signal may be lost. Check the amplifier's link.", "alarm")
            return [Message(f"{gap_text(event.missing_s)} at sample {event.at_sample}.", "warning"), alarm]
        case events.StimulusEnded() if event.outcome not in events.COMPLETE:
            what = {"cut": "was cut short", "not_started": "was not started"}.get(event.outcome, "has an unknown end")
            return [Message(f"Stimulus {event.number} {what}.")]
        case events.WindowMeasured() if event.after:
            return [Message(_epoch_text(event))]
        case events.StepStarted():
            taken = [
                f"{key} = {value:.4g} from step {event.from_steps[key] + 1}" for key, value in event.values.items()
            ]
            return [Message(f"Step {event.index + 1}: {', '.join([event.kind, *taken])}.")]
        case events.TrainHeld():
            return [Message(f"{event.site} is discharging, so the next train waits.")]
        case events.Marked():
            return [Message(f"Marked: {event.text}")]
        case events.Paused():
            return [Message("Paused, with the output off. The recording goes on.")]
        case events.Resumed():
            return [Message("Resumed.")]
    return []


def activity_of(entry: Entry, history: History) -> Activity | None:
    """The one that this entry begins, if any. ``history`` has had the entry."""
    match event := entry.event:
        case events.WaitStarted():
            return Activity(event.label[:1].upper() + event.label[1:], entry.time_s, event.duration_s)
        case events.StimulusStarted():
            intended = history.stimuli[event.number].intended
            return Activity(f"Stimulus {event.number} ({intended.stage})", entry.time_s, intended.stimulus.duration_s)
        case events.Prompted():
            return Activity("Waiting for you", entry.time_s)
        case events.Armed():
            return Activity("Waiting for a discharge", entry.time_s, event.within_s)
        case events.TrainHeld():
            return Activity(f"Waiting until {event.site} stops discharging", entry.time_s)
    return None


def gap_text(missing_s: float) -> str:
    return f"{1000 * missing_s:,.0f} ms of signal were lost" if missing_s > 0 else "The source's clock jumped"


def _epoch_text(measured: events.WindowMeasured) -> str:
    window, late_s = measured.window, measured.recovery_s
    text = "no usable signal"
    if window.usable_s:
        text = f"discharges fill {window.duration_ratio:.2f} of {window.usable_s:.0f} s, {window.spikes} spikes"
    late = "" if late_s is None else f" (amplifier back after {late_s:.1f} s)"
    return f"{duration(measured.start_s)} epoch {measured.after}, {measured.condition}: {text}{late}"
