"""The test of runs that wander, against SciPy's Welch test and against made-up runs of known habit."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import ttest_ind

from analysis.wandering import Wandering


def p_value(first, second, prior=0.5):
    return Wandering({"first": first, "second": second}, ["first"], prior).p_value("first", "second")


def test_with_no_chance_of_a_state_it_is_welchs_test():
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 1, 7), rng.normal(1, 3, 19)
    assert p_value(first, second, 1e-12) == pytest.approx(ttest_ind(first, second, equal_var=False).pvalue)


@pytest.mark.parametrize(("trains", "decay"), [(20, 0.8), (300, 0.97)])
def test_a_wandering_state_is_no_difference(trains, decay):
    noise = np.random.default_rng(0).standard_normal((150, 200 + 2 * trains))
    runs = lfilter([1], [1, -decay], noise)[:, 200:].reshape(150, 2, trains)
    assert np.mean([ttest_ind(*pair).pvalue < 0.05 for pair in runs]) > 0.4
    assert np.mean([p_value(*pair) < 0.05 for pair in runs]) <= 0.07


def test_the_course_of_a_drug_is_not_taken_for_wandering():
    rng = np.random.default_rng(0)
    course = np.interp(np.arange(24), [0, 4, 8, 24], [0, -8, -8, -2])
    assert p_value(rng.normal(0, 0.5, 20), course + rng.normal(0, 0.5, 24), prior=0.05) < 0.001


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [([1.0], [5.0, 5.1], 1), ([0.0] * 6, [0.0] * 6, 1), ([0.0] * 6, [1.0] * 6, 0), ([0.0] * 6, [5, 6, 5, 6, 5, 6], 0)],
)
def test_lone_and_constant_values_give_a_number(first, second, expected):
    assert p_value(first, second) == pytest.approx(expected, abs=0.01)
