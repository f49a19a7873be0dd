"""When a value that was found is no longer handed on, and which rig an interrupted session goes on with."""

import shutil

import pytest
import tomli_w

from acquisition.config.experiment import load_experiment, load_protocol
from acquisition.study.folder import open_study
from acquisition.study.next_session import continued_session, plan_session
from drivers.errors import InputError
from protocols.earlier_history import EarlierHistory
from protocols.steps import PlanFailed
from tests.acquisition.study.test_next_session import new_study, run
from tests.helpers.command import invoke

FEW = {"protocol.pulses": 16, "protocol.baseline_s": 1, "protocol.rest_s": 1.5}
RAMP = FEW | {"protocol.ramp.start_ua": 2.0, "protocol.ramp.step_ua": 0.5}
SEIZES = {"rig.brain.after_discharge.threshold_ua": 1.25, "rig.brain.after_discharge.duration_s": 6}
SEIZING = FEW | SEIZES | {"protocol.baseline_s": 10, "protocol.rest_s": 8, "protocol.trains": 1}


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    study = new_study(tmp_path_factory.mktemp("findings") / "study")
    run(study, "calibrate", RAMP)
    return study.folder


@pytest.fixture
def study(calibrated, tmp_path):
    return open_study(shutil.copytree(calibrated, tmp_path / "study"))


def planned(study, protocol="nnei", **keys):
    changes = {f"protocol.{key.replace('__', '.')}": value for key, value in keys.items()}
    return plan_session(study, "m1", protocol, FEW | changes)


def edit_rig(study, old, new):
    path = study.folder / "rig.toml"
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def shown(study):
    return " ".join(invoke("study", "show", study.folder).stdout.split())


def test_after_an_after_discharge_an_intensity_is_given_or_found_on_purpose(study):
    folder, _ = run(study, "nnei", SEIZING)
    for keys, what in [({}, "The 2 µA that was found"), ({"pulses": 20}, "The ramp")]:
        with pytest.raises(InputError, match=f"{folder.name}.*after-discharge. {what} could"):
            planned(study, **keys)
    assert "is not used" in shown(study) and "set off an after-discharge" in shown(study)
    allowed = [planned(study, intensity_ua=1.0), planned(study, pulses=12, ramp__max_ua=1.2)]
    allowed.append(planned(study, "calibrate"))
    run(study, "calibrate", RAMP)
    again = planned(study)
    assert again.experiment.protocol.intensity_ua == 2
    assert all("after-discharge" in each.experiment.cautions()[0] for each in [*allowed, again])
    assert "is not used" not in shown(study) and "set off an after-discharge" in shown(study)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ua_per_v = 1.0", "ua_per_v = 2.0", "isolator_ua_per_v was 1 and is now 2"),
        ("\noutput = 1", "\noutput = 3", "output was 1 and is now 3"),
        ("mouse-twisted-wire", "slice-bipolar", "material was steel"),
    ],
)
def test_a_value_does_not_outlive_its_wiring(study, old, new, cause):
    edit_rig(study, old, new)
    made = planned(study)
    assert made.experiment.protocol.intensity_ua is None and cause in " ".join(made.origins) and cause in shown(study)


def test_a_recorded_intensity_is_refused_above_the_ramps_ceiling(study):
    assert planned(study, ramp__max_ua=2.0).experiment.protocol.intensity_ua == 2
    with pytest.raises(InputError, match=r"above ramp\.max_ua, 1\.1"):
        planned(study, ramp__max_ua=1.1)
    steps = {f"protocol.steps.{index}.pulses": 16 for index in (0, 2)}
    with pytest.raises(InputError, match=r"Step 3: .*above ramp\.max_ua"):
        plan_session(study, "m1", "probe-treat-probe", steps | {"protocol.steps.2.ramp.max_ua": 1.1})


def test_a_ramp_with_no_response_is_not_forgotten_after_another_session(study):
    folder, _ = run(study, "calibrate", FEW | {"protocol.ramp.start_ua": 0.2, "protocol.ramp.max_ua": 0.2})
    run(study, "record", {"protocol.duration_s": 1})
    assert f"{folder.name}, found no response" in " ".join(planned(study).origins)


def test_a_trim_of_zero_is_never_replaced_in_silence(study, tmp_path):
    zero, written_out = {"protocol.steps.2.trim_ua": 0}, tmp_path / "whole.toml"
    written_out.write_text(tomli_w.dumps(load_protocol("trim-calibrate-nnei", {}).as_table()), "utf-8")
    assert load_experiment(written_out, "sim-mouse", {}).protocol.steps[2].trim_ua == 0
    for protocol in ("trim-calibrate-nnei", written_out):
        with pytest.raises(InputError, match=r"steps\.2\.trim_ua = 0"):
            load_experiment(protocol, "sim-mouse", zero)
        with pytest.raises(InputError, match=r"steps\.2\.trim_ua = 0"):
            plan_session(study, "m1", protocol, zero)


def test_a_session_goes_on_with_the_studys_rig_and_its_own_treatment(study):
    (study.folder / "subjects.csv").write_text("id,species\nm1,Rattus norvegicus")
    folder, _ = run(study, "nnei", FEW | {"rig.brain.excitability": "high"}, stop_after=1)
    edit_rig(study, "ua_per_v = 1.0", "ua_per_v = 2.0")
    edit_rig(study, "[brain]", "[limits]\nspan_h = 30\n[brain]")
    refused = invoke("continue", folder)
    assert refused.exit_code == 2 and "--moved" in refused.stderr
    with continued_session(study, folder, is_moved=True) as going_on:
        rig = going_on.experiment.rig
    assert (rig.stimulator.isolator_ua_per_v, rig.limits.span_h) == (2, 30)
    assert (rig.brain.excitability, rig.subject.species) == ("high", "Rattus norvegicus")


def test_a_simulated_self_test_gets_its_resistor_in_a_study_and_names_it_outside(study):
    assert plan_session(study, None, "self-test").experiment.rig.simulation.load_kohm == 4.7
    wrong = plan_session(study, None, "self-test", {"rig.simulation.load_kohm": 10})
    assert wrong.experiment.rig.simulation.load_kohm == 10
    plan = load_experiment("self-test", "sim-mouse", {}).plan(EarlierHistory(), 2048)
    next(plan)
    with pytest.raises(PlanFailed, match=r"No pulses\..*simulation\.load_kohm=4\.7"):
        plan.throw(PlanFailed("No pulses."))
