"""Sequences. What flowed is read from the emulator's current, and not from the journal."""

import json

import pytest

from acquisition.config.experiment import load_experiment
from acquisition.export.result_tables import result_tables
from acquisition.live.session import check
from acquisition.report import write_outputs
from acquisition.report.text.finding import finding
from acquisition.report.text.survey import planned_marks, value_lines
from acquisition.storage.continuation import load_continuation
from acquisition.storage.folder import StoredSession
from drivers.errors import InputError, StimloopError
from protocols import events
from protocols.plans.found_values import found_in, openings, with_values
from tests.helpers.command import invoke
from tests.helpers.dry_runs import Prepared, conduct
from tests.helpers.fault_injection import DC_MOUSE, SEQUENCES

TRAINS = {"pulses": 16, "baseline_s": 2, "rest_s": 1.5}
RAMP = {"ramp": {"start_ua": 1.6, "step_ua": 0.4, "max_ua": 2.4}}
TRIM = {"kind": "trim", "baseline_s": 2, "rest_s": 1.5}
CALIBRATE = {"kind": "calibrate"} | TRAINS | RAMP
NNEI = {"kind": "nnei", "trains": 2} | TRAINS | RAMP
DC = {"kind": "dc-cathodal", "baseline_s": 4, "epoch_s": 1, "epochs": 1, "interval_s": 6, "post_s": 0}


def sequence(*steps, rig=DC_MOUSE, **settings):
    overrides = {key.replace("__", "."): value for key, value in settings.items()}
    return load_experiment("probe-treat-probe", rig, {"protocol.steps": [dict(s) for s in steps]} | overrides, 0)


def run(experiment, folder, *subscribers):
    return conduct(Prepared(experiment, folder), *subscribers)


def last_pulse_ua(done):
    first, second = done.record.phases(1)[-2:]
    return first.level, -second.level


@pytest.fixture(scope="module")
def handed(tmp_path_factory):
    experiment = sequence(TRIM, CALIBRATE, NNEI, DC, NNEI, rig__simulation__imbalance_ua=0.04)
    return run(experiment, tmp_path_factory.mktemp("handed"))


def test_the_trim_and_the_intensity_reach_the_last_step(handed):
    results = handed.results
    trim, calibrate, before, dc, after = results["steps"]
    assert [step["status"] for step in results["steps"]] == ["completed"] * 5
    assert trim["trim"]["trim_ua"] == pytest.approx(0.04, abs=0.006)
    kept_ua = calibrate["calibration"]["intensity_ua"]
    assert {(row["stage"], row["intensity_ua"]) for row in before["trains"] + after["trains"]} == {("measure", kept_ua)}
    assert {row["trim_ua"] for row in after["trains"]} == {calibrate["trains"][0]["trim_ua"]}
    assert last_pulse_ua(handed) == pytest.approx((kept_ua, kept_ua + trim["trim"]["trim_ua"]), abs=0.001)
    assert {key: each["step"] for key, each in after["handed_on"].items()} == {"trim_ua": 1, "intensity_ua": 2}
    assert (results["calibration"], results["trim"], results["nnei"]) == (
        calibrate["calibration"],
        trim["trim"],
        after["nnei"],
    )
    assert dc["conditions"]["cathodal"]["windows"] == 1 and [row["epoch"] for row in dc["epochs"]] == [1]
    assert sum(step["dose"]["charge_uc"] for step in results["steps"]) == pytest.approx(results["dose"]["charge_uc"])
    assert results["format_version"] == 3


def test_the_report_and_the_tables_have_each_step(handed):
    results = write_outputs(StoredSession(handed.session.folder))
    page = (handed.session.folder / "report.html").read_text("utf-8")
    assert all(f"Step {place}: {step['protocol']}" in page for place, step in enumerate(results["steps"], 1))
    assert "The probes compared" in page and "It used the intensity of step 2." in page
    assert "was given and not calibrated" not in page
    assert f"{results['steps'][2]['nnei']['mean']:.2f} in step 3" in finding(results)
    tables = result_tables(results)
    assert [row["step"] for row in tables["steps"]] == [1, 2, 3, 4, 5] and len(tables["step5_trains"]) == 2


