"""The trains of one ramp, over all the parts of a session: never more than ``check`` allowed, and none twice."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass

from analysis.ringing import Ringing
from drivers.stimuli import PulseTrain
from protocols.earlier_history import EarlierHistory
from protocols.events import TrainMeasured
from protocols.plans.probing import Probing
from protocols.steps import Deliver, Delivery, Measure, PlanFailed, Steps, Wait

RAMP_STAGES = ("ramp", "control", "confirm")
_Rung = tuple[str, float]  # a site, and a step's current as it was asked for


@dataclass(frozen=True)
class RampTrain:
    train: PulseTrain  # as really delivered
    measured: TrainMeasured
    is_recalled: bool


class RampTrains:
    """Each step may have two trains and a control at each site. Any other comes out of the ``spare`` ones."""

    def __init__(self, protocol: Probing, done: EarlierHistory, spare: int) -> None:
        self._protocol, self.spare = protocol, spare
        self._rung: _Rung = ("", 0.0)
        self._used: Counter[tuple[_Rung, bool]] = Counter()
        self._verdicts: dict[tuple[_Rung, Deliver], deque[RampTrain]] = defaultdict(deque)
        for given in done.flowed(*RAMP_STAGES):
            intended = given.intended
            step = Deliver(intended.requested, intended.site, intended.stage)
            self._go_to(step)
            self._count(step)
            # A lead that has been connected anew may have carried no current before.
            if (
                intended.number in done.since_move.stimuli
                and given.measured
                and isinstance(intended.stimulus, PulseTrain)
            ):
                self._verdicts[self._rung, step].append(RampTrain(intended.stimulus, given.measured, True))

    def left(self, site: str, intensity_ua: float, *, is_control: bool) -> int:
        return max(0, (1 if is_control else 2) - self._used[(site, intensity_ua), is_control])

    def give(self, step: Deliver, ringing: Ringing | None) -> Steps[RampTrain]:
        """A train that an earlier part measured is recalled, so the ramp comes to where it was with no current."""
        self._go_to(step)
        if verdicts := self._verdicts[self._rung, step]:
            return verdicts.popleft()
        self._count(step)
        if self.spare < 0:
            raise PlanFailed("The ramp has used all of its spare trains. Mend the rig, and run the protocol again.")
        delivery: Delivery = yield step
        measured: TrainMeasured = yield Measure(self._protocol.window_ms, ringing, for_control=True)
        yield Wait(self._protocol.rest_s)
        assert isinstance(delivery.stimulus, PulseTrain)
        return RampTrain(delivery.stimulus, measured, False)

    def _go_to(self, step: Deliver) -> None:
        if step.stage == "ramp" and isinstance(step.stimulus, PulseTrain):
            self._rung = step.site, step.stimulus.intensity_ua

    def _count(self, step: Deliver) -> None:
        is_control = step.stage == "control"
        self.spare -= not self.left(*self._rung, is_control=is_control)
        self._used[self._rung, is_control] += 1
