"""Answer each discharge with a short cathodal epoch, or with a sham. This is not in the paper."""

import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from protocols.plans.base import LONGEST_S, WorstCase, site_named
from protocols.plans.dc import MOST_EPOCHS, DcProtocol
from protocols.sites import Site
from protocols.steps import Context, Plan, Report, Respond, Response, Sham, Steps, Trigger, Wait, Watch

_ROUNDING = 1 + 1e-9
_INSTANT_S = 1e-3


class Responsive(DcProtocol):
    # A window that follows a discharge is not like one of the baseline, so only shams are a fair control.
    pairs = (("cathodal", "sham"), ("post", "baseline"))

    epoch_s: float = Field(default=20.0, ge=0.1, le=3600)
    baseline_s: float = Field(default=600.0, ge=2, le=LONGEST_S)
    duration_s: float = Field(default=7200.0, ge=1, le=LONGEST_S)
    post_s: float = Field(default=600.0, ge=0, le=LONGEST_S)
    trigger_spikes: int = Field(default=3, ge=1, le=1000)
    refractory_s: float = Field(default=120.0, ge=1, le=LONGEST_S)
    window_s: float = Field(default=30.0, ge=1, le=LONGEST_S)
    budget_uc: float = Field(default=500.0, gt=0)
    block_epochs: int = Field(default=2, ge=1, le=100)
    block_shams: int = Field(default=2, ge=0, le=100)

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

    def plan(self, context: Context) -> Plan:
        site, window_s = site_named(self.site, context.sites), min(self.window_s, self.refractory_s)
        yield from self.baseline(site, window_s)
        ended_by = yield from self._answer(site, window_s, self._lots(context.rng))
        yield Report("responsive", {"ended_by": ended_by})
        yield Watch(self.post_s, "post", window_s)

    def _lots(self, rng: np.random.Generator) -> Iterator[bool]:
        """Whether each trigger gets current. Shuffled in blocks, so that the two kinds stay level through time."""
        while True:
            yield from rng.permutation([True] * self.block_epochs + [False] * self.block_shams).tolist()

    def _answer(self, site: Site, window_s: float, lots: Iterator[bool]) -> Steps[str]:
        current, left_s, epochs, is_real = self.current(site, "cathodal"), self.duration_s, 0, next(lots)
        while left_s > _INSTANT_S:
            trigger = Trigger(self.trigger_spikes, left_s)
            response: Response = yield (
                Respond(current, site.name, "cathodal", trigger=trigger)
                if is_real
                else Sham(self.epoch_s, site.name, trigger)
            )
            left_s -= response.waited_s
            if not response.started:
                continue
            delivery, epochs = response.delivery, epochs + is_real
            if delivery and not delivery.complete:
                yield Wait(self.refractory_s)
            else:
                yield Watch(self.refractory_s, "cathodal" if is_real else "sham", window_s, after_epoch=True)
            # By what the device really makes, which may be a little more than was asked.
            each_uc = max(delivery.stimulus.charge_uc, current.charge_uc) if delivery else 0.0
            if (epochs + 1) * each_uc > self.budget_uc * _ROUNDING:
                return "budget"
            left_s, is_real = left_s - self.epoch_s - self.refractory_s, next(lots)
        return "time"

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        site, trigger = site_named(self.site, sites), Trigger(self.trigger_spikes, self.duration_s)
        yield Wait(self.baseline_s, "baseline")
        for _ in range(self._most_epochs):
            yield Respond(self.current(site, "cathodal"), site.name, "cathodal", trigger=trigger)
            yield Wait(self.refractory_s)
        # The last trigger may come just as the time runs out.
        cycle_s = self.epoch_s + self.refractory_s
        yield Wait(self.duration_s - (self._most_epochs - 1) * cycle_s, "shams, and waiting for discharges")
        yield Wait(self.post_s, "post")
