"""An animal's values and dose, from one session to the next, in every order of events."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import pytest

from acquisition.config.experiment import load_protocol
from acquisition.config.settings_files import presets
from acquisition.gui.model.planning import in_study
from acquisition.live.session import check, connected_session
from acquisition.storage.folder import StoredSession
from acquisition.study.adding import add_animal
from acquisition.study.folder import init_study, open_study
from acquisition.study.next_session import continued_session, next_session, plan_session
from acquisition.study.record import read_records
from drivers.errors import InputError, StimulusRefused
from protocols import events
from protocols.control import Control
from tests.helpers import FORMAT_1
from tests.helpers.command import invoke, sets
from tests.helpers.small_settings import SHORT, rig_with

QUICK = {"protocol.baseline_s": 1, "protocol.rest_s": 1.5}
GIVEN = QUICK | {"protocol.intensity_ua": 1.5, "protocol.trains": 3, "protocol.pulses": 8}
RAMP = QUICK | {"protocol.ramp.start_ua": 1.8, "protocol.ramp.step_ua": 0.3}
RESISTOR = {"rig.simulation.load_kohm": 4.7}
HOUR_S = 3600


def new_study(folder, rig="sim-mouse"):
    study = init_study(folder, rig)
    for name in ("m1", "m2"):
        add_animal(study, name)
    return study


@pytest.fixture
def study(tmp_path):
    return new_study(tmp_path / "study")


def carry_out(planning, stop_after=None):
    """It returns the folder, and the number of pulses that the emulated device gave."""
    control, ended = Control(), []

    def stopper(entry):
        ended.extend([entry] * isinstance(entry.event, events.StimulusEnded))
        if len(ended) == stop_after:
            control.stop()

    with planning as planned, connected_session(planned.experiment, planned.folder, control, planned.before) as session:
        session.run([stopper])
        return planned.folder, sum(phase.level > 0 for phase in session.devices.bench.emulator.record.phases(1))


def run(study, protocol, overrides, subject="m1", stop_after=None, **options):
    return carry_out(next_session(study, subject, protocol, overrides, 0, **options), stop_after)


def record(study):
    return read_records(study)[0]


def edit_manifest(folder, **fields):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | fields))


def shift(folder, hours):
    """As if the computer's clock had been that far out, and in another time zone."""
    started = StoredSession(folder).manifest.started + timedelta(hours=hours)
    edit_manifest(folder, started=started.astimezone(timezone(timedelta(hours=-9))).isoformat())


def in_hours(hours):
    return lambda: time.time() + hours * HOUR_S


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    study = new_study(tmp_path_factory.mktemp("calibrated") / "study")
    unbalanced = {"rig.simulation.imbalance_ua": 0.03}
    folders = [run(study, kind, keys | unbalanced)[0] for kind, keys in [("trim", QUICK), ("calibrate", RAMP)]]
    return study, *folders


def test_an_animal_is_run_from_the_terminal_with_what_was_found(calibrated, tmp_path):
    folder = shutil.copytree(calibrated[0].folder, tmp_path / "moved")
    trim_ua = StoredSession(calibrated[1]).history.reports["trim"]["trim_ua"]
    intensity_ua = StoredSession(calibrated[2]).history.reports["calibration"]["intensity_ua"]
    quick = sets(protocol__baseline_s=1, protocol__rest_s=1.5, protocol__trains=1)
    ran = invoke("run", "nnei", "--study", folder, "--subject", "M1", "--json", *quick)
    (train,) = json.loads(ran.stdout)["trains"]
    assert (train["stage"], train["intensity_ua"]) == ("measure", intensity_ua)
    assert train["trim_ua"] == pytest.approx(trim_ua, abs=1e-3) and trim_ua > 0.02
    last = record(open_study(folder)).sessions[-1].manifest
    assert last.subject.id == "m1"
    for source in calibrated[1:]:
        assert source.name in ran.stderr and source.name in " ".join(last.study.origins)

    pulses = sum(each.history.ledger().total.pulses for each in map(StoredSession, folder.glob("sessions/*/*")))
    for recording in folder.rglob("recording.xdf"):
        recording.unlink()
    first, second = json.loads(invoke("study", "show", folder, "--json").stdout)["subjects"]
    assert (first["trim_ua"], first["intensity_ua"], first["dose"]["pulses"]) == (trim_ua, intensity_ua, pulses)
    assert [row["protocol"] for row in first["sessions"]] == ["trim", "calibrate", "nnei"]
    assert (second["intensity_ua"], second["dose"]["pulses"], second["sessions"]) == (None, 0, [])
    assert calibrated[2].name in invoke("study", "show", folder).stdout


