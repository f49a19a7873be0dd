"""The peak and the two sizes, against signals whose own are known."""

import numpy as np
import pytest

from analysis import analyze_train
from benchmarks.verdicts import size_ratios
from protocols.microvolts import in_microvolts
from tests.helpers import evoked_cases as cases
from tests.helpers.signals import add_at, alpha_wave, coloured_noise, onsets_of, rodent_lfp, tail


@pytest.mark.parametrize("frequency_hz", [2, 8])
@pytest.mark.parametrize(("rate_hz", "peak"), [(10_000, -600), (2048, -600), (1000, 600)])
def test_a_field_epsp_is_measured_and_not_bridged(recordings, frequency_hz, rate_hz, peak):
    onsets = onsets_of(rate_hz, frequency_hz, 5 * frequency_hz, 1)
    signal = add_at(cases.ca1(recordings, rate_hz, 10)[: 7 * rate_hz], onsets, cases.fast_response(rate_hz, peak))
    result = analyze_train(signal, rate_hz, onsets)
    assert result.responds and result.artefact_ms <= 3
    assert (result.peak, result.peak_latency_ms) == (pytest.approx(peak, rel=0.02), pytest.approx(6, abs=0.3))
    if rate_hz == 10_000:
        assert result.slope_per_ms == pytest.approx(peak * (1 / 2 - 1 / 10) / 0.535, rel=0.05)  # at its foot


def test_real_field_potentials_have_the_peak_of_their_sweeps(recordings):
    lfp = cases.ca1(recordings, cases.SLICE_RATE_HZ, 10)[: 9 * cases.SLICE_RATE_HZ]
    for place, sweeps in enumerate(cases.real_fields(recordings)):
        signal, onsets = cases.train_of_sweeps(sweeps, lfp, (2, 8)[place % 2])
        result, (peak, latency_ms) = analyze_train(signal, cases.SLICE_RATE_HZ, onsets), cases.own_peak(sweeps)
        assert result.responds and result.artefact_ms < 5.5  # before the population spike
        assert result.peak == pytest.approx(peak, rel=0.15)
        assert result.peak_latency_ms == pytest.approx(latency_ms, abs=1)


@pytest.mark.parametrize("tail_uv", [-8, 8])
def test_noise_beside_a_small_artefact_does_not_get_the_first_wave_bridged(recordings, tail_uv):
    mean = list(cases.real_fields(recordings))[7].mean(axis=0)[cases.SLICE_PULSE + 20 :: 2]
    mean[:20] = 0  # its own artefact
    shape = add_at(mean * np.minimum(1, np.arange(len(mean))[::-1] / 200), [0], tail(10_000, tail_uv, 0.008))
    onsets, noise = onsets_of(10_000, start_s=1.5), 45 * np.random.default_rng(0).standard_normal(70_000)
    result = analyze_train(add_at(noise, onsets, add_at(shape, [0], [-60, -170, -190, -110])), 10_000, onsets)
    assert result.peak == pytest.approx(mean.min(), rel=0.15)
    assert result.peak_latency_ms == pytest.approx(mean.argmin() / 10, abs=1)


@pytest.mark.parametrize("rate_hz", [1000, 24_414.0625])
def test_wide_band_noise_inflates_neither_peak_nor_slope_nor_response(rate_hz):
    signal, onsets = cases.strong_train(np.random.default_rng(0), rate_hz)
    result, length = analyze_train(signal, rate_hz, onsets), int(rate_hz / 8)
    wave = alpha_wave(rate_hz, -60, 0.018)[round(result.artefact_ms * rate_hz / 1000) : length]
    assert result.response_size == pytest.approx(wave.std(), rel=0.1)
    assert result.background_size == pytest.approx(np.hypot(20 * np.sqrt(rate_hz / 2048), 5), rel=0.05)
    assert result.peak == pytest.approx(-60, rel=0.15)
    assert result.slope_per_ms == pytest.approx(np.diff(wave).min() * rate_hz / 1000, rel=0.4)


def test_background_alone_leaves_next_to_no_response():
    signals = (coloured_noise(np.random.default_rng(seed), 11_000, 1000) for seed in range(20))
    sizes = [analyze_train(signal, 1000, onsets_of(1000)).response_size for signal in signals]
    assert np.mean(sizes) < 0.5 / np.sqrt(40)  # half of what is left in a plain mean


def test_each_size_follows_its_own_cause_on_real_lfp(recordings):
    for _, lfp, rate_hz in rodent_lfp(recordings):
        ratios = [size_ratios(piece, rate_hz) for piece in lfp[: round(39 * rate_hz)].reshape(6, -1)]
        assert np.mean(ratios, axis=0) == pytest.approx(np.array([[1, 2], [0.5, 1]]), rel=0.15)


@pytest.mark.parametrize(("unit", "factor", "named"), [("mV", 1000, "µV"), ("microvolts", 1, "µV"), ("pA", 1, "pA")])
def test_sizes_are_in_microvolts_where_the_unit_is_a_voltage(unit, factor, named):
    signal, onsets = cases.strong_train(np.random.default_rng(0), 1000)
    plain = analyze_train(signal, 1000, onsets)
    result = in_microvolts(plain, unit)
    for key in ("response_size", "background_size", "peak", "slope_per_ms"):
        assert getattr(result, key) == factor * getattr(plain, key)
    assert (result.size_unit, result.peak_latency_ms) == (named, plain.peak_latency_ms)
