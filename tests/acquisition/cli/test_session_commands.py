"""The commands that set up and run sessions, on simulated rigs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import acquisition
from acquisition.config.settings_files import presets
from drivers import PulseTrain
from protocols import Deliver
from tests.helpers.command import COMMAND, invoke, sets


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_the_demo_leaves_a_whole_folder_whose_outputs_can_be_made_again(tmp_path):
    result = invoke("demo", "--out", tmp_path, "--json")
    printed = strict(result.stdout)
    assert result.exit_code == 0 and "report.html" in result.stderr
    assert printed["status"] == "completed" and printed["nnei"]["ci95"][1] < 0.2
    fixed = {"start_s", "pulses", "frequency_hz", "w", "p_value", "responds", "nnei", "warnings"}
    assert fixed | {"intensity_ua", "stage", "site"} <= set(printed["trains"][0])
    manifest = strict((tmp_path / "manifest.json").read_text("utf-8"))
    assert (manifest["format_version"], manifest["status"], manifest["simulated"]) == (2, "completed", True)

    made = {name: (tmp_path / name).read_bytes() for name in ("results.json", "report.html")}
    assert strict(made["results.json"]) == printed
    for name in made:
        (tmp_path / name).unlink()
    assert invoke("report", tmp_path).exit_code == 0
    assert (tmp_path / "results.json").read_bytes() == made["results.json"] and (tmp_path / "report.html").exists()


def test_no_response_is_exit_1_with_a_null_intensity(tmp_path):
    short = sets(protocol__baseline_s=1, protocol__ramp__max_ua=1.0)
    result = invoke("run", "calibrate", "--rig", "sim-mouse", "--out", tmp_path, "--json", *short)
    assert result.exit_code == 1
    assert strict(result.stdout)["calibration"] == {"intensity_ua": None}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nnie", "--rig", "sim-mouse"], "nnei-map"),
        (["nnei", "--rig", "missing.toml"], "sim-mouse"),
        (["nnei", "--rig", "sim-mouse", *sets(protocol__trians=3)], "trains"),
        (["nnei", "--rig", "sim-mouse", *sets(protocol__intensity_ua="true")], "intensity_ua"),
        (["nnei", "--rig", "sim-mouse", *sets(protocol__intensity_ua="nan")], "intensity_ua"),
        (["nnei", "--rig", "sim-mouse", *sets(protocol__intensity_ua=1400)], "Refused"),
        (["nnei", "--rig", "sim-mouse", *sets(protocol__intensity_ua=15)], "below 10 V"),
        (["nnei", "--rig", "sim-mouse", *sets(protocol__site="CA3")], "Sites found: CA1"),
        (["nnei", "--rig", "sim-mouse", *sets(rig__sites__0__output=2)], "Outputs found: 1, 3, 4"),
        (["nnei", "--rig", "sim-mouse", *sets(rig__stimulator__driver="grass")], "Drivers found: am4100"),
        (["nnei", "--rig", "sim-mouse", *sets(rig__stimulator__port="COM4")], 'must be "simulated" too'),
        (["nnei", "--rig", "sim-mouse", "--set", "trains=3"], "protocol."),
        (["nnei", "--rig", "sim-mouse", "--seed", "-1"], "0 or more"),
    ],
)
def test_bad_input_is_exit_2_with_its_cause_and_no_folder(tmp_path, arguments, message):
    result = invoke("run", *arguments, "--out", tmp_path / "session", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_check_shows_the_limit_that_binds_and_opens_no_port(tmp_path):
    invoke("init", tmp_path)
    arguments = ("check", tmp_path / "nnei.toml", "--rig", tmp_path / "pulsepal-lsl.toml")
    document = strict(invoke(*arguments, "--json").stdout)
    assert document["binds"] == "phase_charge_nc"  # 3 µA for 100 µs, of 2 nC
    assert [stretch["label"] for stretch in document["timeline"]] == ["baseline", "ramp", "measure"]
    assert document["duration_s"] == pytest.approx(30 + 87 * 10)
    refused = invoke(*arguments, *sets(protocol__phase_us=1000))
    assert refused.exit_code == 2 and "EXCEEDED" in refused.stdout and "phase_charge_nc" in refused.stderr


def test_init_writes_every_preset_and_overwrites_nothing(tmp_path):
    assert invoke("init", tmp_path).exit_code == 0
    assert {*presets("protocol"), *presets("rig")} <= {path.stem for path in tmp_path.iterdir()}
    (tmp_path / "nnei.toml").write_text("mine")
    assert invoke("init", tmp_path).exit_code == 2
    assert (tmp_path / "nnei.toml").read_text() == "mine"


def test_simulate_does_not_overwrite_a_rig_file(tmp_path):
    (tmp_path / "rig.toml").write_text("mine")
    assert invoke("simulate", "--rig", "sim-mouse", "--rig-out", tmp_path / "rig.toml").exit_code == 2
    assert (tmp_path / "rig.toml").read_text() == "mine"


def test_a_users_own_analysis_module_does_not_reach_the_command(tmp_path):
    for name in ("analysis", "drivers", "protocols", "acquisition"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    # As the installed script starts it, where PYTHONPATH comes before the installed packages.
    start = "import sys, stimloop; sys.argv[1:] = 'check nnei --rig sim-mouse'.split(); stimloop.main()"
    path = os.pathsep.join([str(tmp_path), str(Path(COMMAND[1]).parent)])
    done = subprocess.run([sys.executable, "-c", start], env=os.environ | {"PYTHONPATH": path}, cwd=tmp_path)
    assert done.returncode == 0


def test_help_loads_nothing_heavy():
    done = subprocess.run([COMMAND[0], "-X", "importtime", COMMAND[1], "--help"], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numpy", "pydantic", "PyQt5", "pylsl"}


def test_from_python_an_error_in_a_plan_comes_after_the_session_is_saved(tmp_path):
    def plan(context):
        yield Deliver(PulseTrain(1, 8, 8), "CA1")
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        acquisition.run(plan, "sim-mouse", tmp_path)
    results = strict((tmp_path / "results.json").read_text("utf-8"))
    assert (results["status"], results["dose"]["pulses"]) == ("failed", 8)
