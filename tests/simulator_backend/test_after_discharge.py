"""After-discharges, as the difference between two benches of which one cannot seize."""

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import find_peaks

from acquisition.config.rig import load_rig
from acquisition.live.simulation import build_bench
from drivers.errors import InputError


def seizure(trains, until_s=45.0, cuts=0, open_lead=False, **table):
    """The added signal and the true spans. ``trains`` are pairs of a start and µA."""
    rig = {"stimulator.driver": "manual", "faults.open_lead": open_lead}
    keys = {f"brain.after_discharge.{key}": value for key, value in ({"threshold_ua": 2.0} | table).items()}
    signals = []
    for overrides, count in ((rig, 0), (rig | keys, cuts)):
        bench = build_bench(load_rig("sim-mouse", overrides), seed=0)
        for start_s, intensity_ua in trains:
            bench.emulator.fire(1, start_s, 0.125, 40, [(intensity_ua, 1e-4), (-intensity_ua, 1e-4)])
        ends_s = [*np.sort(np.random.default_rng(0).uniform(0, until_s, count)), until_s]
        signals.append(np.concatenate([bench.run_until(end_s)[0][:, 0] for end_s in ends_s]))
    return signals[1] - signals[0], bench.tissues["CA1"].after_discharges.spans_s


def test_a_train_above_the_threshold_sets_off_a_run_of_spikes_that_slows():
    added_uv, spans_s = seizure([(1, 2.1), (11, 2.2)])
    assert spans_s == [pytest.approx((4.875, 34.875), abs=0.001)]
    spikes_s = find_peaks(-added_uv, height=200, distance=60)[0] / 2048
    assert (spikes_s[0], spikes_s[-1]) == pytest.approx(spans_s[0], abs=0.6)
    assert np.diff(spikes_s)[-10:].mean() > 3 * np.diff(spikes_s)[:10].mean()
    assert added_uv[5 * 2048 : 35 * 2048].std() == pytest.approx(200, rel=0.05)
    assert np.allclose(seizure([(1, 2.1), (11, 2.2)], cuts=200)[0], added_uv, atol=0.01)


def test_each_later_train_sets_off_another():
    assert len(seizure([(1, 2.1), (11, -2.1)], until_s=20, duration_s=5)[1]) == 2


@pytest.mark.parametrize(("intensity_ua", "open_lead"), [(2.0, False), (3.0, True)])
def test_nothing_follows_a_train_at_the_threshold_or_through_an_open_lead(intensity_ua, open_lead):
    added_uv, spans_s = seizure([(1, intensity_ua)], until_s=8, open_lead=open_lead)
    assert not spans_s and not added_uv.any()


def test_a_real_seizure_is_spliced_in(recordings):
    path = recordings / "neurovista_seizures/Seizure_1.mat"
    table = {"recording": str(path), "rate_hz": 400, "from_s": 300, "duration_s": 30}
    added_uv, [(start_s, _)] = seizure([(1, 2.1)], **table)
    real = loadmat(path)["Seizure"]
    real = (real if len(real) > 2 else real.T)[300 * 400 : 330 * 400, 0]
    played = np.interp(start_s + np.arange(len(real)) / 400, np.arange(len(added_uv)) / 2048, added_uv)
    assert np.corrcoef(played, real)[0, 1] > 0.98
    with pytest.raises(InputError, match="from 420 s on"):
        seizure([], **table | {"from_s": 420})
