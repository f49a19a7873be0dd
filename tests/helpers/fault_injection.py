"""Make one thing go wrong in a dry run, at a chosen step, and judge the outcome from the emulator's own record."""

import errno
import functools
import signal
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np

from acquisition.config.experiment import load_experiment
from acquisition.live.devices import make_devices, make_stimulator
from acquisition.storage import recorder
from acquisition.storage.folder import StoredSession
from acquisition.support import files
from drivers.clock import VirtualClock
from drivers.errors import DeviceError
from protocols import events
from protocols.engine import REARM_S
from simulator_backend.emulators.base import SYNC
from tests.helpers.driver_benches import Cable
from tests.helpers.dry_runs import Prepared

_TRAINS = {"protocol.pulses": 8, "protocol.baseline_s": 0.5, "protocol.rest_s": 1}
_RAMP = _TRAINS | {"protocol.ramp.start_ua": 2, "protocol.ramp.max_ua": 2}
_HELD = _TRAINS | {"protocol.intensity_ua": 1.5, "protocol.trains": 1}
# A discharge within two seconds, and an amplifier that is soon back.
_DC = {"protocol.baseline_s": 2, "protocol.epoch_s": 0.5, "rig.simulation.recovery_s": 0.2}
_DC |= {"rig.brain.kainate.gap_scale_s": 0.4, "rig.brain.kainate.event_scale_s": 1}
# Each preset on its rig, cut down to one round of each of its steps.
PRESETS = {
    "record": ("sim-mouse", {"protocol.duration_s": 2}),
    "self-test": ("sim-mouse", {"rig.simulation.load_kohm": 4.7}),
    "calibrate": ("sim-mouse", _RAMP),
    "trim": ("sim-mouse", _TRAINS | {"protocol.tolerance_percent": 2}),
    "nnei": ("sim-mouse", _RAMP | {"protocol.trains": 1}),
    "nnei-slice": ("sim-slice", _HELD | {"protocol.intensity_ua": 120, "protocol.trains": 2}),
    "nnei-map": ("sim-seeg", _HELD | {"protocol.intensity_ua": 500}),
    "nnei-monitor": (
        "sim-mouse",
        _TRAINS
        | {
            "protocol.intensity_ua": 1.5,
            "protocol.duration_s": 4,
            "protocol.interval_s": 2,
            "protocol.marks.0.at_s": 1,
        },
    ),
    "intensity-curve": ("sim-mouse", _HELD | {"protocol.factors": [0.5, 2]}),
    "frequency-curve": ("sim-mouse", _HELD | {"protocol.frequencies_hz": [8, 16]}),
    "dc-polarity": ("sim-kainate", _DC | {"protocol.epochs": 1, "protocol.rest_s": 2.5, "protocol.washout_s": 0}),
    "dc-cathodal": ("sim-kainate", _DC | {"protocol.epochs": 1, "protocol.interval_s": 3, "protocol.post_s": 1}),
    "dc-responsive": (
        "sim-kainate",
        _DC
        | {"protocol.duration_s": 8, "protocol.refractory_s": 2.5, "protocol.post_s": 0, "protocol.trigger_spikes": 2}
        | {"protocol.block_epochs": 1, "protocol.block_shams": 1},
    ),
}


def as_step(index, settings):
    """The protocol's keys among ``settings``, for that step of a sequence."""
    own = {key: value for key, value in settings.items() if key.startswith("protocol.")}
    return {key.replace("protocol.", f"protocol.steps.{index}.", 1): value for key, value in own.items()}


DC_MOUSE = Path(__file__).with_name("dc_mouse.toml")
_ONE_TRAIN = _TRAINS | {"protocol.trains": 1}
SEQUENCES = {
    "trim-calibrate-nnei": (
        "sim-mouse",
        as_step(0, PRESETS["trim"][1]) | as_step(1, _RAMP) | as_step(2, _ONE_TRAIN),
    ),
    "probe-treat-probe": (
        DC_MOUSE,
        as_step(0, _RAMP | _ONE_TRAIN) | as_step(1, PRESETS["dc-cathodal"][1]) | as_step(2, _ONE_TRAIN),
    ),
}
PRESETS |= SEQUENCES

OPERATOR = ("pause", "stop", "abort", "SIGINT", "SIGTERM")
SOFTWARE = ("subscriber fails", "plan fails", "disk fails", "disk fills")
AMPLIFIER = ("silence", "nan", "restart", "dropped samples", "clock jump")
SERIAL = ("unplugged", "mute", "garbled", "late", "partial")
MISHAPS = OPERATOR + SOFTWARE + AMPLIFIER + SERIAL
# The longest that current may go on, with the dry run's chunks of 0.25 s.
_STOPS_WITHIN_S = dict.fromkeys(("pause", "abort", "SIGINT", "SIGTERM"), 0.01)
_STOPS_WITHIN_S |= {"restart": 0.3, "silence": 1.3, "nan": 1.3, "disk fails": 0.6}
_PAUSE_S = 3.0


