"""What counts as a pulse: by how a candidate behaves, and where sources disagree, by the artefacts."""

import io
import json
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from acquisition.offline.pulse_sources import PulseSource, on_channel, shared_pulses
from acquisition.readers.recording import Event, Recording
from acquisition.report.drawing import styled
from acquisition.report.evoked_figures import evoked_pictures
from acquisition.storage.folder import StoredSession
from analysis import pulses, sync
from drivers.errors import InputError
from drivers.gaps import Gap
from tests.helpers.command import invoke
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.signals import add_at, array_trace, coloured_noise


class Bench:
    """A channel of 20 s, and the times of a train that it may have had."""

    def __init__(self, rate_hz, start_s, frequency_hz, count):
        self.rate_hz, self.train_s = rate_hz, start_s + np.arange(count) / frequency_hz
        self.noise = 20 * coloured_noise(np.random.default_rng(count), 20 * rate_hz, rate_hz)
        self.times_s = np.arange(len(self.noise)) / rate_hz

    def at(self, times_s):
        return np.rint(np.asarray(times_s) * self.rate_hz).astype(int)

    def line(self, name, times_s, unit="V", idle=0.0, size=5.0, width_s=0.004):
        shape = np.full(round(width_s * self.rate_hz), size)
        return array_trace(name, self.rate_hz, unit, add_at(0 * self.noise + idle, self.at(times_s), shape))

    def found(self, artefacts_s, *traces, marks=(), gaps=()):
        signal = array_trace("CA1", self.rate_hz, "µV", add_at(self.noise, self.at(artefacts_s), [900.0, -500]), gaps)
        events = [Event(float(time_s), label) for label, times_s in marks for time_s in times_s]
        events.sort(key=lambda event: event.time_s)
        recording = Recording(Path("made up"), "edf", [signal, *traces], events=events, in_sweeps=bool(gaps))
        return on_channel(shared_pulses(recording, PulseSource()), recording, signal)

    def holds(self, found, times_s, origin):
        assert found.times_s == pytest.approx(times_s, abs=1 / self.rate_hz)
        assert found.origin.startswith(origin)


@pytest.fixture(params=[(1000, 4.0, 8, 40), (2048, 11.3, 5, 25)], ids=["1000 Hz", "2048 Hz"], scope="module")
def bench(request):
    return Bench(*request.param)


IRREGULAR_S = [0.7, 2.9, 3.6, 10.2, 17.1, 18.8]
REMARKS = ["stim lead taped down", "pulse oximeter off and on", "check the trigger box", "camera sync lost"]
TYPED = {
    "remarks": [(text, [time_s]) for text, time_s in zip(REMARKS, IRREGULAR_S, strict=False)],
    "one remark again and again": [("checked stim cable", IRREGULAR_S)],
    "keys as numbers": [("115", IRREGULAR_S)],
    "keys": [("key s", IRREGULAR_S)],
}


@pytest.mark.parametrize("kind", TYPED)
def test_what_a_person_typed_is_no_pulse(bench, kind):
    bench.holds(bench.found(bench.train_s, marks=TYPED[kind]), bench.train_s, "the artefacts in CA1")
    bench.holds(bench.found([], marks=[*TYPED[kind], ("stim", bench.train_s)]), bench.train_s, "the markers 'stim'")
    with pytest.raises(InputError, match=r"No pulses were found.*--event"):
        bench.found([], marks=TYPED[kind])


def test_a_reading_of_the_body_is_no_trigger(bench):
    steps = {"idle": 72.0, "size": 1.0, "width_s": 0.2}
    wave = array_trace("Pulse", bench.rate_hz, "V", np.sin(np.pi * 1.1 * bench.times_s) ** 16)
    readings = [bench.line("Pulse Rate", range(19), "bpm", **steps), bench.line("Pulse", range(19), "", **steps), wave]
    for reading in readings:
        with pytest.raises(InputError, match="No pulses were found"):
            bench.found([], reading)
        bench.holds(bench.found(bench.train_s, reading), bench.train_s, "the artefacts")


@pytest.mark.parametrize("has_artefacts", [True, False])
def test_true_pulses_count_whether_regular_or_not_and_through_an_open_lead(bench, has_artefacts):
    for times_s in (bench.train_s, IRREGULAR_S, [2, 9, 16]):
        artefacts_s = times_s if has_artefacts else []
        sources = {
            "the trigger channel Pulse": bench.found(artefacts_s, bench.line("Pulse", times_s)),
            "the trigger channel TTL": bench.found(artefacts_s, bench.line("TTL", times_s, idle=5.0, size=-5.0)),
            "the markers 'Stim'": bench.found(artefacts_s, marks=[("Stim", times_s)]),
        }
        for origin, found in sources.items():
            bench.holds(found, times_s, origin)
            assert ["no artefacts" in text for text in found.warnings] == [True] * (not has_artefacts)


