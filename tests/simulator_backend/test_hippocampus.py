import numpy as np
import pytest

from simulator_backend.current import Current
from tests.helpers.kainate import kainate_bench

ALWAYS = {"brain__kainate__gap_scale_s": 0.001, "brain__kainate__event_scale_s": 1e5}


def model_of(**settings):
    return kainate_bench(**settings).tissues["DG"].model


def with_current(level_ua, **settings):
    bench = kainate_bench(stimulator__driver="manual", **settings)
    bench.emulator.fire(1, 2, 0, 1, [(level_ua, 3)])
    return bench


def test_spikes_come_with_the_steps_of_input_and_only_then():
    model = model_of()
    model.run(0, np.zeros(200 * 2048), Current(0, []))
    spikes_s, steps_s = np.array(model.spikes_s), [step for step in model.steps_s if step[0] < 199]
    counts = [np.sum((start_s < spikes_s) & (spikes_s < end_s + 0.1)) for start_s, end_s in steps_s]
    assert sum(counts) == len(spikes_s) > 50
    assert sum(counts) / np.diff(np.clip(steps_s, 0, 200)).sum() == pytest.approx(3.6, abs=0.4)


def test_the_interface_charges_and_discharges_in_a_hundred_seconds():
    model = model_of()
    model.run(0, np.zeros(50 * 2048), Current(-1, []))
    charged_v = -0.1 * (1 - np.exp(-0.5))
    assert model.layer_v == pytest.approx(charged_v, rel=1e-3)
    model.run(50, np.zeros(100 * 2048), Current(0, []))
    assert model.layer_v == pytest.approx(charged_v / np.e, rel=1e-3)


@pytest.mark.parametrize(
    ("level_ua", "triplet", "is_suppressed"),
    [(-1, [-30, 5, 5], True), (1, [-30, 5, 5], False), (-1, [30, 5, -5], False), (-1, [0, 0, 0], False)],
)
def test_only_cathodal_current_with_the_corrected_triplet_suppresses(level_ua, triplet, is_suppressed):
    model = model_of(**ALWAYS, brain__kainate__cathodal_k=triplet)
    model.run(0, np.zeros(10 * 2048), Current(level_ua, []))
    assert len(model.spikes_s) <= 1 if is_suppressed else len(model.spikes_s) > 25


@pytest.mark.parametrize(("level_ua", "recovery_s"), [(1, 5), (-1, 0.5)])
def test_the_amplifier_is_at_its_rail_until_it_recovers(level_ua, recovery_s):
    samples, times_s = with_current(level_ua, simulation__recovery_s=recovery_s).run_until(20)
    railed_s = times_s[samples[:, 0] == 5000 * level_ua]
    assert (railed_s[0], railed_s[-1]) == pytest.approx((2, 5 + recovery_s), abs=0.03)
    assert abs(samples[-2048:, 0].mean()) < 300


def test_the_samples_do_not_depend_on_the_blocks():
    bench, times_s = with_current(1), np.sort([*np.random.default_rng(0).uniform(0, 14, 40), 2.01, 5.0, 14])
    cut = np.concatenate([bench.run_until(time_s)[0] for time_s in times_s])
    assert cut == pytest.approx(with_current(1).run_until(14)[0], abs=1e-2)
