"""One step of a ramp: a train, and if it seems to respond, a weaker control and a confirming train."""

import math
from dataclasses import dataclass, replace

import numpy as np

from analysis.control import Share, learn_ringing, share_of
from analysis.evoked import TrainResult, same_waveform
from analysis.profile import Profile, pooled
from analysis.ringing import Ringing
from drivers.stimuli import PulseTrain
from protocols.events import TrainMeasured
from protocols.plans.probing import Probing, Tally
from protocols.steps import Deliver, Delivery, Measure, Steps, Wait, Warn

RAMP_STAGES = ("ramp", "control", "confirm")
TRAINS_IN_A_STEP = len(RAMP_STAGES)
_UNJUDGED_TRAINS, _MORE_CONTROLS, _MORE_IN_A_STEP = 6, 8, 3
SPARE_TRAINS = _UNJUDGED_TRAINS + _MORE_CONTROLS
_LEVEL = 0.8
_SHIFT_S = 0.5
_RINGS = (
    "The artefact rings on after the pulse, as it does in a notch or a low-pass filter. From here on the ringing is "
    "fitted and taken out of each train. It is better to switch the sender's filters off."
)


@dataclass(frozen=True)
class Outcome:
    """Currents are as really delivered. ``share`` is what the control drew, of what proportion would give."""

    is_response: bool
    intensity_ua: float
    w: float
    control_ua: float | None = None
    share: float | None = None


@dataclass(frozen=True)
class _Seen:
    intensity_ua: float
    measured: TrainMeasured

    @property
    def result(self) -> TrainResult:
        return self.measured.result

    @property
    def profile(self) -> Profile:
        assert self.measured.profile is not None
        return self.measured.profile

    @property
    def bridged_s(self) -> float:
        return (self.result.artefact_ms or 0.0) / 1000

    def outcome(self, *, is_response: bool = False) -> Outcome:
        return Outcome(is_response, self.intensity_ua, self.result.w or 0.0)


class Trial:
    """The steps of one ramp, which share their spare trains."""

    def __init__(self, protocol: Probing, rng: np.random.Generator) -> None:
        self._protocol, self._rng = protocol, rng
        self._tally, self._more_controls = Tally(_UNJUDGED_TRAINS), _MORE_CONTROLS
        self._told: set[str] = set()

    def at(self, site: str, intensity_ua: float) -> Steps[Outcome]:
        train = self._protocol.train(intensity_ua)
        first = yield from self._judged(Deliver(train, site, "ramp"))
        if not first.result.responds:
            return first.outcome()
        # At a random phase, a rhythm that happened to line up will not do so again.
        shift = Wait(self._rng.uniform(0, _SHIFT_S))
        if first.measured.profile is None:
            # A journal from before there were controls. What it confirmed stands, and the rest is checked.
            yield shift
            earlier, first = first, (yield from self._judged(Deliver(train, site, "confirm")))
            agrees = first.result.responds and same_waveform(earlier.result, first.result)
            if not agrees or first.measured.profile is None:
                return first.outcome(is_response=agrees)
            self._more_controls -= 1
        if first.measured.weaker is None:
            yield from self._tell(
                f"{intensity_ua:g} µA seems to respond, but is not kept: the stimulator makes no train that is weak "
                "enough to be its control. Use a finer range of current."
            )
            return first.outcome()

        control = yield from self._judged(Deliver(first.measured.weaker, site, "control"))
        ratio, filters = control.intensity_ua / first.intensity_ua, control.measured.filters or ()
        known = first.measured.ringing or Ringing()
        ringing = learn_ringing(first.profile, control.profile, ratio, first.bridged_s, filters, known)
        if ringing.modes:
            yield from self._tell(_RINGS)
        yield shift
        second = yield from self._judged(Deliver(train, site, "confirm"), ringing if ringing.modes else None)
        # The first train's waveform may be mostly ringing. The share, which ignores that, compares the two as well.
        if not (second.result.responds and (ringing.modes or same_waveform(first.result, second.result))):
            return second.outcome()
        share, control = yield from self._share(site, first, second, first.measured.weaker, control)
        if not share.shows_response:
            yield from self._tell(
                "A step seemed to respond, but its control did not show that this is more than an artefact, which "
                "is in proportion to the current. The step was not kept. Check the sender's filters, and the trim."
            )
            return second.outcome()
        return replace(second.outcome(is_response=True), control_ua=control.intensity_ua, share=share.value)

    def _share(
        self, site: str, guide: _Seen, checked: _Seen, train: PulseTrain, control: _Seen
    ) -> Steps[tuple[Share, _Seen]]:
        """More controls settle a doubt, since the alternative is more current."""
        ringing, controls = checked.measured.ringing or Ringing(), [control]
        strong, strong_ua = checked.profile, checked.intensity_ua
        for left in range(_MORE_IN_A_STEP, -1, -1):
            control, weak = controls[-1], pooled([each.profile for each in controls])
            bridged_s = max(checked.bridged_s, control.bridged_s if not ringing.modes else 0.0)
            share = share_of(guide.profile, strong, weak, control.intensity_ua / strong_ua, bridged_s, ringing)
            # Far above its threshold a response levels off, and only a still weaker train loses it.
            lower = control.measured.weaker if control.result.responds and _LEVEL < share.value < math.inf else None
            if (share.is_settled and not lower) or not (left and self._more_controls):
                break
            if lower:
                train, strong, strong_ua, controls = lower, weak, control.intensity_ua, []
            self._more_controls -= 1
            controls.append((yield from self._judged(Deliver(train, site, "control"))))
        return share, control

    def _judged(self, step: Deliver, ringing: Ringing | None = None) -> Steps[_Seen]:
        while True:
            delivery: Delivery = yield step
            measured: TrainMeasured = yield Measure(self._protocol.window_ms, ringing, for_control=True)
            yield Wait(self._protocol.rest_s)
            self._tally.count(measured.result.judged, measured.result)
            if measured.result.judged:
                assert isinstance(delivery.stimulus, PulseTrain)
                return _Seen(delivery.stimulus.intensity_ua, measured)

    def _tell(self, text: str) -> Steps[None]:
        if text not in self._told:
            self._told.add(text)
            yield Warn(text)
