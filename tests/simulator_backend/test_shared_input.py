import numpy as np
import pytest
from scipy.signal import correlate, correlation_lags

from acquisition.config.rig import load_rig
from acquisition.live.simulation import build_bench


def two_sites(**brain):
    overrides = {f"brain.{key}": value for key, value in brain.items()}
    rig = load_rig("sim-seeg", overrides | {"brain.site_excitability": {}, "simulation.noise_uv": 0})
    bench = build_bench(rig, 1)
    samples = bench.run_until(120)[0].astype(float)
    return samples[:, 0], samples[:, 1], bench.rate_hz


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_sites_correlate_by_the_share_of_input_that_they_have_in_common(share):
    first, second, _ = two_sites(shared_input=share)
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(share, abs=0.06)


def test_a_later_site_follows_by_the_lag():
    first, second, rate_hz = two_sites(shared_input=0.9, shared_lag_ms=25)
    lag = correlation_lags(len(second), len(first))[correlate(second, first).argmax()]
    assert 1000 * lag / rate_hz == pytest.approx(25, abs=1)
