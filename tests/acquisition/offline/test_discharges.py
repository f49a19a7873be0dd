import csv
import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from acquisition.cli.app import app
from acquisition.config.rig import load_rig
from acquisition.live.simulation import build_bench
from acquisition.offline.group import animal_means, group_tests
from acquisition.report.discharge_figures import discharge_pictures
from acquisition.storage.folder import StoredSession
from analysis.detector import find_discharges
from protocols import events
from protocols.plans.dc import Polarity
from protocols.plans.dc_summary import MEASURES
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.kainate import chewing, simulated
from tests.helpers.signals import rodent_lfp
from tests.helpers.small_settings import SHORT


def analyze(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)])


def document(*arguments):
    outcome = analyze(*arguments, "--json")
    assert outcome.exit_code == 0, outcome.output
    return json.loads(outcome.stdout)


@pytest.fixture(scope="module")
def mice(tmp_path_factory):
    settings = SHORT["dc-cathodal"] | {"protocol.baseline_s": 90, "rig.faults.gaps_at_s": [40.0]}
    folder = tmp_path_factory.mktemp("mice")
    return [conduct(prepare("dc-cathodal", "sim-kainate", folder / f"m{seed}", seed, **settings)) for seed in range(3)]


def test_a_stored_session_gives_the_numbers_that_it_gave_live(mice):
    folder, results = mice[0].session.folder, mice[0].results
    found, live = document("discharges", folder, "--window-s", 22.5), StoredSession(folder).history
    assert found["events"] == [
        {key: value for key, value in vars(each).items() if key != "site"} for each in live.of(events.DischargeEnded)
    ]
    ratios = [row["duration_ratio"] for row in results["time_course"]]
    assert [row["duration_ratio"] for row in found["windows"]][: len(ratios)] == pytest.approx(ratios)
    assert found["event_law"] == results["discharges"]["event_law"] is not None
    assert len(found["missing"]) == 1 + 3


def test_the_report_has_its_six_pictures(mice):
    pictures = discharge_pictures(StoredSession(mice[0].session.folder), mice[0].results)
    assert len(pictures) == 6 and "11.4 V/m" in pictures[-1].caption and "81.5 A/m²" in pictures[-1].caption


