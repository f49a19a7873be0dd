"""The epileptic simulator's signal with its own truth, and scores against that, for tests and benchmarks."""

import numpy as np
from scipy.io import loadmat

from acquisition.rig import load_rig
from acquisition.simulation import build_bench
from analysis.detector import find_discharges
from tests.signals import rodent_lfp

SEIZURE_S = (300.0, 368.7)


def kainate_bench(seed=0, **settings):
    """``faults__mains_uv=5`` stands for ``--set rig.faults.mains_uv=5``."""
    return build_bench(load_rig("sim-kainate", {key.replace("__", "."): each for key, each in settings.items()}), seed)


def simulated(seed, duration_s, **settings):
    """The samples, their rate, and the times at which the principal cells really fired."""
    bench = kainate_bench(seed, **settings)
    samples = bench.run_until(duration_s)[0][:, 0].astype(float)
    return samples, bench.rate_hz, np.array(bench.tissues["DG"].model.spikes_s)


def f1(hits, found, true):
    return 2 * hits / (found + true)


def spike_f1(found_s, true_s, tolerance_s=0.05):
    """Each true spike can be found once."""
    hits = index = 0
    for time_s in true_s:
        while index < len(found_s) and found_s[index] < time_s - tolerance_s:
            index += 1
        if index < len(found_s) and found_s[index] <= time_s + tolerance_s:
            hits, index = hits + 1, index + 1
    return f1(hits, len(found_s), len(true_s))


def merged_by_hand(spikes_s):
    events = []
    for time_s in spikes_s:
        if events and (time_s - 0.1) - events[-1][1] < 0.5:
            events[-1][1] = time_s + 0.4
        else:
            events.append([time_s - 0.1, time_s + 0.4])
    return events


def event_f1(found_s, true_spikes_s):
    """Two events match if they share more than half of the time that either covers."""
    true_s = merged_by_hand(true_spikes_s)
    hits = sum(min(b, d) - max(a, c) > (max(b, d) - min(a, c)) / 2 for a, b in found_s for c, d in true_s)
    return f1(hits, len(found_s), len(true_s))


def scores(seed, duration_s, **settings):
    samples, rate_hz, true_s = simulated(seed, duration_s, **settings)
    found = find_discharges(samples, rate_hz)
    return spike_f1(found.spikes_s, true_s), event_f1(found.events_s, true_s)


def real_backgrounds(recordings):
    """Rig settings that put the model's discharges on each healthy recording."""
    files = {"neurodsp_lfp/sample_data_2.npy": 1000, "bycycle_lfp/ca1.npy": 1250, "bycycle_lfp/ec3.npy": 1250}
    return {
        name: {"brain__background": str(recordings / name), "brain__background_rate_hz": rate_hz}
        for name, rate_hz in files.items()
    }


def seizure_shares(recordings):
    """For each channel, the share that is marked of the seizure, and of the time before it."""
    channels = loadmat(recordings / "neurovista_seizures/Seizure_1.mat")["Seizure"]
    founds = [find_discharges(samples, 400) for samples in (channels.T if len(channels) > 2 else channels)]
    return [(each.window(*SEIZURE_S).duration_ratio, each.window(0, SEIZURE_S[0]).duration_ratio) for each in founds]


def healthy_shares(recordings):
    return {name: find_discharges(x, rate_hz).window().duration_ratio for name, x, rate_hz in rodent_lfp(recordings)}
