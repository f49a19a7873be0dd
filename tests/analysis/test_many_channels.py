import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_lsq_spline
from scipy.stats import median_abs_deviation

from analysis import analyze_train
from analysis.arrays import cut, levels_and_sds
from analysis.drift import remove_drift
from analysis.evoked import analyze_channels
from analysis.spectra import lowest_periodograms
from tests.helpers.signals import onsets_of, sine, unlike_channels


@pytest.mark.parametrize(
    ("rate_hz", "frequency_hz", "pulses", "settings"),
    [
        (2048, 8, 24, {}),
        (500, 7, 20, {"mains_hz": 50}),
        (5000, 10, 12, {"window_ms": 80}),
        (1000, 0.9, 8, {"window_ms": 150}),
        (1000, 8, 16, {"raw": True}),
    ],
)
def test_no_channel_bears_on_another(rate_hz, frequency_hz, pulses, settings):
    onsets = onsets_of(rate_hz, frequency_hz, pulses, 1.5)
    signals = unlike_channels(np.random.default_rng(rate_hz), 24, rate_hz, onsets, onsets[-1] + rate_hz // 5)
    untouched = signals.copy()

    together = analyze_channels(signals, rate_hz, onsets, **settings)

    np.testing.assert_array_equal(signals, untouched)
    for signal, result in zip(signals, together, strict=True):
        for key, alone in vars(analyze_train(signal, rate_hz, onsets, **settings)).items():
            is_number = isinstance(alone, float) or (alone and key in ("waveform", "nnei_ci95"))
            assert getattr(result, key) == (pytest.approx(alone, rel=1e-6, abs=1e-15) if is_number else alone), key
    assert {result.responds for result in together} == {result.judged for result in together} == {True, False}
    assert settings.get("raw") or len({result.artefact_ms for result in together}) > 4


@pytest.mark.parametrize(("given_hz", "named_hz"), [(None, 50), (50, 50), (60, 60)])
def test_a_lone_harmonic_of_both_grids_does_not_contradict_the_given_one(given_hz, named_hz):
    signals = np.random.default_rng(0).normal(size=(8, 6000)) + sine(6000, 1000, 300, 5)
    results = analyze_channels(signals, 1000, onsets_of(1000, 8, 16, 4), mains_hz=given_hz)
    assert {result.mains_hz for result in results} == {named_hz}


@given(st.lists(st.integers(-5, 45), min_size=1, max_size=4), st.integers(-9, 9), st.integers(0, 50))
def test_a_cut_holds_the_ends_of_every_channel(onsets, start, width):
    signals, own = np.arange(120.0).reshape(3, 40), np.array(onsets) + np.arange(3)[:, None]
    for at in (np.array(onsets), own):
        places = np.broadcast_to(at, own.shape)[..., None] + np.arange(start, start + width)
        np.testing.assert_array_equal(cut(signals, at, start, start + width), places.clip(0, 39) + signals[:, :1, None])


@pytest.mark.parametrize("length", [9, 10, 1001])
def test_medians_and_robust_sds_are_those_of_numpy_and_scipy(length):
    rows = np.random.default_rng(0).normal(size=(3, length))
    rows[2, 2:] = 1  # most are equal, so the plain SD serves
    levels, sds = levels_and_sds(rows)
    np.testing.assert_array_equal(levels, np.median(rows, axis=1))
    np.testing.assert_allclose(sds, [*1.4826 * median_abs_deviation(rows[:2], axis=1), rows[2].std()])


@pytest.mark.parametrize(("pulses", "degree", "pieces"), [(2, 1, 1), (7, 1, 1), (8, 3, 1), (45, 3, 4)])
def test_the_drift_is_scipys_least_squares_spline(pulses, degree, pieces):
    onsets = 300 + 100 * np.arange(pulses)
    signals = np.random.default_rng(0).normal(size=(2, onsets[-1] + 100)).cumsum(axis=1)
    centres, levels = onsets + 49.5, signals[:, 300:].reshape(2, pulses, 100).mean(axis=2)
    knots = np.pad(np.linspace(centres[0], centres[-1], pieces + 1), degree, mode="edge")
    drift = make_lsq_spline(centres, levels.T, knots, k=degree)(np.maximum(250, np.arange(signals.shape[1]))).T

    steady = signals.copy()
    remove_drift(steady, signals, 1000, onsets, 100)

    np.testing.assert_allclose(steady, signals - drift, atol=1e-9)


def test_the_lowest_periodograms_are_those_of_the_fft():
    rows = 50 + np.random.default_rng(0).normal(size=(2, 3, 205))
    powers = np.abs(np.fft.rfft((rows - rows.mean(axis=2, keepdims=True)) * np.hanning(205))) ** 2
    np.testing.assert_allclose(lowest_periodograms(rows, 15), powers[..., :15], rtol=1e-8)