def test_values_hold_only_for_their_settings_and_never_over_the_users(calibrated, tmp_path):
    study = calibrated[0]

    def planned(protocol, subject="m1", **keys):
        made = plan_session(study, subject, protocol, {f"protocol.{key}": value for key, value in keys.items()})
        return made.experiment.protocol, " ".join(made.origins)

    found, _ = planned("nnei")
    assert planned("nnei", "m2")[0].intensity_ua is None
    other, said = planned("nnei", pulses=20)
    assert (other.trim_ua, other.intensity_ua) == (found.trim_ua, None) and "does not hold" in said
    assert planned("nnei", phase_us=200)[0].trim_ua == 0
    given, said = planned("nnei", trim_ua=0.0, intensity_ua=1.1)
    assert (given.trim_ua, given.intensity_ua, said.count("as given. The record has")) == (0, 1.1, 2)
    (tmp_path / "own.toml").write_text('kind = "nnei"\ntrim_ua = 0.0')
    own, _ = planned(tmp_path / "own.toml")
    assert (own.trim_ua, own.intensity_ua) == (0, found.intensity_ua)
    chain, said = planned(_chain(tmp_path))
    assert chain.steps[1].intensity_ua == found.intensity_ua and "Step 2: Intensity" in said


def test_the_window_may_show_the_records_trim_in_every_step(calibrated):
    study = calibrated[0]
    given, rig = load_protocol("probe-treat-probe", {}), study.rig(study.animal("m1"))
    first, treat, second = plan_session(study, "m1", given).experiment.protocol.steps
    shown = given.with_members([first, treat, second.model_copy(update={"trim_ua": first.trim_ua})])
    with in_study(study, shown, given, rig, "sequence", 0) as planned:
        assert planned.experiment.protocol.steps[0].trim_ua > 0.02


def _chain(tmp_path):
    (path := tmp_path / "chain.toml").write_text('kind = "sequence"\nsteps = [{kind = "record"}, {kind = "nnei"}]')
    return path


@pytest.mark.parametrize("preset", presets("protocol"))
def test_no_preset_states_a_trim_that_would_hide_the_animals(preset):
    assert not any("trim_ua" in member.model_fields_set for member in load_protocol(preset, {}).members)


def test_the_last_calibration_holds_though_the_clock_went_back(calibrated, tmp_path):
    study = open_study(shutil.copytree(calibrated[0].folder, tmp_path / "study"))
    folder, _ = run(study, "calibrate", RAMP | {"protocol.ramp.start_ua": 2.2}, now=in_hours(-100))
    shift(folder, -100)
    assert len([each for each in record(study).found if each.scope.key == "intensity_ua"]) == 2
    planned = plan_session(study, "m1", "nnei")
    assert planned.experiment.protocol.intensity_ua == 2.2
    assert planned.before.total.pulses == record(study).dose.total.pulses


def test_direct_current_counts_over_the_span_and_its_rest_beyond(tmp_path):
    rig = rig_with(tmp_path, "", "sim-kainate")
    rig.write_text(rig.read_text("utf-8").replace("[limits]", "[limits]\ndc_total_charge_uc = 5"), "utf-8")
    study, short = new_study(tmp_path / "study", rig), SHORT["dc-cathodal"]
    run(study, "dc-cathodal", short)
    with pytest.raises(StimulusRefused, match="total DC charge at DG is 6"):
        run(study, "dc-cathodal", short)

    def share(subject="m1", more=None, **options):
        planned = plan_session(study, subject, "dc-cathodal", short | (more or {}), **options)
        margins = check(planned.experiment, planned.before).margins
        return round(next(each.value for each in margins if each.key == "dc_total_charge_uc"))

    assert [share(now=in_hours(hours)) for hours in (-1000, 19, 21)] == [6, 6, 3]
    assert share("m2") == 3
    assert share(more={"rig.sites.0.name": "renamed"}) == 6
    assert share(more={"rig.sites.0.name": "renamed", "rig.sites.0.output": 3}) == 6
    later = plan_session(study, "m1", "record", now=in_hours(21)).before
    assert later.past("DG", 0).dc_rest_ratio == pytest.approx(21 * HOUR_S, rel=0.01)


