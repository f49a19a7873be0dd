"""Check the whole chain across a resistor, before an animal is connected."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from analysis.load_test import largest_step, read_pulses
from analysis.pulses import sync_onsets
from drivers.stimuli import PulseTrain
from drivers.units import MICROVOLTS, voltage_unit
from protocols.plans.base import Protocol, WorstCase, site_named
from protocols.sites import Site
from protocols.steps import Ask, Context, Deliver, Observation, Observe, Plan, PlanFailed, Report, Steps, Wait

ISOLATOR_ON = "isolator on"
_SETTLE_S = 5.0
_PERIOD_TOLERANCE = 0.02
_SYNC_TOLERANCE_MS = 2.0
_LONGEST_WAIT_S = 600.0


class SelfTest(Protocol):
    """The long phases are for the amplifier to see. The site's limits hold all the same."""

    can_continue: ClassVar[bool] = False

    site: str | None = None
    load_kohm: float = Field(default=4.7, gt=0)
    intensity_ua: float = Field(default=0.35, gt=0)
    phase_us: float = Field(default=5000.0, ge=1000, le=50_000)
    uv_per_unit: float | None = Field(default=None, gt=0)
    gain_tolerance_percent: float = Field(default=10.0, gt=0, le=50)
    max_offset_ua: float = Field(default=0.01, gt=0)

    def _step(self, sites: Sequence[Site]) -> Deliver:
        return Deliver(
            PulseTrain(self.intensity_ua, 2.0, 10, self.phase_us),
            site_named(self.site, sites).name,
            "self-test",
        )

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        yield from (Wait(2 * _SETTLE_S, "settling"), self._step(sites), Wait(1))

    def plan(self, context: Context) -> Plan:
        step, site = self._step(context.sites), site_named(self.site, context.sites)
        yield Ask(
            f"With no animal connected and the isolator off, put {self.load_kohm:g} kΩ across output {site.output}, "
            f"and channel {site.record} across that, plus to plus."
        )
        yield Wait(_SETTLE_S, "settling")
        waited_s = yield Ask("Switch the isolator on, or close the output's switch.", mark=ISOLATOR_ON)
        yield Wait(_SETTLE_S, "settling")
        quiet = yield from self._observe(site, min(waited_s, _LONGEST_WAIT_S) + _SETTLE_S + 1)
        offset_ua, noise_ua = (each * self._ua_per_unit(quiet) for each in largest_step(quiet.samples, quiet.rate_hz))
        if self.phase_us * 1e-6 * quiet.rate_hz < 4:
            raise PlanFailed(f"A phase must last 4 samples. Raise phase_us to {4e6 / quiet.rate_hz:.0f} or more.")

        delivery = yield step
        yield Wait(1)
        seen = yield from self._observe(site, delivery.duration_s + 1.5)
        values, problems = self._compare(delivery.stimulus, seen)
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

    def _ua_per_unit(self, seen: Observation) -> float:
        uv_per_unit = self.uv_per_unit or MICROVOLTS.get(voltage_unit(seen.unit) or "")
        if uv_per_unit is None:
            raise PlanFailed(f"The channel's unit, {seen.unit!r}, is no voltage. Give the protocol a uv_per_unit.")
        return uv_per_unit / (1000 * self.load_kohm)

    def _compare(self, train: PulseTrain, seen: Observation) -> tuple[dict[str, float], list[str]]:
        phase_samples = train.phase_us * 1e-6 * seen.rate_hz
        pulses = read_pulses(seen.samples, phase_samples)
        if pulses is None or len(pulses.onsets) < 2:
            return {}, ["No pulses show. Check the wiring, the isolator's power and range, and load_kohm."]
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
        if seen.sync is not None:
            edges = sync_onsets(seen.sync)
            if len(edges) == len(pulses.onsets):
                values["sync_lag_ms"] = 1000 * float(np.median(edges - pulses.onsets)) / seen.rate_hz
            in_step = abs(values.get("sync_lag_ms", np.inf)) <= max(_SYNC_TOLERANCE_MS, 1000 / seen.rate_hz)
            checks.append((in_step, "The sync channel is not in step with the pulses. Check its lead."))
        return values, [text for passed, text in checks if not passed]
