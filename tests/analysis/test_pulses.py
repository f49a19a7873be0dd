import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import pulses
from tests.signals import add_at, coloured_noise, onsets_of, rodent_lfp

ONSETS = onsets_of(1000, 8, 20, 0.5)


@given(
    idle=st.sampled_from([0, 5, -32768]),
    size=st.sampled_from([1, -5, 3000]),
    noise=st.sampled_from([0, 0.02]),
    width=st.integers(1, 20),
    block=st.integers(300, 4000),
)
def test_a_trigger_of_any_level_gives_its_edges_whole_or_in_blocks(idle, size, noise, width, block):
    sync = idle + size * add_at(noise * np.random.default_rng(0).standard_normal(4000), ONSETS, np.ones(width))
    assert np.array_equal(pulses.sync_onsets(sync), ONSETS)
    assert np.array_equal(pulses.sync_onsets_of_blocks(lambda: np.split(sync, range(block, 4000, block))), ONSETS)


def test_numbered_markers_count_from_the_first_and_noise_has_none():
    sync = np.zeros(4000)
    sync[ONSETS] = np.arange(1, 21)
    assert np.array_equal(pulses.sync_onsets_of_blocks(lambda: np.split(sync, 4)), ONSETS)
    assert not len(pulses.sync_onsets(np.random.default_rng(0).standard_normal(4000)))


def test_two_phases_are_one_pulse():
    monitor = add_at(np.zeros(40_000), 10 * ONSETS, np.array([1.0, 0, -1]))
    assert np.array_equal(pulses.one_per_pulse(pulses.sync_onsets(monitor), 10_000), 10 * ONSETS)


def test_artefacts_are_told_from_spikes_by_their_beat():
    rng = np.random.default_rng(0)
    spiking = add_at(coloured_noise(rng, 20_000, 1000), rng.choice(np.arange(4000, 20_000), 25), np.array([30.0]))
    assert not len(pulses.artefact_onsets(spiking, 1000))
    assert np.array_equal(pulses.artefact_onsets(add_at(spiking, ONSETS, np.array([30.0, -20])), 1000), ONSETS)


def test_unstimulated_lfp_has_no_artefacts(recordings):
    for name, samples, rate_hz in rodent_lfp(recordings):
        assert not len(pulses.artefact_onsets(samples, rate_hz)), name
        assert not len(pulses.locked_onsets(samples[:15_000].reshape(5, -1), rate_hz)), name


@pytest.mark.parametrize(
    ("onsets", "lengths"),
    [
        (np.concatenate([ONSETS, ONSETS + 5000]), [20, 20]),
        (np.delete(ONSETS, [7, 8]), [18]),
        (np.concatenate([ONSETS, ONSETS[-1] + 200 * np.arange(1, 11)]), [20, 10]),
        (np.cumsum(np.random.default_rng(0).integers(3000, 7000, 30)), [30]),
    ],
    ids=["a rest", "two missing", "another frequency", "irregular"],
)
def test_trains(onsets, lengths):
    assert [len(train) for train in pulses.split_trains(onsets)] == lengths
