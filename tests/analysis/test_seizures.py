"""The watch by itself: fast onsets, what merely resembles one, and a site's own discharges."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from analysis.seizures import SeizureWatch
from tests.helpers.signals import add_at, alpha_wave, coloured_noise, sine

RATE_HZ = 1000


def lfp(seconds, rate_hz=RATE_HZ, seed=0):
    return coloured_noise(np.random.default_rng(seed), round(seconds * rate_hz), rate_hz)


def band(count, edges_hz, rate_hz=RATE_HZ):
    """Noise with an SD of 1."""
    sos = butter(3, edges_hz, "bandpass", fs=rate_hz, output="sos")
    noise = sosfilt(sos, np.random.default_rng(1).standard_normal(count))
    return noise / noise.std()


def after_a_train(baseline, rate_hz=RATE_HZ, mains_hz=None):
    watch = SeizureWatch(rate_hz, baseline, mains_hz)
    watch.feed(baseline)
    watch.join(after_train=True)
    return watch


@pytest.mark.parametrize(
    ("rate_hz", "centre_hz", "sd"), [(250, 80, 0.4), (1000, 45, 0.8), (1000, 130, 0.4), (24_414.0625, 90, 0.4)]
)
def test_a_fast_rhythm_smaller_than_the_background_holds_the_train_and_raises_the_alarm(rate_hz, centre_hz, sd):
    baseline, after = np.split(lfp(44, rate_hz), [round(30 * rate_hz)])
    after += sd * band(len(after), (0.9 * centre_hz, 1.1 * centre_hz), rate_hz)
    watch = after_a_train(baseline, rate_hz)
    for second, piece in enumerate(np.array_split(after, 14), 1):
        watch.feed(piece)
        assert second < 2 or not watch.is_clear
    assert watch.after_discharges == 1


@pytest.mark.parametrize("kind", ["muscle", "ripples", "theta", "mains", "gap", "flat"])
def test_what_a_healthy_animal_or_its_amplifier_does_is_no_onset(kind):
    count, hum = 10 * RATE_HZ, sine(40 * RATE_HZ, RATE_HZ, 100, 0.5)
    baseline, after = np.split(lfp(40) + hum, [30 * RATE_HZ])
    ripple = np.hanning(60) * sine(60, RATE_HZ, 160, 1.5)
    after += {
        "muscle": 0.7 * band(count, (70, 400)),
        "ripples": add_at(np.zeros(count), np.arange(300, count, 900), ripple),
        "theta": sine(count, RATE_HZ, 8, 1.2),
        "mains": hum[-count:],
        "gap": np.where(np.arange(count) // RATE_HZ == 2, np.nan, 0),
        "flat": np.where(np.arange(count) // RATE_HZ == 2, -after, 0),
    }[kind]
    watch = after_a_train(baseline)
    for piece in np.split(after, 20):
        watch.feed(piece)
        assert not watch.is_raised
    assert watch.is_clear and not watch.after_discharges


def test_a_rhythm_that_stays_becomes_the_background():
    baseline, after = np.split(lfp(130), [30 * RATE_HZ])
    watch = after_a_train(baseline)
    watch.feed(after + 0.4 * band(len(after), (70, 90)))
    assert watch.is_clear


def spikes(signal, from_s, length_s, size=30, every_ms=300):
    return add_at(
        signal, 1000 * from_s + np.arange(0, round(1000 * length_s), every_ms), alpha_wave(RATE_HZ, -size, 0.005)
    )


@pytest.mark.parametrize(
    ("length_s", "size", "every_ms", "alarms"), [(20, 30, 300, 0), (33, 30, 300, 1), (12, 90, 300, 1), (12, 30, 130, 1)]
)
def test_a_discharge_like_the_sites_own_must_last_longer_to_tell(length_s, size, every_ms, alarms):
    baseline, after = np.split(lfp(80), [40 * RATE_HZ])
    for from_s in (10, 20, 30):
        baseline = spikes(baseline, from_s, 3)
    watch = after_a_train(baseline)
    watch.feed(spikes(after, 0, length_s, size, every_ms))
    assert watch.after_discharges == alarms


@pytest.mark.parametrize(
    ("own_s", "length_s", "size", "alarms"),
    [([3], 4, 30, 1), ([1.5, 1.5], 17, 30, 1), ([20], 4, 60, 1), ([20], 4, 30, 0)],
)
def test_a_few_discharges_of_its_own_excuse_only_their_like_and_only_if_frequent(own_s, length_s, size, alarms):
    baseline, after = np.split(lfp(110), [90 * RATE_HZ])
    for from_s, each_s in zip((40, 70), own_s, strict=False):
        baseline = spikes(baseline, from_s, each_s)
    watch = after_a_train(baseline)
    watch.feed(spikes(after, 0, length_s, size))
    assert watch.after_discharges == alarms


@pytest.mark.parametrize("hum_hz", [50, 135])
def test_a_hum_in_the_baseline_is_no_discharge_of_the_sites_own(hum_hz):
    baseline, after = np.split(lfp(130), [120 * RATE_HZ])
    for from_s in (30, 80):
        baseline[from_s * RATE_HZ : (from_s + 12) * RATE_HZ] += sine(12 * RATE_HZ, RATE_HZ, hum_hz, 0.8)
    watch = after_a_train(baseline)
    watch.feed(spikes(after, 0, 6))
    assert watch.after_discharges == 1


@pytest.mark.parametrize(
    ("hum_hz", "before", "size", "mains_hz"),
    [
        *((hum_hz, 0, 0.8, None) for hum_hz in (50, 60, 100, 120, 150)),
        (50, 1.2, 4.8, None),
        (59.9, 0, 4, 50),
        (83.5, 0, 0.8, 16.7),
    ],
)
def test_mains_that_comes_on_or_grows_is_no_after_discharge(hum_hz, before, size, mains_hz):
    baseline, after = np.split(lfp(40), [30 * RATE_HZ])
    watch = after_a_train(baseline + before * sine(len(baseline), RATE_HZ, hum_hz, 1), mains_hz=mains_hz)
    after += np.where(np.arange(len(after)) < 700, before, size) * sine(len(after), RATE_HZ, hum_hz, 1)
    for piece in np.array_split(after, 33):
        watch.feed(piece)
    assert watch.is_clear and not watch.after_discharges


def test_a_fast_onset_is_seen_through_mains():
    hum = sum(sine(44 * RATE_HZ, RATE_HZ, hum_hz, 2) for hum_hz in (50, 100, 150))
    baseline, after = np.split(lfp(44) + hum, [30 * RATE_HZ])
    watch = after_a_train(baseline)
    watch.feed(after + 0.4 * band(len(after), (70, 95)))
    assert watch.after_discharges == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("where", "value"), [(29_000, np.inf), (30_000, -np.inf), (31_000, 1e300), (slice(25_000), 1.1)]
)
def test_a_sample_with_no_size_or_a_flat_start_holds_no_train(where, value):
    signal = lfp(35)
    signal[where] = value
    watch = after_a_train(signal[:30_000])
    for piece in np.split(signal[30_000:], 5):
        watch.feed(piece)
        assert not (watch.is_raised or watch.is_discharging)
    assert watch.is_clear
