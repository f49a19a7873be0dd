"""``analyze evoked`` and ``inspect``, as a user calls them."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from acquisition.cli.app import app
from acquisition.offline import pulse_sources
from acquisition.offline.pulse_sources import PulseSource
from acquisition.offline.trains import judge, sort_into_trains
from acquisition.readers.recording import BLOCK_SAMPLES, Event, Recording
from drivers.gaps import Gap
from tests.helpers.recording_files import RATE_HZ, Known, known, write_csv, write_edf
from tests.helpers.signals import add_at, alpha_wave, array_trace, coloured_noise

DATA = known(trains=2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def stimloop(*arguments, code=0):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def evoked(*arguments, code=0):
    return json.loads(stimloop("analyze", "evoked", *arguments, "--workers", 1, "--json", code=code).stdout)


def with_trigger(data):
    trigger = add_at(np.zeros(data.samples.shape[1]), data.onsets, np.full(2, 5.0))
    return Known(np.vstack([trigger, data.samples]), data.onsets, ("TTL", *data.names))


@pytest.mark.parametrize("from_table", [True, False])
@pytest.mark.parametrize(
    ("name", "responds"),
    [
        ("response_a", True),
        ("response_short", True),
        ("response_polyphasic", True),
        ("no_response", False),
        ("artefact_only", False),
    ],
)
def test_the_verdict_on_human_recordings_is_their_authors(recordings, name, responds, from_table):
    source = ["--pulses", recordings / "mayo_spes/pulses.csv"] * from_table
    (train,) = evoked(recordings / f"mayo_spes/{name}.csv", *source, "--window-ms", 125)["trains"]
    assert (train["judged"], train["responds"], train["pulses"]) == (True, responds, 10)
    assert train["start_s"] == pytest.approx(1, abs=0.002)


def test_real_sweeps_of_one_pulse_are_trials(recordings):
    found = evoked(recordings / "slutsky_fepsp/ExampleData_fepsp_traces.mat", "--rate", 20000, "--all-channels")
    for result in found["results"]:
        (train,) = result["trains"]
        assert (train["pulses"], train["responds"]) == (26, True)
        assert train["start_s"] * 20000 == pytest.approx(600, abs=2)


def test_real_sweeps_of_five_pulses_are_a_train_each_and_50_hz_gets_no_false_figure(recordings, folder):
    (folder / "p.csv").write_text("onset_ms\n10\n30\n50\n70\n90\n")
    for source in ([], ["--pulses", "p.csv"]):
        trains = evoked(recordings / "slutsky_fepsp/example2_001.wcp", *source)["trains"]
        assert [(row["pulses"], round(row["frequency_hz"]), row["w"]) for row in trains] == [(5, 50, None)] * 9
        assert trains[0]["start_s"] == pytest.approx(0.01, abs=5e-4)


def test_every_source_of_pulses_gives_the_same_trains(folder):
    write_csv(folder / "plain.csv", DATA)
    write_csv(folder / "trigger.csv", with_trigger(DATA))
    write_csv(folder / "sub-1_ieeg.csv", DATA)
    write_edf(folder / "marked.edf", DATA)
    np.savetxt("pulses.csv", DATA.onsets_s * 1000, header="onset_ms", comments="")
    rows = [f"{time_s}\t0\telectrical_stimulation\tbiphasic" for time_s in DATA.onsets_s]
    rows += ["0.5\t1\telectrical_stimulation\tdirect_current", "5.5\tn/a\tseizure\tn/a"]
    head = "onset\tduration\ttrial_type\telectrical_stimulation_type"
    (folder / "sub-1_events.tsv").write_text("\n".join([head, *rows]))

    expected = evoked("plain.csv", "--pulses", "pulses.csv")["trains"]
    assert [(row["start_s"], row["pulses"], row["frequency_hz"], row["responds"]) for row in expected] == [
        (2, 16, 8, True),
        (8, 16, 8, True),
    ]
    for arguments, placed_by in [
        (["plain.csv"], "artefacts"),
        (["trigger.csv"], "sync"),
        (["trigger.csv", "--artefact-channel", "A2"], "artefacts"),
        (["marked.edf"], "markers"),
        (["marked.edf", "--event", "st*"], "markers"),
        (["sub-1_ieeg.csv"], "table"),
        (["plain.csv", "--pulses", "sub-1_events.tsv"], "table"),
    ]:
        trains = evoked(*arguments)["trains"]
        assert [(row["start_s"], row["placed_by"]) for row in trains] == [(2, placed_by), (8, placed_by)]
        assert [row["w"] for row in trains] == pytest.approx([row["w"] for row in expected], rel=1e-3)


def test_many_files_and_channels_make_one_table_and_a_bad_file_stops_nothing(folder):
    write_csv(folder / "a.csv", with_trigger(DATA))
    (folder / "b.edf").write_text("damaged")
    write_edf(folder / "c.edf", Known(DATA.samples, DATA.onsets, ("=A1", "=A2")))

    found = evoked("a.csv", "*.edf", "--all-channels", "--table", "out/t.csv", code=1)

    assert [failure["file"] for failure in found["failures"]] == ["b.edf"]
    with (folder / "out/t.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["file"], row["channel"], row["responds"], bool(row["error"])) for row in csv.DictReader(file)]
    assert rows == [
        *[("a.csv", "A1 (µV)", "true", False)] * 2,
        *[("a.csv", "A2 (µV)", "false", False)] * 2,
        ("b.edf", "", "", True),
        *[("c.edf", "'=A1", "true", False)] * 2,
        *[("c.edf", "'=A2", "false", False)] * 2,
    ]


def test_a_bipolar_derivation_and_its_figure(folder):
    write_edf(folder / "a.edf", Known(DATA.samples, DATA.onsets, ("<b>$1", "<b>$2")))
    figures = "--figure", "f.svg", "--figure-per-channel"
    printed = stimloop("analyze", "evoked", "a.edf", "--bipolar", *figures, "--workers", 1).stdout
    assert printed.count("responds") == 2
    (figure,) = folder.glob("f_*.svg")
    texts = "".join(ElementTree.parse(figure).getroot().itertext())
    assert "a.edf, <b>$1-<b>$2" in texts
    assert "Train 2: responds" in texts


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--channel", "B7"], "Channels found: A1, A2"),
        (["--event", "shock"], "Events found: 'Stim'"),
        (["--sync-channel", "A2", "--pulses", "late.csv"], "one source of pulses"),
        (["--pulses", "late.csv"], "run from 2000 to 2125 s"),
        (["--pulses", "twice.csv"], "two pulses on one sample, at 2 s"),
        (["--pulses", "kinds.csv"], "Name them with --event"),
        (["--pulses", "none.csv"], "no pulses file"),
        (["--window-ms", "200"], "runs into the next pulse"),
        (["--window-ms", "nan"], "above 0"),
        (["--table", "late.csv"], "never overwritten"),
    ],
)
def test_bad_input_is_named(folder, arguments, cause):
    write_edf(folder / "a.edf", DATA)
    (folder / "late.csv").write_text("onset_s\n2000\n2125\n")
    (folder / "twice.csv").write_text("onset_s\n2\n2\n3\n")
    (folder / "kinds.csv").write_text("onset_s,label\n2,left\n3,left\n4,right\n")
    done = stimloop("analyze", "evoked", "a.edf", *arguments, code=2)
    assert cause in done.stderr
    assert not done.stdout


def test_inspect(folder):
    write_edf(folder / "a.edf", DATA)
    found = json.loads(stimloop("inspect", "a.edf", "--json").stdout)
    assert (found["format"], found["duration_s"]) == ("edf", 12)
    assert found["channels"][1] == {"name": "A2", "rate_hz": 1000, "unit": "µV", "samples": 12000}
    assert [event["time_s"] for event in found["events"]] == DATA.onsets_s.tolist()
    assert "Stim 32 2.000 9.875" in " ".join(stimloop("inspect", "a.edf").stdout.split())


def recording_of(*traces, **more):
    return Recording(Path("made up"), "csv", traces, **more)


def test_marks_on_spikes_are_never_taken_for_pulses_unasked():
    labels = ["spike", "Stim off", "mark: stim lead moved", "direct_current/CA1/1uA"]
    events = [Event(time_s, label) for time_s in range(9) for label in labels]
    recording = recording_of(array_trace("A", RATE_HZ, "", DATA.samples[0]), events=events)
    assert not len(pulse_sources.shared_pulses(recording, PulseSource()).times_s)


def test_pulses_across_the_blocks_of_a_long_file_are_each_found_once():
    onsets = BLOCK_SAMPLES - 1 + 125 * np.arange(-8, 8)
    noise = np.random.default_rng(0).standard_normal(BLOCK_SAMPLES + 2000)
    signal = array_trace("A", RATE_HZ, "", add_at(noise, onsets, np.array([40.0, -30])))
    trigger = array_trace("TTL", RATE_HZ, "", add_at(0 * noise, onsets, np.ones(4)))
    for source in (PulseSource(sync_channel="TTL"), PulseSource(artefact_channel="A")):
        found = pulse_sources.shared_pulses(recording_of(signal, trigger), source)
        assert np.array_equal(np.rint(found.times_s * RATE_HZ), onsets)


def judged(trace, onsets, groups=None, in_sweeps=False, window_ms=None):
    trains = sort_into_trains(trace, onsets, groups or [""] * len(onsets), in_sweeps=in_sweeps)
    return [judge(train, [trace], window_ms=window_ms, mains_hz=None, raw=False)[0] for train in trains]


@pytest.mark.parametrize("offsets", [[30], 30 + 50 * np.arange(8)])
def test_the_joins_of_sweeps_are_never_signal(offsets):
    """Whatever level each sweep has, the result is the same."""
    sweeps = coloured_noise(np.random.default_rng(0), 12 * 440, RATE_HZ).reshape(12, 440)
    onsets, gaps = (440 * np.arange(12)[:, None] + offsets).ravel(), [Gap(440 * sweep, 0) for sweep in range(1, 12)]
    level, stepped = (
        judged(array_trace("A", RATE_HZ, "", (sweeps + steps).ravel(), gaps), onsets, in_sweeps=True)
        for steps in (0, 1000 * np.arange(12)[:, None] ** 2)
    )
    assert len(level) == (1 if len(offsets) == 1 else 12)
    assert [train.w for train in stepped] == pytest.approx([train.w for train in level], abs=1e-3)
    assert all(train.w is not None and not train.responds for train in stepped)


def test_the_response_to_one_site_is_not_credited_to_another_that_alternates_with_it():
    onsets = 1000 + 250 * np.arange(40)
    signal = add_at(coloured_noise(np.random.default_rng(0), 12000, RATE_HZ), onsets[::2] + 6, alpha_wave(RATE_HZ, 8))
    trains = judged(array_trace("A", RATE_HZ, "", signal), onsets, ["near", "far"] * 20)
    assert [(train.pulses, train.judged, train.responds) for train in trains] == [(20, True, True), (20, True, False)]


@pytest.mark.parametrize("period", [125, 10_000])
def test_hours_of_pulses_are_read_in_bounded_parts(period):
    onsets = np.arange(1000, 7_200_000, period)
    trace = array_trace("A", RATE_HZ, "", np.broadcast_to(0.0, 7_300_000))
    trains = sort_into_trains(trace, onsets, [""] * len(onsets), in_sweeps=False)
    assert np.array_equal(np.concatenate([train.onsets for train in trains]), onsets)
    read = [len(train.onsets) * 2 * train.epoch_samples(None) if train.room else np.ptp(train.span) for train in trains]
    assert max(read) < 611 * RATE_HZ
