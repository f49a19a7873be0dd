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
from simulator_backend.tissue import RecordedBackground, Tissue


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
    background: RecordedBackground | None = None
    seizure: RecordedBackground | None = None


class Bench:
    """``faults`` may be replaced while it runs. The same seed gives the same samples, however they are cut."""

    def __init__(self, design: BenchDesign, emulator: Emulator, seed: int) -> None:
        self.emulator = emulator
        self.faults = design.faults
        self.simulation, self.seed = design.simulation, seed
        self.rate_hz = design.simulation.rate_hz
        self.channels = [(site.channel, "microvolts") for site in design.sites]
        # A sender always has the sync, and decides what becomes of it.
        sync_channel = "sync" if design.simulation.sender else design.sync_channel
        self.channels += [(sync_channel, "volts")] if sync_channel else []
        outputs = {site.name: site.output for site in design.sites}
        self._leads = Leads(emulator.record, outputs, design.simulation, seed)
        rng = np.random.default_rng(seed)
        brain, self.tissues = design.brain, dict[str, Tissue]()
        for place, site in enumerate(design.sites, 1):
            shared = SharedInput(brain.shared_input, (len(outputs) - place) * brain.shared_lag_ms / 1000, seed)
            self.tissues[site.name] = Tissue(
                brain,
                site.name,
                self.rate_hz,
                design.background,
                rng.spawn(1)[0],
                shared,
                site.polarity,
                design.seizure,
            )
        self._front_ends = {site: FrontEnd(design.simulation, rng.spawn(1)[0]) for site in outputs}
        self._load_kohm = design.simulation.load_kohm
        self.isolator_on = True
        self.count = 0

    def move_leads(self, site: str) -> None:
        self._leads.carry(self.faults)
        self._leads.move_to(site)

    def inject_ptz(self) -> None:
        for tissue in self.tissues.values():
            tissue.ptz_at_s = self.count / self.rate_hz

    def run_until(self, time_s: float) -> tuple[NDArray[np.float32], Floats]:
        """The new samples, a row each, and their times by the amplifier's own clock."""
        return self.take_until(time_s)[:2]

    def take_until(self, time_s: float) -> tuple[NDArray[np.float32], Floats, Current]:
        """The same, with the exact edges of the sync. What goes wrong on the way to the PC is the sender's part."""
        self.emulator.advance(time_s)
        self._leads.carry(self.faults)
        taken = int(time_s * self.simulation.clock_pace * self.rate_hz + 1e-6)
        first, self.count = self.count, max(self.count, taken)
        borders_s = np.arange(first, self.count + 1) / self.rate_hz
        samples = np.empty((self.count - first, len(self.channels)), dtype=np.float32)
        if not len(samples):
            return samples, borders_s[1:], Current(0, [])
        for column, (site, tissue) in enumerate(self.tissues.items()):
            current = self._leads.sites[site].take(borders_s[-1]).times(-1 if self.faults.swapped_leads else 1)
            if self._load_kohm is None:
                reaching = Current(0, []) if self.faults.is_open(site) else current
                lfp_uv = tissue.run(borders_s, reaching)
            else:
                # A resistor in place of the tissue: Ohm's law, and no electrode to leave an artefact.
                mean_ua = current.charges(borders_s) * self.rate_hz + self.faults.standing_offset_ua
                lfp_uv, current = 1000 * self._load_kohm * mean_ua * self.isolator_on, Current(0, [])
            samples[:, column] = self._front_ends[site].record(borders_s, lfp_uv, current, self.faults)
        sync = self._leads.sync.take(borders_s[-1])
        if len(self.channels) > len(self.tissues):
            samples[:, -1] = sync.at(borders_s[1:])
        return samples, borders_s[1:], sync
