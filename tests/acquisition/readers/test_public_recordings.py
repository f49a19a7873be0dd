"""Real files, against what their sources state and against other libraries' readers."""

from collections import Counter

import numpy as np
import pytest

from acquisition.readers import open_recording
from acquisition.readers.recording import pieces

MAYO = ["response_a", "response_short", "response_polyphasic", "no_response", "artefact_only"]
LATIN = "mne_brainvision/test_old_layout_latin1_software_filter.vhdr"
# file: --rate, channels, rates, units, seconds, sweeps or stretches, events
FACTS = {
    **{f"mayo_spes/{name}.csv": (None, 1, [2048], ["µV"], 20, 1, 0) for name in MAYO},
    "slutsky_fepsp/ExampleData_fepsp_traces.mat": (20000, 3, [20000], [""], 26 * 0.1485, 26, 0),
    "slutsky_fepsp/example2_001.wcp": (None, 1, [100300], ["mV"], 9 * 0.202, 9, 0),
    "neurovista_seizures/Seizure_1.mat": (400, 2, [400], [""], 428.7, 1, 0),
    "neurodsp_lfp/sample_data_2.npy": (1000, 1, [1000], [""], 150, 1, 0),
    "bycycle_lfp/ca1.npy": (1250, 1, [1250], [""], 60, 1, 0),
    "bycycle_lfp/ec3.npy": (1250, 1, [1250], [""], 60, 1, 0),
    "neurodent_mouse/Cage_2_A10-0_RowMajor.npy.gz": (None, 10, [1000], ["µV"], 120.4, 1, 0),
    "gnb_pyloric_pairs/example_sync_exp1.csv": (10000, 2, [10000], [""], 0.3063, 1, 0),
    "gnb_pyloric_pairs/intervals_two_cycles.csv": (10000, 2, [10000], [""], 1.08, 1, 0),
    "pyabf/2019_07_24_0055_fsi.abf": (None, 1, [20000], ["mV"], 17 * 3, 17, 0),
    "pyabf/17o05027_ic_ramp.abf": (None, 1, [20000], ["mV"], 2, 2, 0),
    "pyabf/File_axon_3.abf": (None, 2, [20000], ["V", "mV"], 5 * 1.03, 5, 0),
    "pyabf/pclamp11_4ch.abf": (None, 4, [20000], ["pA"], 2, 10, 0),
    "pyabf/pclamp11_4ch_abf1.abf": (None, 4, [20000], ["pA"], 2, 10, 0),
    "pyabf/2020_06_16_0001.abf": (None, 1, [10000], ["pA"], 3.308, 2, 0),
    "xdf_examples/minimal.xdf": (None, 3, [10], [""], 0.9, 1, 9),
    "xdf_examples/clock_resets.xdf": (None, 8, [100], [""], 278.15, 2, 175),
    "xdf_examples/empty_streams.xdf": (None, 1, [1], [""], 10, 1, 1),
    "mne_edf/test.bdf": (None, 73, [2048], ["µV", "Boolean"], 1, 1, 1),
    "mne_edf/test_bdf_stim_channel.bdf": (None, 4, [500], ["µV"], 10, 1, 9),
    "mne_edf/test_edf_stim_channel.edf": (None, 25, [128], ["µV"], 9.59, 1, 0),
    "mne_edf/duplicate_channel_labels.edf": (None, 3, [250], ["µV"], 10, 1, 0),
    "mne_edf/test_uneven_samp.edf": (None, 2, [100, 12.8], ["V", "µV"], 110, 1, 0),
    "pyedflib/test_generator.bdf": (None, 5, [1000, 800, 500, 975, 999], ["µV"], 30, 1, 0),
    "pyedflib/test_generator_datarec_generator_2.bdf": (None, 5, [500, 400, 250, 487.5, 499.5], ["µV"], 30, 1, 0),
    "mne_brainvision/test.vhdr": (None, 32, [1000], ["µV", "", "µS", "S", "C"], 7.9, 1, 13),
    "mne_brainvision/test_units.vhdr": (None, 32, [1000], ["nV", "µV", "mV", "V", "", "µS", "S", "C"], 7.9, 1, 13),
    LATIN: (None, 29, [250], ["µV"], 1.004, 2, 1),
}


