"""The ramp and the measurement, on the simulated mouse. benchmarks/ has the same over many seeds."""

import numpy as np
import pytest

from benchmarks.null_ramps import CONDITIONS, null_ramp
from benchmarks.protocols import both_searches, kept_ua
from protocols.plans.ramp import Ramp
from tests.helpers.dry_runs import rehearse

QUICK = {"protocol__baseline_s": 5, "protocol__rest_s": 2}
HELD = QUICK | {"protocol__intensity_ua": 1.5, "protocol__trains": 2}


def nnei(seed=0, **settings):
    return rehearse("nnei", "sim-mouse", seed, **HELD | settings)


@pytest.mark.parametrize("seed", range(3))
def test_the_mouse_calibrates_near_the_paper_and_nnei_orders_the_three_levels(seed):
    run = rehearse("nnei", "sim-mouse", seed, **QUICK)
    kept = kept_ua(run)
    assert 1.3 <= round(kept, 2) <= 1.6
    last = [row["stage"] for row in run.results["trains"] if row["intensity_ua"] == kept]
    assert last == ["ramp", "confirm"] + ["measure"] * 6 and run.rows("control")
    assert max(phase.level for phase in run.pulses()) == pytest.approx(kept)
    assert len(run.pulses()) == run.results["dose"]["pulses"] == sum(row["pulses"] for row in run.results["trains"])
    medium, high = (
        nnei(seed, protocol__intensity_ua=kept, protocol__trains=6, rig__brain__excitability=level).results["nnei"]
        for level in ("medium", "high")
    )
    low = run.results["nnei"]
    assert low["ci95"][0] < low["mean"] < 0.2 < medium["mean"] < 0.5 < high["mean"] < high["ceiling"]


def test_the_slice_calibrates_within_a_step_of_116_microamperes():
    run = rehearse("nnei-slice", "sim-slice", protocol__ramp__start_ua=70, protocol__trains=1, **QUICK)
    assert kept_ua(run) == pytest.approx(116, abs=10)


def test_a_seed_fixes_the_session():
    assert nnei(1).results == nnei(1).results
    assert nnei(1).results["nnei"] != nnei(2).results["nnei"]


def test_the_ceiling_gives_no_intensity_and_is_not_passed():
    run = rehearse("nnei", "sim-mouse", protocol__ramp__start_ua=0.5, protocol__ramp__max_ua=0.75, **QUICK)
    assert run.results["status"] == "no_response"
    assert kept_ua(run) is None and run.results["nnei"]["mean"] is None
    assert sorted({round(phase.level, 2) for phase in run.pulses()}) == [0.5, 0.6, 0.7]


@pytest.mark.parametrize("condition", CONDITIONS)
def test_a_ramp_through_a_broken_lead_keeps_nothing(condition, recordings):
    if condition.startswith("real"):
        recordings.require(CONDITIONS[condition]["rig__brain__background"])
    status, fooled = null_ramp(condition, 0, protocol__ramp__step_ua=0.25)
    assert status == "no_response"
    assert fooled or condition.startswith("real")


def test_the_adaptive_search_ends_where_the_ramp_does_with_fewer_pulses():
    steps, ratios = np.array([both_searches(seed) for seed in range(3)]).T
    assert steps.max() <= 1 and np.median(ratios) <= 0.5


def test_the_adaptive_search_skips_only_from_far_below_and_never_far():
    ramp = Ramp(start_ua=0.4, step_ua=0.1, max_ua=3.0, search="adaptive", max_factor=1.5)
    assert ramp.after(1.0, w=-0.2) == 1.5
    assert ramp.after(1.0, w=1.6) == 1.1
    assert ramp.after(2.5, w=0.0) == 3.0
    assert ramp.after(3.0, w=0.0) is None


@pytest.mark.parametrize(
    ("ramp", "advice"), [({"start_ua": 2}, "Lower ramp.start_ua"), ({"step_ua": 1}, "smaller ramp.step_ua")]
)
def test_an_overshoot_is_warned_of(ramp, advice):
    run = rehearse("calibrate", "sim-mouse", protocol__ramp=ramp, **QUICK)
    assert kept_ua(run) == pytest.approx(2, abs=0.01)
    assert advice in " ".join(run.results["warnings"])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"rig__faults__channel": "flat"}, "flat"),
        ({"rig__faults__channel": "dead"}, "dead"),
        ({"rig__faults__offset_uv": 4990}, "saturates"),
        ({"rig__faults__missing_pulses": 0.2}, "missing"),
        ({"rig__faults__extra_pulses": 0.2}, "extra"),
        ({"rig__faults__gaps_at_s": [7, 14, 21]}, "gap"),
    ],
)
def test_a_train_that_cannot_be_judged_never_raises_the_current(fault, cause):
    run = rehearse("calibrate", "sim-mouse", **QUICK, **fault)
    assert run.results["status"] == "failed" and cause in run.results["reason"]
    assert {round(phase.level, 2) for phase in run.pulses()} == {1.0}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"rig__faults__spikes_per_min": 60}, "spontaneous spikes"),
        ({"rig__faults__rhythm_uv": 20, "rig__faults__rhythm_wander_hz": 0.5}, "another frequency"),
        ({"protocol__frequency_hz": 12}, "above 10 Hz"),
    ],
)
def test_lesser_faults_are_named_and_do_not_veto_a_clear_response(fault, cause):
    rows = nnei(protocol__intensity_ua=2.5, **fault).results["trains"]
    assert all(row["responds"] for row in rows)
    assert any(cause in warning for row in rows for warning in row["warnings"])


def test_a_broken_lead_is_not_reported_as_disease():
    results = nnei(rig__faults__open_lead=True).results
    assert results["nnei"]["mean"] > 0.6
    assert "broken lead" in " ".join(results["warnings"])


def test_pulses_are_placed_from_sync_then_artefacts_then_the_command():
    no_sync = {"rig__amplifier": {"driver": "simulated", "stream": "test"}}
    runs = {
        "sync": nnei(),
        "artefacts": nnei(**no_sync),
        "command": nnei(rig__simulation__artefact_uv_per_ua=0, **no_sync),
    }
    for source, run in runs.items():
        rows, true_s = run.results["trains"], [phase.start_s for phase in run.pulses()[::40]]
        assert [(row["placed_by"], row["responds"]) for row in rows] == [(source, True)] * 2
        # The bench's clock has run for a moment when the recording begins.
        assert rows[1]["start_s"] - rows[0]["start_s"] == pytest.approx(true_s[1] - true_s[0], abs=1.01 / 2048)
        assert run.results["nnei"]["mean"] == pytest.approx(runs["sync"].results["nnei"]["mean"], abs=0.02)
