"""The epileptic simulator's signal with its own truth, and scores against that, for tests and benchmarks."""

import numpy as np
from scipy.io import loadmat
from scipy.signal import butter, sosfilt

from acquisition.config.rig import load_rig
from acquisition.live.simulation import build_bench
from analysis.detector import DischargeDetector, find_discharges
from tests.helpers.signals import add_at, rodent_lfp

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


def scores(seed, duration_s, find=find_discharges, **settings):
    samples, rate_hz, true_s = simulated(seed, duration_s, **settings)
    found = find(samples, rate_hz)
    return spike_f1(found.spikes_s, true_s), event_f1(found.events_s, true_s)


def real_backgrounds(recordings):
    """Rig settings that put the model's discharges on each healthy recording."""
    files = {"neurodsp_lfp/sample_data_2.npy": 1000, "bycycle_lfp/ca1.npy": 1250, "bycycle_lfp/ec3.npy": 1250}
    return {
        name: {"brain__background": str(recordings / name), "brain__background_rate_hz": rate_hz}
        for name, rate_hz in files.items()
    }


def seizure_shares(recordings, find=find_discharges):
    """For each channel, the share that is marked of the seizure, and of the time before it."""
    founds = [find(samples, 400) for samples in seizure_channels(recordings)]
    return [(each.window(*SEIZURE_S).duration_ratio, each.window(0, SEIZURE_S[0]).duration_ratio) for each in founds]


def healthy_shares(recordings):
    return {name: find_discharges(x, rate_hz).window().duration_ratio for name, x, rate_hz in rodent_lfp(recordings)}


def streamed(samples, rate_hz, **settings):
    """As a session finds them, with no knowledge of what comes later."""
    detector = DischargeDetector(rate_hz, **settings)
    detector.feed(samples)
    return detector.finish()


def seizure_channels(recordings):
    channels = loadmat(recordings / "neurovista_seizures/Seizure_1.mat")["Seizure"]
    return channels.T if len(channels) > 2 else channels


def opening_seizure_shares(recordings):
    """For each channel, the share that is marked of 50 s of seizure at the start of a file."""
    cuts = [np.append(x[305 * 400 : 355 * 400], x[: 290 * 400]) for x in seizure_channels(recordings)]
    return [find_discharges(cut, 400).window(0, 50).duration_ratio for cut in cuts]


def with_sharp_waves(samples, rate_hz, size_sd, width_s=0.05, every_s=1.1):
    """Gaussian waves, ``width_s`` wide at half their height, and the times of their peaks."""
    peaks_s = np.arange(2, len(samples) / rate_hz - 2, every_s)[:50]
    wave = -size_sd * samples.std() * 0.5 ** (2 * np.arange(-0.3, 0.3, 1 / rate_hz) / width_s) ** 2
    return add_at(samples.copy(), np.round((peaks_s - 0.3) * rate_hz).astype(int), wave), peaks_s


def chewing(count, rate_hz, bouts_s, band_hz=(30, 300), seed=0):
    """Bouts of 3 s: five bursts of noise a second, each 0.1 s long, with an SD of 1 at its height."""
    sos = butter(4, (band_hz[0], min(band_hz[1], 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
    noise = sosfilt(sos, np.random.default_rng(seed).standard_normal(count))
    onsets = [round((bout_s + 0.2 * burst) * rate_hz) for bout_s in bouts_s for burst in range(15)]
    return noise / noise.std() * add_at(np.zeros(count), onsets, np.hanning(round(0.1 * rate_hz)))


def sharp_waves_found(samples, rate_hz, size_sd, width_s=0.05, find=find_discharges):
    """Of 50 waves, how many are found within 50 ms of their peak; and how many other spikes."""
    samples, peaks_s = with_sharp_waves(samples, rate_hz, size_sd, width_s)
    spikes_s = find(samples, rate_hz).spikes_s
    hits = sum(np.any(np.abs(spikes_s - peak_s) < 0.05) for peak_s in peaks_s)
    return int(hits), len(spikes_s) - int(hits)


def alter_signal(session, alter):
    """Pass what the simulated amplifier records of the site through ``alter(times_s, samples)``."""
    bench = session.devices.bench
    take_until = bench.take_until

    def altered(time_s):
        samples, times_s, sync = take_until(time_s)
        samples[:, 0] = alter(times_s, samples[:, 0])
        return samples, times_s, sync

    bench.take_until = altered


def drift(session, duration_s, first_s, last_s):
    """Lay down the model's discharges beforehand, with a mean gap that drifts from ``first_s`` to ``last_s``."""
    steps_s = session.devices.bench.tissues["DG"].model.steps_s
    rng = np.random.default_rng([len(steps_s), round(1e6 * steps_s[0][0])])  # the model's first draw follows the seed
    while (time_s := steps_s[-1][1]) < duration_s:
        start_s = time_s + rng.gamma(2, first_s * (last_s / first_s) ** (time_s / duration_s) / 2)
        steps_s.append((start_s, start_s + rng.gamma(2, 2)))
