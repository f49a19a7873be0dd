"""w and NNEI over a grid of intensities and frequencies, as in figure 2 of Wendling et al. 2016."""

from dataclasses import replace
from statistics import fmean
from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.stimuli import PulseTrain
from protocols.history import History, Row
from protocols.plans.base import WorstCase
from protocols.plans.nnei import AtOneSite
from protocols.plans.probing import measured_rows, nnei_of
from protocols.steps import Context, Deliver
from protocols.survey import Possible

_Values = Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=1, max_length=100)]


class Curve(AtOneSite):
    """Measures w and NNEI at every combination of several intensities and frequencies.

    Each round goes through all the combinations in a new random order.
    """

    factors: _Values = Field(
        default_factory=lambda: [1.0],
        description="The intensities to measure at, as multiples of the calibrated intensity, or of intensity_ua if "
        "that is given.",
    )
    frequencies_hz: _Values | None = Field(
        default=None,
        description="The frequencies to measure at. If left out, there is only frequency_hz, which is also the "
        "frequency of the ramp.",
    )
    trains: int = Field(
        default=3,
        ge=1,
        le=100,
        description="The number of measuring trains for each combination of intensity and frequency.",
    )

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

    def measuring(self, intensity_ua: float, context: Context) -> list[Deliver]:
        grid = self._grid(intensity_ua, *self.site_names(context.sites))
        return [grid[index] for _ in range(self.trains) for index in context.rng.permutation(len(grid))]

    def worst_case(self, context: Context) -> WorstCase:
        yield from super().worst_case(context)
        # A lower intensity has faults of its own: its trim is a larger share, and the device's steps are coarser.
        (site,), frequency_hz = self.site_names(context.sites), max(self.frequencies_hz or [self.frequency_hz])
        for held_ua in self.intensities_ua(context.done)[:-1]:
            for factor in self.factors:
                yield Possible(replace(self.train(factor * held_ua), frequency_hz=frequency_hz), site)

    def summary(self, history: History) -> Row:
        groups: dict[tuple[float, float], list[Row]] = {}
        for row in measured_rows(history.trains()):
            asked = history.stimuli[row["number"]].intended.requested
            assert isinstance(asked, PulseTrain)
            groups.setdefault((asked.frequency_hz, row["intensity_ua"]), []).append(row)
        points = [
            {"frequency_hz": frequency_hz, "intensity_ua": intensity_ua, "w": fmean(row["w"] for row in rows)}
            | nnei_of(rows)
            for (frequency_hz, intensity_ua), rows in sorted(groups.items())
        ]
        given = {"calibration": {"intensity_ua": self.intensity_ua, "method": "given"}} if self.intensity_ua else {}
        return given | {"curve": points}
