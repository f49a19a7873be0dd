"""Raise the current until a response shows twice and passes its control, and no further."""

import math
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from analysis.indices import W_THRESHOLD
from drivers.settings import Settings
from drivers.stimuli import PulseTrain
from protocols.control_train import ControlOf
from protocols.earlier_history import EarlierHistory
from protocols.history import History
from protocols.plans.base import WorstCase
from protocols.plans.probing import Probing
from protocols.plans.ramp_step import SPARE_TRAINS, RampSteps, StepResult
from protocols.plans.ramp_trains import RampTrains
from protocols.steps import Context, Deliver, NoResponse, Report, Steps, Warn

_MOST_STEPS = 1000
_FAR_BELOW = 0.6 * W_THRESHOLD
_W_NOISE = 0.1
# A balanced pulse acts in second order, so the response grows as the current squared, and w as the square of that.
_STEEPEST = 4.0


class Ramp(Settings):
    start_ua: float = Field(default=1.0, gt=0, description="The intensity of the first train.")
    step_ua: float = Field(
        default=0.1,
        gt=0,
        description="How much the intensity rises from one step to the next. A ramp may have 1000 steps at most.",
    )
    max_ua: float = Field(
        default=3.0,
        gt=0,
        description="The highest intensity to try. If nothing has responded by then, the session ends with the status "
        "no_response, and gives no intensity.",
    )
    search: Literal["ramp", "adaptive"] = Field(
        default="ramp",
        description='With "ramp", every step is tried. With "adaptive", steps are skipped while the response is far '
        "too small to count, which takes fewer trains.",
    )
    max_factor: float = Field(
        default=2.0,
        gt=1,
        le=2,
        description="The most by which the adaptive search may multiply the intensity in one jump.",
    )

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.max_ua < self.start_ua:
            raise ValueError(f"max_ua ({self.max_ua:g}) is below start_ua ({self.start_ua:g})")
        if (self.max_ua - self.start_ua) / self.step_ua >= _MOST_STEPS:
            raise ValueError(f"a ramp may have {_MOST_STEPS} steps at most; raise step_ua")
        return self

    def intensities_ua(self) -> list[float]:
        count = math.floor((self.max_ua - self.start_ua) / self.step_ua + 1e-9) + 1
        return [round(self.start_ua + step * self.step_ua, 9) for step in range(count)]

    def after(self, intensity_ua: float, w: float) -> float | None:
        """The next intensity, or None at the ceiling. An adaptive search skips only what cannot respond."""
        higher = [each for each in self.intensities_ua() if each > intensity_ua]
        if not higher:
            return None
        if self.search == "ramp" or w >= _FAR_BELOW:
            return higher[0]
        factor = min(self.max_factor, (W_THRESHOLD / (max(w, 0) + _W_NOISE)) ** (1 / _STEEPEST))
        # The first step that might respond, if the limit on a jump allows it.
        allowed = [each for each in higher if each <= self.max_factor * intensity_ua * (1 + 1e-9)] or higher[:1]
        return next((each for each in allowed if each >= factor * intensity_ua), allowed[-1])


def kept_ua(done: History) -> float | None:
    """The intensity that the ramp kept, as it was asked for."""
    if "calibration" not in done.reports:
        return None
    train = done.flowed("confirm")[-1].intended.requested
    assert isinstance(train, PulseTrain)
    return train.intensity_ua


def ramp_cautions(ramp: Ramp, done: EarlierHistory) -> list[str]:
    """No verdict tells tissue that is below its threshold from a lead that carries no current."""
    trains = [each.intended.requested for each in done.since_move.flowed("ramp")]
    reached_ua = max((train.intensity_ua for train in trains if isinstance(train, PulseTrain)), default=0.0)
    if kept_ua(done) is not None or reached_ua <= ramp.start_ua:
        return []
    return [
        f"The ramp goes on from {reached_ua:.4g} µA, and trusts that the lower steps reached the tissue. If a lead was "
        f"loose or the isolator was off, do not go on: pass --moved, which starts again from {ramp.start_ua:g} µA."
    ]


def find_threshold(protocol: Probing, ramp: Ramp, sites: Sequence[str], context: Context) -> Steps[float]:
    """The lowest intensity at which any of ``sites`` responds."""
    if (intensity_ua := kept_ua(context.done)) is not None:
        return intensity_ua
    trial, intensity_ua = (
        RampSteps(protocol, context.rng, RampTrains(protocol, context.done, SPARE_TRAINS)),
        ramp.start_ua,
    )
    while intensity_ua is not None:
        highest_w = -math.inf
        for site in sites:
            outcome = yield from trial.at(site, intensity_ua)
            if outcome.is_response:
                yield from _keep(ramp, site, intensity_ua, outcome)
                return intensity_ua
            highest_w = max(highest_w, outcome.w)
        intensity_ua = ramp.after(intensity_ua, highest_w)
    what = "No response was borne out by its control" if trial.doubts else "Nothing responded"
    raise NoResponse(
        f"{what} up to the ramp's ceiling of {ramp.max_ua:g} µA. Check the leads, the isolator and the electrode's "
        "place before you raise ramp.max_ua."
    )


def _keep(ramp: Ramp, site: str, intensity_ua: float, outcome: StepResult) -> Steps[None]:
    w = outcome.w
    kept = {"intensity_ua": outcome.intensity_ua, "method": ramp.search, "site": site, "w": w}
    yield Report("calibration", kept | {"control_ua": outcome.control_ua, "control_share": outcome.share})
    risk = "Too much current hides differences in NNEI."
    if intensity_ua == ramp.start_ua:
        yield Warn(f"The first step already responds, so the threshold may be lower. {risk} Lower ramp.start_ua.")
    elif w > 2 * W_THRESHOLD:
        yield Warn(f"w is {w:.1f} at the kept intensity, far above {W_THRESHOLD}. {risk} Use a smaller ramp.step_ua.")


def worst_ramp(protocol: Probing, ramp: Ramp, sites: Sequence[str], done: EarlierHistory) -> WorstCase:
    """Every step seems to respond, gets its control and is not confirmed. Every spare train is used at the top."""
    if kept_ua(done) is not None:
        return
    intensities_ua, trains = ramp.intensities_ua(), RampTrains(protocol, done, SPARE_TRAINS)
    for intensity_ua in intensities_ua:
        for site in sites:
            train, spare = protocol.train(intensity_ua), max(0, trains.spare) * (intensity_ua == intensities_ua[-1])
            count, controls = (trains.left(site, intensity_ua, is_control=each) for each in (False, True))
            yield from protocol.probes(Deliver(train, site, "ramp"), count + spare)
            yield from protocol.probes(ControlOf(train, site, "ramp"), controls)
