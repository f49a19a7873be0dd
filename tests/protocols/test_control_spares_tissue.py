"""What guards against a filter must do no harm where there is none, and must hold without a sync channel."""

import numpy as np
import pytest
from scipy.signal import butter, iirnotch, lfilter, sosfilt

from analysis.control import outweighs_artefact
from analysis.filters import find_filters
from analysis.profile import profile_of
from analysis.ringing import Resonance, Ringing, filter_modes, without_ringing
from tests.helpers.dry_runs import rehearse
from tests.helpers.senders import try_sender


def test_with_no_filter_in_the_spectrum_only_a_narrow_wave_on_a_line_of_the_mains_is_ringing():
    notch, tissue, damped = Resonance(50, 39), Resonance(72, 60), Resonance(50, 90)
    assert filter_modes([notch, tissue, damped], [], is_smeared=False) == (notch,)
    assert filter_modes([notch, tissue, damped], [50], is_smeared=False) == (notch, damped)


def test_discharges_are_no_low_pass():
    results = rehearse("nnei", "sim-kainate", protocol__baseline_s=300, protocol__intensity_ua=1.0).results
    assert results["status"] == "completed"
    assert not any("low-pass" in text for row in results["trains"] for text in row["warnings"])


def test_a_wave_in_proportion_to_the_current_is_kept_where_no_filter_shows():
    for seed in range(3):
        results = rehearse("calibrate", "sim-kainate", seed, protocol__baseline_s=300).results
        assert results["status"] == "completed" and results["dose"]["max_current_ua"] < 1.15
    assert "in proportion to the current" in " ".join(results["warnings"])


def _train(course, noise_uv):
    """Ten seconds of noise, then 40 pulses at 8 Hz, each of which adds ``course``."""
    onsets, signal = 20480 + 256 * np.arange(40), np.random.default_rng(0).normal(0, noise_uv, 31000)
    signal[onsets[:, None] + np.arange(len(course))] += course
    return signal, onsets


WAVE = 200 * (np.exp(-np.arange(256) / 50) - np.exp(-np.arange(256) / 20))
ARTEFACT = np.pad([600.0, 300, 100], (0, 253))


@pytest.mark.parametrize("hz", [1, 5, 10, 20])
def test_a_wave_can_outweigh_its_artefact_but_the_swing_of_a_high_pass_cannot(hz):
    signal, onsets = _train(20 * ARTEFACT, 1)
    swinging = sosfilt(butter(4, hz, "high", fs=2048, output="sos"), signal)
    assert not outweighs_artefact(profile_of(swinging, 2048, onsets, None), 0.002)
    assert outweighs_artefact(profile_of(_train(ARTEFACT + WAVE, hz)[0], 2048, onsets, None), 0.002)


def test_the_onset_of_a_response_does_not_go_with_a_notchs_ringing():
    notch = iirnotch(50, 4, fs=2048)
    (alone, onsets), (ringing, _) = _train(WAVE, 1), _train(WAVE + 10 * ARTEFACT, 1)
    cleared = without_ringing(lfilter(*notch, ringing), 2048, onsets, Ringing((Resonance(49.6, 39.3),), 0.0025))
    got, true = (abs(np.fft.rfft(each[onsets[1] : onsets[-1]]))[38 * 3] for each in (cleared, lfilter(*notch, alone)))
    assert got == pytest.approx(true, rel=0.08)  # the third harmonic


@pytest.mark.parametrize("white_uv", [0, 20])
def test_the_noise_that_a_low_pass_took_is_read_from_what_it_left(white_uv):
    """One estimate scatters by 4 %, so this is of the mean of five."""
    ratios = []
    for rng in map(np.random.default_rng, range(5)):
        signal = lfilter([3], [1, -0.99], rng.standard_normal(60_000)) + rng.normal(0, white_uv, 60_000)
        filtered = sosfilt(butter(4, 100, fs=2048, output="sos"), signal)
        (low_pass,) = find_filters([filtered], 2048)
        ratios.append((filtered.var() + low_pass.lost_noise**2) / signal.var())
    assert np.mean(ratios) == pytest.approx(1, rel=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_an_open_lead_behind_a_low_pass_keeps_nothing_when_artefacts_place_the_pulses(seed):
    bench = {"rig__simulation__artefact_uv_per_ua": 4000, "rig__simulation__low_pass_hz": 100}
    settings = bench | {"rig__faults__open_lead": True, "protocol__ramp__step_ua": 0.5}
    trial = try_sender(None, "calibrate", seed=seed, amplifier={"sync_channel": None}, **settings)
    assert trial.status == "no_response" and np.abs(trial.placed - trial.true).max() < 3


def test_an_open_lead_behind_a_low_pass_has_no_rank():
    bench = {"rig__simulation__artefact_uv_per_ua": 12, "rig__simulation__low_pass_hz": 100}
    results = rehearse("nnei-map", "sim-seeg", rig__faults__open_sites=["right-temporal-gyrus"], **bench).results
    ranks = {site["site"]: site["rank"] for site in results["sites"]}
    assert ranks["right-temporal-gyrus"] is None and 1 in ranks.values()
