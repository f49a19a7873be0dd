"""The two protocols of Mina et al. 2017: direct current at set times, against discharges."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.stimuli import DirectCurrent
from protocols.detection import DetectorSettings
from protocols.history import History, Row
from protocols.plans.base import LONGEST_S, Protocol, WorstCase, site_named
from protocols.plans.dc_summary import dc_summary
from protocols.sites import Site
from protocols.steps import Context, Deliver, Detect, Plan, Sham, Steps, Wait, Watch

MOST_EPOCHS = 10_000
_COURSE_S = 60.0


class DcProtocol(Protocol):
    """``pairs`` are the conditions that are compared. A condition's own p is against shams, if there are any."""

    pairs: ClassVar[tuple[tuple[str, str], ...]]

    site: str | None = None
    current_ua: float = Field(default=1.0, gt=0)
    epoch_s: float = Field(default=50.0, ge=0.1, le=3600)
    baseline_s: float = Field(default=3600.0, ge=2, le=LONGEST_S)
    detector: DetectorSettings = DetectorSettings()

    def current(self, site: Site, polarity: str) -> DirectCurrent:
        sign = site.cathodal_sign() * (1 if polarity == "cathodal" else -1)
        return DirectCurrent(sign * self.current_ua, self.epoch_s)

    def baseline(self, site: Site, window_s: float) -> Steps[None]:
        yield Detect(site.name, self.detector, min(_COURSE_S, max(1.0, self.baseline_s / 4)))
        yield Watch(self.baseline_s, "baseline", window_s)

    def summary(self, history: History) -> Row:
        return dc_summary(history, self.pairs)


class _Timed(DcProtocol):
    epochs: int = Field(ge=0, le=MOST_EPOCHS)
    sham_epochs: int = Field(default=0, ge=0, le=MOST_EPOCHS)

    @model_validator(mode="after")
    def _has_epochs(self) -> Self:
        if not self.epochs + self.sham_epochs:
            raise ValueError("epochs and sham_epochs are both 0; to give nothing, use the protocol record")
        return self

    def block(self, site: Site, polarity: str, rest_s: float, window_s: float, rng: np.random.Generator) -> Steps[None]:
        for is_real in rng.permutation([True] * self.epochs + [False] * self.sham_epochs):
            if not is_real:
                yield Sham(self.epoch_s, site.name)
                yield Watch(rest_s, "sham", window_s, after_epoch=True)
            elif (yield Deliver(self.current(site, polarity), site.name, polarity)).complete:
                yield Watch(rest_s, polarity, window_s, after_epoch=True)
            else:
                yield Wait(rest_s)  # an epoch that was cut is not the treatment, and is not given again

    def worst_block(self, site: Site, polarity: str, rest_s: float) -> WorstCase:
        for _ in range(self.epochs):
            yield from (Deliver(self.current(site, polarity), site.name, polarity), Wait(rest_s))
        if self.sham_epochs:
            # Within the block, but anywhere. After it, they would lengthen no rest that a limit counts on.
            yield Wait(self.sham_epochs * (self.epoch_s + rest_s), "sham")


class Polarity(_Timed):
    pairs = (
        *((name, "baseline") for name in ("cathodal", "anodal", "sham")),
        *(("cathodal", "anodal"), ("cathodal", "sham"), ("anodal", "sham")),
    )

    epochs: int = Field(default=4, ge=0, le=MOST_EPOCHS)
    rest_s: float = Field(default=300.0, ge=1, le=LONGEST_S)
    washout_s: float = Field(default=3600.0, ge=0, le=LONGEST_S)
    window_s: float = Field(default=60.0, ge=1, le=LONGEST_S)
    order: Literal["cathodal-first", "anodal-first", "random"] = "cathodal-first"

    def _polarities(self, coin: bool) -> Iterator[str]:
        anodal_first = coin if self.order == "random" else self.order == "anodal-first"
        return iter(("anodal", "cathodal") if anodal_first else ("cathodal", "anodal"))

    def summary(self, history: History) -> Row:
        return dc_summary(history, self.pairs, self.epochs + self.sham_epochs)

    def plan(self, context: Context) -> Plan:
        site, window_s = site_named(self.site, context.sites), min(self.window_s, self.rest_s)
        first, second = self._polarities(context.rng.random() < 0.5)
        yield from self.baseline(site, window_s)
        yield from self.block(site, first, self.rest_s, window_s, context.rng)
        yield Watch(self.washout_s, "washout", window_s)
        yield from self.block(site, second, self.rest_s, window_s, context.rng)

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        site, (first, second) = site_named(self.site, sites), self._polarities(False)
        yield Wait(self.baseline_s, "baseline")
        yield from self.worst_block(site, first, self.rest_s)
        yield Wait(self.washout_s, "washout")
        yield from self.worst_block(site, second, self.rest_s)


class Cathodal(_Timed):
    pairs = (
        *((name, "baseline") for name in ("cathodal", "post", "sham")),
        *(("cathodal", "post"), ("cathodal", "sham")),
    )

    epochs: int = Field(default=11, ge=0, le=MOST_EPOCHS)
    interval_s: float = Field(default=300.0, gt=0, le=LONGEST_S)
    post_s: float = Field(default=3600.0, ge=0, le=LONGEST_S)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self._rest_s < 1:
            raise ValueError(f"interval_s must exceed epoch_s, {self.epoch_s:g} s, by 1 s or more")
        return self

    @property
    def _rest_s(self) -> float:
        return self.interval_s - self.epoch_s

    def plan(self, context: Context) -> Plan:
        site = site_named(self.site, context.sites)
        yield from self.baseline(site, self._rest_s)
        yield from self.block(site, "cathodal", self._rest_s, self._rest_s, context.rng)
        yield Watch(self.post_s, "post", self._rest_s)

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        yield Wait(self.baseline_s, "baseline")
        yield from self.worst_block(site_named(self.site, sites), "cathodal", self._rest_s)
        yield Wait(self.post_s, "post")
