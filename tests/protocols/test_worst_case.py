"""Each plan states its worst case apart from its steps, so the two are held against each other here."""

import pytest

from acquisition.config.experiment import load_experiment
from protocols.plans import KINDS
from tests.helpers.fault_injection import PRESETS, bursts_of, trial

_SLACK = 1 + 1e-6


def test_the_presets_cover_every_kind():
    assert {load_experiment(preset, rig, {}).protocol.kind for preset, (rig, _) in PRESETS.items()} == set(KINDS)


@pytest.mark.parametrize("is_lead_open", [False, True])
@pytest.mark.parametrize("preset", PRESETS)
def test_no_run_gives_more_than_its_worst_case(preset, is_lead_open):
    """By the emulator's record of current. Through an open lead nothing responds, and a search goes on to its end."""
    sites = load_experiment(preset, PRESETS[preset][0], {}).rig.sites
    run = trial(preset, **{"rig.faults.open_sites": [site.name for site in sites if is_lead_open]})
    worst, bursts = run.session.survey.dose, bursts_of(run)
    assert bursts or preset == "record"
    assert len(bursts) <= worst.trains + worst.dc_epochs
    assert sum(getattr(burst.intended.stimulus, "pulses", 0) for burst in bursts) <= worst.pulses
    assert sum(burst.charge_uc for burst in bursts) <= worst.charge_uc * _SLACK
    assert max((abs(phase.level) for phase in run.phases), default=0) <= worst.max_current_ua * _SLACK
