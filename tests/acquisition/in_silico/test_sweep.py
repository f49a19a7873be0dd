import csv
import json
from statistics import fmean

import pytest
from scipy.stats import binomtest
from typer.testing import CliRunner

from acquisition.cli.app import app
from acquisition.config.settings_files import PRESETS
from acquisition.in_silico import sweep as running
from acquisition.in_silico.sweep_file import load_sweep
from acquisition.in_silico.sweep_tables import findings
from tests.helpers.dry_runs import rehearse
from tests.helpers.small_settings import SWEEP


def sweep(folder, text=SWEEP, *more):
    (folder / "study.toml").write_text(text, encoding="utf-8")
    arguments = ["sweep", folder / "study.toml", "--out", folder / "out", "--json", *(more or ("--workers", 1))]
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    run = sweep(folder)
    assert run.exit_code == 0, run.output
    return folder, json.loads(run.stdout)


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def test_a_row_is_what_that_session_gives_alone(finished):
    folder, _ = finished
    with (folder / "out/sessions.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    settings = {"protocol__intensity_ua": 1.4, "protocol__baseline_s": 2, "protocol__rest_s": 1, "protocol__trains": 4}
    alone = rehearse("nnei", "sim-mouse", 1, rig__brain__excitability="high", **settings).results
    assert len(rows) == 8
    assert [rows[-1][key] for key in ("protocol.trains", "rig.brain.excitability", "seed")] == ["4", "high", "1"]
    assert float(rows[-1]["nnei.mean"]) == alone["nnei"]["mean"]
    assert (folder / "out/plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_summary_and_the_power_answer_how_many_trains(finished):
    _, found = finished
    assert found["summary"][-1]["mean"] == fmean(row["nnei.mean"] for row in found["sessions"][-2:])
    # One train against one can never reach p < 0.05. Four against four do when they are wholly apart.
    assert [(row["protocol.trains"], row["power"]) for row in found["power"]] == [(1, 0), (4, 1)]
    wilson = binomtest(2, 2).proportion_ci(method="wilson")
    assert found["power"][1]["power_ci95"] == pytest.approx(list(wilson), abs=1e-4)


def test_two_processes_give_the_same_numbers(finished, tmp_path, no_plot):
    assert sweep(tmp_path, SWEEP, "--workers", 2).exit_code == 0
    assert (tmp_path / "out/sessions.csv").read_bytes() == (finished[0] / "out/sessions.csv").read_bytes()


def test_an_interrupted_sweep_runs_only_what_is_missing(finished, tmp_path, monkeypatch, no_plot):
    calls, real = [], running.dry_results

    def counted(experiment):
        calls.append(experiment)
        if len(calls) == 2:
            raise OSError("a passing fault")
        if len(calls) == 6:
            raise KeyboardInterrupt
        return real(experiment)

    monkeypatch.setattr(running, "dry_results", counted)
    assert sweep(tmp_path).exit_code == 130
    (tmp_path / "out/finished/point0-seed0.json").write_text('{"val')

    again = sweep(tmp_path)

    assert "3 are already finished" in again.stderr and len(calls) == 6 + 5
    assert json.loads(again.stdout)["sessions"] == finished[1]["sessions"]


def test_the_results_of_two_sweeps_are_never_mixed(finished):
    run = sweep(finished[0], SWEEP.replace("= 1.4", "= 1.5"))
    assert run.exit_code == 2 and "different sweep (changed: protocol)" in run.stderr


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("protocol.trains", "protocol.trians", "trains"),
        ("seeds", "seed", "seeds"),
        ("seeds = 2", "seeds = [1, 1]", "a seed twice"),
        ("seeds = 2", "seeds = 90000", "100,000 sessions"),
        ("[1, 4]", "4", "needs a list"),
        ("[1, 4]", "[1, -4]", "2 of 4 points cannot run"),
        ("= 1.4", "= 5000", "cannot run"),
        ('"sim-mouse"', f"'{PRESETS / 'pulsepal-lsl.toml'}'", "cannot run"),
        ('compare = "rig.brain.ex', 'compare = "rig.brain.x', "rig.brain.excitability"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_session(tmp_path, old, new, cause):
    run = sweep(tmp_path, SWEEP.replace(old, new))
    assert run.exit_code == 2 and cause in run.stderr
    assert not (tmp_path / "out").exists()


def test_a_sweep_never_drives_hardware(tmp_path):
    run = sweep(tmp_path, f"protocol = 'record'\nrig = '{PRESETS / 'pulsepal-lsl.toml'}'\nseeds = 1")
    assert run.exit_code == 2 and "real hardware" in run.stderr


def test_a_protocol_of_direct_current_gives_the_power_of_its_own_test(tmp_path, no_plot):
    text = """protocol = "dc-polarity"\nrig = "sim-kainate"\nseeds = 1\nresults = "conditions.*.p_value"
    set.protocol = { baseline_s = 120, epochs = 1, washout_s = 0 }"""
    found = json.loads(sweep(tmp_path, text).stdout)
    assert [row["result"] for row in found["summary"]] == ["conditions.cathodal.p_value", "conditions.anodal.p_value"]
    assert [row["power"] for row in found["summary"]] == [0, 0]  # one window against two cannot reach 0.05


def test_the_example_loads_and_sessions_without_a_result_are_named():
    study = load_sweep(PRESETS / "sweep-trains.toml")
    record = {"values": {"status": "no_response", "reason": "Nothing."}, "train_nnei": []}
    found = findings(study, {(place, seed): record for place in range(len(study.points)) for seed in study.seeds})
    assert {row["power"] for row in found.power} == {0}
    assert any("240 of 240 sessions have the status no_response" in text for text in found.warnings)
