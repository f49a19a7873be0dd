"""A sweep pools only like things, and advice and claims can come out either way."""

import numpy as np
import pytest

from acquisition.in_silico.papers.claims import is_spared
from acquisition.in_silico.sweep_file import load_sweep
from acquisition.in_silico.sweep_folder import SweepFolder
from acquisition.in_silico.sweep_tables import findings, where_power_holds
from drivers.errors import InputError
from tests.helpers.recording_files import known, write_brainvision


@pytest.mark.parametrize(
    ("powers", "advice"),
    [
        ([1, 0.1], "holds up to x = 20"),
        ([0.1, 0.9, 1], "holds from x = 400 on"),
        ([0.6, 0.1], "needs a smaller x"),
        ([0.1, 0.1, 0.6], "needs a larger x"),
        ([0, 0], "is reached nowhere"),
        ([0.2, 0.6, 0.1], "is reached nowhere"),
        ([0.2, 0.9, 0.1], "holds only at x = 400"),
        ([1, 0.8], "holds at every x"),
    ],
)
def test_advice_goes_the_way_that_the_power_rises(powers, advice):
    rows = [{"x": value, "power": power} for value, power in zip([20, 400, 500], powers, strict=False)]
    assert where_power_holds(rows[::-1], "x").startswith(advice)


def sweep_of(folder, text):
    (folder / "sweep.toml").write_text(text, encoding="utf-8")
    return load_sweep(folder / "sweep.toml")


@pytest.mark.parametrize("ranks", [("ABC", "CBA"), ("BCA", "AC", "CAB")])
def test_a_comparison_is_the_same_pair_in_each_seed(tmp_path, ranks):
    results = '["comparisons.*.effect", "comparisons.1.response_ratio"]'
    sweep = sweep_of(tmp_path, f'protocol = "nnei-map"\nrig = "sim-seeg"\nseeds = {len(ranks)}\nresults = {results}')
    size, records = {"A": 1, "B": 2, "C": 5}, {}
    for seed, ranked in enumerate(ranks):
        values = {"status": "completed"} | {f"sites.{site}.mean": 0.5 for site in ranked}
        for place, (a, b) in enumerate((a, b) for at, a in enumerate(ranked) for b in ranked[at + 1 :]):
            row = {"first": a, "second": b, "effect": (size[a] - size[b]) / 10, "response_ratio": size[b] / size[a]}
            values |= {f"comparisons.{place}.{key}": value for key, value in row.items()}
        records[0, seed] = {"values": values, "train_nnei": []}
    summary = findings(sweep, records).summary
    assert {row["result"]: row["mean"] for row in summary} == pytest.approx(
        {f"comparisons.{a} vs {b}.effect": (size[a] - size[b]) / 10 for a, b in ("AB", "AC", "BC")}
        | {"comparisons.1.response_ratio": 5}
    )
    assert [row["sd"] for row in summary] == pytest.approx([0] * 4)


@pytest.mark.parametrize(("key", "length_s"), [("background", 12), ("after_discharge.recording", 40)])
def test_a_sweep_is_not_resumed_on_other_samples(tmp_path, key, length_s):
    write_brainvision(tmp_path / "lfp.vhdr", known(every_s=length_s))
    text = f'protocol = "record"\nrig = "sim-mouse"\nseeds = 1\n[set]\nrig.brain.{key} = "lfp.vhdr"\n'
    sweep = sweep_of(tmp_path, text + "rig.brain.after_discharge.threshold_ua = 2\n" * ("after" in key))
    for _ in range(2):
        SweepFolder(tmp_path / "out", sweep)
    np.fromfile(tmp_path / "lfp.eeg", "<i2")[::-1].copy().tofile(tmp_path / "lfp.eeg")
    with pytest.raises(InputError, match="changed: the rig's recordings"):
        SweepFolder(tmp_path / "out", sweep)


@pytest.mark.parametrize(("before", "during"), [(0.29, 0.25), (0.1, 0.8)])
def test_a_return_fails_if_the_effect_stays_or_never_came(before, during):
    assert is_spared([before + (during - before) / 5], [before], [during])
    assert not is_spared([during], [before], [during]) and not is_spared([before], [before], [before])


def test_a_seizure_named_from_the_working_folder_keeps_its_name(tmp_path, monkeypatch):
    """Earlier sweeps found it so, and their manifests hold that name."""
    monkeypatch.chdir(tmp_path)
    write_brainvision(tmp_path / "lfp.vhdr", known(every_s=40))
    (folder := tmp_path / "plans").mkdir()
    text = 'protocol = "record"\nrig = "sim-mouse"\nseeds = 1\n[set.rig.brain.after_discharge]\n'
    sweep = sweep_of(folder, text + 'recording = "lfp.vhdr"\nthreshold_ua = 2\n')
    assert sweep.points[0].experiment.rig.brain.after_discharge.recording == "lfp.vhdr"
