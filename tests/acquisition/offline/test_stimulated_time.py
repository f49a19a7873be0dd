"""Every analysis leaves stimulation out, or says that it did not. ``benchmarks.exports_agree`` has every preset."""

import json
import shutil

import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal

from acquisition.offline.discharges import DischargeOptions, analyze_discharges
from acquisition.offline.synchrony import SynchronyOptions, analyze_synchrony
from acquisition.readers import open_recording
from benchmarks.exports_agree import FORMATS, differences, export_of, found_in
from tests.helpers.command import invoke
from tests.helpers.dry_runs import conduct, prepare

SHORT = {"protocol__baseline_s": 8, "protocol__trains": 2, "protocol__rest_s": 2}
SESSIONS = {
    "nnei": ("sim-mouse", SHORT | {"protocol__intensity_ua": 2.8}),
    "nnei-map": ("sim-seeg", SHORT | {"protocol__intensity_ua": 500, "protocol__trains": 1, "protocol__pulses": 20}),
    "dc-cathodal": (
        "sim-kainate",
        {"protocol__baseline_s": 60, "protocol__epochs": 1, "protocol__epoch_s": 5, "protocol__post_s": 0}
        | {"protocol__detector__bias": 9, "protocol__interval_s": 100, "rig__simulation__rate_hz": 500},
    ),
}


@pytest.fixture(scope="module", params=SESSIONS)
def session(request, tmp_path_factory):
    rig, settings = SESSIONS[request.param]
    folder = tmp_path_factory.mktemp("agree") / "session"
    return folder, conduct(prepare(request.param, rig, folder, 1, **settings)).results, found_in(folder)


@pytest.mark.parametrize("to", FORMATS)
def test_a_session_and_its_export_give_the_same_findings(session, to):
    folder, results, own = session
    assert own.windows and len(own.trains) == len(results["trains"])
    assert bool(own.discharges) == (not own.trains)
    found = differences(own, found_in(export_of(folder, to)))
    assert found.pop("same")
    assert max(found.pop("w"), found.pop("nnei")) < 0.01 and max(found.values()) < 1e-4


def test_an_export_that_mne_saved_again_has_the_same_trains(session, tmp_path):
    folder, _, own = session
    mne = pytest.importorskip("mne")
    exported = export_of(shutil.copytree(folder, tmp_path / "session"), "edf")
    mne.io.read_raw_edf(exported, verbose="error").save(tmp_path / "again_raw.fif", verbose="error")
    assert len(open_recording(tmp_path / "again_raw.fif").stimulation.judged) == len(own.trains)


