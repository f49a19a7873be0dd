"""Find the trim that balances the pulse, by closing the loop on the artefact's tail."""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field

from drivers.stimuli import PulseTrain
from protocols.earlier_history import EarlierHistory
from protocols.plans.base import WorstCase, site_named
from protocols.plans.probing import Probe, Probing, Tally
from protocols.steps import Context, Deliver, Plan, PlanFailed, Report
from protocols.survey import Possible

_CLEAR = 5.0  # standard errors
_BLURRED_TRAINS = 2
_MOST_TESTED = 1000
_LATEST_MS = 10.0  # from then on, a tail can cancel a response that is at its height, and both go unseen
_SLOW_MS = 5.0  # an artefact lasts so long where samples are over a millisecond apart


class Trim(Probing):
    """Finds the trim that makes the two phases of a pulse carry equal charge.

    Unbalanced charge leaves a slow tail on the artefact, and the protocol seeks the trim at which that tail vanishes.
    The window, a study and a sequence hand the result on. Otherwise, give it as trim_ua in your other protocols.
    """

    site: str | None = Field(
        default=None, description="The name of the site to stimulate. If left out, it is the rig's first site."
    )
    intensity_ua: float = Field(
        default=1.0,
        gt=0,
        description="The intensity of the trains. Choose the one that you will measure at, or a little less.",
    )
    max_trim_percent: float = Field(
        default=8.0,
        gt=0,
        le=50,
        description="The largest trim that may be tried, as a percentage of intensity_ua. The search begins with no "
        "trim, and then half of this in each direction.",
    )
    tolerance_percent: float = Field(
        default=0.3,
        gt=0,
        description="How exactly the trim must be known for the search to end, as a percentage of intensity_ua.",
    )
    max_trains: int = Field(
        default=12,
        ge=4,
        le=100,
        description="The most trains to give. If the trim has not settled by then, the session fails.",
    )

    @property
    def widest_ua(self) -> float:
        return self.intensity_ua * self.max_trim_percent / 100

    @property
    def tolerance_ua(self) -> float:
        return self.intensity_ua * self.tolerance_percent / 100

    def _train(self, trim_ua: float) -> PulseTrain:
        return replace(self.train(self.intensity_ua), trim_ua=trim_ua)

    def _trains_left(self, done: EarlierHistory) -> int:
        return 0 if "trim" in done.reports else self.max_trains - len(done.flowed())

    def plan(self, context: Context) -> Plan:
        site, done, tally = site_named(self.site, context.sites).name, context.done, Tally()
        yield self.opening(done)
        if "trim" in done.reports:
            return
        search, left = self._recalled(done), self._trains_left(done)
        while search.found is None:
            if (left := left - 1) < 0:
                raise PlanFailed(
                    f"The trim did not settle in {self.max_trains} trains. Raise pulses, or tolerance_percent."
                )
            probe = yield from self.probe(Deliver(self._train(search.trim_ua), site, "trim"))
            tally.count(probe.result.tail is not None, probe.result)
            search.see(probe)
        yield Report("trim", search.found)

    def _recalled(self, done: EarlierHistory) -> "_Search":
        search = _Search(self)
        for given in done.since_move.flowed():
            if given.measured and isinstance(given.intended.stimulus, PulseTrain):
                try:
                    search.see(Probe(given.intended.stimulus, given.measured.result))
                except PlanFailed:
                    search = _Search(self)  # what was wrong has been mended since, so those points no longer hold
        return search

    def worst_case(self, context: Context) -> WorstCase:
        site = site_named(self.site, context.sites).name
        yield self.opening(context.done)
        # Each trim that may be tried, so that a device that cannot make one is refused before the first pulse.
        steps = range(1, min(int(self.widest_ua / self.tolerance_ua), _MOST_TESTED) + 1)
        for trim_ua in (self.tolerance_ua, self.widest_ua / 2, *(step * self.tolerance_ua for step in steps)):
            yield from (Possible(self._train(round(sign * trim_ua, 9)), site, "trim") for sign in (1, -1))
        yield from self.probes(Deliver(self._train(self.widest_ua), site, "trim"), self._trains_left(context.done))


