"""Build the simulated bench that a rig describes, and stand in for its operator."""

from pathlib import Path

import numpy as np

from acquisition.config.rig import Rig
from acquisition.live.emulators import emulator_for
from acquisition.readers import open_recording
from drivers.errors import InputError
from drivers.stimuli import DirectCurrent
from protocols import events
from protocols.control import Control
from protocols.plans.resistor_check import ISOLATOR_ON
from protocols.sites import Site
from simulator_backend.bench import Bench, BenchDesign, BenchSite
from simulator_backend.emulators.manual import ManualEmulator
from simulator_backend.senders import outlets
from simulator_backend.senders.programs import PROGRAMS
from simulator_backend.senders.table import SENDERS
from simulator_backend.settings import AfterDischargeSettings, BrainSettings
from simulator_backend.tissue import RecordedBackground

_LONGEST_BACKGROUND_S = 1800.0


def build_bench(rig: Rig, seed: int) -> Bench:
    if rig.brain is None or rig.simulation is None or rig.faults is None:
        raise InputError(
            'This rig is real hardware. A simulated one has amplifier.driver = "simulated", like sim-mouse.'
        )
    if len({site.record for site in rig.sites}) < len(rig.sites):
        raise InputError("Each simulated site needs a channel of its own. Change a site's record.")
    design = BenchDesign(
        tuple(BenchSite(site.name, site.output, site.record, _polarity(site)) for site in rig.sites),
        rig.amplifier.sync_channel,
        rig.brain,
        rig.simulation,
        rig.faults,
        _background(rig.brain),
        _seizure(rig.brain.after_discharge),
    )
    return Bench(design, emulator_for(rig, rig.simulation), seed)


def rig_for_sender(rig: Rig, suffix: str = "") -> Rig:
    """The rig with the keys that a user of its ``simulation.sender`` needs. ``suffix`` ends each stream's name.

    A program with ports of its own gets only the names of its channels, since its ports are not known yet.
    """
    if rig.simulation is None or rig.simulation.sender is None:
        amplifier = rig.amplifier.model_copy(update={"stream": rig.amplifier.source_name + suffix})
        return rig.model_copy(update={"amplifier": amplifier})
    if program := PROGRAMS.get(rig.simulation.sender):
        return _recording(rig, [program.site_name(place) for place in range(len(rig.sites))])
    sender, count = SENDERS[rig.simulation.sender], len(rig.sites)
    is_wired = has_sync_lead(rig)
    channel = outlets.sync_channel(sender, count) if is_wired else None
    stream = outlets.sync_stream(sender) if is_wired and channel is None else None
    keys = {
        "stream": sender.name + suffix,
        "source_id": None,
        "host": None,
        "sync_channel": channel,
        "sync_bit": sender.port.sync_bit if is_wired and sender.port.camera_bit is not None else None,
        "sync_stream": stream and stream + suffix,
        "counter_channel": outlets.counter_channel(sender, count),
        "latency_s": None,
        "uv_per_unit": sender.uv_per_unit if sender.hides_scale else None,
    }
    rig = rig.model_copy(update={"amplifier": rig.amplifier.model_copy(update=keys)})
    return _recording(rig, outlets.site_names(sender, count))


def has_sync_lead(rig: Rig) -> bool:
    """With no lead from the stimulator, the sender's trigger input stays idle."""
    return getattr(rig.stimulator, "sync_output", True) is not None


def _recording(rig: Rig, records: list[str]) -> Rig:
    sites = [site.model_copy(update={"record": record}) for site, record in zip(rig.sites, records, strict=True)]
    return rig.model_copy(update={"sites": sites})


def _polarity(site: Site) -> int:
    return -1 if site.cathode_terminal == "negative" else 1


def _background(brain: BrainSettings) -> RecordedBackground | None:
    if brain.background is None:
        return None
    trace = open_recording(Path(brain.background), brain.background_rate_hz).signal(brain.background_channel)
    samples = trace.read(0, min(trace.count, round(_LONGEST_BACKGROUND_S * trace.rate_hz)))
    if len(samples) < 10 * trace.rate_hz or not np.isfinite(samples).all() or np.ptp(samples) == 0:
        raise InputError(f"The background {brain.background} must hold 10 s of signal or more, with no value missing.")
    return RecordedBackground(samples, trace.rate_hz)


def _seizure(settings: AfterDischargeSettings | None) -> RecordedBackground | None:
    if settings is None or settings.recording is None:
        return None
    trace = open_recording(Path(settings.recording), settings.rate_hz).signal(settings.channel)
    start, count = round(settings.from_s * trace.rate_hz), max(2, round(settings.duration_s * trace.rate_hz))
    samples = trace.read(start, start + count) if start + count <= trace.count else None
    if samples is None or not np.isfinite(samples).all() or np.ptp(samples) == 0:
        raise InputError(
            f"The seizure {settings.recording} must hold {settings.duration_s:g} s of signal from "
            f"{settings.from_s:g} s on, with no value missing. Change brain.after_discharge.from_s or duration_s."
        )
    return RecordedBackground(samples, trace.rate_hz)


class SimulatedOperator:
    """A subscriber that does at once what the prompts of a dry run ask."""

    def __init__(self, bench: Bench, rig: Rig, control: Control, seed: int) -> None:
        self._bench, self._rig, self._control = bench, rig, control
        self._rng = np.random.default_rng(seed)
        bench.isolator_on = False  # which only a self-test's resistor shows
        self._dialled: events.StimulusIntended | None = None

    def __call__(self, entry: events.Entry) -> None:
        emulator, brain = self._bench.emulator, self._rig.brain
        match event := entry.event:
            case events.Prompted():
                if event.leads_to:
                    self._bench.move_leads(event.leads_to)
                self._control.answer()
            case events.Marked() if brain and event.text == brain.ptz_at_mark:
                self._bench.inject_ptz()
            case events.Marked() if event.text == ISOLATOR_ON:
                self._bench.isolator_on = True
            case events.StimulusIntended():
                self._dialled = event
            case events.StimulusStarted() if isinstance(emulator, ManualEmulator) and self._dialled:
                self._fire(emulator, self._dialled)
            case events.StimulusEnded() if isinstance(emulator, ManualEmulator):
                emulator.switch_off()

    def _fire(self, emulator: ManualEmulator, dialled: events.StimulusIntended) -> None:
        output = next(site.output for site in self._rig.sites if site.name == dialled.site)
        stimulus, delay_s = dialled.stimulus, self._rng.uniform(0.3, 0.9)
        if isinstance(stimulus, DirectCurrent):
            emulator.fire(output, delay_s, 0, 1, [(stimulus.current_ua, stimulus.duration_s)])
        else:
            phase_s = stimulus.phase_us * 1e-6
            phases = [(stimulus.intensity_ua, phase_s), (-stimulus.second_phase_ua, phase_s)]
            emulator.fire(output, delay_s, 1 / stimulus.frequency_hz, stimulus.pulses, phases)
