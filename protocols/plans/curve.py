"""w and NNEI over a grid of intensities and frequencies, as in figure 2 of Wendling et al. 2016."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Annotated, Self

from pydantic import Field, model_validator

from protocols.history import History, Row
from protocols.plans.base import WorstCase, site_named
from protocols.plans.nnei import HeldIntensity
from protocols.plans.probing import Tally, measured_rows, nnei_of
from protocols.sites import Site
from protocols.steps import Context, Deliver, Plan

_Values = Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=1, max_length=100)]


class Curve(HeldIntensity):
    """The intensities are ``factors`` times the held one. Each round takes the grid in a new random order."""

    site: str | None = None
    factors: _Values = Field(default_factory=lambda: [1.0])
    frequencies_hz: _Values | None = None
    trains: int = Field(default=3, ge=1, le=100)

    @model_validator(mode="after")
    def _window_fits_all(self) -> Self:
        if self.window_ms is not None and self.window_ms > 1000 / max(self.frequencies_hz or [self.frequency_hz]):
            raise ValueError("window_ms must not exceed the period at the highest of frequencies_hz")
        return self

    def _grid(self, intensity_ua: float, site: str) -> list[Deliver]:
        return [
            Deliver(replace(self.train(factor * intensity_ua), frequency_hz=frequency_hz), site)
            for factor in self.factors
            for frequency_hz in self.frequencies_hz or [self.frequency_hz]
        ]

    def plan(self, context: Context) -> Plan:
        site = site_named(self.site, context.sites).name
        grid = self._grid((yield from self.prepare([site], context)), site)
        tally = Tally()
        for _ in range(self.trains):
            for index in context.rng.permutation(len(grid)):
                probe = yield from self.probe(grid[index])
                tally.count(probe.result.judged, probe.result)

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        site = site_named(self.site, sites).name
        yield from self.worst_preparation([site])
        for step in self._grid(self.highest_ua, site):
            yield from self.probes(step, self.trains)

    def summary(self, history: History) -> Row:
        groups: dict[tuple[float, float], list[Row]] = {}
        for row in measured_rows(history.trains()):
            groups.setdefault((round(row["frequency_hz"], 1), row["intensity_ua"]), []).append(row)
        points = [
            {"frequency_hz": frequency_hz, "intensity_ua": intensity_ua, "w": fmean(row["w"] for row in rows)}
            | nnei_of(rows)
            for (frequency_hz, intensity_ua), rows in sorted(groups.items())
        ]
        given = {"calibration": {"intensity_ua": self.intensity_ua, "method": "given"}} if self.intensity_ua else {}
        return given | {"curve": points}
