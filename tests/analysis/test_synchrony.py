import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import AnalysisError
from analysis.correlation import of_counts, of_voltage
from analysis.synchrony import spike_synchrony, voltage_synchrony
from benchmarks.synchrony import share_of_lags, slow_noise


def products(x, y):
    length = len(x)
    lags = range(-(length // 2), length // 2 + 1)
    return np.array([sum(x[t] * y[t + lag] for t in range(length) if 0 <= t + lag < length) for lag in lags])


def direct_voltage(x, y):
    x, y = x - x.mean(), y - y.mean()
    return products(x, y) / np.sqrt(np.sum(x**2) * np.sum(y**2))


def direct_spikes(x, y):
    return (products(x, y) - x.sum() * y.sum() / len(x)) / (x.sum() * y.sum())


@pytest.mark.parametrize(("transform", "direct"), [(of_voltage, direct_voltage), (of_counts, direct_spikes)])
@given(length=st.integers(10, 41), seed=st.integers(0, 1000))
def test_the_fft_gives_the_published_formulas(transform, direct, length, seed):
    rng = np.random.default_rng(seed)
    if transform is of_voltage:
        x, y = rng.standard_normal((2, length)).cumsum(axis=1) - 60
    else:
        x, y = rng.poisson(0.4, (2, length)) + np.eye(length)[[2, 5]]
    lags = np.arange(-(length // 2), length // 2 + 1)
    sigma = np.sqrt(abs(np.sum(direct(x, x) * direct(y, y))) / (length + 1 - abs(lags)))
    values = direct(x, y)

    found = transform(x).correlate(transform(y))

    assert found.values == pytest.approx(values, abs=1e-12)
    assert found.bound == pytest.approx(2 * sigma, abs=1e-12)
    assert found.sum == pytest.approx(abs(values)[abs(values) > 2 * sigma].sum())


@pytest.mark.parametrize("memory", [0.9, 0.99, 0.999])
def test_unrelated_slow_signals_pass_the_bound_at_few_lags(memory):
    rng = np.random.default_rng(1)
    first, second = (slow_noise(rng, 200_000, memory) for _ in "ab")
    assert 0 < share_of_lags(first, second, 1000) <= 0.05


def test_the_chance_level_is_what_unrelated_signals_give():
    rng = np.random.default_rng(2)
    found = voltage_synchrony(slow_noise(rng, 150_000, 0.9), slow_noise(rng, 150_000, 0.9), 250)
    assert found.mean_sum == pytest.approx(found.chance_sum, rel=0.25)
    assert 0.02 < found.share_above_chance < 0.09


@pytest.mark.parametrize("sign", [1, -1])
def test_a_positive_lag_means_that_b_follows(sign):
    rng = np.random.default_rng(3)
    source = slow_noise(rng, 20_020, 0.9)
    found = voltage_synchrony(source[20:], sign * source[:-20] + rng.standard_normal(20_000), 1000)
    assert [window.start_s for window in found.windows] == list(range(20))
    assert {(window.peak_lag_s, np.sign(window.peak)) for window in found.windows} == {(0.02, sign)}
    assert found.share_above_chance > 0.8


def test_spike_trains_show_their_delay_and_a_silent_window_has_no_value():
    first = np.random.default_rng(4).uniform(0, 9.9, 150)
    first = first[(first < 2.9) | (first > 4)]
    found = spike_synchrony(first, first + 0.03, 10)
    assert found.peak > 0 and found.peak_lag_s == pytest.approx(0.03)
    assert [window.start_s for window in found.windows if window.sum is None] == [3]


def test_flat_or_missing_signal_has_no_value():
    first, second = np.random.default_rng(5).standard_normal((2, 300))
    first[:100], second[150] = -65.3, np.nan
    found = voltage_synchrony(first, second, 100)
    assert [window.peak is None for window in found.windows] == [True, True, False]
    assert found.chance_sum is None and found.share_above_chance is None


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: voltage_synchrony(np.ones(50), np.ones(60), 10), "one length"),
        (lambda: voltage_synchrony(np.ones(50), np.ones(50), 100), "no window"),
        (lambda: voltage_synchrony(np.ones(50), np.ones(50), float("nan")), "of no use"),
        (lambda: spike_synchrony([100, 2500], [300], 3), "in seconds"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(AnalysisError, match=cause):
        call()


@pytest.mark.parametrize(("rate_hz", "length_s", "delay_s"), [(30, 120, 0.02), (50, 200, -0.04)])
def test_a_weak_coupling_of_fast_cells_is_not_lost_to_the_shrinking_overlap(rate_hz, length_s, delay_s):
    rng = np.random.default_rng(5)
    first, own = rng.uniform(0.05, length_s - 0.05, (2, rate_hz * length_s))
    repeated = len(first) // 10
    found = spike_synchrony(first, [*own[repeated:], *(first[:repeated] + delay_s)], length_s)
    assert found.peak == pytest.approx(0.1 / rate_hz, rel=0.3) and found.peak_lag_s == pytest.approx(delay_s)
    assert found.follows == ("B" if delay_s > 0 else "A")
    assert found.published.peak < -0.004 and abs(found.published.peak_lag_s) > 0.4


def test_nothing_follows_if_the_channels_are_unrelated_or_move_at_once():
    rng = np.random.default_rng(6)
    found = [spike_synchrony(*rng.uniform(0, 20, (2, count)), 20) for count in (40, 600) * 10]
    found += [voltage_synchrony(*(slow_noise(rng, 4000, 0.9) for _ in "ab"), 200) for _ in range(20)]
    assert sum(each.peak_p_value < 0.05 for each in found) <= 4
    assert sum(each.follows is not None for each in found) <= 2
    for _ in range(5):
        source = np.convolve(rng.standard_normal(20_000), np.hanning(80), "same")
        shared = voltage_synchrony(*(source + slow_noise(rng, 20_000, 0.99) for _ in "ab"), 1000)
        assert shared.peak_p_value < 0.05 and shared.follows is None


def test_unrelated_pacemakers_are_seldom_significant():
    random = np.random.default_rng(0)

    def pacemaker():
        times_s = random.uniform(0, 0.125) + np.cumsum(random.normal(0.125, 0.0025, 260))
        return times_s[times_s < 30]

    found = [spike_synchrony(pacemaker(), pacemaker(), 30) for _ in range(30)]
    assert sum(each.peak_p_value is not None and each.peak_p_value < 0.05 for each in found) <= 4
    assert sum(each.follows is not None for each in found) <= 2 and any(each.is_steady for each in found)
