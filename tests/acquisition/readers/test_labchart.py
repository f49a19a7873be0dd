"""LabChart's exports and EEGLAB's structure give back what was written, at its true time."""

import tracemalloc

import numpy as np
import pytest
from scipy.io import savemat

from acquisition.readers import open_recording
from acquisition.readers.recording import pieces, seconds_of
from acquisition.readers.sizes import size_warnings
from drivers.errors import InputError
from drivers.units import MICROVOLTS
from tests.helpers.labchart_files import Block, write_matlab, write_text
from tests.helpers.signals import array_trace


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 0.05, count).round(3)


def whole(trace):
    return trace.read(0, trace.count)


def in_mv(trace):
    return whole(trace) * MICROVOLTS[trace.unit] / 1000


def starts_s(trace):
    return seconds_of(trace, [start for start, _ in pieces(trace)]).tolist()


def marks(recording):
    return [(round(event.time_s, 4), event.label) for event in recording.events]


# The second block runs past midnight.
BLOCKS = [
    Block(86_360.0, {"CA1": (500, noise(1000)), "Cortex": (500, noise(1000, 1))}, {0.5: "PTZ given, 1.5 mg"}),
    Block(86_399.5, {"CA1": (500, noise(600, 2)), "Cortex": (500, noise(600, 3))}, {0.2: "Rat #2 = calm"}),
]
FORMS = {
    "text": (write_text, {}),
    "commas": (write_text, {"comma": True}),
    "no time": (write_text, {"time": None}),
    "ms": (write_text, {"time": "ms", "encoding": "utf-16"}),
    "clock and date": (write_text, {"time": "day", "date": True, "encoding": "utf-8-sig"}),
    "version 4": (write_matlab, {"format": "4"}),
    "16 bits": (write_matlab, {"bits16": True}),
    "packed": (write_matlab, {"do_compression": True}),
}


def written(folder, form, blocks, **more):
    write, options = FORMS[form]
    return write(folder / ("x.txt" if write is write_text else "x.mat"), blocks, **options, **more)


@pytest.mark.parametrize("form", FORMS)
def test_blocks_units_and_comments(tmp_path, form):
    recording = open_recording(written(tmp_path, form, BLOCKS))

    unit = "V" if recording.path.suffix == ".mat" else "mV"
    assert [(each.name, each.rate_hz, each.unit) for each in recording.traces] == [
        ("CA1", 500, unit),
        ("Cortex", 500, unit),
    ]
    for trace in recording.traces:
        assert in_mv(trace) == pytest.approx(np.concatenate([block.channels[trace.name][1] for block in BLOCKS]))
        assert starts_s(trace) == pytest.approx([0, 39.5])
    assert marks(recording) == [(0.5, "PTZ given, 1.5 mg"), (39.7, "Rat #2 = calm")]
    assert (recording.format, recording.in_sweeps, list(recording.warnings)) == ("labchart", False, [])


@pytest.mark.parametrize(("form", "more"), [("text", {}), ("commas", {"absent": "NaN"}), ("version 4", {})])
def test_channels_at_several_rates_and_one_that_begins_later(tmp_path, form, more):
    eeg, heat, emg = noise(9000), 37 + noise(30, 1), noise(300, 2)
    blocks = [
        Block(100.0, {"EEG": (3000, eeg), "Temp": (10, heat)}, {2.25: "wash"}),
        Block(400.25, {"EEG": (3000, eeg[:900]), "EMG": (1000, emg)}),
    ]
    recording = open_recording(written(tmp_path, form, blocks, **more))

    assert [(each.name, each.rate_hz, each.count) for each in recording.traces] == [
        ("EEG", 3000, 9900),
        ("Temp", 10, 30),
        ("EMG", 1000, 300),
    ]
    assert recording.channel("Temp").read(7, 20) == pytest.approx(heat[7:20])
    assert recording.channel("Temp").unit in ("°C", "degC")
    assert in_mv(recording.channel("EMG")) == pytest.approx(emg)
    assert starts_s(recording.channel("EMG")) == pytest.approx([300.25])
    assert marks(recording) == [(2.25, "wash")]


@pytest.mark.parametrize("form", ["text", "packed"])
def test_a_change_of_rate_makes_another_channel_and_short_like_blocks_are_sweeps(tmp_path, form):
    blocks = [Block(10.0, {"A": (100, noise(50))}), Block(20.0, {"A": (200, noise(60))})]
    changed = open_recording(written(tmp_path, form, blocks))
    assert [(trace.rate_hz, starts_s(trace)) for trace in changed.traces] == [(100, [0]), (200, [10])]
    assert "A changes its rate" in changed.warnings[0]
    swept = open_recording(written(tmp_path, form, [Block(30.0 * at, {"A": (100, noise(20))}) for at in range(6)]))
    assert swept.in_sweeps and starts_s(swept.traces[0]) == pytest.approx(30 * np.arange(6))


def test_without_its_header_a_pause_is_said_to_be_unknown(tmp_path):
    recording = open_recording(write_text(tmp_path / "x.txt", BLOCKS, header=False))
    assert (starts_s(recording.traces[1]), recording.traces[1].rate_hz) == ([0, 2], 500)
    assert marks(recording) == [(0.5, "PTZ given, 1.5 mg"), (2.2, "Rat #2 = calm")]
    assert "does not tell the pause" in recording.warnings[0]


