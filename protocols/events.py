"""Everything that happens in a session, as one stream. The journal stores it; its names are a file format."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from analysis.evoked import TrainResult
from drivers.stimuli import Stimulus

Status = Literal["completed", "no_response", "stopped", "aborted", "failed"]
Outcome = Literal["delivered", "declared", "cut", "not_started", "unknown"]
COMPLETE = ("delivered", "declared")
Placement = Literal["sync", "artefacts", "command", "none"]


@dataclass(frozen=True)
class WaitStarted:
    label: str
    duration_s: float


@dataclass(frozen=True)
class StimulusIntended:
    """On disk before the device hears of it. It counts in full unless its end says otherwise."""

    number: int
    site: str
    stage: str
    requested: Stimulus
    stimulus: Stimulus


@dataclass(frozen=True)
class StimulusStarted:
    """With ``by_hand``, this is the operator's cue to fire."""

    number: int
    by_hand: bool


@dataclass(frozen=True)
class StimulusEnded:
    """``counted`` is the most that can have flowed."""

    number: int
    outcome: Outcome
    counted: Stimulus | None


@dataclass(frozen=True)
class TrainMeasured:
    """With the recording, this holds all that is needed to analyse the train again. Positions are samples."""

    number: int
    start_s: float
    placed_by: Placement
    onsets: tuple[int, ...]
    span: tuple[int, int]
    frequency_hz: float | None
    window_ms: float | None
    result: TrainResult
    notes: tuple[str, ...] = ()  # on how the pulses were placed


@dataclass(frozen=True)
class Prompted:
    """``leads_to`` is the site that the leads must be on."""

    text: str
    leads_to: str | None = None


@dataclass(frozen=True)
class Answered:
    pass


@dataclass(frozen=True)
class Marked:
    """The operator's note. A ``planned`` one confirms a prompt of the protocol."""

    text: str
    planned: bool = False


@dataclass(frozen=True)
class Reported:
    name: str
    values: dict[str, bool | int | float | str | None]


@dataclass(frozen=True)
class Warned:
    text: str
    alarm: bool = False


@dataclass(frozen=True)
class GapFound:
    """``at_sample`` follows the break. ``missing_s`` is negative if the source's clock jumped back."""

    at_sample: int
    missing_s: float


@dataclass(frozen=True)
class Paused:
    pass


@dataclass(frozen=True)
class Resumed:
    pass


@dataclass(frozen=True)
class Finished:
    status: Status
    reason: str


Event = (
    WaitStarted
    | StimulusIntended
    | StimulusStarted
    | StimulusEnded
    | TrainMeasured
    | Prompted
    | Answered
    | Marked
    | Reported
    | Warned
    | GapFound
    | Paused
    | Resumed
    | Finished
)


@dataclass(frozen=True)
class Entry:
    """An event, with the seconds since the recording began and the sample that was then being taken."""

    time_s: float
    sample: int
    event: Event


Subscriber = Callable[[Entry], None]
