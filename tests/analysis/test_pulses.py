import numpy as np
import pytest

from analysis import pulses
from tests.helpers.signals import add_at, coloured_noise, onsets_of, rodent_lfp

ONSETS = onsets_of(1000, 8, 20, 0.5)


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
