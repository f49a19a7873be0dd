"""The names that a file stores keep working, and a file that is cut short says so."""

import shutil

import numpy as np
import pytest
from scipy.io import savemat

from acquisition.offline.pulse_sources import PulseSource, shared_pulses
from acquisition.readers import open_recording
from drivers.errors import InputError
from tests.helpers import vendor_files as write


def named_s(path, label):
    return shared_pulses(open_recording(path), PulseSource(labels=[label])).times_s


def write_folders(root, lab):
    values, records = lab.lfp(), np.arange(len(lab.lfp()) // 1024)
    write.open_ephys(root / "binary", lab.rate_hz, values, np.arange(len(values)), lab.onsets)
    write.open_ephys_legacy(root / "legacy", lab.rate_hz, {"1": values}, 1024 * records, lab.onsets)
    write.ncs(root / "nlx" / "CSC1.ncs", lab.rate_hz, values, 512 * np.arange(2 * len(records)) / lab.rate_hz)
    write.neuralynx_events(root / "nlx" / "Events.nev", *write.both_edges(lab.onsets_s, 0.002), (0.1, "start"))
    write.tdt(root / "tank" / "Block-1", lab.rate_hz, values, onsets_s=lab.onsets_s)
    write.blackrock(root / "x.ns3", lab.rate_hz, [(0, values)], lab.onsets_s)


def test_events_answer_to_their_stored_labels(tmp_path, lab):
    write_folders(tmp_path, lab)
    write.spike2(tmp_path / "x.smr", lab.rate_hz, [(0, lab.lfp())], lab.onsets_s, 1.5)
    for name, label in (("binary", "2"), ("binary", "TTL2"), ("legacy", "3#100#1"), ("nlx", "*(0x0001)*")):
        assert named_s(tmp_path / name, label) == pytest.approx(lab.onsets_s)
    assert named_s(tmp_path / "nlx", "TTL*") == pytest.approx(lab.onsets_s)
    assert named_s(tmp_path / "nlx", "*(0x0000)*") == pytest.approx(lab.onsets_s + 0.002)
    assert named_s(tmp_path / "x.smr", str(ord("w"))) == pytest.approx([1.5])
    assert open_recording(tmp_path / "x.ns3").format == "ns3"


def test_eeglab_answers_to_the_names_that_mne_gives(tmp_path):
    events = np.array([(1.0, 101.0), (2.0, 201.0)], [("type", object), ("latency", object)])
    savemat(tmp_path / "x.set", {"data": np.ones((2, 900)), "srate": 100, "event": events}, appendmat=False)
    assert named_s(tmp_path / "x.set", "1.0") == named_s(tmp_path / "x.set", "1") == [1]
    assert open_recording(tmp_path / "x.set").channel("EEG 001").name == "2"


def test_channels_answer_to_a_columns_title_and_to_a_files_number(tmp_path):
    write.atf(tmp_path / "x.atf", 1000, {"CA1": [np.ones(500)]}, [0])
    recording = open_recording(tmp_path / "x.atf")
    assert (recording.format, recording.channel("Trace #1 (mV)").name) == ("csv", "CA1")
    write.open_ephys_legacy(tmp_path, 1000, {"7": np.ones(2048)}, [0, 1024], [5])
    content = (file := tmp_path / "100_7.continuous").read_bytes()
    file.write_bytes((b"header.channel = 'CH7';\n" + content)[:1024] + content[1024:])
    assert open_recording(file).channel("7").name == "CH7"


@pytest.mark.parametrize("sizes", [{"nbchan": 2}, {"nbchan": 2, "pnts": 900, "trials": 1}])
def test_plain_arrays_that_borrow_eeglabs_names_keep_their_own(tmp_path, sizes):
    own = {"labels": np.array(["CA1", "CA3"], object), "unit": "mV", "onset_s": [1.0, 2.5]}
    savemat(tmp_path / "x.mat", {"data": np.ones((2, 900)), "srate": 100.0, **sizes, **own})
    recording = open_recording(tmp_path / "x.mat")
    assert [(trace.name, trace.unit) for trace in recording.traces] == [("CA1", "mV"), ("CA3", "mV")]
    assert [event.time_s for event in recording.events] == [1, 2.5]


def test_a_file_that_is_cut_short_says_so(tmp_path, lab):
    write_folders(tmp_path, lab)
    cuts = [("tank", "*.tev"), ("tank", "*.tsq"), ("binary", "*.dat"), ("legacy", "all*.events"), ("nlx", "*.nev")]
    for name, pattern in cuts:
        assert not open_recording(tmp_path / name).warnings
        copy = shutil.copytree(tmp_path / name, tmp_path / f"cut {pattern[-3:]}")
        content = (file := next(copy.rglob(pattern))).read_bytes()
        file.write_bytes(content[: len(content) // 80 * 40 + 42 * (name == "legacy")])
        recording = open_recording(copy)
        assert ["cut short" in text for text in recording.warnings] == [True], pattern
        trace = recording.signal()
        assert trace.read(0, trace.count) == pytest.approx(lab.lfp()[: trace.count], abs=1e-3)
    (tmp_path / "cut.ns3").write_bytes((tmp_path / "x.ns3").read_bytes()[:-2000])
    with pytest.raises(InputError, match="cut short"):
        open_recording(tmp_path / "cut.ns3")