def test_artefacts_vouch_for_a_key_or_a_sentence(bench):
    for label in ("115", "stim to the left hippocampus"):
        bench.holds(bench.found(IRREGULAR_S, marks=[(label, IRREGULAR_S)]), IRREGULAR_S, "the markers")


def test_where_sources_disagree_the_artefacts_decide(bench):
    train_s, frames_s = bench.train_s, np.arange(0.013, 19.9, 1 / 30)
    camera, trigger = bench.line("Sync", frames_s), bench.line("TTL", train_s)
    bench.holds(bench.found(train_s, camera, trigger), train_s, "the trigger channel TTL")
    bench.holds(bench.found(train_s, camera, marks=[("stim", train_s)]), train_s, "the markers")
    bench.holds(bench.found(train_s, marks=[("TTL1", frames_s), ("TTL2", train_s)]), train_s, "the markers 'TTL2'")
    for found in (bench.found(train_s, camera), bench.found(train_s, marks=[("stim", [0.6, 1.9, 3.0])])):
        bench.holds(found, train_s, "the artefacts")
        assert "do not match the artefacts" in found.warnings[0]
    late_s = train_s + np.random.default_rng(0).uniform(0.01, 0.04, len(train_s))
    bench.holds(bench.found(train_s, marks=[("stim", late_s)]), train_s, "the artefacts in CA1 near")


def test_a_mark_at_the_start_of_each_train_gives_way_to_its_pulses(bench):
    times_s = np.concatenate([start_s + np.arange(20) / 10 for start_s in (2, 8, 14)])
    bench.holds(bench.found(times_s, bench.line("Trigger", [2, 8, 14])), times_s, "the artefacts")


def test_neither_a_seizure_nor_a_test_of_the_seal_overrules_a_trigger(bench):
    spikes_s = 0.2 + np.cumsum(0.1 + 0.0004 * np.arange(25))
    bench.holds(bench.found(spikes_s, bench.line("TTL", bench.train_s)), bench.train_s, "the trigger")
    joins, times_s = [Gap(2 * bench.rate_hz * sweep, 0) for sweep in range(1, 10)], 0.5 + 2 * np.arange(10)
    bench.holds(bench.found(times_s - 0.05, bench.line("TTL", times_s), gaps=joins), times_s, "the trigger")