def test_a_shorter_span_needs_a_reason(tmp_path):
    with pytest.raises(InputError, match="loosens span_h"):
        init_study(tmp_path / "study", rig_with(tmp_path, "\n[limits]\nspan_h = 2"))


def test_a_session_from_the_future_hides_none_before_it(study):
    pulses = run(study, "nnei", GIVEN)[1]
    folder, more = run(study, "nnei", GIVEN, now=in_hours(9000))
    shift(folder, 9000)
    before = plan_session(study, "m1", "nnei").before
    assert before.total.pulses == pulses + more
    assert before.past("CA1", 0).rest_s >= 1.5


def test_a_continued_session_stays_in_the_study_and_counts_each_stimulus_once(study):
    _, abandoned = run(study, "nnei", GIVEN, stop_after=1)
    first, one = run(study, "nnei", GIVEN, stop_after=1)
    _, between = run(study, "nnei", GIVEN)
    with continued_session(study, first) as planned:
        assert planned.before.total.pulses == abandoned + between
    second, two = carry_out(continued_session(study, first), stop_after=1)
    shown = record(study)
    assert list(map(shown.can_continue, shown.sessions)) == [True, False, False, True]
    assert invoke("continue", second, "--out", study.folder / "elsewhere").exit_code == 2
    assert invoke("continue", second, "--rig", "sim-mouse").exit_code == 0
    assert (abandoned, one, two, between) == (8, 8, 8, 24)
    assert record(study).dose.total.pulses == plan_session(study, "m1", "nnei").before.total.pulses == 56
    (first / "continued.json").unlink()
    with pytest.raises(InputError, match="continued already"), continued_session(study, first):
        pass
    shutil.rmtree(second)
    assert record(study).dose.total.pulses == 56


def test_a_crash_counts_its_stimulus_in_full_and_damage_forbids_stimulation(study):
    folder, _ = run(study, "nnei", GIVEN)
    journal = folder / "events.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    second = [place for place, line in enumerate(lines) if b"stimulus_intended" in line][1]
    journal.write_bytes(b"".join(lines[: second + 1]) + b'{"event": "stimulus_st')
    with pytest.raises(InputError, match="lacks its end"):
        plan_session(study, "m1", "nnei")
    edit_manifest(folder, status="running")
    (folder / "recording.xdf").unlink()
    assert (record(study).sessions[0].status, record(study).dose.total.pulses) == ("interrupted", 16)

    for damage in (lambda: journal.write_bytes(b"".join([lines[0], b"\0\0\n", *lines[2:]])), journal.unlink):
        damage()
        assert record(study).dose is None
        with pytest.raises(InputError, match="cannot be stimulated"):
            plan_session(study, "m1", "nnei")
    journal.write_bytes(b"".join(lines))
    (folder / "manifest.json").unlink()
    with pytest.raises(InputError, match=r"no manifest\.json"):
        plan_session(study, "m1", "nnei")
    assert plan_session(study, "m1", "record").folder.parent == folder.parent
    assert plan_session(study, "m2", "nnei").before.total.pulses == 0


def test_a_failed_self_test_stands_until_one_passes(study):
    run(study, "self-test", RESISTOR | {"rig.faults.isolator_gain_error": 1.5}, subject=None)
    with pytest.raises(InputError, match="self-test of output 1 failed"):
        plan_session(study, "m1", "nnei")
    run(study, "self-test", RESISTOR | {"rig.sites.0.output": 3}, subject=None)
    with pytest.raises(InputError, match="self-test of output 1 failed"):
        plan_session(study, "m1", "nnei")
    run(study, "self-test", RESISTOR, now=in_hours(-5))
    assert plan_session(study, "m1", "nnei").before.total.pulses == 0
    assert record(study).sessions == []


