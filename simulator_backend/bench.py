"""The simulated bench: a stimulator's output goes in, an amplifier's samples come out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulator_backend.current import Current, Floats
from simulator_backend.emulators.base import Emulator
from simulator_backend.front_end import FrontEnd
from simulator_backend.input_noise import SharedInput
from simulator_backend.leads import Leads
from simulator_backend.settings import BrainSettings, Faults, SimulationSettings
from simulator_backend.tissue import Background, Tissue

_CLOCK_JUMP_S = -5.0


@dataclass(frozen=True)
class BenchSite:
    """``polarity`` is that of the target contact while the stimulator's output is positive."""

    name: str
    output: int
    channel: str
    polarity: int = 1


@dataclass(frozen=True)
class BenchDesign:
    sites: tuple[BenchSite, ...]
    sync_channel: str | None
    brain: BrainSettings
    simulation: SimulationSettings
    faults: Faults
    background: Background | None = None


class Bench:
    """``faults`` may be replaced while it runs. The same seed gives the same samples, however they are cut."""

    def __init__(self, design: BenchDesign, emulator: Emulator, seed: int) -> None:
        self.emulator = emulator
        self.faults = design.faults
        self.rate_hz = design.simulation.rate_hz
        self.channels = [(site.channel, "microvolts") for site in design.sites]
        self.channels += [(design.sync_channel, "volts")] if design.sync_channel else []
        outputs = {site.name: site.output for site in design.sites}
        self._leads = Leads(emulator.record, outputs, design.simulation.imbalance_ua, seed)
        rng = np.random.default_rng(seed)
        brain, self.tissues = design.brain, dict[str, Tissue]()
        for place, site in enumerate(outputs, 1):
            shared = SharedInput(brain.shared_input, (len(outputs) - place) * brain.shared_lag_ms / 1000, seed)
            self.tissues[site] = Tissue(brain, site, self.rate_hz, design.background, rng.spawn(1)[0], shared)
        self._front_ends = {site: FrontEnd(design.simulation, rng.spawn(1)[0]) for site in outputs}
        self._polarities = {site.name: site.polarity for site in design.sites}
        self._load_kohm = design.simulation.load_kohm
        self.isolator_on = True
        self._count = 0

    def move_leads(self, site: str) -> None:
        self._leads.carry(self.faults)
        self._leads.move_to(site)

    def inject_ptz(self) -> None:
        for tissue in self.tissues.values():
            tissue.ptz_at_s = self._count / self.rate_hz

    def run_until(self, time_s: float) -> tuple[NDArray[np.float32], Floats]:
        """The new samples, a row each, and their times."""
        self.emulator.advance(time_s)
        self._leads.carry(self.faults)
        first, self._count = self._count, max(self._count, int(time_s * self.rate_hz + 1e-6))
        borders_s = np.arange(first, self._count + 1) / self.rate_hz
        samples = np.empty((self._count - first, len(self.channels)), dtype=np.float32)
        if not len(samples):
            return samples, borders_s[1:]
        for column, (site, tissue) in enumerate(self.tissues.items()):
            current = self._leads.sites[site].take(borders_s[-1]).times(-1 if self.faults.swapped_leads else 1)
            if self._load_kohm is None:
                reaching = Current(0, []) if self.faults.open_lead else current.times(self._polarities[site])
                lfp_uv = tissue.run(borders_s, reaching)
            else:
                # A resistor in place of the tissue: Ohm's law, and no electrode to leave an artefact.
                mean_ua = current.charges(borders_s) * self.rate_hz + self.faults.standing_offset_ua
                lfp_uv, current = 1000 * self._load_kohm * mean_ua * self.isolator_on, Current(0, [])
            samples[:, column] = self._front_ends[site].record(borders_s, lfp_uv, current, self.faults)
        sync = self._leads.sync.take(borders_s[-1])
        if len(self.channels) > len(self.tissues):
            samples[:, -1] = sync.at(borders_s[1:])
        return self._transmitted(samples, borders_s[1:])

    def _transmitted(self, samples: NDArray[np.float32], times_s: Floats) -> tuple[NDArray[np.float32], Floats]:
        faults = self.faults
        for start_s in faults.nan_at_s:
            samples[(times_s >= start_s) & (times_s < start_s + faults.gap_s)] = np.nan
        lost = [(start_s, start_s + faults.gap_s) for start_s in faults.gaps_at_s]
        lost += [] if faults.stall_at_s is None else [(faults.stall_at_s, np.inf)]
        for start_s, end_s in lost:
            kept = (times_s < start_s) | (times_s >= end_s)
            samples, times_s = samples[kept], times_s[kept]
        if faults.clock_jump_at_s is not None:
            times_s = times_s + _CLOCK_JUMP_S * (times_s >= faults.clock_jump_at_s)
        return samples, times_s
