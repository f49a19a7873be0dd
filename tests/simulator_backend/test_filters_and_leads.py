"""The amplifier's filters against their textbook gains, and which pulses reach the tissue."""

import numpy as np
import pytest

from acquisition.config.rig import load_rig
from acquisition.live.simulation import build_bench
from drivers.errors import InputError


def recorded(first_ua=0.0, rig="sim-mouse", output=1, cuts=0, **settings):
    """Three seconds of every channel, with 16 pulses from 0.5 s on."""
    overrides = {key.replace("__", "."): value for key, value in settings.items()}
    bench = build_bench(load_rig(rig, {"stimulator.driver": "manual"} | overrides), seed=3)
    if first_ua:
        bench.emulator.fire(output, 0.5004, 0.125, 16, [(first_ua, 1e-4), (-first_ua, 1e-4)])
    ends_s = [*np.sort(np.random.default_rng(0).uniform(0, 3, cuts)), 3]
    return np.concatenate([bench.run_until(end_s)[0] for end_s in ends_s]).astype(float)


def evoked(first_ua, **settings):
    return recorded(first_ua, **settings) - recorded(**settings)


@pytest.mark.parametrize(
    ("key", "corner_hz", "tone_hz", "gain"),
    [
        ("notch_hz", 50, 50, 0),
        ("notch_hz", 50, 56.64, 0.707),  # the upper edge of a band of 12.5 Hz
        ("low_pass_hz", 50, 50, 0.707),
        ("low_pass_hz", 50, 100, 1 / 16),
    ],
)
def test_the_filters_have_their_textbook_gains(key, corner_hz, tone_hz, gain):
    tone = {"faults__rhythm_uv": 1000, "faults__rhythm_hz": tone_hz, "faults__rhythm_wander_hz": 0}
    samples = recorded(simulation__noise_uv=0, **tone, **{f"simulation__{key}": corner_hz})
    assert samples[2048:, 0].std() / 1000 == pytest.approx(gain, abs=0.01)


def test_an_artefact_rings_after_its_pulse_and_is_linear_in_the_current():
    rig = {"simulation__notch_hz": 50, "simulation__low_pass_hz": 100, "faults__open_lead": True}
    ringing = evoked(2.0, **rig)
    assert not ringing[:1024].any()
    assert np.abs(ringing[1024 + 60 : 1024 + 120, 0]).max() > 5
    assert set(ringing[:, 1]) == {0, 5}  # the sync
    assert np.allclose(evoked(-1.0, cuts=100, **rig)[:, 0], -ringing[:, 0] / 2, atol=0.01)


@pytest.mark.parametrize(("answers", "heard"), [("both", (1, -1)), ("positive-first", (1,)), ("negative-first", (-1,))])
def test_tissue_can_answer_one_order_of_the_phases(answers, heard):
    for sign in (1, -1):
        expected = evoked(2.0 * sign, simulation__artefact_uv_per_ua=0)[:, 0]
        found = evoked(2.0 * sign, cuts=100, simulation__artefact_uv_per_ua=0, brain__answers=answers)[:, 0]
        assert np.abs(expected).max() > 20
        assert np.allclose(found, expected * (sign in heard), atol=0.01)


def test_only_the_named_sites_are_open():
    first, second, _ = (site.name for site in load_rig("sim-seeg").sites)
    rig = {"rig": "sim-seeg", "simulation__artefact_uv_per_ua": 0}
    assert not evoked(500.0, faults__open_sites=[first], **rig)[:, 0].any()
    assert evoked(500.0, faults__open_sites=[second], **rig)[:, 0].any()


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("faults.open_sites", ["CA3"], "the sites are: CA1"),
        ("simulation.notch_hz", 1024, "below half"),
        ("simulation.low_pass_hz", 5000, "below half"),
    ],
)
def test_keys_that_do_not_fit_the_rig_are_refused(key, value, words):
    with pytest.raises(InputError, match=words):
        load_rig("sim-mouse", {key: value})
