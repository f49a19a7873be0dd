"""One known signal through every format, and what only some formats have."""

import gzip
import json
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.io import savemat

from acquisition.readers import open_recording
from acquisition.readers.markers import pulse_events
from acquisition.readers.recording import blocks, pieces
from drivers.errors import InputError
from tests.helpers import recording_files as files
from tests.helpers.recording_files import RATE_HZ, WRITERS, known

DATA = known()
MICROVOLTS = {"µV": 1, "V": 1e6, "": 1}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for name, write in WRITERS.items():
        write(folder / name, DATA)
    return folder


def whole(trace):
    return trace.read(0, trace.count)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_samples_and_pulses_that_were_written(written, name):
    recording = open_recording(written / name, RATE_HZ if name == "x.npy" else None)

    assert [(trace.rate_hz, trace.count, list(trace.gaps)) for trace in recording.traces] == [(1000, 6000, [])] * 2
    if name != "x.npy":
        assert [trace.name[:2] for trace in recording.traces] == ["A1", "A2"]
        assert {trace.unit for trace in recording.traces} == {"V" if name.endswith("fif") else "µV"}
    for trace, expected in zip(recording.traces, DATA.samples, strict=True):
        samples = whole(trace)
        assert samples * MICROVOLTS[trace.unit] == pytest.approx(expected, abs=0.501 if name == "x.trc" else 1e-3)
        for start, stop in [(0, 1), (999, 1001), (1234, 4321), (5990, 7000), (7000, 8000)]:
            assert np.array_equal(trace.read(start, stop), samples[start:stop])
    if name not in ("x.csv", "x.npy"):
        times_s = sorted(event.time_s for event in pulse_events(recording.events, [], name))
        assert times_s == pytest.approx(DATA.onsets_s, abs=1e-4)
    assert not recording.warnings


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "x.vhdr"])
@pytest.mark.parametrize("share", [0.002, 0.5003])
def test_a_file_that_is_cut_short_is_refused_or_says_so(written, tmp_path, name, share):
    content = (written / name).read_bytes()
    cut = round(share * len(content))
    cut = content.index(b"\n", cut) + 4 if name == "x.csv" else cut | 1
    (tmp_path / name).write_bytes(content[:cut])
    try:
        recording = open_recording(tmp_path / name, RATE_HZ)
        whole(recording.traces[-1])
    except InputError as error:
        assert name in str(error)
    else:
        assert "cut short" in " ".join(recording.warnings)


@pytest.mark.parametrize("name", ["x.npy", "x73.mat", "x.edf"])
def test_a_long_file_is_never_held_whole(tmp_path, name):
    WRITERS[name](tmp_path / name, files.Known(np.zeros((2, 1_000_000)), np.array([5, 6])))
    open_recording(tmp_path / name, RATE_HZ)  # imports would count
    tracemalloc.start()
    trace = open_recording(tmp_path / name, RATE_HZ).traces[1]
    count = sum(len(trace.read(*span)) for span in blocks(0, trace.count, 50_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1_000_000
    assert peak < 6e6  # the channel has 8 MB


@pytest.mark.parametrize(("name", "package"), [("x.vhdr", "mne"), ("x.nwb", "pynwb"), ("x.trc", "neo")])
def test_a_missing_extra_gives_the_command_that_installs_it(written, monkeypatch, name, package):
    for module in [package, *(each for each in sys.modules if each.startswith(f"{package}."))]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r'pip install "stimloop\[formats\]"'):
        open_recording(written / name)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.edf", b"", "is empty"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.xlsx", b"PK\x03\x04", "Save the sheet as CSV"),
        ("a.csv", b"PK\x03\x04", "Save the sheet as CSV"),
        ("a.csv", b"XDF:", r"Rename it to end in \.xdf"),
        ("a.docx", b"text", "no known format"),
        ("a.abf", b"text", "cannot be read as Axon ABF"),
    ],
)
def test_what_is_no_recording_is_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / name)


def test_a_rate_is_needed_where_none_is_stated_and_never_overrules_one(written):
    with pytest.raises(InputError, match="Give it with --rate"):
        open_recording(written / "x.npy")
    for name in ("x.edf", "x.csv", "x.npz"):
        with pytest.raises(InputError, match="itself has 1000 Hz"):
            open_recording(written / name, 500)