@pytest.mark.parametrize("noise_ua", [0, 0.5])
@pytest.mark.parametrize(("rate_hz", "shape"), [(1000, [1.0]), (2000, [-1.0, 1]), (10_000, [1.0] * 60 + [-0.2] * 300)])
@pytest.mark.parametrize("currents_ua", [(20, 40, 60, 80, 100, 120), (200, 15, 100, 50, 35, 150)])
def test_a_monitor_of_the_current_gives_every_train(rate_hz, shape, noise_ua, currents_ua):
    trains = [rate_hz * (1 + 6 * train) + rate_hz // 10 * np.arange(40) for train in range(6)]
    values = np.random.default_rng(0).normal(0, noise_ua, 37 * rate_hz)
    for onsets, current_ua in zip(trains, currents_ua, strict=True):
        values = add_at(values, onsets, current_ua * np.array(shape))
    recording = Recording(Path("made up"), "csv", [array_trace("Monitor", rate_hz, "µA", values)])
    found = shared_pulses(recording, PulseSource(sync_channel="Monitor"))
    assert np.array_equal(pulses.split_trains(np.rint(found.times_s * rate_hz).astype(int)), trains)
    assert not found.warnings


def test_the_ringing_and_the_tail_of_a_trigger_are_no_pulses_and_pooled_currents_are_said():
    onsets, after = 1000 + 2000 * np.arange(20), np.arange(1500)
    shape = np.concatenate([np.ones(20), np.zeros(50), np.full(5, 0.2), -0.1 * np.exp(-after / 500)])
    values = add_at(np.random.default_rng(0).normal(0, 0.003, 80_000), onsets, shape)
    assert np.array_equal(sync.of_blocks(lambda: np.split(values, 64), None, 10_000).onsets, onsets)
    values[20_500:] *= 3
    recording = Recording(Path("made up"), "csv", [array_trace("Stim", 10_000, "µA", values)])
    assert "unlike currents were pooled" in shared_pulses(recording, PulseSource()).warnings[0]


def summed(bench, times_s, others_s, size, width_s=0.001):
    values = bench.line("", times_s).read(0, len(bench.noise)) + np.random.default_rng(0).normal(
        0, 0.005, len(bench.noise)
    )
    shape = np.full(round(width_s * bench.rate_hz), size)
    return array_trace("Trigger", bench.rate_hz, "V", add_at(values, bench.at(others_s), shape))


@pytest.mark.parametrize("kind", ["crosstalk", "camera", "glitches", "recharge"])
def test_small_steps_among_the_pulses_of_a_trigger_are_none(bench, kind):
    others = {
        "crosstalk": (np.arange(20) + 0.06, 0.25),
        "camera": (np.arange(0.013, 19.9, 1 / 30), 0.25),
        "glitches": (bench.train_s[0] + np.array([1.06, 2.31, 3.67]), 0.25),
        "recharge": (bench.train_s + 0.03, -1.0, 0.01),
    }
    found = bench.found(bench.train_s, summed(bench, bench.train_s, *others[kind]))
    bench.holds(found, bench.train_s, "the trigger")
    assert ["smaller steps" in text for text in found.warnings] == [True]


def test_artefacts_vouch_for_weak_pulses_at_no_beat(bench):
    times_s = np.sort([*bench.train_s, *IRREGULAR_S])
    bench.holds(bench.found(times_s, summed(bench, bench.train_s, IRREGULAR_S, 1.0)), times_s, "the trigger")


def test_the_flicker_of_a_converter_is_no_step(bench):
    values = bench.line("", bench.train_s, size=0.1).read(0, len(bench.noise))
    values = np.rint((values + np.random.default_rng(0).normal(0, 0.0012, len(values))) / 0.005) * 0.005
    found = bench.found(bench.train_s, array_trace("Trigger", bench.rate_hz, "V", values))
    bench.holds(found, bench.train_s, "the trigger")
    assert not found.warnings


def test_many_comments_are_no_pulses_but_markers_need_no_artefacts(bench):
    times_s = np.cumsum(np.random.default_rng(1).uniform(0.8, 1.6, 14))
    for text in ("stim electrode moved {} um deeper", "stim electrode {} um deeper", "checked stim cable"):
        with pytest.raises(InputError, match="not taken as pulses"):
            bench.found([], marks=[(text.format(50 * row), [time_s]) for row, time_s in enumerate(times_s)])
    for label, count in (("64", 14), ("100", 14), ("Stim left", 9), ("Stim amygdala", 9)):
        bench.holds(bench.found([], marks=[(label, times_s[:count])]), times_s[:count], "the markers")
    bench.holds(bench.found([], bench.line("Stim", times_s, "%", size=60)), times_s, "the trigger")


def test_markers_that_end_before_their_train_are_doubted(bench):
    found = bench.found(bench.train_s, marks=[("TTL1", bench.train_s[:15])])
    assert ["go on after the last pulse" in text for text in found.warnings] == [True]


@pytest.mark.parametrize("pause_s", [0.01, 0.04, 2.3])
@pytest.mark.parametrize("format", ["eeglab", "brainvision", "openephysbinary"])
def test_the_artefacts_tell_whether_a_table_counts_a_pause(tmp_path, bench, format, pause_s):
    def taken(table_s, artefacts_s, name="x"):
        values = add_at(bench.noise, bench.at(artefacts_s), [900.0, -500])
        signal = array_trace("CA1", bench.rate_hz, "µV", values, [Gap(2 * bench.rate_hz, pause_s)])
        table = tmp_path / "sub-1_events.tsv"
        table.write_text("onset\tduration\ttrial_type\n" + "".join(f"{each}\t0\tstim\n" for each in table_s))
        return shared_pulses(Recording(tmp_path / name, format, [signal]), PulseSource(table if name == "x" else None))

    stored_s, true_s = bench.train_s, bench.train_s + pause_s
    for table_s, said in ((stored_s, "leave the pauses out, as the"), (true_s, "count the pauses, as the")):
        for found in (taken(table_s, stored_s), taken(table_s, stored_s, "sub-1_eeg.set")):
            assert found.times_s == pytest.approx(true_s) and said in found.warnings[0]
    unsure = taken(stored_s, [])
    assert unsure.times_s == pytest.approx(stored_s if format == "openephysbinary" else true_s)
    assert "no artefacts settle" in unsure.warnings[0]


def from_table(folder, head, cells, count=40, **source):
    rows = [f"{1 + row / 8},{cells(row)}" for row in range(count)]
    (folder / "p.csv").write_text("\n".join([head, *rows]), "utf-8")
    recording = Recording(Path("made up"), "csv", [array_trace("A", 1000, "", np.zeros(9000))])
    return shared_pulses(recording, PulseSource(folder / "p.csv", **source))


@pytest.mark.parametrize("column", ["site", "TrialType"])
@pytest.mark.parametrize(
    ("other", "count"), [("stim\xa0CA3", 40), ("stim  CA3", 12), ("stimCA3", 9), ("stim CA3\u200b", 30)]
)
def test_labels_that_differ_only_in_spacing_are_one(tmp_path, column, other, count):
    found = from_table(tmp_path, f"onset_s,{column}", lambda row: other if row % 3 == 1 else "stim CA3", count)
    assert (len(found.times_s), len(set(found.groups)), list(found.warnings)) == (count, 1, [])


@pytest.mark.parametrize(
    "head",
    [
        "ONSET_S,SITE",
        "OnsetS,StimSite",
        "onsetTime,currentUA",
        "Onset (s),Stim Current (µA)",
        "StimOnset,trialType",
        "onset_s,StimulationElectrode",
        "onset_s,Condition",
        "onset_s,pulseWidthUs",
    ],
)
def test_a_header_in_any_spelling_parts_the_trains(tmp_path, head):
    found = from_table(tmp_path, head, lambda row: ("stim 1 12", "stim 11 2")[row % 2])
    assert (found.groups[:3], list(found.warnings)) == (["stim 1 12", "stim 11 2", "stim 1 12"], [])


@pytest.mark.parametrize(
    ("head", "cells", "is_said"),
    [
        ("onset_s,Seite", lambda row: "LR"[row % 2], True),
        ("onset_s,current_ua", lambda row: 10 + row, True),
        *((f"onset_s,{name}", lambda row: 10 + 5 * row, True) for name in ("Dose", "uA", "Power_mW", "Level")),
        ("onset_s,offset_s,Zeit", lambda row: f"{1.1 + row / 8},{500 + 125 * row}", False),
        ("onset_s,site,Tiefe", lambda row: "A,1" if row % 2 else "B,2", False),
        ("onset_s,pulse,sample,rat", lambda row: f"{row % 10},{125 * row},R7", False),
    ],
)
def test_a_column_that_may_part_the_trains_is_not_ignored_in_silence(tmp_path, head, cells, is_said):
    warnings = from_table(tmp_path, head, cells).warnings
    assert [repr(head.split(",")[1]) in text for text in warnings] == [True] * is_said


def test_labels_that_differ_only_in_capitals_stay_apart_with_a_warning(tmp_path):
    found = from_table(tmp_path, "onset_s,site", lambda row: "CA3" if row % 3 else "ca3")
    assert len(set(found.groups)) == 2 and "'ca3' and 'CA3' were kept apart" in found.warnings[0]


def texts_of(path):
    return [" ".join(each.itertext()).strip() for each in ElementTree.parse(path).iterfind(".//{*}text")]


def run_and_draw(folder, protocol, rig, **settings):
    quick = {"protocol__trains": 1, "protocol__pulses": 10, "protocol__baseline_s": 5, "rig__simulation__rate_hz": 1000}
    results = conduct(prepare(protocol, rig, folder / "s", **quick, **settings)).results
    done = invoke("analyze", "evoked", folder / "s", "--figure", folder / "f.svg", "--workers", 1, "--json")
    return json.loads(done.stdout), texts_of(folder / "f.svg"), results


def test_the_figure_of_a_map_names_each_site_with_its_channel(tmp_path):
    result, texts, _ = run_and_draw(tmp_path, "nnei-map", "sim-seeg", protocol__intensity_ua=500)
    names = {f"{row['site']}, on {row.get('channel', result['channel'])}" for row in result["trains"]}
    assert len(names) == 3 and names <= set(texts)


def test_a_curve_over_intensity_and_frequency_keeps_them_apart(tmp_path):
    grid = {"protocol__factors": [1, 1.5], "protocol__frequencies_hz": [6, 10], "protocol__intensity_ua": 2}
    _, texts, results = run_and_draw(tmp_path, "intensity-curve", "sim-mouse", **grid)
    assert {f"{ua} µA, {hz} Hz" for ua in (2, 3) for hz in (6, 10)} <= set(texts)
    with styled():
        by_frequency, by_intensity = islice(evoked_pictures(StoredSession(tmp_path / "s"), results), 2)
    assert {"2 µA", "3 µA"} <= set(texts_of(io.BytesIO(by_frequency.svg)))
    assert {"6 Hz", "10 Hz"} <= set(texts_of(io.BytesIO(by_intensity.svg)))
