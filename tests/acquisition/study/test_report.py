"""A study's result, against each session's own results and SciPy; and its export."""

import csv
import json
import re
import shutil

import numpy as np
import pytest
from scipy import stats

from acquisition.offline.group_tests import between_groups, corrected, within_animals
from acquisition.storage.folder import StoredSession
from acquisition.storage.results import build_results
from acquisition.study.adding import add_animal
from acquisition.study.folder import init_study, open_study
from acquisition.study.next_session import continued_session, next_session
from acquisition.study.report import study_result, write_study_report
from tests.acquisition.study.test_next_session import carry_out, edit_manifest
from tests.helpers import FORMAT_1
from tests.helpers.command import invoke
from tests.helpers.export_validators import bids_errors

NNEI = {"intensity_ua": 1.5, "baseline_s": 1, "rest_s": 1.5}
IDS = ["m-1", "m1", "<script>x</script>", "=1+1", "../up", "鼠", "m7", "m8"]


def run(study, subject, protocol="nnei", rig=None, stop_after=None, **keys):
    keys = NNEI | {"trains": 1} | keys if protocol == "nnei" else keys
    overrides = {f"protocol.{key}": value for key, value in keys.items()} | (rig or {})
    return carry_out(next_session(study, subject, protocol, overrides, 0), stop_after)[0]


def results_of(folder):
    return build_results(StoredSession(folder))


def table(path, **options):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, **options))


def own_rows(result, animal):
    return [row for row in result["animals"] if row["animal"] == animal]


def warning_with(result, words):
    (text,) = (text for text in result["warnings"] if words in text)
    return text


def small_study(folder, rig="sim-mouse", **groups):
    study = init_study(folder, rig)
    for name, group in groups.items():
        add_animal(study, name, group)
    return study


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    study, values = init_study(tmp_path_factory.mktemp("mice"), "sim-mouse"), []
    for place, name in enumerate(IDS):
        add_animal(study, name, "<b>high" if place >= 4 else "low")
        folder = run(study, name, rig={"rig.brain.excitability": "high" if place >= 4 else "low"})
        values.append(results_of(folder)["nnei"]["mean"])
    return study, values


@pytest.fixture
def mice(original, tmp_path):
    return open_study(shutil.copytree(original[0].folder, tmp_path / "mice"))


def test_four_against_four_are_found_and_names_stay_text(mice, original):
    result, low, high = (
        json.loads(invoke("study", "report", mice.folder, "--json").stdout),
        *np.split(np.array(original[1]), 2),
    )
    assert [(row["group"], row["subjects"]) for row in result["groups"]] == [("low", 4), ("<b>high", 4)]
    assert result["groups"][1]["nnei"]["ci95"] == pytest.approx(stats.t.interval(0.95, 3, high.mean(), stats.sem(high)))
    row, *others = result["comparisons"]
    assert (row["measure"], row["first"], row["verdict"], row["effect"]) == ("nnei", "low", "higher", 1)
    assert row["p_value"] == row["p_holm"] == pytest.approx(2 / 70)
    assert row["difference_ci95"] == pytest.approx(stats.ttest_ind(high, low, equal_var=False).confidence_interval())
    assert [each["verdict"] for each in others] == ["too few"] * 2
    assert result["finding"].startswith("NNEI is higher in <b>high than in low") and "broken lead" in result["finding"]
    assert "open lead" in result["warnings"][0] and "m8" in result["warnings"][0]
    page = (mice.folder / "report" / "report.html").read_text("utf-8")
    assert "<script" not in page and "<b>high" not in page and "SIMULATED" in page
    assert page.index("NNEI is higher") < page.index("<img") < page.index("<table")
    rows = table(mice.folder / "report" / "animals.csv")
    assert [float(row["nnei"]) for row in rows] == pytest.approx(original[1]) and rows[3]["animal"] == "'=1+1"


def test_an_excluded_animal_is_listed_and_leaves_too_few(mice):
    path = mice.folder / "subjects.csv"
    path.write_bytes(path.read_bytes().replace(b"m8,<b>high,,,,,", b"m8,<b>high,,,,,lost its electrode"))
    page, result = write_study_report(mice)
    assert [row["subjects"] for row in result["groups"]] == [4, 3] and not own_rows(result, "m8")
    assert re.match(r"Too few animals.*least possible is 0\.057", result["finding"]) and "lead" not in result["finding"]
    assert "Excluded: lost its electrode" in page.read_text("utf-8")