def test_a_selection_keeps_its_times_and_a_row_its_two_comments(tmp_path):
    rows = ["-0.002\t1e-005\t2", "-0.001\t-2\tNaN\t#2 left #* both ", "0\t3\t4", "0.001\t1"]
    head = 'Mouse 3\nInterval=\t1 ms\nChannelTitle=\t"CA 1"\tFlow\nRange=\t500.0 µV\t1.00 V\nUnitName=\t*\tL/min\n'
    (tmp_path / "x.txt").write_text(head + "\n".join(rows), "utf-8")
    recording = open_recording(tmp_path / "x.txt")
    assert [(trace.name, trace.unit) for trace in recording.traces] == [("CA 1", "µV"), ("Flow", "L/min")]
    assert (recording.start_s, marks(recording)) == (-0.002, [(0.001, "left"), (0.001, "both")])
    assert whole(recording.traces[0]).tolist() == [1e-5, -2, 3]
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("0\t1\n0.1\tabout 2\n", "Line 4 .* 'about 2'"), ("0\t1\n0.1\t2\t3\n", "Line 4 .* has 3 values"), ("", "no rows")],
)
def test_a_bad_row_is_named(tmp_path, rows, cause):
    (tmp_path / "x.txt").write_text("Interval=\t0.1 s\nChannelTitle=\tA\n" + rows)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / "x.txt")


def test_the_simple_layout(tmp_path):
    samples = noise(400).reshape(2, 200)
    fields = {"data": samples, "ticktimes": np.arange(200) / 400, "titles": ["A", "B"], "units": ["V", "mV"]}
    fields |= {"comtick": [[101]], "comtext": ["drug"]}
    savemat(tmp_path / "x.mat", {f"{name}_block1": value for name, value in fields.items()})
    recording = open_recording(tmp_path / "x.mat")
    assert [(each.name, each.rate_hz, each.unit) for each in recording.traces] == [("A", 400, "V"), ("B", 400, "mV")]
    assert np.array_equal(whole(recording.traces[1]), samples[1]) and marks(recording) == [(0.25, "drug")]


def eeg_structure(data, rate_hz, events):
    def entries(fields, rows):
        return np.array(rows, [(name, object) for name in fields])

    sizes = dict(zip(("nbchan", "pnts", "trials"), (*data.shape, 1), strict=False))
    labels = entries(["labels"], [(name,) for name in ("CA1", "CA3")])
    more = {"chanlocs": labels, "event": entries(["type", "latency", "duration"], events)}
    return {"data": data.astype("f4"), "srate": rate_hz, "times": np.arange(data.shape[1]), **sizes, **more}


@pytest.mark.parametrize(("rate_hz", "count", "name"), [(1000, 12_000, "EEG"), (256, 900, "rat7"), (512, 9000, None)])
def test_an_eeglab_structure(tmp_path, rate_hz, count, name):
    data = 400 * noise(2 * count).reshape(2, count)
    events = [("stim", 1.0 + rate_hz, 0), ("boundary", 2 * rate_hz + 0.5, 5 * rate_hz), (7, 1.0 + 3 * rate_hz, [])]
    fields = eeg_structure(data, rate_hz, events)
    savemat(tmp_path / "x.mat", {name: fields} if name else fields, do_compression=bool(name))
    recording = open_recording(tmp_path / "x.mat")

    assert [(each.name, each.rate_hz, each.unit) for each in recording.traces] == [
        ("CA1", rate_hz, "µV"),
        ("CA3", rate_hz, "µV"),
    ]
    assert whole(recording.traces[1]) == pytest.approx(data[1])
    assert starts_s(recording.traces[0]) == [0, 7]
    assert [mark for mark in marks(recording) if mark[1] != "boundary"] == [(1, "stim"), (8, "7")]


def test_eeglabs_epochs_are_sweeps_though_there_are_more_than_each_has_samples(tmp_path):
    data = noise(2 * 50 * 200).reshape(2, 50, 200)
    savemat(tmp_path / "x.mat", {"EEG": eeg_structure(data, 100, [("stim", 61.0, 0)])})
    recording = open_recording(tmp_path / "x.mat")
    assert recording.in_sweeps and len(pieces(recording.traces[1])) == 200
    assert recording.traces[1].read(150, 200) == pytest.approx(data[1, :, 3])


@pytest.mark.parametrize("form", ["version 4", "packed", "eeglab"])
def test_a_long_file_is_never_held_whole(tmp_path, form):
    count, path = 2_000_000, tmp_path / "x.mat"  # 16 MB
    if form == "eeglab":
        savemat(path, {"EEG": eeg_structure(np.ones((2, count)), 1000, []) | {"times": []}}, do_compression=True)
    else:
        written(tmp_path, form, [Block(0.0, {"A": (1000, np.full(count, 1000.0))})])
    tracemalloc.start()
    last = open_recording(path).traces[0].read(count - 5, count)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last.tolist() == [1] * 5 and most < 8e6


@pytest.mark.parametrize(
    ("sd", "level", "unit", "fault"),
    [
        (2e-05, 0, "µV", "small"),
        (0.05, 0, "µV", "small"),
        (20, 0, "V", "large"),
        (30, 0, "mV", "large"),
        (2e-05, 0, "V", None),
        (300, 0, "µV", None),
        (15, -60, "mV", None),
        (20, 0, "", None),
        (0, 0, "µV", None),
    ],
)
def test_a_size_that_cannot_be_right_is_warned_of(sd, level, unit, fault):
    found = size_warnings(array_trace("A", 1000, unit, level + 20 * sd * noise(5000)))
    assert [f"too {fault}" in text for text in found] == [True] * bool(fault)
