"""Ramps into tissue that seizes, or that is healthy, judged by the bench's own record."""

import tempfile
from dataclasses import dataclass

import numpy as np
from scipy.io import loadmat

from protocols import events
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.signals import RECORDINGS

HEALTHY = {"neurodsp_lfp/sample_data_2.npy": 1000, "bycycle_lfp/ca1.npy": 1250, "bycycle_lfp/ec3.npy": 1250}
SEIZURE = RECORDINGS / "neurovista_seizures/Seizure_1.mat"


@dataclass(frozen=True)
class Outcome:
    """``trains`` are rows of start and µA, and ``seizures_s`` rows of start and end."""

    results: dict
    trains: np.ndarray
    seizures_s: np.ndarray

    @property
    def started_in_a_seizure(self):
        return sum(start_s <= train_s < end_s for start_s, end_s in self.seizures_s for train_s in self.trains[:, 0])

    @property
    def stronger_afterwards(self):
        is_later = self.trains[:, 0] > self.seizures_s[0, 0]
        return int(np.sum(self.trains[is_later, 1] > self.trains[~is_later, 1][-1] + 1e-6))


def outcome_of(run, site="CA1"):
    pulses = np.array([(pulse.start_s, pulse.level) for pulse in run.pulses()])
    seizures = run.session.devices.bench.tissues[site].after_discharges
    firsts = np.diff(pulses[:, 0], prepend=-np.inf) > 0.9
    return Outcome(run.results, pulses[firsts], np.array(seizures.spans_s if seizures else []))


def seizing(**table):
    """Settings for tissue that seizes at the ramp's second step, before it responds."""
    return {f"rig__brain__after_discharge__{key}": value for key, value in ({"threshold_ua": 1.05} | table).items()}


def _human(channel):
    samples = loadmat(SEIZURE)["Seizure"]
    return (samples if len(samples) > 2 else samples.T)[:, channel]


def own_background(folder):
    """The five minutes before the seizure, on its first channel, with little noise added."""
    np.save(folder / "before.npy", np.nan_to_num(_human(0)[:120_000]))
    return background(folder / "before.npy", 400) | {"rig__simulation__noise_uv": 2}


def real_seizure(channel, background_uv=25.0):
    """As large against the background as it was against the five minutes before it."""
    samples = _human(channel)
    before = samples[:120_000]
    usual = 1.4826 * np.nanmedian(np.abs(before - np.nanmedian(before)))
    size_uv = float(background_uv * samples[120_000:147_200].std() / usual)
    return {"recording": str(SEIZURE), "channel": f"#{channel + 1}", "rate_hz": 400, "from_s": 300} | {
        "duration_s": 68,
        "sd_uv": size_uv,
    }


def background(path, rate_hz):
    return {"rig__brain__background": str(path), "rig__brain__background_rate_hz": rate_hz}


def _splice(tissue):
    """While a seizure lasts, it takes the place of all else but the amplifier's noise."""
    seizures, run, added = tissue.after_discharges, tissue.run, []
    play = seizures.run

    def played(borders_s, current):
        added[:] = [play(borders_s, current)]
        return added[0]

    def spliced(borders_s, current):
        lfp_uv = run(borders_s, current)
        for start_s, end_s in seizures.spans_s:
            lfp_uv = np.where((borders_s[1:] > start_s) & (borders_s[1:] <= end_s), added[0], lfp_uv)
        return lfp_uv

    seizures.run, tissue.run = played, spliced


def hum_from(session, train, size_uv):
    """A subscriber that switches the mains on once that train is measured."""
    bench, measured = session.devices.bench, []

    def hear(entry):
        if isinstance(entry.event, events.TrainMeasured):
            measured.append(entry)
            if len(measured) == train:
                bench.faults = bench.faults.model_copy(update={"mains_uv": size_uv})

    return hear


def ramp(seed=0, protocol="calibrate", rig="sim-mouse", is_spliced=False, **settings):
    with tempfile.TemporaryDirectory() as folder:
        session = prepare(protocol, rig, folder, seed, **settings)
        if is_spliced:
            _splice(session.devices.bench.tissues["CA1"])
        return outcome_of(conduct(session))
