import itertools
import math

import numpy as np
import pytest
from scipy.stats import pearsonr

from analysis import analyze_train, phase_clustering
from analysis.arrays import AnalysisError
from analysis.indices import nnei, nnei_ceiling, w_statistic
from benchmarks.verdicts import interval_coverage


def test_w_of_two_epochs_worked_by_hand():
    # r = 8 / 10, atanh(0.8) = ln 3, and m - 3 = 2.
    epochs = np.array([[1.0, 2, 3, 4, 5], [2, 1, 4, 3, 5]])
    assert w_statistic(epochs) == pytest.approx(math.sqrt(2) * math.log(3))


@pytest.mark.parametrize("count", [7, 520])
def test_w_is_the_mean_over_all_pairs(count):
    epochs = np.random.default_rng(0).normal(size=(count, 30)) + np.linspace(0, 2, 30)
    r = np.corrcoef(epochs)[np.triu_indices(count, 1)]
    assert w_statistic(epochs) == pytest.approx(math.sqrt(27) * np.arctanh(r).mean())


def test_a_flat_epoch_is_left_out_and_identical_ones_stay_finite():
    epochs = np.random.default_rng(0).normal(size=(5, 30))
    assert w_statistic(np.vstack([epochs, np.full(30, 3.3)])) == pytest.approx(w_statistic(epochs))
    assert 50 < w_statistic(np.tile(epochs[0], (5, 1))) < math.inf
    assert np.isnan(w_statistic(np.ones((5, 30))))
    assert np.isnan(nnei(np.ones((5, 30)), 30, 1)[0])


def test_nnei_of_two_phases_worked_by_hand():
    angles = 2 * np.pi * np.arange(64) / 64
    assert nnei(np.array([np.sin(angles), np.cos(angles)]), 64, 1)[0] == pytest.approx(1 - math.sqrt(0.5))
    assert nnei(np.array([np.sin(angles), -np.sin(angles)]), 64, 1)[0] == pytest.approx(1)
    # |1 + 3| / 2 over sqrt((1 + 9) / 2): sizes count too.
    assert nnei(np.array([np.sin(angles), 3 * np.sin(angles)]), 64, 1)[0] == pytest.approx(1 - 2 / math.sqrt(5))


def test_the_spectrum_is_high_only_where_the_phase_is_locked():
    rng, angles = np.random.default_rng(0), 2 * np.pi * np.arange(128) / 128
    epochs = [np.sin(2 * angles) + np.sin(5 * angles + rng.uniform(0, 7)) for _ in range(200)]
    locked, free = phase_clustering(epochs, 128, [2, 5])
    assert locked == pytest.approx(1) and free < 0.2


def test_noise_averages_to_the_ceiling():
    rng = np.random.default_rng(0)
    mean = nnei(rng.normal(size=(1000, 40, 32)), 32, 1)[0].mean()
    assert nnei_ceiling(40) == pytest.approx(0.86, abs=0.001) and mean == pytest.approx(0.86, abs=0.01)


@pytest.mark.parametrize("amplitude", [0.5, 0.1])
def test_the_interval_covers_the_true_nnei(amplitude):
    assert 0.9 < interval_coverage(amplitude, 400)[2] < 0.99


def test_raw_is_the_published_computation_where_the_period_is_no_whole_number_of_samples():
    signal = np.random.default_rng(0).normal(size=4000) + np.sin(2 * np.pi * 10 * np.arange(4000) / 2048)
    onsets = [round(100 + pulse * 204.8) for pulse in range(12)]
    epochs = [signal[at : at + 204] - signal[at : at + 204].mean() for at in onsets]
    w = math.sqrt(201) * np.mean([math.atanh(pearsonr(*pair)[0]) for pair in itertools.combinations(epochs, 2)])
    z = np.array([sum(x * np.exp(-2j * np.pi * 10 * k / 2048) for k, x in enumerate(epoch)) for epoch in epochs])

    result = analyze_train(signal, 2048, onsets, raw=True)

    assert result.frequency_hz == 10
    assert result.w == pytest.approx(w, rel=1e-9)
    assert result.nnei == pytest.approx(1 - abs(z.mean()) / math.sqrt(np.mean(abs(z) ** 2)), rel=1e-9)
    assert analyze_train(signal, 2048, onsets).w_raw == result.w


@pytest.mark.parametrize("shape", [(100,), (2, 5, 100)])
def test_phase_clustering_says_what_shape_it_takes(shape):
    with pytest.raises(AnalysisError, match="a row for each epoch"):
        phase_clustering(np.ones(shape), 1000, [10])
