"""The demo's session in each format, against the validators, pyxdf, and the emulator's own record of current."""

import json
import shutil

import numpy as np
import pytest
import pyxdf
from pynwb import NWBHDF5IO

from acquisition.export import export
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.export_readers import FORMATS, first_sample_s, only, read_back, table
from tests.helpers.export_validators import bids_errors, nwb_violations

RATE_HZ = 2048


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return conduct(prepare("nnei", "sim-mouse", tmp_path_factory.mktemp("demo") / "session"))


@pytest.fixture(scope="module")
def out(demo):
    folder = demo.session.folder
    return {to: export(folder, to, folder.with_name(f"demo.{to}")).path for to in FORMATS}


@pytest.fixture(scope="module")
def recorded(demo):
    streams, _ = pyxdf.load_xdf(demo.session.folder / "recording.xdf", select_streams=1)
    return streams[0]["time_series"].astype(float)


@pytest.mark.parametrize("to", FORMATS)
def test_samples_and_pulses_come_back(to, demo, out, recorded):
    back, microvolts, count = read_back(to, out[to]), recorded[:, 0], len(recorded)
    half_step = 0.501 * np.ptp(microvolts) / 65535 if to == "edf" else 0
    assert back.name == "CH1"
    assert count <= len(back.microvolts) < count + (RATE_HZ if to == "edf" else 1)
    np.testing.assert_allclose(back.microvolts[:count], microvolts, rtol=1e-7, atol=half_step)
    np.testing.assert_allclose(back.times_s[:count], np.arange(count) / RATE_HZ, rtol=0, atol=1e-8)
    true_s = np.array([pulse.start_s for pulse in demo.pulses()]) - first_sample_s(demo)
    assert len(true_s) == demo.results["dose"]["pulses"]
    np.testing.assert_allclose(back.of("pulse")[:, 0], true_s, rtol=0, atol=1 / RATE_HZ)
    np.testing.assert_allclose(back.of("pulse")[:, 1], 200e-6)


def test_nwbinspector_finds_no_violation(out):
    assert nwb_violations(out["nwb"]) == []


def test_the_bids_validator_finds_no_error_but_would(out, tmp_path):
    """One run has the export and, as a second subject, a copy with a fault."""
    root = shutil.copytree(out["bids"], tmp_path / "bids")
    for path in [path for path in (root / "sub-simulatedmouse").rglob("*.*") if "coordsystem" not in path.name]:
        copy = root / str(path.relative_to(root)).replace("simulatedmouse", "faulty")
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(path.read_bytes().replace(b"simulatedmouse", b"faulty"))
    with (root / "participants.tsv").open("a") as file:
        file.write("sub-faulty" + "\tn/a" * 5 + "\n")
    assert {error["location"].split("/")[1] for error in bids_errors(root)} == {"sub-faulty"}


def test_nwb_holds_the_subject_the_dose_and_the_results(demo, out, recorded):
    with NWBHDF5IO(out["nwb"]) as reader:
        file = reader.read()
        subject, results = file.subject, file.processing["ecephys"]
        assert (subject.subject_id, subject.species, subject.sex, subject.age) == (
            "simulated-mouse",
            "Mus musculus",
            "M",
            "P80D",
        )
        assert file.session_description.startswith("SIMULATED")
        assert file.electrodes["location"][:].tolist() == ["CA1"]
        assert file.invalid_times is None
        np.testing.assert_array_equal(file.acquisition["TTL1"].data[:], recorded[:, 1])
        true_ua = [pulse.level for pulse in demo.pulses()]  # the isolator makes 1 µA of 1 V
        np.testing.assert_allclose(file.intervals["stimulation"]["current_ua"][:], true_ua, rtol=1e-6)
        assert results["trains"]["nnei"][:].tolist() == [row["nnei"] for row in demo.results["trains"]]
        assert results["summary"]["nnei.mean"][0] == demo.results["nnei"]["mean"]


def test_bids_gives_each_stimulation_column_its_unit(demo, out):
    rows, sidecar = (
        table(only(out["bids"], "*_events.tsv")),
        json.loads(only(out["bids"], "*_events.json").read_bytes()),
    )
    amperes = [float(row["electrical_stimulation_current"]) for row in rows]
    np.testing.assert_allclose(amperes, [1e-6 * pulse.level for pulse in demo.pulses()], rtol=1e-6)
    assert {row["electrical_stimulation_phase_width"] for row in rows} == {"0.0001"}
    units = [sidecar[f"electrical_stimulation_{name}"]["Units"] for name in ("current", "phase_width", "frequency")]
    assert units == ["A", "s", "Hz"]
    assert list(rows[0]) == ["onset", "duration", *sidecar]
    assert table(out["bids"] / "participants.tsv")[0]["species"] == "mus musculus"
    assert json.loads(only(out["bids"], "*_ieeg.json").read_bytes())["Simulated"] is True


def test_csv_holds_the_results(demo, out):
    trains, (summary,) = table(out["csv"] / "trains.csv"), table(out["csv"] / "summary.csv")
    assert [float(row["w"]) for row in trains] == [row["w"] for row in demo.results["trains"]]
    assert float(summary["calibration.intensity_ua"]) == demo.results["calibration"]["intensity_ua"]
    assert (summary["simulated"], summary["subject.id"]) == ("true", "simulated-mouse")
    assert len(table(out["csv"] / "pulses.csv")) == len(demo.pulses())


def test_a_stricter_reader_takes_the_edf_file(out):
    import edfio

    file = edfio.read_edf(out["edf"])
    assert file.is_continuous and file.reserved == "EDF+C"
    assert (file.patient.code, file.patient.sex) == ("simulated-mouse", "M")
    assert file.recording.additional == ("SIMULATED",)
    assert [(each.label, each.physical_dimension) for each in file.signals] == [("CH1", "uV"), ("TTL1", "V")]
