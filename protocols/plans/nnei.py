"""Calibrate, then measure at that one intensity."""

from collections.abc import Sequence

from pydantic import Field

from protocols.history import History, Row
from protocols.plans.base import WorstCase, site_named
from protocols.plans.probing import MOST_TRAINS, Tally, TrimmedProbing, measured_rows, nnei_of
from protocols.plans.ramp import Ramp, find_threshold, worst_ramp
from protocols.sites import Site
from protocols.steps import Context, Deliver, Plan, Steps, Wait


class Calibrate(TrimmedProbing):
    site: str | None = None
    ramp: Ramp = Ramp()

    def plan(self, context: Context) -> Plan:
        yield Wait(self.baseline_s, "baseline")
        yield from find_threshold(self, self.ramp, [site_named(self.site, context.sites).name], context.rng)

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        yield Wait(self.baseline_s, "baseline")
        yield from worst_ramp(self, self.ramp, [site_named(self.site, sites).name])


class HeldIntensity(TrimmedProbing):
    """Calibrates once, or is told the intensity, and never changes it: calibrating again erases the finding."""

    intensity_ua: float | None = Field(default=None, gt=0)
    ramp: Ramp = Ramp()

    def prepare(self, sites: Sequence[str], context: Context) -> Steps[float]:
        yield Wait(self.baseline_s, "baseline")
        if self.intensity_ua is not None:
            return self.intensity_ua
        return (yield from find_threshold(self, self.ramp, sites, context.rng))

    def worst_preparation(self, sites: Sequence[str]) -> WorstCase:
        yield Wait(self.baseline_s, "baseline")
        if self.intensity_ua is None:
            yield from worst_ramp(self, self.ramp, sites)

    @property
    def highest_ua(self) -> float:
        return self.intensity_ua or self.ramp.intensities_ua()[-1]

    def summary(self, history: History) -> Row:
        trains = history.trains()
        if self.intensity_ua is None or not trains:
            return {}
        return {"calibration": {"intensity_ua": trains[0]["intensity_ua"], "method": "given"}}


class Nnei(HeldIntensity):
    site: str | None = None
    trains: int = Field(default=6, ge=1, le=MOST_TRAINS)

    def plan(self, context: Context) -> Plan:
        site, tally = site_named(self.site, context.sites).name, Tally(self.trains - 1)
        intensity_ua = yield from self.prepare([site], context)
        for _ in range(self.trains):
            probe = yield from self.probe(Deliver(self.train(intensity_ua), site))
            tally.count(probe.result.judged, probe.result)

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        site = site_named(self.site, sites).name
        yield from self.worst_preparation([site])
        yield from self.probes(Deliver(self.train(self.highest_ua), site), self.trains)

    def summary(self, history: History) -> Row:
        return super().summary(history) | {"nnei": nnei_of(measured_rows(history.trains()))}
