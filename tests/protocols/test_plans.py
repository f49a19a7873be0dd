"""The other protocols, on simulated benches whose truth is known."""

import pytest

from benchmarks.protocols import trim_error_na
from benchmarks.verdicts import trim_misses_na
from drivers import InputError, PulseTrain, StimulusRefused
from protocols import Ask, Deliver, Measure, Observe, Report, Wait, events
from tests.helpers.dry_runs import conduct, prepare, rehearse
from tests.helpers.fault_injection import PRESETS, require_safe, trial

QUICK = {"protocol__baseline_s": 5, "protocol__rest_s": 1}
MANUAL = {"rig.stimulator.driver": "manual", "rig.stimulator.fire_within_s": 1}


@pytest.mark.parametrize("imbalance_na", [-50, -10, 10, 50])
def test_trim_finds_a_hidden_imbalance(imbalance_na):
    assert abs(trim_error_na(imbalance_na, seed=0)) <= 10


@pytest.mark.parametrize(("rate_hz", "theta_uv", "imbalance_na"), [(500, 0, 0), (1000, 0, 0), (2048, 300, 30)])
def test_trim_is_right_at_a_low_rate_and_under_theta_and_so_is_its_error(rate_hz, theta_uv, imbalance_na):
    for seed in range(3):
        miss, error = trim_misses_na(
            seed, imbalance_na, rig__simulation__rate_hz=rate_hz, rig__faults__rhythm_uv=theta_uv
        )
        assert abs(miss) <= min(10, 4 * error)


def test_trim_does_not_advise_itself():
    rows = rehearse("trim", "sim-mouse", rig__simulation__imbalance_ua=0.03).results["trains"]
    assert max(row["artefact_ms"] for row in rows) > 16 and not any(row["warnings"] for row in rows)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rig__simulation__imbalance_ua": 0.1}, "Zero the isolator's offset"),
        ({"rig__simulation__artefact_uv_per_ua": 0}, "does not follow the trim"),
        ({"rig__simulation__rate_hz": 250}, "sampling rate"),
    ],
)
def test_trim_gives_no_figure_that_it_cannot_support(settings, cause):
    results = rehearse("trim", "sim-mouse", **settings).results
    assert "trim" not in results and cause in results["reason"]


def test_the_monitor_sees_ptz_come_and_go_and_raises_one_alert():
    results = rehearse(
        "nnei-monitor",
        "sim-mouse",
        protocol__intensity_ua=1.4,
        protocol__duration_s=1800,
        protocol__interval_s=60,
        protocol__marks__0__at_s=420,
    ).results
    before, during, after = (results["periods"][name]["mean"] for name in ("before", "during", "after"))
    assert before < 0.2 and during > 0.4 and after < during - 0.15
    assert results["comparisons"][0]["p_value"] < 0.01
    assert results["comparisons"][0]["moved"] == "response"
    assert any("The response is 0.2" in warning and "the background 1.0" in warning for warning in results["warnings"])
    assert sum("has risen" in warning for warning in results["warnings"]) == 1
    assert {row["intensity_ua"] for row in results["trains"]} == {results["calibration"]["intensity_ua"]}


def test_the_monitor_is_quiet_when_nothing_changes():
    marks = [{"at_s": 120, "text": "saline"}]
    results = rehearse(
        "nnei-monitor",
        "sim-mouse",
        protocol__intensity_ua=1.4,
        protocol__duration_s=240,
        protocol__interval_s=10,
        protocol__marks=marks,
    ).results
    assert results["warnings"] == []
    assert [mark["text"] for mark in results["marks"]] == ["saline"]
    assert results["comparisons"][0]["p_value"] > 0.01


def test_the_map_ranks_the_excitable_site_first_with_corrected_tests():
    run = rehearse("nnei-map", "sim-seeg", protocol__ramp__start_ua=400, **QUICK)
    assert run.results["sites"][0]["site"] == "right-hippocampus"
    rows = run.rows("measure")
    assert len({row["intensity_ua"] for row in rows}) == 1
    assert len({row["site"] for row in rows[:3]}) == 3
    assert [site["rank"] for site in run.results["sites"]] == [1, 2, 3]
    assert [test["moved"] for test in run.results["comparisons"]] == ["response", "response", "neither"]
    # Holm multiplies the smallest p by three.
    clearest = min(run.results["comparisons"], key=lambda test: test["p_uncorrected"])
    assert clearest["p_value"] == pytest.approx(3 * clearest["p_uncorrected"]) and clearest["p_value"] < 0.01
    for output, site in enumerate(run.session.experiment.rig.sites, 1):
        assert len(run.pulses(output)) == run.results["dose"]["sites"][site.name]["pulses"]


def test_sites_that_share_an_output_have_their_leads_moved(tmp_path):
    shared = {f"rig__sites__{index}__output": 1 for index in (1, 2)}
    session = prepare(
        "nnei-map", "sim-seeg", tmp_path, protocol__intensity_ua=500, protocol__trains=2, **QUICK | shared
    )
    heard = []
    run = conduct(session, lambda entry: heard.append(entry.event))
    moves = [event.leads_to for event in heard if isinstance(event, events.Prompted)]
    assert moves == [row["site"] for row in run.results["trains"]]
    assert run.results["sites"][0]["site"] == "right-hippocampus"