def whole(trace):
    return trace.read(0, trace.count)


@pytest.mark.parametrize("name", FACTS)
def test_each_opens_as_its_source_states(recordings, name):
    rate_hz, channels, rates_hz, units, duration_s, sweeps, events = FACTS[name]
    recording = open_recording(recordings / name, rate_hz)

    assert len({trace.name for trace in recording.traces}) == channels
    assert list(dict.fromkeys(trace.rate_hz for trace in recording.traces)) == pytest.approx(rates_hz, rel=1e-5)
    assert {trace.unit for trace in recording.traces} == set(units)
    assert recording.duration_s == pytest.approx(duration_s, rel=3e-3)  # the sources give three figures
    assert (len(pieces(recording.traces[0])), len(recording.events)) == (sweeps, events)
    assert np.isfinite(whole(recording.traces[-1])).all()


def test_sorted_units_open_as_spike_times(recordings):
    recording = open_recording(recordings / "synapticonn_units/all_unit.mat")
    counts = list(Counter(event.label for event in recording.events).values())
    assert (len(counts), min(counts), max(counts), round(recording.duration_s)) == (16, 485, 5230, 998)
    assert [whole(trace).sum() for trace in recording.traces[:3]] == counts[:3]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("2019_07_24_0055_fsi", [2, 3, 2, 4, 16, 28, 37, 48, 55, 68, 76, 83, 91, 99, 105, 114, 117]),
        ("17o05027_ic_ramp", [6, 9]),
        ("File_axon_3", [3, 6, 6, 14, 13]),
    ],
)
def test_spikes_in_each_sweep_of_axon_files(recordings, name, counts):
    trace = open_recording(recordings / f"pyabf/{name}.abf").signal()
    sweeps = [trace.read(*span) for span in pieces(trace)]
    assert [int(np.sum((sweep[:-1] < 0) & (sweep[1:] >= 0))) for sweep in sweeps] == counts


def test_the_two_versions_of_an_axon_file_agree_and_sweeps_keep_their_lengths(recordings):
    new, old = (open_recording(recordings / f"pyabf/pclamp11_4ch{end}.abf").traces for end in ("", "_abf1"))
    assert max(np.abs(whole(one) - whole(other)).max() for one, other in zip(new, old, strict=True)) < 4e-4
    assert pieces(open_recording(recordings / "pyabf/2020_06_16_0001.abf").signal()) == [(0, 22040), (22040, 33080)]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in FACTS if name.endswith((".edf", ".bdf"))])
def test_edf_and_bdf_agree_with_edfio(recordings, name):
    import edfio

    theirs = (edfio.read_bdf if name.endswith("bdf") else edfio.read_edf)(recordings / name).signals
    for trace, signal in zip(open_recording(recordings / name).traces, theirs, strict=True):
        assert trace.name == "Status" or np.allclose(whole(trace), signal.data, rtol=1e-9, atol=1e-6)


def test_status_events_agree_with_mne(recordings):
    import mne

    path = recordings / "mne_edf/test_bdf_stim_channel.bdf"
    theirs = mne.find_events(mne.io.read_raw_bdf(path, verbose="error"), verbose="error")
    ours = [(round(event.time_s * 500), event.label) for event in open_recording(path).events]
    assert ours == [(sample, f"Status {code}") for sample, _, code in theirs]


@pytest.mark.parametrize("name", ["minimal", "clock_resets"])
def test_xdf_agrees_with_pyxdf(recordings, name):
    import pyxdf

    path = recordings / f"xdf_examples/{name}.xdf"
    streams = pyxdf.load_xdf(path)[0]
    markers, signal = sorted(streams, key=lambda stream: isinstance(stream["time_series"], np.ndarray))
    recording = open_recording(path)
    assert np.array_equal(np.array([whole(trace) for trace in recording.traces]).T, signal["time_series"])
    nearest = np.abs(signal["time_stamps"] - markers["time_stamps"][:, None]).argmin(axis=1)
    ours = [
        min(recording.traces[0].sample_at(event.time_s), len(signal["time_stamps"]) - 1) for event in recording.events
    ]
    assert np.abs(ours - nearest).max() <= (0 if name == "minimal" else 1)
