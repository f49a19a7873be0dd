"""Everything that happens in a session, as one stream. The journal stores it; its names are a file format."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from analysis.detector import Background
from analysis.discharges import Window
from analysis.evoked import TrainResult
from analysis.filters import Filter
from analysis.profile import Profile
from analysis.ringing import Ringing
from drivers.stimuli import PulseTrain, Stimulus

Status = Literal["completed", "no_response", "stopped", "aborted", "failed"]
Outcome = Literal["delivered", "declared", "cut", "not_started", "unknown"]
COMPLETE = ("delivered", "declared")
Placement = Literal["sync", "artefacts", "markers", "command", "none"]


@dataclass(frozen=True)
class StepStarted:
    """A step of a sequence begins, and the one before it is complete. Steps are counted from 0.

    ``values`` are the keys of its protocol that were handed on to it, and ``from_steps`` has the source of each.
    """

    index: int
    kind: str
    values: dict[str, float]
    from_steps: dict[str, int]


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
    """``counted`` is the most that can have flowed. With an unknown delay, its signal can lie ``late_s`` later."""

    number: int
    outcome: Outcome
    counted: Stimulus | None
    late_s: float = 0.0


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
    filters: tuple[Filter, ...] | None = None  # those that showed before it; None if they were not sought
    ringing: Ringing | None = None  # what was taken out
    profile: Profile | None = None  # only in a ramp
    weaker: PulseTrain | None = None  # the control that this rig can give it

    @property
    def is_filtered(self) -> bool:
        """Whether a filter has shown, in the spectrum or by its ringing."""
        return bool(self.filters or (self.ringing and self.ringing.modes))


@dataclass(frozen=True)
class Armed:
    """Waiting for a discharge, to answer it with the stimulus that is intended, or with a sham."""

    within_s: float


@dataclass(frozen=True)
class Triggered:
    """Told just after the start that it caused. ``at_sample`` is the deciding spike."""

    at_sample: int


@dataclass(frozen=True)
class ShamStarted:
    """An epoch with no current. ``waited_s`` was spent waiting for its trigger."""

    site: str
    duration_s: float
    waited_s: float = 0.0


@dataclass(frozen=True)
class BackgroundHeld:
    """The detector keeps this level from ``at_sample`` on. At 0 it comes from the session that this one continues."""

    channel: str
    unit: str
    at_sample: int
    background: Background


@dataclass(frozen=True)
class DischargeBegan:
    site: str
    start_s: float


@dataclass(frozen=True)
class DischargeEnded:
    """It is not ``is_whole`` if missing signal may have cut it. ``gap_s`` came before it, if all of that was seen."""

    site: str
    start_s: float
    end_s: float
    spikes: int
    is_whole: bool
    gap_s: float | None
    is_chewing: bool = False


@dataclass(frozen=True)
class WindowMeasured:
    """With no ``condition`` it is a step of the time course.

    ``after`` counts the stimuli and shams up to the one that it follows. ``recovery_s`` is how long it had to wait.
    """

    site: str
    condition: str | None
    start_s: float
    end_s: float
    window: Window
    after: int | None = None
    recovery_s: float | None = None


@dataclass(frozen=True)
class TrainHeld:
    """The next train waits until ``site`` has stopped discharging."""

    site: str


@dataclass(frozen=True)
class AfterDischarge:
    """A discharge at ``site`` began in the train ``number`` or just after it, and has lasted."""

    site: str
    number: int


@dataclass(frozen=True)
class BarLifted:
    """The operator allows stronger trains again."""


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
    values: dict[str, Any]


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
class Continued:
    """The seam between two parts of a session. ``status`` and ``reason`` tell how the earlier one ended.

    Nothing was recorded for ``break_s``. With ``is_moved``, the electrodes have been connected anew.
    """

    status: Status
    reason: str
    break_s: float
    lost: tuple[str, ...]
    is_moved: bool = False


@dataclass(frozen=True)
class Finished:
    status: Status
    reason: str


EpochStarted = StimulusStarted | ShamStarted  # what the ``after`` of a window counts

Event = (
    StepStarted
    | WaitStarted
    | StimulusIntended
    | StimulusStarted
    | StimulusEnded
    | TrainMeasured
    | Armed
    | Triggered
    | ShamStarted
    | BackgroundHeld
    | DischargeBegan
    | DischargeEnded
    | WindowMeasured
    | TrainHeld
    | AfterDischarge
    | BarLifted
    | Prompted
    | Answered
    | Marked
    | Reported
    | Warned
    | GapFound
    | Paused
    | Resumed
    | Continued
    | Finished
)


@dataclass(frozen=True)
class Entry:
    """An event, with the seconds since the recording began and the sample that was then being taken."""

    time_s: float
    sample: int
    event: Event


Subscriber = Callable[[Entry], None]