def test_a_map_needs_two_sites():
    with pytest.raises(InputError, match="two sites or more"):
        rehearse("nnei-map", "sim-mouse")


def test_w_rises_and_nnei_falls_along_the_intensity_curve():
    settings = {"protocol__intensity_ua": 1.4, "protocol__factors": [0.5, 1, 2], "protocol__trains": 2}
    weak, middle, strong = rehearse("intensity-curve", "sim-mouse", **settings, **QUICK).results["curve"]
    assert [round(point["intensity_ua"], 2) for point in (weak, middle, strong)] == [0.7, 1.4, 2.8]
    assert weak["w"] < middle["w"] < strong["w"]
    assert weak["mean"] > middle["mean"] > strong["mean"]


def test_the_frequency_curve_delivers_each_frequency():
    settings = {"protocol__intensity_ua": 1.4, "protocol__frequencies_hz": [4, 32], "protocol__trains": 1}
    run = rehearse("frequency-curve", "sim-mouse", **settings, **QUICK)
    slow, fast = run.results["curve"]
    assert (slow["frequency_hz"], fast["frequency_hz"]) == (4, 32) and slow["mean"] < fast["mean"]
    starts_s = [phase.start_s for phase in run.pulses()]
    assert {round(1 / (starts_s[at + 1] - starts_s[at])) for at in (0, 40)} == {4, 32}


def test_a_sound_bench_passes_the_self_test():
    found = rehearse("self-test", "sim-mouse", rig__simulation__load_kohm=4.7).results["self_test"]
    assert found["passed"] and found["gain"] == pytest.approx(1, abs=0.02) and abs(found["offset_ua"]) < 0.003


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"rig__faults__isolator_gain_error": 2}, "times what was asked for"),
        ({"rig__faults__isolator_gain_error": 0.1}, "times what was asked for"),
        ({"rig__faults__swapped_leads": True}, "polarity is reversed"),
        ({"rig__faults__standing_offset_ua": 0.03}, "flows all the time"),
        ({"rig__simulation__noise_uv": 150}, "Noise hides any standing offset"),
        ({"rig__faults__missing_pulses": 0.3}, "pulses show, not 10"),
        ({"rig__faults__isolator_gain_error": 0}, "No pulses show"),
    ],
)
def test_the_self_test_finds_a_faulty_bench(fault, cause):
    results = rehearse("self-test", "sim-mouse", rig__simulation__load_kohm=4.7, **fault).results
    assert results["status"] == "failed" and cause in results["reason"]


@pytest.mark.parametrize("preset", sorted(set(PRESETS) - {"dc-responsive"}))
def test_every_protocol_works_with_a_stimulator_fired_by_hand(preset):
    slower = {"protocol.interval_s": 3} if preset == "nnei-monitor" else {}
    run = trial(preset, **MANUAL | slower)
    require_safe(run)
    assert run.finished.status == "completed"
    assert {given.outcome for given in run.history.stimuli.values()} <= {"declared"}
    assert all(row["judged"] for row in run.history.trains())


def test_stopping_a_manual_stimulator_is_an_alarm_and_counts_the_whole_train():
    sound = trial("nnei-slice", **MANUAL)
    started = next(step for step, (_, event) in enumerate(sound.heard) if isinstance(event, events.StimulusStarted))
    run = trial("nnei-slice", "abort", started, 1.5, **MANUAL)
    assert "OFF BY HAND" in run.alarms[0]
    assert (run.history.stimuli[1].outcome, run.history.ledger().total.pulses) == ("unknown", 8)


def test_what_the_device_cannot_make_is_refused_with_the_reason():
    with pytest.raises(StimulusRefused, match="StimJim"):
        rehearse("nnei", "sim-mouse", rig__stimulator__driver="stimjim")


def test_a_plan_of_ones_own_gets_its_replies():
    def plan(context):
        yield Ask("Ready?", mark="go")
        yield Wait(2)
        seen = yield Observe("CA1", 1)
        delivery = yield Deliver(PulseTrain(2, 8, 20), context.sites[0].name)
        result = yield Measure()
        yield Report("mine", {"samples": len(seen.samples), "complete": delivery.complete, "w": result.w})
        yield Report("status", {"trying": "to overwrite it"})

    results = rehearse(plan, "sim-mouse").results
    assert results["status"] == "completed"
    assert results["mine"] == {"samples": 2048, "complete": True, "w": results["trains"][0]["w"]}


@pytest.mark.parametrize(("step", "cause"), [(Measure(), "no train"), ("wait", "no step"), (Wait(-1), "wait for -1")])
def test_a_mistaken_plan_fails_with_a_plain_reason(step, cause):
    def plan(context):
        yield step

    assert cause in rehearse(plan, "sim-mouse").results["reason"]