def test_a_record_fills_only_what_no_earlier_step_supplies(handed):
    stored = StoredSession(handed.session.folder)
    sites = list(stored.sites.values())
    trim, intensity = found = found_in(stored.protocol, stored.history, sites, "then")
    probes = sequence(NNEI, DC, NNEI, NNEI | {"pulses": 20}).protocol
    assert [(index, scope.key) for index, scope in openings(probes, sites)] == [
        (0, "trim_ua"),
        (0, "intensity_ua"),
        (3, "intensity_ua"),
    ]
    first, _, second, other = with_values(probes, sites, found).steps
    assert (first.trim_ua, first.intensity_ua) == (trim.value, intensity.value)
    assert [(step.trim_ua, step.intensity_ua) for step in (second, other)] == [(0, None)] * 2
    assert with_values(stored.protocol, sites, found) == stored.protocol
    plain = with_values(sequence(NNEI | {"intensity_ua": 1.1}).protocol.steps[0], sites, found)
    assert (plain.trim_ua, plain.intensity_ua) == (trim.value, 1.1)


def test_a_given_intensity_is_handed_on_and_other_pulses_ramp_for_themselves(tmp_path):
    experiment = sequence(NNEI | {"intensity_ua": 1.5}, NNEI, NNEI | {"pulses": 20})
    labels = [each.label.partition(",")[0] for each in check(experiment).timeline if each.label != "baseline"]
    assert labels == ["Step 1 (nnei)", "measure", "Step 2 (nnei)", "measure", "Step 3 (nnei)", "ramp", "measure"]
    assert [text[:13] for text in experiment.cautions()] == ["Step 3 (nnei)"]
    results = run(experiment, tmp_path).results
    assert [row["intensity_ua"] for row in results["steps"][1]["trains"]] == pytest.approx([1.5] * 2, abs=0.001)
    assert results["steps"][2]["trains"][0]["stage"] == "ramp" and list(results["probes"]) == ["step 1", "step 2"]


def test_the_operator_is_shown_each_steps_values_and_marks():
    monitor = {"kind": "nnei-monitor", "duration_s": 60, "marks": [{"at_s": 30, "text": "injection"}]} | TRAINS
    experiment = sequence(TRIM, NNEI, monitor)
    _, second, third = value_lines(experiment.protocol, experiment.rig.sites)
    assert "Intensity: a ramp from 1.6" in second and "Intensity: that of step 2. Trim: that of step 1" in third
    timeline = check(experiment).timeline
    assert planned_marks(experiment.protocol, timeline) == [(timeline[-1].start_s + 30, "injection")]


def test_the_worst_case_has_the_largest_trim_and_intensity_in_the_last_step():
    strongest = check(sequence(TRIM, CALIBRATE, NNEI)).timeline[-1].strongest
    assert (strongest.intensity_ua, strongest.trim_ua) == pytest.approx((2.4, 0.08), abs=0.001)


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([TRIM, CALIBRATE | {"ramp": {"start_ua": 0.5}}], "imbalance"),
        ([TRIM, CALIBRATE, NNEI | {"kind": "nnei-curve", "factors": [0.4, 1]}], "imbalance"),
        ([NNEI | {"intensity_ua": 1, "trains": 1, "rest_s": 0.2, "baseline_s": 0.2}] * 2, "rest between stimuli"),
        ([DC | {"epoch_s": 5}] * 2, "rest between DC epochs"),
        ([DC | {"epoch_s": 50, "interval_s": 300, "epochs": 8}] * 2, "total DC charge"),
    ],
)
def test_limits_hold_across_steps_that_pass_alone(steps, words):
    for step in steps:
        check(sequence(step)).require_deliverable()
    with pytest.raises(StimloopError, match=words):
        check(sequence(*steps)).require_deliverable()


def test_a_trimmed_pulse_that_the_device_cannot_make_is_refused_at_once():
    top = CALIBRATE | {"ramp": {"start_ua": 9.98, "max_ua": 9.98}}
    check(sequence(top)).require_deliverable()
    with pytest.raises(StimloopError, match=r"Step 2 .* takes the trim of step 1"):
        check(sequence(TRIM, top)).require_deliverable()


def test_direct_current_in_a_later_step_needs_a_rig_that_allows_it():
    with pytest.raises(StimloopError, match="does not allow direct current"):
        check(sequence(NNEI, DC, rig="sim-mouse", rig__sites__0__cathode_terminal="negative"))


def test_a_step_that_ends_sooner_than_its_worst_case_shortens_no_rest(tmp_path):
    done = run(sequence(DC | {"epoch_s": 10, "interval_s": 11}, CALIBRATE, DC), tmp_path)
    first, second = (phase for phase in done.record.phases(1) if phase.end_s - phase.start_s > 0.5)
    assert done.results["status"] == "completed" and 40 <= second.start_s - first.end_s < 41


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("steps.2.pulses=1", "step 3 (nnei): steps.2.pulses is 1"),
        ("steps.1.epoch=1", "unknown key 'steps.1.epoch'. Did you mean 'epoch_s'?"),
        ("steps.1.kind=sequence", "steps.1: a sequence cannot be a step"),
        ("steps.0.kind=self-test", "steps.0: a self-test cannot be a step"),
        ("steps.0.kind=neei", "steps.0: its kind must be one of"),
        ("steps.2.site=CA3", "Step 3 (nnei): The rig has no site"),
        ("steps.3.pulses=20", "there is no entry '3'"),
        ("steps=[]", "at least 1 item"),
    ],
)
def test_errors_name_the_step(setting, words):
    result = invoke("check", "probe-treat-probe", "--rig", "sim-kainate", "--set", f"protocol.{setting}")
    assert result.exit_code == 2 and words in " ".join(result.stderr.split())


