"""The net charge of unbalanced pulses is limited, ahead of a session and within it."""

import pytest

from acquisition.config.experiment import load_experiment
from acquisition.live.session import check
from acquisition.report.dose_tables import dose_tables
from acquisition.storage.folder import StoredSession
from drivers import PulseTrain
from protocols import Deliver, Wait
from protocols.dose import Ledger
from tests.helpers.command import invoke, sets
from tests.helpers.dry_runs import conduct, prepare, rehearse
from tests.helpers.small_settings import rig_with

LONG = {"intensity_ua": 900, "phase_us": 800, "frequency_hz": 10, "trains": 10, "pulses": 5000}


@pytest.mark.parametrize(("trim_ua", "code"), [(85, 2), (-85, 2), (0, 0)])
def test_long_strong_trains_pass_only_if_they_are_balanced(trim_ua, code):
    settings = {f"protocol__{key}": value for key, value in (LONG | {"trim_ua": trim_ua}).items()}
    result = invoke("check", "nnei", "--rig", "sim-seeg", *sets(**settings))
    assert result.exit_code == code and "net_charge_uc" in result.stdout
    assert ("net charge of pulses at left-hippocampus is 34" in " ".join(result.stderr.split())) == bool(code)


@pytest.mark.parametrize(
    ("protocol", "rig", "trim_ua"),
    [
        *[(name, "sim-mouse", 0.08) for name in ("nnei", "calibrate", "nnei-monitor", "frequency-curve")],
        ("nnei-slice", "sim-slice", 0.8),
        ("nnei-map", "sim-seeg", 16),
    ],
)
def test_the_presets_pass_with_the_widest_trim_that_trim_can_find(protocol, rig, trim_ua):
    """That is 8 % of the ramp's first intensity."""
    survey = check(load_experiment(protocol, rig, {"protocol.trim_ua": trim_ua}))
    survey.require_deliverable()
    assert 0 < max(margin.share for margin in survey.margins if margin.key == "net_charge_uc") < 0.1


def test_the_trim_that_is_found_passes():
    found_ua = rehearse("trim", "sim-mouse", rig__simulation__imbalance_ua=0.05).results["trim"]["trim_ua"]
    assert abs(found_ua) > 0.04
    check(load_experiment("nnei-monitor", "sim-mouse", {"protocol.trim_ua": found_ua})).require_deliverable()


def test_opposite_trims_do_not_cancel_and_sites_are_apart():
    ledger = Ledger()
    for trim_ua in (5, -5):
        ledger.add("CA1", PulseTrain(100, 10, 1000, 200, trim_ua), 0.0)
    assert [ledger.past(site, 0.0).unbalanced_charge_uc for site in ("CA1", "CA3")] == pytest.approx([2, 0])


def test_the_gate_adds_it_up_over_a_session_and_the_report_shows_it(tmp_path):
    def plan(context):
        for _ in range(5):
            yield Deliver(PulseTrain(1, 8, 8, trim_ua=0.05), "CA1")  # 40 pC
            yield Wait(1)

    run = conduct(prepare(plan, rig_with(tmp_path, "\n[limits]\nnet_charge_uc = 1e-4\n"), tmp_path / "session"))
    assert run.results["status"] == "failed" and "change net_charge_uc" in run.results["reason"]
    assert len(run.pulses()) == 16
    rows = dose_tables(StoredSession(run.session.folder), run.results)[1].rows
    assert [row[4] for row in rows if row[1].startswith("net charge")] == ["80 %"]