def test_an_interrupted_edf_keeps_its_pause(written, tmp_path):
    content = (written / "x.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for record, moved in ((b"+5", b"+8"), (b"+4", b"+7")):
        content = content.replace(record + b"\x14\x14", moved + b"\x14\x14")
    (tmp_path / "d.edf").write_bytes(content)
    assert [(gap.sample, gap.missing_s) for gap in open_recording(tmp_path / "d.edf").traces[0].gaps] == [(4000, 3)]


@pytest.mark.parametrize("name", ["x.xdf", "x.nwb"])
def test_a_jump_in_the_stamps_is_a_gap(tmp_path, name):
    stamps_s = np.arange(6000) / RATE_HZ + 2.5 * (np.arange(6000) >= 1000)
    WRITERS[name](tmp_path / name, DATA, **{"stamps_s" if name == "x.xdf" else "timestamps": stamps_s})
    (gap,) = open_recording(tmp_path / name).traces[0].gaps
    assert (gap.sample, gap.missing_s) == (1000, pytest.approx(2.5))


def test_patch_sweeps_in_nwb_are_one_channel(tmp_path):
    from pynwb.icephys import CurrentClampSeries

    file = files.new_nwb()
    electrode = file.create_icephys_electrode(name="cell", description="x", device=file.create_device("amplifier"))
    for sweep in (2, 0, 1):
        timing = {"rate": 1e4, "starting_time": 10.0 + 3 * sweep, "sweep_number": np.uint32(sweep)}
        values = np.full(50, -60.0 - sweep)
        file.add_acquisition(
            CurrentClampSeries(name=f"s{9 - sweep}", data=values, electrode=electrode, conversion=1e-3, **timing)
        )
    files.save_nwb(tmp_path / "x.nwb", file)

    recording = open_recording(tmp_path / "x.nwb")
    (trace,) = recording.traces
    assert (recording.in_sweeps, recording.start_s, trace.unit) == (True, 10, "mV")
    assert pieces(trace) == [(0, 50), (50, 100), (100, 150)]
    assert (whole(trace)[::50].tolist(), trace.seconds_at(100)) == ([-60, -61, -62], pytest.approx(6))


@pytest.mark.parametrize("arrange", [np.asarray, np.transpose, np.asfortranarray, lambda rows: rows.T.astype(">f8")])
def test_time_runs_along_the_longer_axis_however_numpy_stored_it(tmp_path, arrange):
    with gzip.open(tmp_path / "x.npy.gz", "wb") as file:
        np.save(file, arrange(DATA.samples[:, :50]))
    assert np.array_equal(whole(open_recording(tmp_path / "x.npy.gz", 10).traces[1]), DATA.samples[1, :50])


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(InputError, match="must hold real numbers"):
        open_recording(tmp_path / "x.npy", 10)


def test_matlab_times_give_the_rate_and_short_arrays_are_no_channels(tmp_path):
    savemat(tmp_path / "x.mat", {"t_ms": 500 + np.arange(100) / 2, "vm": np.ones(100), "settings": [1.0, 2, 3]})
    recording = open_recording(tmp_path / "x.mat")
    assert [(trace.name, trace.rate_hz) for trace in recording.traces] == [("vm", 2000)]
    assert (recording.start_s, recording.warnings) == (0.5, ["Left out, as shorter than the signal: settings."])


def test_trials_as_fieldtrip_and_eeglab_keep_them_are_sweeps(tmp_path):
    epochs, cells = DATA.samples[:, :300].reshape(2, 3, 100), np.empty((1, 3), object)
    cells[0] = [epochs[:, trial] for trial in range(3)]
    labels = np.array(["A1", "A2"], object)
    savemat(tmp_path / "a.mat", {"data": {"trial": cells, "fsample": 250, "label": labels}})
    savemat(tmp_path / "b.mat", {"EEG": {"data": epochs.transpose(0, 2, 1), "srate": 250, "labels": labels}})
    for name in ("a.mat", "b.mat"):
        trace = open_recording(tmp_path / name).channel("A2")
        assert (trace.rate_hz, pieces(trace)) == (250, [(0, 100), (100, 200), (200, 300)])
        assert np.array_equal(whole(trace), DATA.samples[1, :300])


def test_channels_by_name_and_as_differences(written):
    recording = open_recording(written / "x.edf")
    assert recording.channel("a2").name == "A2"
    assert [trace.name for trace in recording.bipolar()] == ["A1-A2"]
    assert whole(recording.channel("A2-A1")) == pytest.approx(DATA.samples[1] - DATA.samples[0], abs=1e-6)
    with pytest.raises(InputError, match=r"no channel 'A3'\. Channels found: A1, A2"):
        recording.channel("A3")


def test_a_folder_of_open_ephys_opens_through_neo(tmp_path):
    folder = tmp_path / "Record Node 101/experiment1/recording1"
    (folder / "continuous/amp").mkdir(parents=True)
    DATA.counts.T.tofile(folder / "continuous/amp/continuous.dat")
    np.save(folder / "continuous/amp/sample_numbers.npy", 500 + np.arange(6000))
    channels = [{"channel_name": name, "bit_volts": files.STEP_UV, "units": "uV"} for name in DATA.names]
    stream = {"folder_name": "amp/", "sample_rate": RATE_HZ, "num_channels": 2, "channels": channels}
    (folder / "structure.oebin").write_text(json.dumps({"GUI version": "0.6.7", "continuous": [stream], "events": []}))

    trace = open_recording(tmp_path).channel("A2")
    assert (trace.rate_hz, trace.unit) == (1000, "µV")
    assert whole(trace) == pytest.approx(DATA.samples[1])


def test_numbers_that_only_damage_makes_count_as_missing(tmp_path):
    np.savez(tmp_path / "x.npz", lfp=[1, 1e300, -np.inf, 2], fs=100, onset_s=[0.01, np.nan])
    recording = open_recording(tmp_path / "x.npz")
    assert np.array_equal(whole(recording.signal()), [1, np.nan, np.nan, 2], equal_nan=True)
    assert (len(recording.events), recording.warnings) == (1, ["1 events have no time, and were left out."])
