"""What guards against a filter must do no harm where there is none, and must hold without a sync channel."""

import numpy as np
import pytest

from analysis.ringing import Mode, filter_modes
from tests.rehearsal import rehearse
from tests.senders import try_sender


def test_with_no_filter_in_the_spectrum_only_a_narrow_wave_on_a_line_of_the_mains_is_ringing():
    notch, tissue, damped = Mode(50, 39), Mode(72, 60), Mode(50, 90)
    assert filter_modes([notch, tissue, damped], [], is_smeared=False) == (notch,)
    assert filter_modes([notch, tissue, damped], [50], is_smeared=False) == (notch, damped)


def test_discharges_are_no_low_pass():
    results = rehearse("nnei", "sim-kainate", protocol__baseline_s=300, protocol__intensity_ua=1.0).results
    assert results["status"] == "completed"
    assert not any("low-pass" in text for row in results["trains"] for text in row["warnings"])


def test_a_wave_in_proportion_to_the_current_does_not_drive_the_ramp_to_its_ceiling():
    for seed in range(3):
        results = rehearse("calibrate", "sim-kainate", seed, protocol__baseline_s=300).results
        assert results["dose"]["max_current_ua"] < 2 and "Nothing responded" not in results["reason"]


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
