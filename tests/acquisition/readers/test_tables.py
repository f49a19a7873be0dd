"""Tables as people save them give what clean ones give, or a message that names the cause."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.readers import open_recording
from acquisition.readers.pulse_table import read_events
from acquisition.readers.recording import pieces
from acquisition.readers.timing import timing_of
from drivers.errors import InputError

VALUES = np.round(np.random.default_rng(0).normal(0, 50, 40), 2)
LINES = [f"{index / 2000:.4f},{value:.2f}" for index, value in enumerate(VALUES)]
BODY = "\n".join(LINES) + "\n"
CLEAN = "time_s,CA1 (µV)\n" + BODY


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "x.csv").write_bytes(text.encode(encoding))
    return tmp_path / "x.csv"


def samples(recording):
    return recording.signal().read(0, 10**9)


@given(
    signs=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1250"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from([[], ["Maus 3, Tür 2"], ["Rate: 2000", "12.03.2021", ""], ["# exported"]]),
    time=st.sampled_from([("time_s", 1), ("TIME_S", 1), ("Time (ms)", 1000), ("t [ms]", 1000), ("Zeit", 1)]),
    unit=st.sampled_from(["CA1_uv", "CA1 (µV)", "CA1 [UV]"]),
    empty_row=st.integers(0, 45),
)
def test_any_mix_of_habits_gives_the_same(tmp_path_factory, signs, encoding, ending, title, time, unit, empty_row):
    rows = [[f"{index / 2000 * time[1]:.4f}", f"{value:.2f}"] for index, value in enumerate(VALUES)]
    lines = [signs[0].join(cell.replace(".", signs[1]) for cell in row) for row in rows]
    lines = [*title, signs[0].join([time[0], unit]), *lines]
    lines.insert(empty_row, signs[0])
    recording = open_recording(saved(tmp_path_factory.mktemp("t"), ending.join(lines), encoding))

    assert [(trace.name, trace.rate_hz, trace.unit) for trace in recording.traces] == [(unit, 2000, "µV")]
    assert np.array_equal(samples(recording), VALUES)
    assert not recording.warnings


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("µ", "μ"),
        "time,CA1\ns,µV\n" + BODY,
        "time_s,CA1_uv\n(s),(µV)\n" + BODY,
        "# time_s,CA1_uv\n" + BODY,
        "sep=,\n" + CLEAN,
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", " , ").replace("-", "−"),
        "time_s,CA1_uv\n" + "".join('"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in LINES),
        ",time_s,CA1_uv\n" + "".join(f"{index},{line}\n" for index, line in enumerate(LINES)),
        "time_s,note,CA1_uv\n" + "".join(line.replace(",", ",rest,") + "\n" for line in LINES),
        "\n".join(["time_s,CA1_uv", *LINES[:9], "time_s,CA1_uv", *LINES[9:]]),
    ],
)
def test_other_layouts(tmp_path, text):
    recording = open_recording(saved(tmp_path, text))
    assert (recording.signal().rate_hz, recording.signal().unit) == (2000, "µV")
    assert np.array_equal(samples(recording), VALUES)


@pytest.mark.parametrize("title", ["", "Mouse 3\n", "Range=,10 V\n"])
@pytest.mark.parametrize("rate_hz", [None, 2000])
def test_with_no_header_the_times_are_not_taken_for_the_signal(tmp_path, title, rate_hz):
    recording = open_recording(saved(tmp_path, title + BODY), rate_hz)
    assert np.array_equal(samples(recording), VALUES)
    assert recording.warnings == ["There is no header. The first column was taken as the time."]


@pytest.mark.parametrize("head", ["", "lfp\n", "Mouse 3\nlfp\n"])
@pytest.mark.parametrize("sign", ".,")
def test_one_column(tmp_path, head, sign):
    text = head + "".join(f"{value:.2f}\n".replace(".", sign) for value in VALUES)
    assert np.array_equal(samples(open_recording(saved(tmp_path, text), 100)), VALUES)


@pytest.mark.parametrize("missing", ["NaN", '""', "n/a"])
def test_a_missing_first_value_keeps_its_place(tmp_path, missing):
    found = samples(open_recording(saved(tmp_path, f"lfp\n{missing}\n1.5\n-2.5\n3.5\n"), 100))
    assert np.array_equal(found, [np.nan, 1.5, -2.5, 3.5], equal_nan=True)


def test_what_was_passed_over_is_said(tmp_path):
    assert "1 rows hold no values" in open_recording(saved(tmp_path, "a\n1.5\n\n-2\n3\n\n"), 100).warnings[0]
    assert open_recording(saved(tmp_path, "a,b\n,1\n,3\n,2\n"), 100).warnings == ["Left out, as empty: a."]


@pytest.mark.parametrize("names", ["01", "12", "TS"])
def test_short_names_are_a_header_of_signals(tmp_path, names):
    recording = open_recording(saved(tmp_path, ",".join(names) + "\n0.5,1.5\n-0.5,2.5\n0.1,0.2\n"), 100)
    assert [(trace.name, trace.count) for trace in recording.traces] == [(name, 3) for name in names]


@pytest.mark.parametrize(
    ("text", "rate_hz", "cause"),
    [
        ("time,a\n0,1\n0.5,3\n1,2\n", None, "steps of 0.5, in a unit that it does not give"),
        ("time_s,a\n0,1\n0.5,3\n1,2\n", None, "call it time_ms"),
        ("time_s,a\nms,mV\n0,1\n0.5,3\n", None, "has the unit 'ms' below it"),
        ("a,b\n1,2\n3,4\n", None, "give its sampling rate with --rate. Columns found: a, b"),
        ("1,5\n2,7\n-3,2\n", 100, "could be one number or two"),
        ("a;b\n1,250;2\n3,500;1\n", 100, "could be a decimal or thousands"),
        ("a;b\n1,5;2\n1.136,5;1\n2,5;3\n", 100, "Line 3 .* '1.136,5'"),
        ("lfp\n#DIV/0!\n1.5\n2.5\n1.0\n", 100, "Line 2 .* '#DIV/0!'"),
        ("lfp\nabout 5.03\n1.5\n2.5\n1.0\n", 100, "Line 2 .* 'about 5.03'"),
        (CLEAN.replace("0.0000", "zero"), None, "Line 2 .* 'zero'"),
        (CLEAN.replace(LINES[20], LINES[20].replace(".", ",")), None, "Line 22 .* has 4 values"),
        (CLEAN + "Mean,3.2\n", None, "Line 42 .* 'Mean'"),
        (CLEAN.replace("0.0100", "0.0020"), None, "falls at its value number 21"),
        ("time_s,a\n", None, "no rows of numbers"),
        (",".join(map(str, VALUES)), 100, "1 rows of 40 values. Save it with a column for each channel"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        samples(open_recording(saved(tmp_path, text), rate_hz))


def test_a_rate_settles_the_unit_of_bare_times(tmp_path):
    recording = open_recording(saved(tmp_path, "time,a\n10,1\n10.5,3\n11,2\n"), 2000)
    assert (recording.signal().rate_hz, recording.start_s) == (2000, 0.01)


def test_a_foreign_code_page_matters_only_in_the_names(tmp_path):
    assert open_recording(saved(tmp_path, "Крыса\n" + CLEAN, "cp1251")).signal().unit == "µV"
    with pytest.raises(InputError, match="Save it as UTF-8"):
        open_recording(saved(tmp_path, CLEAN.replace("CA1", "Гиппокамп"), "cp1251"))


def test_times_that_jump_are_a_gap_and_times_that_start_again_are_sweeps(tmp_path):
    lost = open_recording(saved(tmp_path, "\n".join(["time_s,a", *LINES[:10], *LINES[13:]])))
    assert [(gap.sample, gap.missing_s) for gap in lost.signal().gaps] == [(10, pytest.approx(0.0015))]
    swept = open_recording(saved(tmp_path, CLEAN + BODY))
    assert (swept.in_sweeps, lost.in_sweeps, pieces(swept.signal())) == (True, False, [(0, 40), (40, 80)])


def test_many_small_losses_are_not_taken_for_rounding():
    times_s = np.delete(np.arange(5000) / 1000, np.random.default_rng(0).choice(np.arange(2, 4990, 3), 30, False))
    timing = timing_of(lambda start, stop: times_s[start:stop], len(times_s), "t")
    assert (timing.rate_hz, len(timing.gaps), timing.warnings) == (1000, 30, ["t jumps 30 times, by 0.03 s in all."])


def test_a_long_packed_table_with_one_odd_batch(tmp_path):
    lines = [f"{index / 1000:.3f},{index % 7}" for index in range(70_000)]
    lines[40_000] = "40.000,"
    with gzip.open(tmp_path / "x.csv.gz", "wt", compresslevel=1) as file:
        file.write("\n".join(["time_s,a", *lines]))
    expected = np.where(np.arange(70_000) == 40_000, np.nan, np.arange(70_000) % 7)
    assert np.array_equal(samples(open_recording(tmp_path / "x.csv.gz")), expected, equal_nan=True)


@pytest.mark.parametrize("rate_hz", [256, 400, 977, 1250, 2048, 20000, 30000])
@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_rounded_times_give_the_true_rate(rate_hz, decimals):
    times_s = np.round(np.arange(10 * rate_hz) / rate_hz, decimals)
    timing = timing_of(lambda start, stop: times_s[start:stop], len(times_s), "t")
    assert (timing.rate_hz, timing.gaps, timing.warnings) == (rate_hz, [], [])


@pytest.mark.parametrize(
    "text",
    [
        "onset_s\n1\n1.25\n3\n",
        "1\n1.25\n3",
        "1\n1,25\n3\n",
        "Onset (s)\r\n3\r\n1\r\n\r\n1,25\r\n",
        "Pulses of mouse 3\nNr;ONSET_MS\n1;1000\n2;1250\n3;3000\n",
        "label,time_s\nfirst,1\nsecond,1.25\nthird,3\n",
        "onset\tduration\ttrial_type\n1\tn/a\tstim\n1.25\t0\tstim\n3\t0\tstim\n",
    ],
)
def test_tables_of_pulses(tmp_path, text):
    assert [event.time_s for event in read_events(saved(tmp_path, text), 0)] == [1, 1.25, 3]


def test_only_bids_counts_from_the_first_sample(tmp_path):
    assert read_events(saved(tmp_path, "onset_s\n101\n"), 100)[0].time_s == 1
    assert read_events(saved(tmp_path, "onset\tduration\n1\t0\n"), 100)[0].time_s == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sample\n100\n200\n", "needs one column called onset_s or onset_ms. Columns found: sample"),
        ("onset_s,onset_ms\n1,1000\n", "needs one column"),
        ("onset_s\n1 s\n2\n3\n", "Line 2"),
        ("onset_s,x\n1,a\nn/a,b\n3,c\n", "Line 3 .* 'n/a'"),
        ("onset_s\n1,125\n1,250\n", "decimal or thousands"),
    ],
)
def test_bad_tables_of_pulses(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_events(saved(tmp_path, text), 0)