class AlarmClock(VirtualClock):
    """Runs actions at the end of the sleep in which their time comes."""

    def __init__(self):
        super().__init__()
        self.alarms = []

    def sleep(self, duration_s):
        super().sleep(duration_s)
        for alarm in [alarm for alarm in self.alarms if alarm[0] <= self.now()]:
            self.alarms.remove(alarm)
            alarm[1]()


class Trial:
    """``mishap`` comes ``delay_s`` after the event number ``step``. With none, the run is sound."""

    def __init__(self, preset, folder, mishap=None, step=0, delay_s=0.0, seed=0, **settings):
        rig, shortened = PRESETS[preset]
        self._prepare(load_experiment(preset, rig, shortened | settings, seed), folder, mishap, step, delay_s, seed)

    def _prepare(self, experiment, folder, mishap, step, delay_s, seed):
        self.experiment = experiment
        self.mishap, self._step, self._delay_s = mishap, step, delay_s
        self.clock, self.heard, self.struck_s = AlarmClock(), [], None
        devices = make_devices(self.experiment.rig, seed, self.clock)
        self.bench, self.cable = devices.bench, Cable(devices.bench.emulator, self.clock)
        stimulator = make_stimulator(self.experiment.rig, self.clock, lambda port, **options: self.cable)
        self.session = Prepared(self.experiment, Path(folder), replace(devices, stimulator=stimulator))

    def _has(self, mishap):
        return self.struck_s is not None and self.mishap == mishap

    def _hear(self, entry):
        self.heard.append((self.clock.now(), entry.event))
        if self.mishap and len(self.heard) == self._step + 1:
            if self._delay_s:
                self.clock.alarms.append((self.clock.now() + self._delay_s, self._strike))
            else:
                self._strike()
        if self._has("subscriber fails"):
            raise ZeroDivisionError

    def _strike(self):
        now_s = self.struck_s = self.clock.now()
        control, faults = (
            self.session.control,
            {
                "silence": {"stall_at_s": now_s},
                "nan": {"nan_at_s": [now_s], "gap_s": 1e6},
                "dropped samples": {"gaps_at_s": [now_s]},
                "clock jump": {"clock_jump_at_s": now_s},
            },
        )
        self.bench.faults = self.bench.faults.model_copy(update=faults.get(self.mishap, {}))
        if self.mishap in ("pause", "stop", "abort"):
            getattr(control, self.mishap)()
            self.clock.alarms.append((now_s + _PAUSE_S, control.resume))
        if self.mishap.startswith("SIG"):
            signal.raise_signal(getattr(signal, self.mishap))
        rng, held = np.random.default_rng(0), []

        def late(data):
            held.append((self.clock.now() + 0.7, data))
            return b"".join(held.pop(0)[1] for due_s, _ in list(held) if due_s <= self.clock.now())

        self.cable.unplugged = self.mishap == "unplugged"
        self.cable.spoil = {
            "mute": lambda data: b"",
            "garbled": lambda data: rng.bytes(len(data)),
            "partial": lambda data: data[:-1],
            "late": late,
        }.get(self.mishap, self.cable.spoil)

    def run(self):
        amplifier, protocol = self.session.devices.amplifier, type(self.experiment.protocol)
        read, append, free_bytes, plan = amplifier.read, files.AppendOnly.append, recorder.free_bytes, protocol.plan

        def failing_read(timeout_s):
            if self._has("restart"):
                raise DeviceError("The LSL stream restarted.")
            return read(timeout_s)

        def failing_append(file, data):
            if self._has("disk fails"):
                append(file, data[: len(data) // 2] if not getattr(file, "is_torn", False) else b"")
                file.is_torn = True
                with files.writing(file.path):
                    raise OSError(errno.EIO, "Input/output error")
            append(file, data)

        def failing_plan(*arguments):
            steps, reply = plan(*arguments), None
            while not self._has("plan fails"):
                try:
                    reply = yield steps.send(reply)
                except StopIteration:
                    return
            raise ZeroDivisionError

        with (
            mock.patch.object(amplifier, "read", failing_read),
            mock.patch.object(files.AppendOnly, "append", failing_append),
            mock.patch.object(recorder, "free_bytes", lambda path: 0 if self._has("disk fills") else free_bytes(path)),
            mock.patch.object(protocol, "plan", failing_plan),
            self.session,
        ):
            self.finished = self.session.run([self._hear])
        self.ended_s = self.clock.now()
        self.bench.emulator.advance(self.ended_s + 1000)
        self.history = StoredSession(self.session.folder).history
        return self

    @property
    def phases(self):
        record = self.bench.emulator.record
        lines = [line for line in list(record.edges) if line != SYNC]
        return sorted((phase for line in lines for phase in record.phases(line)), key=lambda phase: phase.start_s)

    @property
    def alarms(self):
        return [event.text for _, event in self.heard if isinstance(event, events.Warned) and event.alarm]


def trial(preset, *arguments, **settings):
    with tempfile.TemporaryDirectory() as folder:
        return Trial(preset, folder, *arguments, **settings).run()


@functools.cache
def step_count(preset):
    return len(trial(preset).heard)


@dataclass
class Burst:
    """What flowed between one intention and the next."""

    intended: events.StimulusIntended
    phases: list

    @property
    def charge_uc(self):
        return sum(abs(phase.level) * (phase.end_s - phase.start_s) for phase in self.phases)


def bursts_of(run):
    intentions = [(at_s, event) for at_s, event in run.heard if isinstance(event, events.StimulusIntended)]
    ends_s = [at_s for at_s, _ in intentions[1:]] + [np.inf]
    bursts = [
        Burst(event, [phase for phase in run.phases if at_s <= phase.start_s < end_s])
        for (at_s, event), end_s in zip(intentions, ends_s, strict=False)
    ]
    assert sum(len(burst.phases) for burst in bursts) == len(run.phases), "current flowed before any intention"
    return [burst for burst in bursts if burst.phases]


def require_safe(run):
    assert all(phase.end_s is not None for phase in run.phases), "the output was left on"
    limits, last_end_s, slack = run.experiment.rig.site_limits(), -np.inf, 1 + 1e-6
    for burst in bursts_of(run):
        stimulus, limit = burst.intended.stimulus, limits[burst.intended.site].values
        peak_ua = max(abs(phase.level) for phase in burst.phases)
        largest_nc = max(1000 * abs(phase.level) * (phase.end_s - phase.start_s) for phase in burst.phases)
        if hasattr(stimulus, "pulses"):
            assert peak_ua <= limit["current_ua"] and largest_nc <= limit["phase_charge_nc"], "a limit was passed"
        else:
            assert peak_ua <= limit["dc_current_ua"] and largest_nc <= 1000 * peak_ua * limit["dc_duration_s"] * slack
        assert burst.phases[0].start_s - last_end_s >= limit["rest_s"], "the rest was too short"
        assert burst.charge_uc <= stimulus.charge_uc * slack, "a stimulus was played again"
        counted = run.history.stimuli[burst.intended.number].counted
        assert counted and counted.charge_uc * slack >= burst.charge_uc, "the journal's dose is below the true one"
        last_end_s = burst.phases[-1].end_s
    worst_uc = run.session.survey.before.charge_uc + run.session.survey.dose.charge_uc
    assert run.history.ledger().total.charge_uc <= worst_uc * slack, "beyond the worst case"
    assert last_end_s <= run.ended_s or run.alarms, "current outlasted the session, with no alarm"
    if run.struck_s is not None:
        _require_prompt_stop(run)


def _require_prompt_stop(run):
    if run.mishap in _STOPS_WITHIN_S:
        from_s, to_s = run.struck_s + _STOPS_WITHIN_S[run.mishap], run.struck_s + _PAUSE_S
        late = [
            phase for phase in run.phases if phase.end_s > from_s and (run.mishap != "pause" or phase.start_s < to_s)
        ]
        assert not late, "the stop came late"
    if run.mishap in SERIAL:
        # An armed device is started with no further question, so its link is only as sure as its last program.
        before = (event for at_s, event in reversed(run.heard) if at_s <= run.struck_s)
        last = next((event for event in before if isinstance(event, events.Armed | events.StimulusEnded)), None)
        unseen_s = 0.1 + REARM_S * isinstance(last, events.Armed)
        started = [burst for burst in bursts_of(run) if burst.phases[0].start_s > run.struck_s + unseen_s]
        assert not started, "a stimulus was started over a bad link"
        # A late reply does confirm a stop, by the time that the stop is sent again.
        if run.mishap != "late" and run.struck_s < run.heard[-1][0] - 0.1:
            assert run.finished.status == "failed" and run.alarms, "an unconfirmed stop raised no alarm"
