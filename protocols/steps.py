"""What a plan can ask of the engine, and what it gets back."""

import math
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.ringing import Ringing
from drivers.errors import StimloopError
from drivers.stimuli import Stimulus
from protocols.detection import DetectorSettings
from protocols.earlier_history import EarlierHistory
from protocols.events import StepStarted
from protocols.sites import Site


@dataclass(frozen=True)
class Deliver:
    """Deliver once, and wait for the end. The reply is a ``Delivery``. ``stage`` labels it in the results."""

    stimulus: Stimulus
    site: str
    stage: str = "measure"


@dataclass(frozen=True)
class Delivery:
    """``stimulus`` is what the device really makes. It is not ``complete`` if a pause cut it short."""

    number: int
    stimulus: Stimulus
    complete: bool
    duration_s: float = 0.0  # from the command until the output was off
    start_s: float = 0.0  # of the command, on the session's clock


@dataclass(frozen=True)
class Measure:
    """Judge the train that was delivered last. The reply is an ``analysis.TrainResult``.

    ``ringing`` is taken out of this train and of later ones. With ``for_control``, the reply is the whole
    ``TrainMeasured``, which then has what a control needs.
    """

    window_ms: float | None = None
    ringing: Ringing | None = None
    for_control: bool = False


@dataclass(frozen=True)
class Observe:
    """Look at the last ``duration_s`` of a site's channel, ten minutes at most. The reply is an ``Observation``."""

    site: str
    duration_s: float


@dataclass(frozen=True)
class Observation:
    """``unit`` is as the amplifier spells it. It is not ``is_whole`` if samples were lost.

    ``first`` is its first sample in the recording. The stream's own numbers have been multiplied by ``scale``.
    """

    samples: Floats
    sync: Floats | None
    rate_hz: float
    unit: str
    is_whole: bool
    first: int = 0
    scale: float = 1.0


@dataclass(frozen=True)
class FindSync:
    """Seek what follows the last train, whose pulses are at ``onsets`` in ``seen``. The reply is a ``SyncFound``."""

    seen: Observation
    onsets: Indices


@dataclass(frozen=True)
class Wait:
    duration_s: float
    label: str = "rest"


@dataclass(frozen=True)
class WaitUntil:
    """For a time on the session's clock, and for the rest that the limits ask. The reply is the time then."""

    time_s: float


@dataclass(frozen=True)
class Detect:
    """Follow a site's discharges from the first sample to the last, with a time course in steps of ``course_s``.

    The background is held at the first epoch.
    """

    site: str
    settings: DetectorSettings
    course_s: float


@dataclass(frozen=True)
class Watch:
    """Wait, and measure that time in equal windows of ``window_s`` or a little more.

    ``after_epoch`` measures one window only, which opens when the amplifier has recovered.
    """

    duration_s: float
    condition: str
    window_s: float
    after_epoch: bool = False


@dataclass(frozen=True)
class Trigger:
    """A run of ``spikes`` in one discharge, waited for ``within_s`` at most."""

    spikes: int
    within_s: float


@dataclass(frozen=True, kw_only=True)
class Respond(Deliver):
    """Program the device, and start it on the trigger. The reply is a ``Response``."""

    trigger: Trigger


@dataclass(frozen=True)
class Sham:
    """An epoch with no current, at once or on a trigger. The reply is a ``Response``."""

    duration_s: float
    site: str
    trigger: Trigger | None = None


@dataclass(frozen=True)
class Response:
    """Nothing ``started`` if the time ran out, or the operator paused. ``delivery`` is None for a sham."""

    started: bool
    waited_s: float
    delivery: Delivery | None = None


@dataclass(frozen=True)
class Ask:
    """Wait until the operator confirms, then note ``mark`` in the journal. The reply is the seconds it took."""

    text: str
    mark: str | None = None


@dataclass(frozen=True, kw_only=True)
class AskForLoad(Ask):
    """The output of ``site`` goes to a test load, so nobody is then asked to put its leads on the animal."""

    site: str


@dataclass(frozen=True)
class Report:
    """Put ``values`` in the results, under ``name``."""

    name: str
    values: Mapping[str, object]


@dataclass(frozen=True)
class Warn:
    """An ``alarm`` wants the operator's attention now."""

    text: str
    alarm: bool = False


@dataclass(frozen=True)
class WarnOnce(Warn):
    """Passed over if the session has had this text."""


@dataclass(frozen=True)
class BeginStep:
    """A step of a sequence begins. If it has entries in ``done``, it began in an earlier part, and goes on."""

    began: StepStarted
    done: EarlierHistory


@dataclass(frozen=True)
class EndStep:
    """Wait for the step's last samples, and end its detection. The reply is the session's ``History``."""


class NoResponse(StimloopError):
    """Raised by a plan: ends the session as ``no_response``."""


class PlanFailed(StimloopError):
    """Raised by a plan: ends the session as ``failed``."""


@dataclass(frozen=True)
class Context:
    """What a plan is given. Chance comes from ``rng`` alone, so that a seed gives the same order again.

    ``done`` is what earlier parts of the session did. ``rate_hz`` is infinite until the amplifier is connected.
    """

    sites: tuple[Site, ...]
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    done: EarlierHistory = field(default_factory=EarlierHistory)
    rate_hz: float = math.inf


_OfSequence = BeginStep | EndStep
Step = (
    Deliver
    | Measure
    | Observe
    | FindSync
    | Wait
    | WaitUntil
    | Detect
    | Watch
    | Sham
    | Ask
    | Report
    | Warn
    | _OfSequence
)
Result = TypeVar("Result")
Steps = Generator[Step, Any, Result]
Plan = Steps[None]