def test_of_like_sessions_the_latest_whole_one_counts(mice, original):
    other = run(mice, "m1", intensity_ua=2.0)
    again = run(mice, "m1", trains=2, baseline_s=2)
    run(mice, "m1", pulses=16)
    run(mice, "m1", rig={"rig.faults.open_sites": ["CA1"]})
    run(mice, "m7", rig={"rig.faults.open_lead": True})
    short = run(mice, "m1", trains=3, stop_after=2)
    result = study_result(mice)
    main, *apart = own_rows(result, "m1")
    assert main["nnei"] == pytest.approx(results_of(again)["nnei"]["mean"])
    assert len(apart) == 2 and "neither pooled nor compared" in result["warnings"][0]
    assert [row["subjects"] for row in result["groups"]] == [4, 4]
    notes = [row["notes"][0] for row in result["sessions"] if not row["counted"]]
    assert len(notes) == 3 and "latest" in notes[0] and "latest" in notes[1] and "cut short" in notes[2]
    assert other.name in warning_with(result, "latest") and short.name in warning_with(result, "cut short")
    whole, opened = own_rows(result, "m7")
    assert whole["nnei"] == pytest.approx(original[1][6]) and "lead open" in opened["measurement"]


def test_a_treatment_between_sessions_is_found(mice, original):
    """Every mouse has a second session, untreated. Then the group named low is treated."""
    untreated = [run(mice, name) for name in IDS]
    treated = [run(mice, name, rig={"rig.brain.excitability": "high"}) for name in IDS[:4]]
    for folder in treated:  # as on a real rig, where nothing tells of the treatment
        edit_manifest(folder, rig=json.loads((untreated[0] / "manifest.json").read_bytes())["rig"])
    result = study_result(mice)
    assert result["finding"].startswith("NNEI is lower in <b>high than in low") and "12 others" in result["finding"]
    assert "in 4 animals, and a broken lead gives a high NNEI too" in result["finding"]
    assert result["groups"][0]["nnei"]["mean"] == pytest.approx(
        np.mean([results_of(each)["nnei"]["mean"] for each in treated])
    )
    assert all(row["session"] in warning_with(result, "latest") for row in result["sessions"] if not row["counted"])
    assert [row["counted"] for row in result["session_values"][:3]] == [False, False, True]
    assert result["session_values"][0]["nnei"] == pytest.approx(original[1][0])


def test_a_step_counts_whatever_follows_it_and_a_hand_set_intensity_does_not_replace_it(tmp_path):
    study, short = small_study(tmp_path, m1=""), {"baseline_s": 1, "rest_s": 1.5}
    probe = short | {"kind": "nnei", "trains": 1, "ramp": {"start_ua": 1.6}}
    failing = short | {"kind": "calibrate", "ramp": {"start_ua": 0.1, "max_ua": 0.1}}
    results = results_of(run(study, "m1", "probe-treat-probe", steps=[probe, failing]))
    by_hand, record = run(study, "m1", intensity_ua=1.2), run(study, "m1", "record", duration_s=1)
    result = study_result(study)
    assert results["status"] == "no_response" and result["sessions"][0]["notes"] == ["Step 2 found no response."]
    assert [row["nnei"] for row in result["animals"]] == pytest.approx([results["steps"][0]["nnei"]["mean"]])
    assert by_hand.name in warning_with(result, "by hand") and record.name in warning_with(result, "Not counted")
    assert "did not run to its end" not in " ".join(result["warnings"])


def test_a_continued_session_counts_once(tmp_path):
    study = small_study(tmp_path, m1="")
    first = run(study, "m1", trains=3, stop_after=2)
    assert "did not run to its end" in study_result(study)["warnings"][0]
    whole = results_of(carry_out(continued_session(study, first))[0])["nnei"]
    result = study_result(study)
    (row,) = result["animals"]
    assert (row["sessions"], row["count"], row["nnei"]) == (1, whole["trains"], pytest.approx(whole["mean"]))
    assert "No second group" in result["finding"]


def test_simulated_animals_and_other_units_are_not_pooled(mice):
    folders = [next(mice.sessions_folder(name).iterdir()) for name in IDS]
    journal = folders[0] / "events.jsonl"
    journal.write_text(re.sub(r'("size_unit": ?)"[^"]*"', r'\1"counts"', journal.read_text("utf-8")), "utf-8")
    for folder in folders[:-1]:
        edit_manifest(folder, simulated=False)
    result = study_result(mice)
    assert not result["simulated"] and "It is simulated" in result["left_out"][0]["reason"]
    assert [row["first_animals"] + row["second_animals"] for row in result["comparisons"]] == [7, 6, 6]
    assert "sizes of m-1 are in another unit" in " ".join(result["warnings"])


def test_monitors_are_lined_up_on_their_marks(tmp_path):
    study, periods = small_study(tmp_path, m1="saline", m2="ptz"), []
    for name, mark in (("m1", {"at_s": 7, "text": "saline"}), ("m2", {"at_s": 15, "text": "injection"})):
        folder = run(study, name, "nnei-monitor", **NNEI, duration_s=48, interval_s=8, during_s=24, marks=[mark])
        periods.append({key: each["mean"] for key, each in results_of(folder)["periods"].items()})
    result = write_study_report(study)[1]
    assert [row["nnei"]["mean"] for row in result["groups"]] == pytest.approx([each["before"] for each in periods])
    (main,) = [row for row in result["comparisons"] if row["main"]]
    saline, ptz = (each["during"] - each["before"] for each in periods)
    assert (main["measure"], main["difference"]) == ("nnei_change", pytest.approx(ptz - saline)) and ptz > saline
    for name, first_s in (("m1", -7), ("m2", -15)):
        assert min(row["time_s"] for row in result["time_course"] if row["animal"] == name) == pytest.approx(
            first_s, abs=1
        )


