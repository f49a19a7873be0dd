import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

from acquisition.cli.app import app
from acquisition.offline.cells import find_cell
from acquisition.offline.synchrony import SynchronyOptions, analyze_synchrony
from acquisition.readers.recording import BLOCK_SAMPLES, Recording
from analysis.action_potentials import find_action_potentials, find_depolarisation_blocks
from analysis.synchrony import spike_synchrony
from drivers.errors import InputError
from drivers.gaps import Gap
from tests.helpers.cells import RATE_HZ, cell, with_plateau
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.signals import array_trace, sine


def command(*arguments):
    return CliRunner().invoke(app, ["analyze", "synchrony", *map(str, arguments)])


def result_of(*arguments):
    run = command(*arguments, "--json")
    assert run.exit_code == 0, run.output
    return json.loads(run.stdout)


def analysed(first, second, rate_hz=RATE_HZ, unit="mV", gaps=(), **options):
    traces = [array_trace(name, rate_hz, unit, values, gaps) for name, values in (("A", first), ("B", second))]
    return analyze_synchrony(SynchronyOptions(**options), Recording(Path("made-up"), "csv", traces), traces)


@pytest.mark.parametrize(
    ("name", "channel", "counts"),
    [
        ("2019_07_24_0055_fsi", "IN 0", [2, 3, 2, 4, 16, 28, 37, 48, 55, 68, 76, 83, 91, 99, 105, 114, 117]),
        ("17o05027_ic_ramp", "IN 0", [6, 9]),
        ("File_axon_3", "VmRK", [3, 6, 6, 14, 13]),
    ],
)
def test_real_cells_have_their_known_spike_counts(recordings, name, channel, counts):
    result = result_of(recordings / f"pyabf/{name}.abf", "--channels", channel, channel, "--mode", "spikes")
    assert result["cells"][0]["spikes_per_sweep"] == counts


@pytest.mark.parametrize(
    ("name", "channels", "peak", "lags_ms"),
    [("example_sync_exp1", ["PD1", "PD2"], 0.96, (1.6, 3.1)), ("intervals_two_cycles", ["1", "2"], -0.88, (-25, 25))],
)
def test_real_pairs_in_phase_and_in_antiphase_have_the_right_sign(recordings, name, channels, peak, lags_ms):
    result = result_of(recordings / f"gnb_pyloric_pairs/{name}.csv", "--channels", *channels, "--rate", 10_000)
    (window,) = result["windows"]
    assert window["peak"] == pytest.approx(peak, abs=0.05)
    assert lags_ms[0] <= 1000 * window["peak_lag_s"] <= lags_ms[1]


def test_sorted_units_give_what_their_times_give(recordings):
    path = recordings / "synapticonn_units/all_unit.mat"
    first, second = (np.round(unit.ravel(), 3) for unit in loadmat(path)["unit_t"].ravel()[:2])
    result = result_of(path, "--channels", "1", "2", "--mode", "spikes", "--window-s", 10)
    expected = spike_synchrony(first, second, 999, 10)
    assert [row["peak"] for row in result["windows"]] == pytest.approx([each.peak for each in expected.windows])
    assert "--mode spikes" in command(path, "--channels", "1", "2").stderr


