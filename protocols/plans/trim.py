"""Find the trim that balances the pulse, by closing the loop on the artefact's tail."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from protocols.plans.base import WorstCase, site_named
from protocols.plans.probing import Probing, Tally
from protocols.sites import Site
from protocols.steps import Context, Deliver, Plan, PlanFailed, Report, Wait

_CLEAR = 5.0  # standard errors
_BLURRED_TRAINS = 2
_LATEST_MS = 10.0  # from then on, a tail can cancel a response that is at its height, and both go unseen
_SLOW_MS = 5.0  # an artefact lasts so long where samples are over a millisecond apart


class Trim(Probing):
    """The tail is a straight line in the trim. Each train adds a point, and the next is tried at its zero."""

    site: str | None = None
    intensity_ua: float = Field(default=1.0, gt=0)
    max_trim_percent: float = Field(default=8.0, gt=0, le=50)
    tolerance_percent: float = Field(default=0.3, gt=0)
    max_trains: int = Field(default=12, ge=4, le=100)

    @property
    def _widest_ua(self) -> float:
        return self.intensity_ua * self.max_trim_percent / 100

    def _step(self, site: str, trim_ua: float) -> Deliver:
        return Deliver(replace(self.train(self.intensity_ua), trim_ua=trim_ua), site, "trim")

    def plan(self, context: Context) -> Plan:
        site, tally = site_named(self.site, context.sites).name, Tally()
        tolerance_ua = self.intensity_ua * self.tolerance_percent / 100
        yield Wait(self.baseline_s, "baseline")
        points: list[tuple[float, float, float]] = []
        opening = [0.0, self._widest_ua / 2, -self._widest_ua / 2]
        trim_ua, blurred = opening[0], 0
        for _ in range(self.max_trains):
            probe = yield from self.probe(self._step(site, trim_ua))
            tail, error = probe.result.tail, probe.result.tail_error
            tally.count(tail is not None, probe.result)
            if tail is None or error is None:
                continue
            points.append((probe.train.trim_ua, tail, error))
            if len(points) < len(opening):
                trim_ua = opening[len(points)]
                continue
            zero_ua, scatter_ua, slope = self._zero(points)
            is_near = len(points) > len(opening) and abs(zero_ua - trim_ua) <= tolerance_ua
            # Only a train that is judged, and nearly balanced, shows how large the response is.
            bias_ua = (probe.result.tail_bias or 0.0) / abs(slope)
            error_ua = math.hypot(scatter_ua, bias_ua)
            is_blurred = bias_ua > tolerance_ua or (probe.result.tail_from_ms or 0) > _LATEST_MS
            if is_near and is_blurred:
                blurred += 1
                if blurred == _BLURRED_TRAINS:
                    raise PlanFailed(_blurred(probe.result.tail_from_ms or 0))
            if is_near and probe.result.judged and not is_blurred and error_ua <= tolerance_ua:
                yield Report(
                    "trim",
                    {
                        "trim_ua": round(zero_ua, 6),
                        "error_ua": error_ua,
                        "intensity_ua": probe.train.intensity_ua,
                    },
                )
                return
            # Whole steps of the tolerance, which a device that meets it can make.
            trim_ua = round(tolerance_ua * int(zero_ua / tolerance_ua), 9)
        raise PlanFailed(f"The trim did not settle in {self.max_trains} trains. Raise pulses, or tolerance_percent.")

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
        if abs(zero_ua) > self._widest_ua:
            raise PlanFailed(
                f"Balancing the pulse needs a trim of about {zero_ua:.2g} µA, more than {self.max_trim_percent:g} % "
                "of its intensity. Zero the isolator's offset first."
            )
        gradient = np.array([zero_ua, 1]) / slope
        return zero_ua, float(np.sqrt(max(1.0, misfit) * gradient @ covariance @ gradient)), float(slope)

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        site = site_named(self.site, sites).name
        yield Wait(self.baseline_s, "baseline")
        # The finest step too, so that a device that cannot make it is refused before the first pulse.
        yield from self.probes(self._step(site, self.intensity_ua * self.tolerance_percent / 100))
        yield from self.probes(self._step(site, self._widest_ua), self.max_trains)


def _blurred(tail_from_ms: float) -> str:
    if tail_from_ms > _SLOW_MS:
        return (
            f"At this sampling rate and bandwidth the artefact hides the first {tail_from_ms:.0f} ms, so its tail "
            "cannot be told from a response. Sample at 1000 Hz or more, with the amplifier's filters wide open."
        )
    return "The tissue's response overlaps the artefact's tail. Lower intensity_ua until the response is weak."
