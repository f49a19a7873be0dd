"""Answer each discharge with a short cathodal epoch, or with a sham. This is not in the paper."""

import itertools
import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from drivers.stimuli import Stimulus
from protocols import events
from protocols.earlier_history import EarlierHistory
from protocols.plans.base import LONGEST_S, WorstCase, site_named
from protocols.plans.dc import MOST_EPOCHS, DcProtocol, as_wait
from protocols.sites import Site
from protocols.steps import Context, Plan, Report, Respond, Response, Sham, Steps, Trigger, Wait

_ROUNDING = 1 + 1e-9
_INSTANT_S = 1e-3
_ENDS_ARMING = (events.ShamStarted, events.StimulusStarted, events.StimulusEnded, events.Continued)


class Responsive(DcProtocol):
    """Waits for a discharge, and then gives a short epoch of cathodal direct current, or a sham with no current.

    The discharges after real epochs are compared with those after shams. This is not a published protocol.
    """

    # A window that follows a discharge is not like one of the baseline, so only shams are a fair control.
    pairs = (("cathodal", "sham"), ("post", "baseline"))

    epoch_s: float = Field(default=20.0, ge=0.1, le=3600, description="How long the current flows in each epoch.")
    baseline_s: float = Field(
        default=600.0, ge=2, le=LONGEST_S, description="How long discharges are measured before the first epoch."
    )
    duration_s: float = Field(
        default=7200.0,
        ge=1,
        le=LONGEST_S,
        description="How long to go on responding to discharges, unless budget_uc is used up first.",
    )
    post_s: float = Field(
        default=600.0,
        ge=0,
        le=LONGEST_S,
        description="How long discharges are measured at the end, when no more current is given.",
    )
    trigger_spikes: int = Field(
        default=3,
        ge=1,
        le=1000,
        description="How many spikes, each less than 1 s after the last, trigger an epoch or a sham.",
    )
    refractory_s: float = Field(
        default=120.0, ge=1, le=LONGEST_S, description="How long after each epoch or sham nothing can trigger another."
    )
    window_s: float = Field(
        default=30.0,
        ge=1,
        le=LONGEST_S,
        description="How long discharges are measured after each epoch or sham, once the amplifier has recovered. It "
        "is cut to refractory_s.",
    )
    budget_uc: float = Field(
        default=500.0,
        gt=0,
        description="The most charge to deliver in all. Responding ends when one more epoch would exceed it.",
    )
    block_epochs: int = Field(
        default=2,
        ge=1,
        le=100,
        description="Real epochs and shams are shuffled in blocks, so that both are spread evenly over the session. "
        "This is the number of real epochs in a block.",
    )
    block_shams: int = Field(default=2, ge=0, le=100, description="The number of shams in each such block.")

    @model_validator(mode="after")
    def _budget_fits(self) -> Self:
        if self._most_epochs < 1:
            raise ValueError(f"budget_uc must cover one epoch, {self.current_ua * self.epoch_s:g} µC")
        if self._most_epochs > MOST_EPOCHS:
            raise ValueError(f"a session may have {MOST_EPOCHS} epochs at most; lower budget_uc")
        return self

    @property
    def _most_epochs(self) -> int:
        in_time = math.ceil(self.duration_s / (self.epoch_s + self.refractory_s))
        return math.floor(min(in_time, self.budget_uc / self.current_ua / self.epoch_s * _ROUNDING))

    @property
    def pause_s(self) -> float:
        return self.refractory_s

    @property
    def window_length_s(self) -> float:
        return min(self.window_s, self.refractory_s)

    def plan(self, context: Context) -> Plan:
        site, done = site_named(self.site, context.sites), context.done
        yield self.detecting(site)
        yield from self.opening(done)
        if "responsive" not in done.reports:
            drawn = len(done.flowed()) + len(done.of(events.ShamStarted))
            ended_by = yield from self._answer(site, done, itertools.islice(self._lots(context.rng), drawn, None))
            yield Report("responsive", {"ended_by": ended_by})
        yield from self.period("post", self.post_s, done)

    def _lots(self, rng: np.random.Generator) -> Iterator[bool]:
        """Whether each trigger gets current. Shuffled in blocks, so that the two kinds stay level through time."""
        while True:
            yield from rng.permutation([True] * self.block_epochs + [False] * self.block_shams).tolist()

    def _left_s(self, done: EarlierHistory) -> float:
        """Of ``duration_s``. The time of a break does not count."""
        left_s, armed_s = self.duration_s, None
        for entry in done.entries:
            event = entry.event
            if isinstance(event, events.Armed):
                left_s, armed_s = event.within_s, entry.time_s
            elif isinstance(event, _ENDS_ARMING) and armed_s is not None:
                left_s, armed_s = left_s - max(0.0, entry.time_s - getattr(event, "break_s", 0.0) - armed_s), None
            if isinstance(event, events.ShamStarted) or (isinstance(event, events.StimulusEnded) and event.counted):
                left_s -= self.epoch_s + self.refractory_s
        return 0.0 if "responsive" in done.reports else left_s

    def _is_spent(self, given: list[Stimulus]) -> bool:
        """By what the device really makes, which may be a little more than was asked."""
        each_uc = max([self.current_ua * self.epoch_s, *(each.charge_uc for each in given[-1:])])
        return (len(given) + 1) * each_uc > self.budget_uc * _ROUNDING

    def _answer(self, site: Site, done: EarlierHistory, lots: Iterator[bool]) -> Steps[str]:
        current, left_s, is_real = self.current(site, "cathodal"), self._left_s(done), next(lots)
        given = [each.intended.stimulus for each in done.flowed()]
        while not self._is_spent(given):
            if left_s <= _INSTANT_S:
                return "time"
            trigger = Trigger(self.trigger_spikes, left_s)
            response: Response = yield (
                Respond(current, site.name, "cathodal", trigger=trigger)
                if is_real
                else Sham(self.epoch_s, site.name, trigger)
            )
            left_s -= response.waited_s
            if not response.started:
                continue
            if delivery := response.delivery:
                given.append(delivery.stimulus)
            yield self.after("cathodal", is_whole=delivery.complete) if delivery else self.after("sham")
            left_s, is_real = left_s - self.epoch_s - self.refractory_s, next(lots)
        return "budget"

    def worst_case(self, context: Context) -> WorstCase:
        site, done = site_named(self.site, context.sites), context.done
        left_s, cycle_s = self._left_s(done), self.epoch_s + self.refractory_s
        epochs = min(self._most_epochs - len(done.flowed()), math.ceil(left_s / cycle_s))
        yield from map(as_wait, self.opening(done))
        for _ in range(epochs):
            yield Respond(self.current(site, "cathodal"), site.name, "cathodal", trigger=Trigger(1, left_s))
            yield Wait(self.refractory_s)
        if epochs > 0:
            # The last trigger may come just as the time runs out.
            yield Wait(left_s - (epochs - 1) * cycle_s, "shams, and waiting for discharges")
        yield from map(as_wait, self.period("post", self.post_s, done))