def stimulated(path, rate_hz, length_s, first_s, label, trigger=None, size_uv=3000, more=()):
    """Two unrelated channels with a train of 40 pulses at 8 Hz."""
    samples = 20 * np.random.default_rng(0).standard_normal((2, rate_hz * length_s))
    times_s = first_s + np.arange(40) / 8
    onsets, line = np.rint(times_s * rate_hz).astype(int), np.zeros(samples.shape[1])
    samples[:, onsets] += size_uv
    samples[:, onsets[:, None] + np.arange(1, rate_hz // 60)] -= size_uv / 6
    line[onsets[:, None] + np.arange(3)] = 5
    rows = {"A": samples[0], "B": samples[1]} | ({trigger: line} if trigger else {})
    signals = [EdfSignal(row, rate_hz, label=name, physical_dimension="uV") for name, row in rows.items()]
    Edf(signals, annotations=[*(EdfAnnotation(at_s, None, label) for at_s in times_s if label), *more]).write(path)
    recording = open_recording(path)
    return (
        analyze_discharges(DischargeOptions(), recording, recording.traces[:1]),
        analyze_synchrony(SynchronyOptions(), recording, recording.traces[:2]),
    )


@pytest.mark.parametrize(("rate_hz", "length_s", "first_s"), [(1000, 40, 20), (2048, 33, 1)])
@pytest.mark.parametrize(("label", "trigger"), [("pulse/CA1/2.8uA", None), ("Stim", None), (None, "TTL")])
def test_marked_pulses_are_left_out(tmp_path, rate_hz, length_s, first_s, label, trigger):
    discharges, synchrony = stimulated(tmp_path / "a.edf", rate_hz, length_s, first_s, label, trigger)
    assert discharges["events"] == [] and any("left out" in text for text in discharges["warnings"])
    assert [list(span.values()) for span in discharges["stimulated"]] == [
        pytest.approx([first_s, first_s + 5.1], abs=0.002)
    ]
    assert abs(synchrony["peak"]) < 0.05 and synchrony["follows"] is None


def test_artefacts_that_nothing_marks_are_named(tmp_path):
    for result in stimulated(tmp_path / "a.edf", 1000, 30, 20, None):
        assert result["stimulated"] == [] and any("40 sharp jumps" in text for text in result["warnings"])


def test_a_line_with_no_artefacts_is_named_and_kept(tmp_path):
    for result in stimulated(tmp_path / "a.edf", 1000, 30, 20, None, "TTL", size_uv=0):
        assert result["stimulated"] == [] and any("was not left out" in text for text in result["warnings"])


@pytest.mark.parametrize("label", ["tDCS", "direct_current/DG/1uA/cathodal", "Cathodal 1 mA"])
def test_marked_direct_current_is_left_out_and_a_sham_is_not(tmp_path, label):
    marks = [EdfAnnotation(2, 5, "sham tDCS"), EdfAnnotation(19, 8, label)]
    discharges, synchrony = stimulated(tmp_path / "a.edf", 1000, 45, 20, None, more=marks)
    assert discharges["events"] == [] and discharges["stimulated"] == [{"start_s": 19, "end_s": pytest.approx(27.1)}]
    assert synchrony["stimulated"] == [{"start_s": pytest.approx(18.9), "end_s": 37}]


def test_a_note_that_was_cut_short_leaves_the_pulses(tmp_path):
    cut = [EdfAnnotation(20, None, 'analysis: {"channel":"A","given_s":[0.0')]
    stimulated(tmp_path / "a.edf", 1000, 30, 20, "pulse/CA1/1uA", more=cut)
    run = invoke("analyze", "evoked", tmp_path / "a.edf", "--json")
    assert [row["pulses"] for row in json.loads(run.stdout)["trains"]] == [40] and "may differ" in run.output


@pytest.mark.parametrize(
    ("length_s", "label"),
    [(8, "tDCS after PTZ"), (8, "DBS"), (8, "unstimulated"), (8, "prestim"), (None, "Stim on"), (None, "tDCS")],
)
def test_an_unclear_mark_is_named_and_kept(tmp_path, length_s, label):
    for result in stimulated(tmp_path / "a.edf", 500, 12, 2, None, size_uv=0, more=[EdfAnnotation(2, length_s, label)]):
        assert result["stimulated"] == []
        assert any(label in text and "was not left out" in text for text in result["warnings"])


def test_a_file_that_is_stimulated_throughout_is_analysed_with_a_warning(tmp_path):
    for result in stimulated(tmp_path / "a.edf", 500, 12, 2, None, size_uv=0, more=[EdfAnnotation(0, 12, "tDCS")]):
        assert result["stimulated"] == [] and any("was not left out" in text for text in result["warnings"])


@pytest.mark.parametrize(
    ("label", "marks"), [("pulse/CA1/1uA", []), (None, [EdfAnnotation(0, 5, "direct_current/DG/1uA/cathodal")])]
)
def test_a_stimulus_whose_note_was_cropped_away_is_left_out(tmp_path, label, marks):
    later = EdfAnnotation(20, None, 'analysis: {"channel":"A","given_s":[0.0,2.0]}')
    discharges, synchrony = stimulated(tmp_path / "a.edf", 1000, 25, 0, label, more=[*marks, later])
    assert discharges["events"] == [] and abs(synchrony["peak"]) < 0.05
    assert [list(span.values()) for span in discharges["stimulated"]] == [
        pytest.approx(span) for span in ([0, 5.1], [20, 22.1])
    ]