def test_many_channels_give_one_table_and_a_flat_one_is_named(tmp_path):
    samples, _, true_s = simulated(0, 120, simulation__rate_hz=500)
    np.save(tmp_path / "two.npy", np.column_stack([samples, 0 * samples]))
    options = ["--rate", 500, "--all-channels", "--rows", "channels", "--workers", 1]
    outcome = analyze(
        "discharges", tmp_path / "two.npy", *options, "--table", tmp_path / "t.csv", "--figure", tmp_path / "f.svg"
    )
    sound, flat = csv.DictReader((tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines())
    assert outcome.exit_code == 1 and int(sound["spikes"]) == len(true_s) and "flat" in flat["error"]
    assert len(list(tmp_path.glob("f_*.svg"))) == 1


def test_a_fitted_rig_takes_on_the_animals_statistics(tmp_path):
    laws = {"event_shape": 6, "event_scale_s": 0.4, "gap_shape": 4, "gap_scale_s": 1.2}
    samples, _, _ = simulated(0, 1500, simulation__rate_hz=256, **{f"brain__kainate__{k}": v for k, v in laws.items()})
    np.save(tmp_path / "mouse.npy", samples)
    animal = document("discharges", tmp_path / "mouse.npy", "--rate", 256, "--rig-out", tmp_path / "rig.toml")
    rig = load_rig(tmp_path / "rig.toml", {"simulation.rate_hz": 256})
    assert rig.brain.kainate.model_dump(include=set(laws)) == pytest.approx(laws, rel=0.3)
    twin = find_discharges(build_bench(rig, 1).run_until(1500)[0][:, 0], 256)
    assert twin.window().duration_ratio == pytest.approx(animal["duration_ratio"], rel=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--rate", 128], "200 Hz or more"),
        (["--rate", 500, "--bias", -1], "bias"),
        (["--rate", 500, "--window-s", "nan"], "--window-s"),
        (["--rate", 500, "--rig-out", "new.toml"], "too few"),
        (["--rate", 500, "--rig-out", "noise.npy"], "never overwritten"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    np.save("noise.npy", np.random.default_rng(0).standard_normal(5000))
    outcome = analyze("discharges", "noise.npy", *options)
    assert outcome.exit_code == 2 and cause in outcome.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["noise.npy"]


def test_in_a_group_the_animal_is_the_unit(mice, tmp_path):
    folders = [mouse.session.folder for mouse in mice]
    again = shutil.copytree(folders[0], tmp_path / "again")
    test = document("group", *folders, again)["condition_tests"][0]
    means = [
        np.mean([m.results["conditions"][name]["duration_ratio"] for m in mice]) for name in ("cathodal", "baseline")
    ]
    assert (test["animals"], test["first_mean"], test["second_mean"]) == pytest.approx((3, *means))
    assert test["p_value"] >= 0.1  # the least that three against three can give
    assert "SIMULATED" in analyze("group", *folders).stdout
    assert "two animals or more" in analyze("group", folders[0], again).stderr


def test_a_group_names_a_damaged_recording(mice, tmp_path):
    damaged = shutil.copytree(mice[0].session.folder, tmp_path / "damaged")
    with (damaged / "recording.xdf").open("r+b") as file:
        file.seek(100_000)
        file.write(bytes(65_536))
    assert "recording.xdf is damaged" in " ".join(document("group", damaged, mice[1].session.folder)["warnings"])


def test_sessions_that_do_not_belong_together_are_refused(mice, tmp_path):
    conduct(prepare("dc-polarity", "sim-kainate", tmp_path / "polarity", **SHORT["dc-polarity"]))
    conduct(prepare("record", "sim-kainate", tmp_path / "record", protocol__duration_s=1))
    for name, cause in (("polarity", "different protocols"), ("record", "DC sessions"), ("none", "no session folder")):
        outcome = analyze("group", mice[0].session.folder, tmp_path / name)
        assert outcome.exit_code == 2 and cause in outcome.stderr


def test_a_file_takes_its_background_from_all_of_it_unless_told(tmp_path):
    samples = np.random.default_rng(0).standard_normal(200 * 500)
    samples[: 50 * 500] *= 12
    np.save(tmp_path / "opens.npy", samples)
    arguments = "discharges", tmp_path / "opens.npy", "--rate", 500
    assert document(*arguments)["duration_ratio"] == pytest.approx(0.25, abs=0.01)
    assert document(*arguments, "--learn-s", 40)["duration_ratio"] == 0


def test_a_file_warns_of_a_change_of_gain_and_of_chewing(tmp_path, recordings):
    _, samples, rate_hz = rodent_lfp(recordings)[0]
    changes = {
        "": samples,
        "smaller": samples * np.where(np.arange(len(samples)) < 75 * rate_hz, 1, 0.8),
        "chewing": samples + 8 * samples.std() * chewing(len(samples), rate_hz, [40]),
    }
    for word, changed in changes.items():
        np.save(tmp_path / "rat.npy", changed)
        found = document("discharges", tmp_path / "rat.npy", "--rate", rate_hz)
        assert [word in text for text in found["warnings"]] == [True] * bool(word)
        assert [row["is_chewing"] for row in found["events"]] == [True] * (word == "chewing")


def test_a_group_keeps_each_polarity_with_its_own_shams():
    def windows(shift):
        levels = {"cathodal": 0.1 + shift, "anodal": 0.5 + shift}
        rows = [(name, None, level) for name, level in levels.items()] + [("sham", *each) for each in levels.items()]
        return [{"condition": name, "sham_of": of} | dict.fromkeys(MEASURES, level) for name, of, level in rows]

    tests = group_tests(animal_means({"a": windows(0), "b": windows(0.01)}), Polarity.pairs)
    assert [test["change_percent"] for test in tests if test["second"] == "sham"] == [0] * 2 * len(MEASURES)