class _Search:
    """The tail is a straight line in the trim. Each train adds a point, and the next is tried at its zero.

    ``trim_ua`` is the next to try, until the trim is ``found``.
    """

    def __init__(self, trim: Trim) -> None:
        self._trim, self._opening = trim, [0.0, trim.widest_ua / 2, -trim.widest_ua / 2]
        self._points: list[tuple[float, float, float]] = []
        self._blurred = 0
        self.trim_ua = self._opening[0]
        self.found: dict[str, float] | None = None

    def see(self, probe: Probe) -> None:
        result, points, tolerance_ua = probe.result, self._points, self._trim.tolerance_ua
        if result.tail is None or result.tail_error is None:
            return
        points.append((probe.train.trim_ua, result.tail, result.tail_error))
        if len(points) < len(self._opening):
            self.trim_ua = self._opening[len(points)]
            return
        zero_ua, scatter_ua, slope = self._zero(points)
        is_near = len(points) > len(self._opening) and abs(zero_ua - self.trim_ua) <= tolerance_ua
        # Only a train that is judged, and nearly balanced, shows how large the response is.
        bias_ua = (result.tail_bias or 0.0) / abs(slope)
        error_ua = math.hypot(scatter_ua, bias_ua)
        is_blurred = bias_ua > tolerance_ua or (result.tail_from_ms or 0) > _LATEST_MS
        if is_near and is_blurred:
            self._blurred += 1
            if self._blurred == _BLURRED_TRAINS:
                raise PlanFailed(_blurred(result.tail_from_ms or 0))
        if is_near and result.judged and not is_blurred and error_ua <= tolerance_ua:
            self.found = {"trim_ua": round(zero_ua, 6), "error_ua": error_ua, "intensity_ua": probe.train.intensity_ua}
        # Whole steps of the tolerance, which a device that meets it can make.
        self.trim_ua = round(tolerance_ua * int(zero_ua / tolerance_ua), 9)

    def _zero(self, points: list[tuple[float, float, float]]) -> tuple[float, float, float]:
        """The trim, its standard error, and the line's slope."""
        trims_ua, tails, errors = np.array(points).T
        weights = 1 / np.maximum(errors, 1e-9 * np.abs(tails).max() + 1e-300)
        (slope, intercept), covariance = np.polyfit(trims_ua, tails, 1, w=weights, cov="unscaled")
        # Points that miss the line by more than their errors show that those are too small.
        misfit = np.sum((weights * (tails - slope * trims_ua - intercept)) ** 2) / (len(points) - 2)
        if abs(slope) < _CLEAR * np.sqrt(covariance[0, 0]):
            raise PlanFailed(
                "The artefact's tail does not follow the trim. Check that current flows, and that this "
                "channel is near the electrode."
            )
        zero_ua = float(-intercept / slope)
        if abs(zero_ua) > self._trim.widest_ua:
            raise PlanFailed(
                f"Balancing the pulse needs a trim of about {zero_ua:.2g} µA, more than "
                f"{self._trim.max_trim_percent:g} % of its intensity. Zero the isolator's offset first."
            )
        gradient = np.array([zero_ua, 1]) / slope
        return zero_ua, float(np.sqrt(max(1.0, misfit) * gradient @ covariance @ gradient)), float(slope)


def _blurred(tail_from_ms: float) -> str:
    if tail_from_ms > _SLOW_MS:
        return (
            f"At this sampling rate and bandwidth the artefact hides the first {tail_from_ms:.0f} ms, so its tail "
            "cannot be told from a response. Sample at 1000 Hz or more, with the amplifier's filters wide open."
        )
    return "The tissue's response overlaps the artefact's tail. Lower intensity_ua until the response is weak."