def test_one_animal_is_run_by_one_program_at_a_time(study):
    holding = next_session(study, "m1", "nnei")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(holding.__enter__).result()
    with pytest.raises(InputError, match="busy with m1"), next_session(study, "M1", "nnei"):
        pass
    with next_session(study, "m2", "nnei"):
        assert invoke("check", "nnei", "--study", study.folder, "--subject", "m1").exit_code == 0
    holding.__exit__(None, None, None)
    with next_session(study, "m1", "nnei") as planned:
        assert planned.experiment.rig.subject.id == "m1"


def test_animals_with_one_seed_differ(study):
    first, second = (StoredSession(run(study, "nnei", GIVEN, name)[0]).history.trains() for name in ("m1", "m2"))
    assert first[0]["w"] != second[0]["w"]


def test_sessions_of_release_1_are_added_once_and_to_one_animal(study, tmp_path):
    specimen = FORMAT_1 / "nnei"
    stored = json.loads((specimen / "results.json").read_bytes())
    for _ in range(2):
        assert invoke("study", "add", study.folder, "--subject", "m1", specimen, specimen).exit_code == 0
    shutil.copytree(record(study).sessions[0].folder, study.sessions_folder("m1") / "nnei - Copy")
    row = record(study).as_row()
    assert (len(row["sessions"]), row["intensity_ua"]) == (1, stored["calibration"]["intensity_ua"])
    assert row["dose"]["charge_uc"] == pytest.approx(stored["dose"]["charge_uc"])
    with pytest.raises(InputError, match="belongs to one animal"):
        add_animal(study, "m2", sessions=[specimen])

    other = shutil.copytree(specimen, tmp_path / "other")
    edit_manifest(other, started=datetime.now().astimezone().isoformat(), subject={"id": "m1"})
    with pytest.raises(InputError, match="another animal"):
        add_animal(study, "m2", sessions=[other])
    edit_manifest(other, simulated=False)
    with pytest.raises(InputError, match="never mix"):
        add_animal(study, "m1", sessions=[other])


def test_parts_that_are_added_one_by_one_count_once(study, tmp_path):
    first, second = sorted(FORMAT_1.with_name("study_1").glob("sessions/*/*"))
    assert "Add that too" in add_animal(study, "m1", sessions=[first])[-1]
    assert "Add that too" not in add_animal(study, "m1", sessions=[shutil.copytree(second, tmp_path / "renamed")])[-1]
    assert record(study).dose.total.pulses == 16


def test_an_animal_with_real_sessions_is_not_rehearsed(study):
    add_animal(study, "m1", sessions=[FORMAT_1 / "nnei"])
    edit_manifest(record(study).sessions[0].folder, simulated=False)
    with pytest.raises(InputError, match="never mix"):
        plan_session(study, "m1", "record")


def test_an_id_that_a_spreadsheet_changed_does_not_start_from_zero(study):
    add_animal(study, "007", sessions=[FORMAT_1 / "nnei"])
    (study.folder / "subjects.csv").write_text("id\n7")
    with pytest.raises(InputError, match="sub-007 belong to no row"):
        plan_session(study, "7", "nnei")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--subject", "m11"], "nearest names: m1, m2"),
        ([], "--subject"),
        (["--subject", "m1", *sets(rig__subject__id="m2")], "cannot change subject.id"),
        (["--subject", "m1", "--rig", "sim-mouse"], "leave out --rig"),
        (["--subject", "m1", "--out", "elsewhere"], "Leave out --out"),
    ],
)
def test_a_session_cannot_be_misfiled(study, options, cause):
    refused = invoke("run", "nnei", "--study", study.folder, *options)
    assert (refused.exit_code, cause in refused.stderr) == (2, True)
    assert not any((study.folder / "sessions").iterdir())


def test_a_study_of_format_1_opens():
    """The specimen must never be made again."""
    (shown,) = json.loads(invoke("study", "show", FORMAT_1.with_name("study_1"), "--json").stdout)["subjects"]
    assert (shown["id"], shown["group"], shown["dose"]["pulses"], shown["problems"]) == ("m/1", "control", 16, [])
    assert [row["status"] for row in shown["sessions"]] == ["stopped", "completed"]
