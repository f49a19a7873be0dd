"""`sim-awake`: its background by SciPy's spectra, and its narrow window through whole sessions."""

import numpy as np
import pytest
from scipy.signal import spectrogram

from acquisition.config.rig import load_rig
from acquisition.live.simulation import build_bench
from benchmarks.awake import FACTORS, nnei_without_and_with_ptz, slope, unstimulated
from drivers.errors import InputError
from tests.helpers.dry_runs import rehearse


@pytest.mark.parametrize("rate_hz", [1000, 5000])
def test_the_background_falls_as_one_over_f_squared_at_any_rate(rate_hz):
    samples = unstimulated("sim-awake", 60, **{"simulation.rate_hz": rate_hz, "brain.awake.size_swing": 1})
    assert slope(samples, rate_hz) == pytest.approx(-2, abs=0.15)
    assert 28 < samples.std() < 38


def test_theta_and_size_wander_together_and_slowly():
    frequencies_hz, _, power = spectrogram(unstimulated("sim-awake", 600), 2048, nperseg=20480, noverlap=0)
    theta, fast = (power[(frequencies_hz > low) & (frequencies_hz < high)].sum(0) for low, high in ((6, 9), (20, 80)))
    assert fast.max() > 2 * fast.min()
    assert theta.max() / theta.min() > 2 * fast.max() / fast.min()
    assert np.corrcoef(fast[1:], fast[:-1])[0, 1] > 0.6
    assert np.corrcoef(fast, theta)[0, 1] > 0.6


def test_the_samples_do_not_depend_on_how_they_are_cut():
    signals = []
    for ends_s in ([6], [*np.sort(np.random.default_rng(0).uniform(0, 6, 200)), 6]):
        bench = build_bench(load_rig("sim-awake", {"stimulator.driver": "manual"}), seed=0)
        bench.emulator.fire(1, 1.0, 0.125, 16, [(2.4, 1e-4), (-2.4, 1e-4)])
        signals.append(np.concatenate([bench.run_until(end_s)[0] for end_s in ends_s]))
    assert np.allclose(*signals, atol=0.01)


def test_ptz_shows_only_at_the_calibrated_intensity_which_is_well_below_a_seizure():
    run = rehearse("calibrate", "sim-awake")
    kept_ua, threshold_ua = (
        run.results["calibration"]["intensity_ua"],
        run.session.experiment.rig.brain.after_discharge.threshold_ua,
    )
    assert 1.3 * kept_ua < threshold_ua < run.session.experiment.protocol.ramp.max_ua
    weak, right, strong = (np.diff(nnei_without_and_with_ptz(factor * kept_ua, 0))[0] for factor in FACTORS)
    assert right > 0.25 and max(weak, strong) < right / 2


def test_recruitment_is_refused_for_the_epileptic_model():
    with pytest.raises(InputError, match="remove one"):
        load_rig("sim-kainate", {"brain.recruitment": {"half_ua": 1, "width_ua": 0.1, "gain": 2}})