def test_no_response_ends_the_sequence_and_keeps_the_earlier_steps(tmp_path):
    weak = CALIBRATE | {"ramp": {"start_ua": 0.2, "max_ua": 0.2}}
    done = run(sequence(NNEI | {"intensity_ua": 1.5}, weak, DC), tmp_path)
    results = done.results
    assert [step["status"] for step in results["steps"]] == ["completed", "no_response"]
    assert results["status"] == "no_response" and results["reason"].startswith("Step 2 (calibrate)")
    assert results["nnei"]["trains"] == 2 and "Step 1: NNEI is" in finding(results)
    assert len(done.pulses()) == 3 * 16


def test_the_bar_holds_over_direct_current_and_an_interruption(tmp_path):
    seizing = {"rig__brain__after_discharge__threshold_ua": 1.05, "rig__brain__after_discharge__duration_s": 15}
    probe = NNEI | {"trains": 1, "pulses": 40, "baseline_s": 20, "intensity_ua": 1.2}
    first = Prepared(sequence(probe, DC, probe | {"intensity_ua": 1.3}, **seizing), tmp_path / "a")
    done = conduct(first, lambda entry: isinstance(entry.event, events.BackgroundHeld) and first.control.abort())
    assert [len(step["after_discharges"]) for step in done.results["steps"]] == [1, 0]
    assert done.results["steps"][1]["start_s"] > done.pulses()[0].start_s + 15, "its baseline began in the seizure"
    later = run(load_continuation(first.folder, None, {}), tmp_path / "b")
    assert later.results["status"] == "failed" and "no train may be stronger" in later.results["reason"]
    assert len(later.record.phases(1)) == 1, "only the epoch of direct current"


def test_the_second_probe_keeps_its_intensity_after_a_break(tmp_path):
    rig, settings = SEQUENCES["probe-treat-probe"]
    first = Prepared(load_experiment("probe-treat-probe", rig, settings, 0), tmp_path / "a")
    conduct(first, lambda entry: getattr(entry.event, "index", 0) == 1 and first.control.stop())
    experiment = load_continuation(first.folder, None, {})
    assert (check(experiment).dose.trains, check(experiment).dose.dc_epochs) == (1, 1)
    later = run(experiment, tmp_path / "b")
    assert last_pulse_ua(later) == pytest.approx((2, 2), abs=0.001)
    assert [step["dose"]["trains"] for step in later.results["steps"]][1:] == [0, 1]
    with pytest.raises(InputError, match="ran to its end"):
        load_continuation(later.session.folder, None, {})


def test_discharges_are_followed_in_their_step_alone_and_alike_afterwards(tmp_path):
    """The step begins after a gap, and later than the live signal is kept."""
    dc = DC | {"baseline_s": 120, "interval_s": 40}
    waits = [{"kind": "record", "duration_s": duration_s} for duration_s in (700, 90)]
    faults = {"rig__faults__gaps_at_s": [50], "rig__faults__gap_s": 0.5}
    results = run(sequence(waits[0], dc, waits[1], rig="sim-kainate", **faults), tmp_path).results
    start_s, end_s = (step["start_s"] for step in results["steps"][1:])
    live = StoredSession(tmp_path).history.of(events.DischargeEnded)
    assert len(live) > 2 and start_s <= live[0].start_s and live[-1].start_s < end_s
    baseline = [row for row in results["steps"][1]["windows"] if row["condition"] == "baseline"]
    assert baseline[0]["start_s"] == pytest.approx(start_s, abs=0.1) and all(row["counted"] for row in baseline)
    again = json.loads(invoke("analyze", "discharges", tmp_path, "--json").stdout)
    assert [row["start_s"] for row in again["events"]] == pytest.approx([each.start_s for each in live])
    # The signal itself must be large where the discharges are said to be.
    trace = StoredSession(tmp_path).trace("CH1")
    first = next(each for each in live if each.is_whole)
    during, before = (
        abs(trace.read(*map(trace.sample_at, span_s))).max()
        for span_s in ((first.start_s, first.start_s + 0.4), (first.start_s - 0.45, first.start_s - 0.05))
    )
    assert during > 2 * before
