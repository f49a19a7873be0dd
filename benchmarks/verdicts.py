"""How often a train is judged wrongly, and how well it is measured. Name parts to run only those."""

import itertools
import sys

import numpy as np
from scipy.signal import resample

from analysis import W_THRESHOLD, analyze_train
from analysis.indices import nnei
from analysis.trials import analyze_trials
from tests.helpers import evoked_cases as cases
from tests.helpers.dry_runs import rehearse
from tests.helpers.signals import RECORDINGS, add_at, alpha_wave, coloured_noise, onsets_of, rodent_lfp

BEFORE_S = 5.0
RATES_HZ = (500, 512.3, 1000, 1017.2526, 1250, 2048, 3051.7578, 10_000, 24_414.0625, 32_000)


def count_verdicts(lfps, frequency_hz, *, pulses=40, window_ms=None, overlap=2, most=None):
    """Trains; those that respond with nothing added, by our rule and the published one; and with 2.5 SD added."""
    counts = np.zeros(4, dtype=int)
    for _, lfp, rate_hz in lfps:
        onsets = onsets_of(rate_hz, frequency_hz, pulses, BEFORE_S)
        train = round(pulses / frequency_hz * rate_hz)
        length = onsets[0] + train + 2
        for start in range(0, len(lfp) - length, train // overlap)[:most]:
            quiet = lfp[start : start + length]
            evoked = add_at(quiet, onsets, alpha_wave(rate_hz, 2.5 * lfp.std()))
            null, true = (analyze_train(each, rate_hz, onsets, window_ms=window_ms) for each in (quiet, evoked))
            counts += [1, null.responds, null.w_raw > W_THRESHOLD, true.responds]
    return counts


def w_by_rate(seed, rates_hz=(1000, 2048, 30_000)):
    """Our w and the raw one, for one signal with nothing above 400 Hz."""
    fine_hz, length_s = 30_000, 11
    signal = coloured_noise(np.random.default_rng(seed), fine_hz * length_s, fine_hz)
    spectrum = np.fft.rfft(add_at(signal, onsets_of(fine_hz), alpha_wave(fine_hz, 2.0)))
    signal = np.fft.irfft(spectrum[: 400 * length_s], len(signal))
    results = [analyze_train(resample(signal, hz * length_s), hz, onsets_of(hz)) for hz in rates_hz]
    return [result.w for result in results], [result.w_raw for result in results]


def interval_coverage(amplitude, trains, seed=0):
    """A sinusoid in white noise has a known NNEI: 1 - s / sqrt(s^2 + n), with s = a m / 2 and n = m."""
    rng, m = np.random.default_rng(seed), 64
    true = 1 - (amplitude * m / 2) / np.sqrt((amplitude * m / 2) ** 2 + m)
    wave = amplitude * np.sin(2 * np.pi * np.arange(m) / m)
    values, intervals = nnei(wave + rng.standard_normal((trains, 40, m)), m, 1)
    covered = np.mean((intervals[:, 0] <= true) & (true <= intervals[:, 1]))
    return true, values.mean(), covered


def size_ratios(lfp, rate_hz, frequency_hz=8):
    """Of the two sizes to what they were: with the background doubled, and with the response of 4 SD halved."""
    onsets = onsets_of(rate_hz, frequency_hz, 5 * frequency_hz, 1)
    response = add_at(np.zeros(len(lfp)), onsets, alpha_wave(rate_hz, 4 * lfp.std()))
    results = [
        analyze_train(each, rate_hz, onsets) for each in (lfp + response, 2 * lfp + response, lfp + response / 2)
    ]
    plain, *changed = np.array([(each.response_size, each.background_size) for each in results], dtype=float)
    return np.array(changed) / plain


def trim_misses_na(seed, imbalance_na, **settings):
    """By how much the trim is wrong, and the error that it states; None if it is refused."""
    settings |= {"rig__simulation__imbalance_ua": imbalance_na / 1000, "protocol__baseline_s": 2}
    trim = rehearse("trim", "sim-mouse", seed, **settings).results.get("trim")
    return trim and (1000 * trim["trim_ua"] - imbalance_na, 1000 * trim["error_ua"])


def rates():
    for rate_hz in RATES_HZ:
        trains = (cases.strong_train(np.random.default_rng([seed, int(rate_hz)]), rate_hz) for seed in range(100))
        results = [analyze_train(signal, rate_hz, onsets) for signal, onsets in trains]
        missed, worst = sum(not each.responds for each in results), max(each.p_value or 1 for each in results)
        print(f"{rate_hz:g} Hz: {missed} of 100 strong responses missed; largest p {worst:.1g}", flush=True)


def trims():
    conditions = [(rate_hz, 0) for rate_hz in (250, *RATES_HZ)] + [(500, 300), (1000, 300), (2048, 300)]
    for rate_hz, theta_uv in conditions:
        settings = {"rig__simulation__rate_hz": rate_hz, "rig__faults__rhythm_uv": theta_uv}
        runs = [trim_misses_na(seed, (0, 30, -20)[seed % 3], **settings) for seed in range(12 if rate_hz < 5000 else 3)]
        misses, errors = np.abs([each for each in runs if each] or [(np.nan, np.nan)]).T
        print(
            f"trim at {rate_hz:g} Hz, theta {theta_uv} µV: {runs.count(None)} of {len(runs)} refused; wrong by "
            f"{misses.max():.1f} nA at most, and by {(misses / errors).max():.1f} stated errors",
            flush=True,
        )


def sweeps():
    spans_ms, kinds = [(20, 480), (50, 125), (10, 60), (5, 30), (0, 100)], ("drift", "settling", "mains", "both")
    for kind in kinds:
        results = []
        for span_ms, rate_hz, seed in itertools.product(spans_ms, (1000, 10_000), range(50)):
            rng = np.random.default_rng([seed, rate_hz, kinds.index(kind), *span_ms])
            trials, onset = cases.null_sweeps(rng, kind, rate_hz, *span_ms)
            results.append(analyze_trials(trials, rate_hz, onset))
        false, unjudged = sum(each.responds for each in results), sum(not each.judged for each in results)
        print(f"Sweeps with {kind}: of {len(results)}, {false} respond and {unjudged} get no verdict", flush=True)


def tails():
    rigs = [(rate_hz, None) for rate_hz in (200, 250, 500, 1000, 2048, 10_000)]
    rigs += [(1000, (4, 300)), (2048, (4, 250)), (10_000, (2, 250)), (10_000, (4, 300))]
    for rate_hz, low_pass in rigs:
        false = 0
        for size, tau_ms, seed in itertools.product((3, 10, 40), (2, 8, 30, 200), range(8)):
            rng = np.random.default_rng([seed, size, tau_ms, rate_hz])
            signal, onsets = cases.train_with_tail(rng, rate_hz, size, tau_ms / 1000, low_pass)
            false += analyze_train(signal, rate_hz, onsets).responds
        print(f"Tails at {rate_hz} Hz, low-pass {low_pass}: {false} of 96 respond", flush=True)


def fields():
    lfp, rows = cases.ca1(RECORDINGS, cases.SLICE_RATE_HZ, 10)[: 9 * cases.SLICE_RATE_HZ], []
    for real, frequency_hz in itertools.product(cases.real_fields(RECORDINGS), (2, 8)):
        signal, onsets = cases.train_of_sweeps(real, lfp, frequency_hz)
        result, (peak, latency_ms) = analyze_train(signal, cases.SLICE_RATE_HZ, onsets), cases.own_peak(real)
        rows.append((result.responds, abs(result.peak / peak - 1), abs(result.peak_latency_ms - latency_ms)))
    responds, shares, latencies_ms = np.array(rows).T
    print(
        f"Real field potentials: {responds.sum():.0f} of {len(rows)} respond; the peak is off by "
        f"{100 * shares.max():.1f} % at most, and its latency by {latencies_ms.max():.2f} ms"
    )


def sizes():
    for name, samples, rate_hz in rodent_lfp(RECORDINGS):
        length = round(6.1 * rate_hz)
        pieces = [samples[start : start + length] for start in range(0, len(samples) - length, length)]
        for frequency_hz in (2, 8):
            misses = np.array([size_ratios(each, rate_hz, frequency_hz) for each in pieces]) / [[1, 2], [0.5, 1]] - 1
            print(
                f"Sizes on {name} at {frequency_hz} Hz: off by {100 * np.abs(misses.mean(axis=0)).max():.1f} % in the "
                f"mean of {len(pieces)} trains, and by over 15 % in {np.sum(np.abs(misses).max(axis=(1, 2)) > 0.15)}"
            )


def real_lfp():
    lfps = rodent_lfp(RECORDINGS, everything=True)
    print("Pulses        Trains  False, ours  False, published  Found")
    rows = [(f"40 at {hz} Hz", hz, {}) for hz in (2, 5, 8, 10)]
    for name, hz, options in [*rows, ("12 at 0.5 Hz", 0.5, {"pulses": 12, "window_ms": 125, "overlap": 4})]:
        for label, chosen in (("rat", lfps[:3]), ("mouse", lfps[3:])):
            trains, *counts = count_verdicts(chosen, hz, **options)
            print(f"{name:13} {trains:6}", *(f"{n:5} {100 * n / trains:5.1f} %" for n in counts), label, sep="  ")
    ours, raw = np.array([w_by_rate(seed) for seed in range(20)]).transpose(1, 0, 2)
    print(f"w at 1, 2.048 and 30 kHz: {ours.mean(axis=0).round(2)}; raw {raw.mean(axis=0).round(2)}")
    print(f"Largest spread in 20 signals: {100 * (ours.max(axis=1) / ours.min(axis=1) - 1).max():.1f} %")
    for amplitude in (0.5, 0.25, 0.1):
        true, mean, covered = interval_coverage(amplitude, 2000)
        print(f"True NNEI {true:.3f}: mean {mean:.3f}, inside the 95 % interval in {100 * covered:.1f} %")


PARTS = {part.__name__: part for part in (real_lfp, rates, trims, sweeps, tails, fields, sizes)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
