"""Calibrate, then measure at that one intensity."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence

from pydantic import Field

from protocols.earlier_history import EarlierHistory, left_of
from protocols.history import History, Row
from protocols.plans.base import WorstCase, site_named
from protocols.plans.probing import MOST_TRAINS, Tally, TrimmedProbing, measured_rows, nnei_of
from protocols.plans.ramp import Ramp, find_threshold, kept_ua, ramp_cautions, worst_ramp
from protocols.sites import Site
from protocols.steps import Context, Deliver, Plan, PlanFailed, Steps, Wait


class Calibrate(TrimmedProbing):
    """Raises the intensity step by step, and stops at the lowest one that draws a response."""

    site: str | None = Field(
        default=None, description="The name of the site to stimulate. If left out, it is the rig's first site."
    )
    ramp: Ramp = Field(
        default=Ramp(),
        description="The rising series of intensities in which the lowest that draws a response is sought.",
    )

    def plan(self, context: Context) -> Plan:
        yield self.opening(context.done)
        yield from find_threshold(self, self.ramp, [site_named(self.site, context.sites).name], context)

    def worst_case(self, context: Context) -> WorstCase:
        yield self.opening(context.done)
        yield from worst_ramp(self, self.ramp, [site_named(self.site, context.sites).name], context.done)

    def cautions(self, done: EarlierHistory) -> list[str]:
        return ramp_cautions(self.ramp, done)


class HeldIntensity(TrimmedProbing):
    """Calibrates once, or is told the intensity, and never changes it: calibrating again erases the finding."""

    intensity_ua: float | None = Field(
        default=None,
        gt=0,
        description="The intensity to measure at. If left out, the ramp finds it. To compare with an earlier session "
        "of the same animal, give the intensity that was found then; the ramp is then skipped.",
    )
    ramp: Ramp = Field(
        default=Ramp(),
        description="The rising series of intensities in which the lowest that draws a response is sought.",
    )

    @abstractmethod
    def site_names(self, sites: Sequence[Site]) -> list[str]: ...

    @abstractmethod
    def measuring(self, intensity_ua: float, context: Context) -> list[Deliver]:
        """Every measuring train of an unbroken session, in order."""

    def left(self, intensity_ua: float, context: Context) -> list[Deliver]:
        """A train that may have flowed is not given again, even if it got no verdict."""
        given = (Deliver(each.intended.requested, each.intended.site) for each in context.done.flowed("measure"))
        return left_of(self.measuring(intensity_ua, context), given)

    def prepare(self, context: Context) -> Steps[list[Deliver]]:
        """The baseline and the ramp. It returns the measuring trains that are left."""
        yield self.opening(context.done)
        names = self.site_names(context.sites)
        trains = self.left(self.intensity_ua or (yield from find_threshold(self, self.ramp, names, context)), context)
        if not trains and not measured_rows(context.done.trains()):
            raise PlanFailed("Every measuring train has been given, and none was judged. Run the protocol again.")
        return trains

    def cautions(self, done: EarlierHistory) -> list[str]:
        return ramp_cautions(self.ramp, done)

    def plan(self, context: Context) -> Plan:
        tallies: dict[str, Tally] = defaultdict(lambda: self.tally(context.done))
        for step in (yield from self.prepare(context)):
            probe = yield from self.probe(step)
            tallies[step.site].count(probe.result.judged, probe.result)

    def tally(self, done: EarlierHistory) -> Tally:
        return Tally()

    def intensities_ua(self, done: EarlierHistory) -> list[float]:
        """Those that may be held, the highest last."""
        known_ua = self.intensity_ua or kept_ua(done)
        return [known_ua] if known_ua else self.ramp.intensities_ua()

    def worst_case(self, context: Context) -> WorstCase:
        yield self.opening(context.done)
        if self.intensity_ua is None:
            yield from worst_ramp(self, self.ramp, self.site_names(context.sites), context.done)
        for step in self.left(self.intensities_ua(context.done)[-1], context):
            yield from (step, Wait(self.pause_s))

    def summary(self, history: History) -> Row:
        trains = history.trains()
        if self.intensity_ua is None or not trains:
            return {}
        return {"calibration": {"intensity_ua": trains[0]["intensity_ua"], "method": "given"}}


class AtOneSite(HeldIntensity):
    site: str | None = Field(
        default=None, description="The name of the site to stimulate. If left out, it is the rig's first site."
    )

    def site_names(self, sites: Sequence[Site]) -> list[str]:
        return [site_named(self.site, sites).name]


class Nnei(AtOneSite):
    """Calibrates, unless it is given an intensity, and then measures the excitability index NNEI at that intensity."""

    trains: int = Field(
        default=6, ge=1, le=MOST_TRAINS, description="The number of measuring trains. The result is their mean NNEI."
    )

    def measuring(self, intensity_ua: float, context: Context) -> list[Deliver]:
        return [Deliver(self.train(intensity_ua), *self.site_names(context.sites))] * self.trains

    def tally(self, done: EarlierHistory) -> Tally:
        """One train at least must be judged."""
        return Tally(self.trains - 1 - len(done.flowed("measure")) + len(measured_rows(done.trains())))

    def summary(self, history: History) -> Row:
        return super().summary(history) | {"nnei": nnei_of(measured_rows(history.trains()))}
