import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.action_potentials import (
    find_action_potentials,
    find_depolarisation_blocks,
    is_membrane_potential,
    remove_action_potentials,
)
from tests.helpers.cells import RATE_HZ, REST_MV, cell, with_plateau


@pytest.mark.parametrize(("height_mv", "half_width_ms"), [(80, 1.4), (68, 1.1)])
def test_a_spike_has_its_onset_end_height_and_width(height_mv, half_width_ms):
    (spike,) = find_action_potentials(cell([0.1], 0.2, height_mv, half_width_ms), RATE_HZ)
    assert spike.onset / RATE_HZ == pytest.approx(0.1, abs=1.5e-4)
    assert spike.end / RATE_HZ == pytest.approx(0.1 + 2 * half_width_ms / 1000, abs=1.5e-4)
    assert (spike.height_mv, spike.half_width_ms) == pytest.approx((height_mv, half_width_ms), rel=0.01)


def test_the_onset_is_where_the_slope_passes_25_mv_per_ms():
    times_ms = np.arange(2000) / RATE_HZ * 1000
    # On the way up the slope equals the distance from rest, per ms, so it is 25 at 25 mV above rest.
    voltage = REST_MV + 90 * np.exp(-np.abs(times_ms - 50))
    (spike,) = find_action_potentials(voltage, RATE_HZ)
    assert spike.onset_mv == pytest.approx(REST_MV + 25, abs=1.5)


def test_removal_leaves_the_slow_wave():
    wave = 3 * np.sin(2 * np.pi * 4 * np.arange(RATE_HZ) / RATE_HZ)
    voltage = cell([0.1, 0.11, 0.5, 0.9], 1) + wave
    spikes = find_action_potentials(voltage, RATE_HZ)
    assert len(spikes) == 4
    assert remove_action_potentials(voltage, spikes) == pytest.approx(REST_MV + wave, abs=0.2)


def test_a_block_is_a_long_silent_plateau_after_firing():
    voltage = cell([0.1, 0.12, 0.14, 0.8], 2)
    for start_s, end_s in [(0.143, 0.443), (0.803, 0.813), (1.5, 1.8)]:  # a block; too short; no spike before it
        voltage = with_plateau(voltage, start_s, end_s)
    (block,) = find_depolarisation_blocks(voltage, RATE_HZ, find_action_potentials(voltage, RATE_HZ))
    assert np.array(block) / RATE_HZ == pytest.approx([0.143, 0.443], abs=1e-3)


def test_a_field_potential_is_no_cell():
    assert is_membrane_potential(cell([0.1], 1))
    assert not is_membrane_potential(np.random.default_rng(0).normal(0, 0.2, 1000))


@given(st.integers(0, 10_000), st.sampled_from([200, 2000, 20_000]))
def test_spikes_of_any_signal_are_ordered_and_never_overlap(seed, rate_hz):
    rng = np.random.default_rng(seed)
    voltage = rng.normal(-20, 30, 300)
    voltage[rng.integers(300, size=2)] = np.nan
    spikes = find_action_potentials(voltage, rate_hz)
    marks = [mark for spike in spikes for mark in (spike.onset, spike.crossing, spike.peak, spike.end)]
    assert marks == sorted(marks)
    assert np.isnan(remove_action_potentials(voltage, spikes)).sum() == np.isnan(voltage).sum()
