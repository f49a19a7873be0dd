"""Check the whole chain across a resistor, before an animal is connected."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from analysis.quality import check_size
from analysis.resistor import ResistorPulses, largest_step, read_pulses
from drivers.stimuli import PulseTrain
from drivers.units import MICROVOLTS, voltage_unit
from protocols.history import Row
from protocols.plans.base import Protocol, WorstCase, site_named
from protocols.plans.rig_advice import advice
from protocols.sites import Site
from protocols.steps import (
    Ask,
    AskForLoad,
    Context,
    Deliver,
    FindSync,
    Observation,
    Observe,
    Plan,
    PlanFailed,
    Report,
    Steps,
    Wait,
)

ISOLATOR_ON = "isolator on"
_SETTLE_S = 5.0
_PHASE_US, _PHASE_SAMPLES = 5000.0, 5
_PERIOD_TOLERANCE = 0.02
_LONGEST_DELAY_S = 3.0  # that can be measured unless the rig states one
_LONGEST_WAIT_S = 600.0


def microvolts_in(unit: str, scale: float, stated: float | None) -> float | None:
    """One unit of a scaled signal. The protocol's ``stated`` figure is for the stream's own numbers."""
    return stated / scale if stated else MICROVOLTS.get(voltage_unit(unit) or "")


class SelfTest(Protocol):
    """Checks the stimulator, the wiring and the amplifier across a resistor, before an animal is connected.

    It gives ten pulses, with phases long enough for the amplifier to see, and checks their size, polarity and timing.
    The site's limits hold for these pulses too.
    """

    can_continue: ClassVar[bool] = False
    seeks_sync: ClassVar[bool] = True

    site: str | None = Field(
        default=None, description="The name of the site to stimulate. If left out, it is the rig's first site."
    )
    load_kohm: float = Field(
        default=4.7,
        gt=0,
        description="The resistor across the output. Times intensity_ua, it gives the pulses' size in mV, which must "
        "be within the amplifier's range.",
    )
    intensity_ua: float = Field(
        default=0.35,
        gt=0,
        description="The current of the test pulses. The default suits a Pulse Pal and a twisted wire.",
    )
    phase_us: float | None = Field(
        default=None,
        ge=1000,
        le=50_000,
        description="The length of each phase. If left out, it is 5 ms; below a sampling rate of 1000 Hz, the train "
        "is then stretched until a phase lasts five samples, and its current is lowered to keep the charge.",
    )
    uv_per_unit: float | None = Field(
        default=None,
        gt=0,
        description="How many µV a value of 1 in the stream stands for, in this test alone. To set it for every "
        "session, use amplifier.uv_per_unit in the rig.",
    )
    gain_tolerance_percent: float = Field(
        default=10.0,
        gt=0,
        le=50,
        description="How far the measured current may be from intensity_ua, and the second phase from the first, for "
        "the test to pass.",
    )
    max_offset_ua: float = Field(
        default=0.01,
        gt=0,
        description="The largest steady current that may flow once the isolator is switched on, for the test to pass.",
    )

    def _step(self, sites: Sequence[Site], rate_hz: float) -> Deliver:
        phase_us = self.phase_us or max(_PHASE_US, 1000.0 * math.ceil(_PHASE_SAMPLES * 1000 / rate_hz))
        stretch = phase_us / (self.phase_us or _PHASE_US)
        train = PulseTrain(self.intensity_ua / stretch, 2.0 / stretch, 10, phase_us)
        return Deliver(train, site_named(self.site, sites).name, "self-test")

    def worst_case(self, context: Context) -> WorstCase:
        yield from (Wait(2 * _SETTLE_S, "settling"), self._step(context.sites, context.rate_hz), Wait(_LONGEST_DELAY_S))

    def plan(self, context: Context) -> Plan:
        site = site_named(self.site, context.sites)
        yield AskForLoad(
            f"With no animal connected and the isolator off, put {self.load_kohm:g} kΩ across output {site.output}, "
            f"and channel {site.record} across that, plus to plus.",
            site=site.name,
        )
        yield Wait(_SETTLE_S, "settling")
        waited_s = yield Ask("Switch the isolator on, or close the output's switch.", mark=ISOLATOR_ON)
        yield Wait(_SETTLE_S, "settling")
        quiet = yield from self._observe(site, min(waited_s, _LONGEST_WAIT_S) + _SETTLE_S + 1)
        offset_ua, noise_ua = (each * self._ua_per_unit(quiet) for each in largest_step(quiet.samples, quiet.rate_hz))
        if self.phase_us and self.phase_us * 1e-6 * quiet.rate_hz < 4:
            least_us = 100 * math.ceil(4e4 / quiet.rate_hz)
            raise PlanFailed(f"A phase must last 4 samples. Raise phase_us to {least_us} or more, or leave it out.")

        delivery = yield self._step(context.sites, quiet.rate_hz)
        if not delivery.complete:
            raise PlanFailed("The pulses were cut short by a pause or a stall. Run the self-test again.")
        yield Wait(_LONGEST_DELAY_S)
        seen = yield from self._observe(site, delivery.duration_s + _LONGEST_DELAY_S + 1.5)
        values, problems = yield from self._judge(delivery.stimulus, seen)
        if problems and (finding := check_size(quiet.samples * self._uv_per_unit(quiet))):
            problems.append(finding.text)
        if abs(offset_ua) > max(self.max_offset_ua, noise_ua):
            problems.append(f"A current of {1000 * offset_ua:+.0f} nA flows all the time. Zero the isolator.")
        elif abs(offset_ua) > self.max_offset_ua:
            problems.append(
                f"Noise hides any standing offset below {1000 * noise_ua:.0f} nA. Use a larger resistor, or raise "
                "max_offset_ua."
            )
        yield Report("self_test", {"passed": not problems, "offset_ua": offset_ua} | values)
        if problems:
            raise PlanFailed("The self-test failed. " + " ".join(problems))

    def _observe(self, site: Site, duration_s: float) -> Steps[Observation]:
        seen: Observation = yield Observe(site.name, duration_s)
        if not seen.is_whole:
            raise PlanFailed("The recording lost samples during the self-test. Check the amplifier's link.")
        return seen

    def _uv_per_unit(self, seen: Observation) -> float:
        if uv_per_unit := microvolts_in(seen.unit, seen.scale, self.uv_per_unit):
            return uv_per_unit
        raise PlanFailed(
            f"The channel's unit, {seen.unit!r}, is no voltage. Set amplifier.uv_per_unit in the rig to the µV in one "
            "of the stream's numbers."
        )

    def _ua_per_unit(self, seen: Observation) -> float:
        return self._uv_per_unit(seen) / (1000 * self.load_kohm)

    def _judge(self, train: PulseTrain, seen: Observation) -> Steps[tuple[Row, list[str]]]:
        pulses = read_pulses(seen.samples, train.phase_us * 1e-6 * seen.rate_hz)
        if pulses is None or len(pulses.onsets) < 2:
            return {}, ["No pulses show. Check the wiring, the isolator's power and range, and load_kohm."]
        values, problems = self._compare(train, seen, pulses)
        if len(pulses.onsets) != train.pulses:
            return values, problems
        found, about_sync = advice((yield FindSync(seen, pulses.onsets)), None if problems else self.uv_per_unit)
        return values | found, problems + about_sync

    def _compare(self, train: PulseTrain, seen: Observation, pulses: ResistorPulses) -> tuple[Row, list[str]]:
        phase_samples = train.phase_us * 1e-6 * seen.rate_hz
        gain = abs(pulses.first_height) * self._ua_per_unit(seen) / train.intensity_ua
        balance = -pulses.second_height / (pulses.first_height or 1)
        period_ratio = float(np.diff(pulses.onsets).mean()) * train.frequency_hz / seen.rate_hz
        phase_us = 1e6 * pulses.phase_samples / seen.rate_hz
        values = {
            "gain": gain,
            "polarity": float(np.sign(pulses.first_height)),
            "period_ratio": period_ratio,
            "phase_us": phase_us,
        }
        tolerance = self.gain_tolerance_percent / 100
        checks = [
            (
                abs(gain - 1) <= tolerance,
                f"The current is {gain:.3g} times what was asked for, or more if the amplifier saturates. Check the "
                "isolator's range against the rig file, and load_kohm.",
            ),
            (not pulses.is_clipped, "The amplifier saturates, so the current may be larger than it seems."),
            (pulses.first_height > 0, "The polarity is reversed. Swap the leads."),
            (
                abs(balance - 1) <= tolerance,
                f"The second phase is {balance:.2f} of the first. Check that the isolator is bipolar.",
            ),
            (len(pulses.onsets) == train.pulses, f"{len(pulses.onsets)} pulses show, not {train.pulses}."),
            (
                abs(period_ratio - 1) <= _PERIOD_TOLERANCE,
                f"The period is {period_ratio:.3f} times the set one. Check the amplifier's rate.",
            ),
            (
                abs(pulses.phase_samples - phase_samples) <= max(1.5, 0.1 * phase_samples),
                f"A phase lasts {phase_us:.0f} µs, not {train.phase_us:g}.",
            ),
        ]
        return values, [text for passed, text in checks if not passed]