@pytest.mark.parametrize("share", [0, 0.9])
def test_a_session_shows_its_known_coupling_before_and_after_stimulation(tmp_path, share):
    brain = {"rig__brain__shared_input": share, "rig__brain__shared_lag_ms": 20, "rig__simulation__noise_uv": 2}
    protocol = {
        "protocol__intensity_ua": 500,
        "protocol__trains": 1,
        "protocol__rest_s": 20,
        "protocol__baseline_s": 20,
    }
    trains = conduct(prepare("nnei-map", "sim-seeg", tmp_path / "s", **brain, **protocol)).results["trains"]
    outputs = ["--table", tmp_path / "t.csv", "--figure", tmp_path / "f.svg"] if share else []

    result = result_of(tmp_path / "s", "--channels", "LH1-LH2", "RT1-RT2", *outputs)

    assert list(result["periods"]) == ["before", "between", "after"]
    for train in trains:
        during = [row for row in result["windows"] if train["start_s"] - 1 < row["start_s"] < train["start_s"] + 5]
        assert {(row["period"], row["sum"]) for row in during} == {("stimulated", None)}
    if not share:
        assert abs(result["peak"]) < 0.1 and result["share_above_chance"] < 0.15
        return
    assert result["peak"] > 0.6 and result["peak_lag_s"] == pytest.approx(0.04, abs=0.002)  # two sites on
    assert all(period["mean_sum"] > 5 * period["chance_sum"] for period in result["periods"].values())
    assert "SIMULATED" in (tmp_path / "f.svg").read_text(encoding="utf-8")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["start_s"]) for row in csv.DictReader(file)] == [row["start_s"] for row in result["windows"]]


def test_spikes_that_coincide_count_for_trains_but_not_for_voltages():
    rng = np.random.default_rng(0)
    spikes = cell(np.arange(0.02, 2.95, 0.05) + rng.uniform(0, 0.04, 59), 3)
    first, second = (spikes + rng.normal(0, 0.3, len(spikes)) for _ in "ab")
    assert np.corrcoef(first, second)[0, 1] > 0.99
    assert abs(analysed(first, second)["peak"]) < 0.2
    trains = analysed(first / 1000, second / 1000, unit="V", mode="spikes")
    assert trains["peak"] > 0 and trains["peak_lag_s"] == 0
    assert trains["cells"][0]["height_mv"] == pytest.approx(80, abs=1.5)


def test_a_long_cell_read_in_pieces_gives_what_it_gives_whole():
    border_s = BLOCK_SAMPLES / RATE_HZ
    voltage = cell([1, border_s - 0.0008, 2 * border_s - 0.1], 2 * border_s + 1)
    voltage = with_plateau(voltage, 2 * border_s - 0.097, 2 * border_s + 0.2)
    found = find_cell(array_trace("A", RATE_HZ, "mV", voltage), None)
    assert found.spikes == find_action_potentials(voltage, RATE_HZ) and len(found.spikes) == 3
    assert found.blocks == find_depolarisation_blocks(voltage, RATE_HZ, found.spikes) and len(found.blocks) == 1


def test_no_window_crosses_the_join_of_two_sweeps():
    first, second = np.random.default_rng(1).standard_normal((2, 3000)) + 100 * (np.arange(3000) >= 1500)
    result = analysed(first, second, 1000, gaps=[Gap(1500, 8.5)])
    assert [row["start_s"] for row in result["windows"]] == [0, 10]
    assert all(abs(row["peak"]) < 0.2 for row in result["windows"])


@pytest.mark.parametrize("mains_sd", [0, 0.7])
def test_mains_in_both_channels_is_named(mains_sd):
    first, second = np.random.default_rng(2).standard_normal((2, 10_000)) + sine(10_000, 1000, 60, mains_sd)
    assert any("60 Hz" in text for text in analysed(first, second, 1000)["warnings"]) == bool(mains_sd)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"mode": "spikes"}, "--threshold-mv"), ({"window_s": 5}, "lasts 2 s"), ({"window_s": -1}, "above 0")],
)
def test_what_cannot_be_analysed_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        analysed(*np.random.default_rng(3).standard_normal((2, 2000)), 1000, **options)


def test_a_misspelt_channel_is_bad_input_and_flat_channels_have_no_values(tmp_path):
    (tmp_path / "flat.csv").write_text("A,B\n" + "1,2\n" * 300)
    wrong = command(tmp_path / "flat.csv", "--channels", "A", "C", "--rate", 100)
    assert wrong.exit_code == 2 and "Channels found: A, B" in wrong.stderr
    flat = command(tmp_path / "flat.csv", "--channels", "A", "B", "--rate", 100, "--figure", tmp_path / "f.png")
    assert flat.exit_code == 0 and "3 of 3 windows have no value" in flat.stdout