def test_probes_and_currents_are_compared_within_an_animal_and_kept_apart(tmp_path):
    study = small_study(tmp_path / "study", "sim-kainate", m1="")
    probe = {"kind": "nnei", "intensity_ua": 0.8, "baseline_s": 1, "rest_s": 1.5, "trains": 1}
    treat = {"kind": "dc-cathodal", "baseline_s": 12, "epoch_s": 1, "epochs": 1, "interval_s": 7, "post_s": 0}
    steps = [[probe | {"baseline_s": 30}, treat | {"current_ua": each}, probe] for each in (1.0, 0.1)]
    sessions = [results_of(run(study, "m1", "probe-treat-probe", steps=each)) for each in steps]
    result = study_result(study)
    main = [row for row in result["comparisons"] if row["main"]]
    changes = [each["probes"]["step 3"]["mean"] - each["probes"]["step 1"]["mean"] for each in sessions]
    assert [row["difference"] for row in main] == pytest.approx(changes) and "0.1 µA" in main[1]["arm"]
    rows = [row for row in result["animals"] if row["period"] == "cathodal"]
    assert [row["rms"] for row in rows] == pytest.approx(
        [each["steps"][1]["conditions"]["cathodal"]["rms"] for each in sessions]
    )
    later = results_of(run(study, "m1", intensity_ua=0.8))["nnei"]["mean"]
    result = study_result(study)
    assert result["groups"][0]["nnei"]["mean"] == pytest.approx(sessions[0]["probes"]["step 1"]["mean"])
    assert [row["nnei"] for row in result["animals"] if row["period"] == "treated"] == pytest.approx([later])
    assert "m1" in warning_with(result, "after a treatment") and result["measurements"][0]["kind"] == "probes"


def test_an_empty_study_and_one_of_the_first_release_have_a_page(tmp_path):
    study = small_study(tmp_path, m1="a")
    assert "nothing to compare" in invoke("study", "report", tmp_path).stdout
    folders = sorted(path.parent for path in FORMAT_1.glob("*/manifest.json"))
    add_animal(study, "m1", sessions=folders)
    assert {"initial", "dc-responsive"} <= {row["kind"] for row in write_study_report(study)[1]["measurements"]}


def test_ties_give_no_p_that_so_few_animals_cannot():
    assert between_groups([0, 0, 0], [1, 1, 1])["p_value"] == pytest.approx(0.1)
    rise = within_animals([0, 1, 2, 3, 4, 5], [1, 3, 5, 7, 9, 11])
    assert (rise["difference"], rise["p_value"]) == pytest.approx((3.5, 2 / 64))
    assert [row["verdict"] for rows in ([rise], [rise, rise]) for row in corrected(rows)] == [
        "higher",
        *["too few"] * 2,
    ]


def test_a_study_is_one_valid_dataset(mice, tmp_path):
    run(mice, "m1")
    assert invoke("export", mice.folder, "--to", "bids", "--out", tmp_path / "bids").exit_code == 0
    rows = table(tmp_path / "bids" / "participants.tsv", delimiter="\t")
    assert [row["group"] for row in rows] == ["low"] * 4 + ["<b>high"] * 4
    assert [(row["source_id"], row["participant_id"]) for row in rows[:2]] == [("m-1", "sub-m1x2"), ("m1", "sub-m1")]
    assert len(list((tmp_path / "bids").glob("sub-*/ses-*/ieeg/*.eeg"))) == 9
    assert bids_errors(tmp_path / "bids") == []
    for to, out, cause in (("bids", "bids", "never overwritten"), ("nwb", "new", "only with --to bids")):
        outcome = invoke("export", mice.folder, "--to", to, "--out", tmp_path / out)
        assert outcome.exit_code == 2 and cause in outcome.stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rig": {"faults": {"open_sites": ["DG"]}}}, "open lead"),
        ({"rig": {"faults": {"open_lead": True}}}, "open lead"),
        ({"protocol": {"current_ua": 0.1}}, "0.1 µA"),
        ({"subject": {"id": "M1"}}, "one animal?"),
    ],
)
def test_analyze_group_averages_nothing_unlike(tmp_path, change, cause):
    for name, own in (("first", {}), ("second", change)):
        folder = shutil.copytree(FORMAT_1 / "dc-responsive", tmp_path / name)
        manifest = json.loads((folder / "manifest.json").read_bytes())
        manifest["subject"]["id"] = "m1"
        edit_manifest(folder, **manifest | {key: manifest[key] | value for key, value in own.items()})
    outcome = invoke("analyze", "group", tmp_path / "first", tmp_path / "second")
    assert outcome.exit_code == 2 and cause in " ".join(outcome.stderr.split())
