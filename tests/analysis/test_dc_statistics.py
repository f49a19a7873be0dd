import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import digamma

from analysis.field import field_v_per_m, tissue_resistance_kohm
from analysis.gamma import fit_gamma
from analysis.statistics import mann_whitney, signed_rank_p, wilson_interval
from protocols.sites import ELECTRODES
from simulator_backend.settings import KainateSettings


def test_the_published_field_resistance_and_current_densities():
    wire = ELECTRODES["kainate-twisted-wire"]
    assert field_v_per_m(1, wire.spacing_um) == pytest.approx([11.4, 0], abs=0.05)
    resistance_kohm = tissue_resistance_kohm(wire.area_mm2, wire.spacing_um)
    assert round(resistance_kohm) == 93 == KainateSettings().rs_kohm
    assert ELECTRODES["mouse-twisted-wire"].current_density_a_per_m2(1.4) == pytest.approx(92, abs=0.5)
    # 79.6, which the paper cuts to 79.
    assert int(ELECTRODES["seeg-contact"].current_density_a_per_m2(400)) == 79


def test_all_of_the_current_crosses_the_plane_between_the_contacts():
    radii_um = np.geomspace(0.01, 1e7, 20_000)
    density_a_per_m2 = 0.35 * field_v_per_m(2, 400, 0, radii_um)[0]
    assert np.trapezoid(density_a_per_m2 * 2 * np.pi * radii_um, radii_um) * 1e-6 == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("shape", [0.2, 2, 50])
def test_the_gamma_fit_agrees_with_scipy(shape):
    values = np.random.default_rng(0).gamma(shape, 4, 300)
    law, (expected, _, scale_s) = fit_gamma([*values, math.nan]), stats.gamma.fit(values, floc=0)
    assert (law.shape, law.scale_s, law.count) == pytest.approx((expected, scale_s, 300))
    assert law.distance == pytest.approx(stats.kstest(values, stats.gamma(expected, scale=scale_s).cdf).statistic)


def test_too_few_or_equal_values_give_no_law():
    assert fit_gamma(range(1, 10)) is None and fit_gamma([0.5] * 50) is None and fit_gamma([]) is None


def test_groups_that_do_not_overlap_have_the_exact_p_and_still_an_interval():
    test = mann_whitney([1, 2, 3], [4, 5, 6, 7])
    assert (test.effect, test.p_value) == pytest.approx((-1, 2 / math.comb(7, 3)))
    assert test.effect_ci95[0] == -1 and -0.5 < test.effect_ci95[1] < 0.2
    assert mann_whitney([0, 0], [0, 0]).p_value == 1


@pytest.mark.parametrize(("few", "many", "shift"), [(4, 60, 0), (11, 14, 1)])
def test_the_interval_holds_the_true_effect(few, many, shift):
    rng, true = np.random.default_rng(0), 2 * stats.norm.cdf(shift / math.sqrt(2)) - 1
    intervals = [mann_whitney(rng.normal(shift, 1, few), rng.normal(0, 1, many)).effect_ci95 for _ in range(400)]
    assert 0.92 <= np.mean([low <= true <= high for low, high in intervals]) <= 0.99


def test_six_pairs_that_all_fall():
    assert signed_rank_p([-1, -2, -3, -4, -5, -6, 0]) == pytest.approx(2 / 2**6)
    assert signed_rank_p([0, 0]) == 1


@pytest.mark.parametrize("shape", [0.3, 2.0, 40.0])
def test_a_fitted_law_solves_the_likelihood_equations(shape):
    values = np.random.default_rng(0).gamma(shape, 3.0, 200)
    law = fit_gamma(values)
    assert law.shape * law.scale_s == pytest.approx(values.mean())
    assert digamma(law.shape) + math.log(law.scale_s) == pytest.approx(np.log(values).mean())


@pytest.mark.parametrize(
    ("count", "total", "interval"), [(81, 263, (0.2553, 0.3662)), (0, 20, (0, 0.1611)), (1, 29, (0.0061, 0.1718))]
)
def test_wilsons_interval_of_known_shares(count, total, interval):
    assert wilson_interval(count, total) == pytest.approx(interval, abs=5e-5)
