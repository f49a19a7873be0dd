"""What labs' programs save, each kind in two files that differ in rate, length and place."""

import json
import tracemalloc

import numpy as np
import pytest

from acquisition.readers import open_recording, stamps
from acquisition.readers.recording import are_sampled_together, blocks, pieces, seconds_of
from acquisition.readers.ttl import rises_of_words
from drivers.errors import InputError
from drivers.units import MICROVOLTS
from tests.helpers import vendor_files as write
from tests.helpers.command import invoke
from tests.helpers.recording_files import known, write_trc


def holds(path, values, stretches, events=None, *, in_sweeps=False, error_uv=1e-3, warning=None):
    """``stretches`` are pairs of start and length in seconds. ``events`` has the times of every label."""
    recording = open_recording(path)
    trace = recording.signal()
    samples = trace.read(0, trace.count)
    assert np.abs(samples * MICROVOLTS[trace.unit] - values).max() < error_uv
    for start, stop in [(0, 1), (499, 1100), (trace.count - 700, trace.count)]:
        assert np.array_equal(trace.read(start, stop), samples[start:stop])
    found = [(seconds_of(trace, start), (stop - start) / trace.rate_hz) for start, stop in pieces(trace)]
    assert np.array(found) == pytest.approx(np.array(stretches), abs=0.3 / trace.rate_hz)
    assert {event.label for event in recording.events} == set(events or {})
    for label, times_s in (events or {}).items():
        assert [each.time_s for each in recording.events if each.label == label] == pytest.approx(times_s, abs=1e-5)
    assert recording.in_sweeps == in_sweeps
    assert [warning in text for text in recording.warnings] == [True] if warning else not recording.warnings
    return recording


def result(*arguments):
    return json.loads(invoke(*arguments, "--json").stdout)


def train(path, *options):
    (row,) = result("analyze", "evoked", path, *options)["trains"]
    return pytest.approx(row["start_s"], abs=1e-3), row["pulses"], row["responds"]


@pytest.mark.parametrize(("lost_s", "responds"), [(0.04, False), (6, True)])
def test_open_ephys_keeps_the_time_of_a_loss(tmp_path, lab, lost_s, responds):
    values, numbers = lab.lfp(responds=responds), 70_000 + lab.numbers(lost=round(lost_s * lab.rate_hz))
    write.open_ephys(tmp_path, lab.rate_hz, values, numbers, numbers[lab.onsets], message=(numbers[500], "PTZ, 40 µl"))
    stretches = [(0, lab.break_s), (lab.break_s + lost_s, lab.length_s - lab.break_s)]
    holds(tmp_path, values, stretches, {"TTL2": lab.onsets_s + lost_s, "PTZ, 40 µl": [500 / lab.rate_hz]})
    assert train(tmp_path) == (lab.train_s + lost_s, 24, responds)


def test_open_ephys_of_version_5_by_any_of_its_names(tmp_path, lab):
    numbers = 4321 + np.arange(len(lab.lfp()))
    write.open_ephys(tmp_path, lab.rate_hz, lab.lfp(), numbers, numbers[lab.onsets], old=True)
    for path in (tmp_path, *(next(tmp_path.rglob(name)) for name in ("recording1", "*.oebin", "*.dat"))):
        holds(path, lab.lfp(), [(0, lab.length_s)], {"TTL2": lab.onsets_s})
    next(tmp_path.rglob("recording1")).rename(tmp_path / "mouse 3")
    with pytest.raises(InputError, match=r"Open Ephys.*Name this one recording1"):
        open_recording(tmp_path / "mouse 3")


@pytest.mark.parametrize("date_ms", [1_700_000_000_000, None])
def test_open_ephys_experiments_lie_apart_by_their_dates_or_say_that_they_have_none(tmp_path, date_ms):
    for place, first, after_ms in (((1, 1), 500, 0), ((1, 2), 5500, 5000), ((2, 1), 90_000, 200_000)):
        dated = {"place": place, "date_ms": date_ms and date_ms + after_ms}
        write.open_ephys(tmp_path, 1000, np.zeros(2000), first + np.arange(2000), [first + 100], **dated)
    recording = open_recording(tmp_path)
    assert [event.time_s for event in recording.events] == pytest.approx([0.1, 5.1, 200.1 if date_ms else 7.1])
    assert ["how long 1 of its pauses" in text for text in recording.warnings] == [True] * (not date_ms)


def test_a_folder_with_the_recordings_of_two_animals_is_not_taken_for_one(tmp_path):
    for animal in ("m1", "m2"):
        write.open_ephys(tmp_path / animal, 1000, np.zeros(50), np.arange(50), [5])
    with pytest.raises(InputError, match=r"holds 2 recordings of Open Ephys\. Name one"):
        open_recording(tmp_path)


def test_open_ephys_samples_that_are_not_numbered_are_one_stretch_and_say_so(tmp_path):
    write.open_ephys(tmp_path, 1000, np.ones(2000), np.zeros(2000), [5])
    holds(tmp_path, np.ones(2000), [(0, 2)], {"TTL2": [0.005]}, warning="has no sample numbers")


def test_open_ephys_after_a_crash_whose_headers_count_nothing(tmp_path, lab):
    write.open_ephys(tmp_path, lab.rate_hz, lab.lfp(), 999 + lab.numbers(), 999 + lab.numbers()[lab.onsets])
    file, shape = next(tmp_path.rglob("continuous/*/sample_numbers.npy")), f"({len(lab.lfp())},)".encode()
    file.write_bytes(file.read_bytes().replace(shape, b"(0,)".ljust(len(shape)), 1))
    holds(tmp_path, lab.lfp(), lab.paused, {"TTL2": lab.onsets_s + lab.pause_s})


def test_legacy_open_ephys_has_one_pulse_for_each_rise_and_no_zeros_for_a_pause(tmp_path, lab):
    records, rate_hz = len(lab.lfp()) // 1024, lab.rate_hz
    numbers = 8192 + 1024 * np.arange(records) + lab.pause_s * rate_hz * (np.arange(records) >= 2)
    channels = {"CH10": lab.lfp(responds=False, seed=1), "CH2": lab.lfp()}
    write.open_ephys_legacy(tmp_path, rate_hz, channels, numbers, 8192 + lab.onsets + lab.pause_s * rate_hz)
    stretches = [(0, 2048 / rate_hz), (2048 / rate_hz + lab.pause_s, (records - 2) * 1024 / rate_hz)]
    events = {"TTL2": lab.onsets_s + lab.pause_s, "saline": [1024 / rate_hz]}
    holds(tmp_path, channels["CH2"][: records * 1024], stretches, events)
    holds(tmp_path / "100_CH10.continuous", channels["CH10"][: records * 1024], stretches, events)
    assert train(tmp_path) == (lab.train_s + lab.pause_s, 24, True)

    write.open_ephys_legacy(tmp_path, rate_hz, channels, [0, 1024], [rate_hz // 2], end="_2", time="093500")
    assert max(event.time_s for event in open_recording(tmp_path).events if event.label == "TTL2") == 300.5


def test_nihon_kohdens_marks_have_their_text_and_time(tmp_path, lab):
    notes, second = [f"+{second:.6f}||" for second in range(lab.length_s)], lab.break_s
    notes[second] += f"+{second + 0.35:.6f}|Eyes closed|+{second + 0.5:.6f}\x152|Seizure|"
    notes[-1] += "+2.5|"  # a text, since none follows it
    write.edf(tmp_path / "x.edf", lab.rate_hz, lab.lfp(), notes)
    events = {"Eyes closed": [second + 0.35], "Seizure": [second + 0.5], "+2.5": [lab.length_s - 1]}
    assert holds(tmp_path / "x.edf", lab.lfp(), [(0, lab.length_s)], events).events[1].duration_s == 2


def test_a_pause_in_edf_and_in_brainvision(tmp_path, lab):
    onsets_s, resumed_s = lab.onsets_s + lab.pause_s, lab.break_s + lab.pause_s
    seconds = lab.numbers()[:: lab.rate_hz] // lab.rate_hz
    notes = [f"+{each}||\0" + "".join(f"+{s:.4f}|stim|\0" for s in onsets_s if int(s) == each) for each in seconds]
    write.edf(tmp_path / "x.edf", lab.rate_hz, lab.lfp(), notes)
    write.brainvision(tmp_path / "x.vhdr", lab.rate_hz, lab.lfp(), {0: 0, lab.cut: resumed_s}, lab.onsets)
    holds(tmp_path / "x.edf", lab.lfp(), lab.paused, {"stim": onsets_s})
    holds(tmp_path / "x.vhdr", lab.lfp(), lab.paused, {"Stimulus/S  1": onsets_s, "New Segment/": [resumed_s]})
    assert [train(tmp_path / name) for name in ("x.edf", "x.vhdr")] == [(onsets_s[0], 24, True)] * 2


def test_a_bids_table_beside_a_paused_recording_is_doubted(tmp_path):
    write.brainvision(tmp_path / "sub-1_ieeg.vhdr", 1000, np.zeros(2000), {0: 0, 1000: 9}, [])
    (tmp_path / "sub-1_events.tsv").write_text("onset\tduration\n1.5\t0\n")
    assert "pauses for 8 s" in open_recording(tmp_path / "sub-1_ieeg.vhdr").warnings[0]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("tick_us", [12.5, 0])
def test_axon_tags_have_their_text_and_time(tmp_path, lab, version, tick_us):
    sweeps, starts_s = lab.sweeps([0.5] * lab.length_s), lab.pause_s * np.arange(lab.length_s)
    tags = [(12.5, "4-AP, 50 µM"), (lab.train_s, "wash")]
    write.abf(tmp_path / "x.abf", version, lab.rate_hz, sweeps, starts_s=starts_s, tags=tags, tick_us=tick_us)
    events = {text: [time_s] for time_s, text in tags}
    holds(tmp_path / "x.abf", np.concatenate(sweeps), [(s, 0.5) for s in starts_s], events, in_sweeps=True)


@pytest.mark.parametrize("version", [1, 2])
def test_axon_sweeps_stay_sweeps(tmp_path, lab, version):
    path, sweeps = tmp_path / "x.abf", lab.sweeps([0.5] * lab.length_s)
    for every_s in (0, lab.pause_s):
        write.abf(path, version, lab.rate_hz, sweeps, every_s=every_s)
        stretches = [(sweep * (every_s or 0.5), 0.5) for sweep in range(lab.length_s)]
        holds(path, np.concatenate(sweeps), stretches, in_sweeps=True)
    write.abf(path, version, lab.rate_hz, sweeps, mode=3)
    holds(path, np.concatenate(sweeps), [(0, lab.length_s / 2)])

    stretches = [(0, 0.5), (4, lab.break_s), (4 + lab.pause_s, 1.5)]
    sweeps = lab.sweeps([length_s for _, length_s in stretches])
    write.abf(path, version, lab.rate_hz, sweeps, mode=1, starts_s=[3 + start_s for start_s, _ in stretches])
    assert holds(path, np.concatenate(sweeps), stretches, in_sweeps=True).traces[1].name == "DG"


def test_an_old_axon_file_takes_no_gain_from_its_samples(tmp_path):
    values = np.full(3000, write.STEP_UV)  # counts of 1, which is also how a later header says that there is a gain
    write.abf(tmp_path / "x.abf", 1, 1000, [values], mode=3, header_blocks=4)
    with np.errstate(all="ignore"):
        holds(tmp_path / "x.abf", values, [(0, 3)])


def test_axon_text_has_a_channel_for_each_signal(tmp_path, lab):
    sweeps, starts_s = lab.sweeps([0.25] * lab.length_s), 3 + lab.break_s * np.arange(lab.length_s)
    signals = {"CA1": sweeps, "IN 2": [-sweep for sweep in sweeps]}
    write.atf(tmp_path / "x.atf", lab.rate_hz, dict(list(signals.items())[: lab.break_s]), starts_s)
    recording = holds(tmp_path / "x.atf", np.concatenate(sweeps), [(s - 3, 0.25) for s in starts_s], in_sweeps=True)
    assert [trace.name for trace in recording.traces] == list(signals)[: lab.break_s]
    assert are_sampled_together(*recording.traces)


def test_the_neuralynx_file_that_is_named_is_analysed_though_its_stamps_stray(tmp_path, lab):
    records = np.arange(len(lab.lfp()) // 512)
    stamps_s = 5000 + 512 * records / lab.rate_hz + records // 3 % 2 * 1e-6
    write.ncs(tmp_path / "CSC1.ncs", lab.rate_hz, lab.lfp(responds=False), stamps_s - 1)
    write.ncs(tmp_path / "CSC2.ncs", lab.rate_hz, lab.lfp(), stamps_s)
    np.savetxt(tmp_path / "p.csv", lab.onsets_s, header="onset_s", comments="")
    recording = holds(tmp_path / "CSC2.ncs", lab.lfp()[: 512 * len(records)], [(0, 512 * len(records) / lab.rate_hz)])
    assert [trace.name for trace in recording.traces] == ["CSC2", "CSC1"]
    assert train(tmp_path / "CSC2.ncs", "--pulses", tmp_path / "p.csv") == (lab.train_s, 24, True)


def test_neuralynx_with_a_pause_short_records_and_a_ttl(tmp_path, lab):
    valid = np.array([512, 100, *[512] * 4, 300, *[512] * 8])
    stamps_s = 77 + (np.cumsum(valid) - valid) / lab.rate_hz + lab.pause_s * (np.arange(15) >= 2)
    write.ncs(tmp_path / "CSC1.ncs", lab.rate_hz, lab.lfp(), stamps_s, valid)
    edges_s, rising = write.both_edges(77 + lab.onsets_s + lab.pause_s, 0.001)
    write.neuralynx_events(tmp_path / "Events.nev", edges_s, 0x80 + 2 * rising, (77.25, "KA in"))
    stretches = [(0, 612 / lab.rate_hz), (612 / lab.rate_hz + lab.pause_s, (valid.sum() - 612) / lab.rate_hz)]
    for path in (tmp_path, tmp_path / "Events.nev"):
        holds(path, lab.lfp()[: valid.sum()], stretches, {"TTL2": lab.onsets_s + lab.pause_s, "KA in": [0.25]})


def test_neuralynx_goes_on_in_a_second_file(tmp_path):
    for name, start_s in (("CSC1.ncs", 10), ("CSC1_0001.ncs", 70)):
        write.ncs(tmp_path / name, 1024, np.full(2048, start_s), start_s + np.arange(4) / 2)
    write.neuralynx_events(tmp_path / "Events.nev", [71, 71.1], [1, 0], (11, "awake"))
    holds(tmp_path, np.repeat([10, 70], 2048), [(0, 2), (60, 2)], {"awake": [1], "TTL1": [61]})
    holds(tmp_path / "CSC1_0001.ncs", np.full(2048, 70), [(0, 2)], {"TTL1": [1]})


@pytest.mark.parametrize(("stated_hz", "true_hz"), [(27_789, 1e6 / 35), (2000, 2000.1)])
def test_neuralynx_off_its_stated_rate_has_no_breaks_and_true_times(tmp_path, stated_hz, true_hz):
    write.ncs(tmp_path / "CSC1.ncs", stated_hz, np.zeros(512 * 400), 9 + 512 * np.arange(400) / true_hz)
    (trace,) = open_recording(tmp_path / "CSC1.ncs").traces
    assert (trace.rate_hz, list(trace.gaps)) == (pytest.approx(true_hz, rel=1e-7), [])


@pytest.mark.parametrize("block", [50, 1 << 16])
def test_stamps_that_stray_by_several_samples_hide_no_loss_and_make_none(block):
    rng, records = np.random.default_rng(0), np.arange(1000)
    lost = {5: 300, 100: 512, 101: 64, 650: 20, 998: 5000}
    stamps_s = (512 * records + rng.uniform(0, 4, 1000) + sum(n * (records >= at) for at, n in lost.items())) / 32_000
    found = stamps.scan(lambda start, stop: (stamps_s[start:stop], 512), 1000, 32_000, block).stretches
    assert np.cumsum([count for _, count in found]).tolist() == [512 * at for at in (*lost, 1000)]
    assert [start_s for start_s, _ in found] == stamps_s[[0, *lost]].tolist()


@pytest.mark.parametrize(
    ("words", "labels"),
    [
        ([1, 0, 1, 0], ["TTL1", "TTL1"]),
        ([2, 3, 1, 0, 1, 3, 2, 0], ["TTL2", "TTL1", "TTL1", "TTL2"]),
        ([5, 0, 5, 0], ["TTL1+3", "TTL1+3"]),
        ([7, 7], ["7", "7"]),
        ([11, 12, 3, 12], ["11", "12", "3", "12"]),
    ],
)
def test_a_port_gives_its_rises_or_else_its_codes(words, labels):
    assert [event.label for event in rises_of_words(np.arange(len(words)), words)] == labels


def test_tdt_floats_are_volts_in_a_tank_a_block_or_a_file(tmp_path, lab):
    write.tdt(tmp_path / "m3-1", lab.rate_hz, lab.lfp(), onsets_s=lab.onsets_s)
    for path in (tmp_path, tmp_path / "m3-1", next(tmp_path.rglob("*.tev"))):
        holds(path, lab.lfp(), [(0, lab.length_s)], {"Stim": lab.onsets_s})
    write.tdt(tmp_path / "m3-0", lab.rate_hz, np.ones(500), date_s=1.7e9 + 60, lost=[1])
    stretches = [(0, lab.length_s), (60, 100 / lab.rate_hz), (60 + 200 / lab.rate_hz, 300 / lab.rate_hz)]
    holds(tmp_path, np.append(lab.lfp(), np.ones(400)), stretches, {"Stim": lab.onsets_s}, warning="2 blocks")


def test_the_size_of_a_tdt_signal_is_in_microvolts(tmp_path, lab):
    write.tdt(tmp_path / "b", lab.rate_hz, np.random.default_rng(0).normal(0, 20, len(lab.lfp())))
    found = result("analyze", "discharges", tmp_path)
    assert (found["unit"], found["rms"]) == ("µV", pytest.approx(20, rel=0.1))


@pytest.mark.parametrize(("store", "value_uv"), [("EEG1", 7), ("RAW1", 1)])
def test_a_tdt_stream_takes_its_own_sev_file_only(tmp_path, store, value_uv):
    write.tdt(tmp_path / "b", 1000, np.ones(2000))
    np.full(2000, 7e-6, "<f4").tofile(file := tmp_path / f"b/Kindling_b_{store}_Ch1.sev")
    holds(file, np.full(2000, value_uv), [(0, 2)])


def test_tdt_integers_have_no_unit_and_say_so(tmp_path):
    write.tdt(tmp_path / "b", 1000, np.arange(500), floats=False)
    recording = open_recording(tmp_path / "b")
    assert (recording.signal().unit, "scale that the lab chose" in recording.warnings[0]) == ("", True)
    next(tmp_path.rglob("*.Tbk")).unlink()
    with pytest.raises(InputError, match=r"of TDT, but a block lacks its \.Tbk"):
        open_recording(tmp_path / "b")


@pytest.mark.parametrize(("kind", "stated_hz"), [("Markers", 4000), ("Markers", 10), ("", 4000), ("stim", 500)])
def test_a_marker_stream_is_no_signal_whatever_rate_it_states(tmp_path, lab, kind, stated_hz):
    signal = ("amp", "EEG", lab.rate_hz, np.arange(len(lab.lfp())) / lab.rate_hz, lab.lfp())
    write.xdf(tmp_path / "x.xdf", [("box", kind, stated_hz, lab.onsets_s, [1] * 24), signal])
    assert len(holds(tmp_path / "x.xdf", lab.lfp(), [(0, lab.length_s)], {"1": lab.onsets_s}).traces) == 1
    assert stated_hz != 4000 or train(tmp_path / "x.xdf") == (lab.train_s, 24, True)


def test_markers_that_do_run_at_their_rate_are_a_trigger_channel(tmp_path, lab):
    stamps_s, codes = np.arange(2 * len(lab.lfp())) / lab.rate_hz / 2, np.zeros(2 * len(lab.lfp()), int)
    codes[2 * lab.onsets] = 1
    streams = [
        ("box", "Markers", 2 * lab.rate_hz, stamps_s, codes),
        ("amp", "EEG", lab.rate_hz, stamps_s[::2], lab.lfp()),
    ]
    write.xdf(tmp_path / "x.xdf", streams)
    recording = holds(tmp_path / "x.xdf", lab.lfp(), [(0, lab.length_s)])
    assert [trace.name for trace in recording.triggers()] == ["box/Marker 1"]


def test_blackrock_with_a_pause_and_a_ttl(tmp_path, lab):
    write.blackrock(tmp_path / "x.ns3", lab.rate_hz, lab.parts(2), 2 + lab.onsets_s + lab.pause_s)
    write.blackrock(tmp_path / "x.ns2", 500, [(2, np.zeros(10))])
    holds(tmp_path / "x.ns3", lab.lfp(), lab.paused, {"TTL3": lab.onsets_s + lab.pause_s})
    write.blackrock(tmp_path / "y.ns3", lab.rate_hz, [(2, lab.lfp())], 2 + lab.onsets_s)
    holds(tmp_path / "y.ns3", lab.lfp(), [(0, lab.length_s)], {"TTL3": lab.onsets_s})
    assert result("inspect", tmp_path / "x.ns3")["channels"][0]["rate_hz"] == lab.rate_hz


def test_what_a_library_prints_never_reaches_the_json(tmp_path):
    write.tdt(tmp_path / "b", 1000, np.arange(500))  # with no mark of its end, of which Neo prints a line
    assert result("inspect", tmp_path / "b")["format"] == "tdt"


def test_eeglab_in_epochs_and_in_format_7_3(tmp_path, lab):
    epochs, onset = lab.sweeps([0.5] * lab.length_s), lab.rate_hz // 10
    write.eeglab(tmp_path / "a.set", lab.rate_hz, epochs, onset)
    write.eeglab(tmp_path / "b.set", lab.rate_hz, [lab.lfp()], lab.cut, hdf5=True)
    starts_s = np.arange(lab.length_s) / 2
    stretches = [(start_s, 0.5) for start_s in starts_s]
    holds(tmp_path / "a.set", np.concatenate(epochs), stretches, {"stim": starts_s + 0.1}, in_sweeps=True)
    assert holds(tmp_path / "b.set", lab.lfp(), [(0, lab.length_s)], {"stim": [lab.break_s]}).signal().name == "CA1"


def test_plexon_with_a_pause_and_blocks_of_unequal_length(tmp_path, lab):
    write.plexon(tmp_path / "x.plx", lab.rate_hz, lab.parts(0.5), 0.5 + lab.onsets_s + lab.pause_s)
    holds(tmp_path / "x.plx", lab.lfp(), lab.paused, {"Stim": lab.onsets_s + lab.pause_s})


def test_plexon_that_is_cut_short_and_spike2_that_is_too_long_say_so(tmp_path):
    plexon, spike2 = tmp_path / "x.plx", tmp_path / "x.smr"
    write.plexon(plexon, 1000, [(0, np.ones(2010))], [])
    plexon.write_bytes(plexon.read_bytes()[:-5])
    holds(plexon, np.ones(2010 - 64), [(0, 1.946)], warning="cut short")
    write.spike2(spike2, 1000, [(0, np.ones(6000))], [1], 2)
    content = write.Bytes(spike2.read_bytes())
    content.put(512 + 14, "h", 2)  # a count of blocks that has wrapped round
    spike2.write_bytes(content)
    with pytest.raises(InputError, match="of Spike2, and its channel CA1 is longer"):
        open_recording(spike2)


@pytest.mark.parametrize("starts_low", [True, False])
def test_spike2_has_one_pulse_for_each_rise_and_a_key_that_was_pressed_in_a_pause(tmp_path, lab, starts_low):
    onsets_s = lab.onsets_s + lab.pause_s
    write.spike2(tmp_path / "x.smr", lab.rate_hz, lab.parts(1), 1 + onsets_s, 5, starts_low=starts_low)
    holds(tmp_path / "x.smr", lab.lfp(), lab.paused, {"Stim": onsets_s, "key w": [4]})


def test_intan_with_a_loss_and_a_digital_input(tmp_path, lab):
    write.intan(tmp_path / "x.rhd", lab.rate_hz, lab.lfp(), 600 + lab.numbers(), lab.onsets)
    holds(tmp_path / "x.rhd", lab.lfp(), lab.paused, {"TTL DIN-03": lab.onsets_s + lab.pause_s}, error_uv=0.1)


def test_intan_with_a_file_for_each_channel(tmp_path, lab):
    write.intan(tmp_path / "info.rhd", lab.rate_hz, np.zeros(0), np.zeros(0), np.zeros(0, int))
    lab.numbers().astype("<u4").tofile(tmp_path / "time.dat")
    np.rint(lab.lfp() / 0.195).astype("<i2").tofile(tmp_path / "amp-A-000.dat")
    np.isin(np.arange(len(lab.lfp())), lab.onsets).astype("<u2").tofile(tmp_path / "board-DIN-03.dat")
    for path in (tmp_path, tmp_path / "amp-A-000.dat"):
        holds(path, lab.lfp(), lab.paused, {"TTL DIN-03": lab.onsets_s + lab.pause_s}, error_uv=0.1)


def test_winwcp_sweeps_have_their_own_time_and_range(tmp_path, lab):
    sweeps, starts_s = 2 * lab.lfp()[:1536].reshape(3, 512), [0, lab.pause_s, 100]
    write.winwcp(tmp_path / "x.wcp", lab.rate_hz, sweeps, starts_s, [1, 2, 2])
    holds(tmp_path / "x.wcp", sweeps.ravel(), [(s, 512 / lab.rate_hz) for s in starts_s], in_sweeps=True)


def test_the_real_winwcp_file_has_a_sweep_every_30_s(recordings):
    trace = open_recording(recordings / "slutsky_fepsp/example2_001.wcp").signal()
    assert np.diff(seconds_of(trace, [start for start, _ in pieces(trace)])) == pytest.approx([30] * 8, abs=0.1)


def test_micromed_events_keep_their_place_where_time_was_cut_out(tmp_path, lab):
    data, cut_s = known(), lab.break_s
    write_trc(tmp_path / "x.trc", data, [(4000, 0), (4000 + 1000 * (cut_s + lab.pause_s), 1000 * cut_s)])
    stretches = [(0, cut_s), (cut_s + lab.pause_s, 6 - cut_s)]
    holds(tmp_path / "x.trc", data.samples[0], stretches, {"1": data.onsets_s + lab.pause_s}, error_uv=0.501)


def test_a_kind_that_the_library_does_not_know_is_not_called_damaged(tmp_path):
    write.abf(tmp_path / "x.abf", 2, 1000, [np.zeros(100)], mode=4)
    with pytest.raises(InputError, match=r"Axon ABF.*export it") as refusal:
        open_recording(tmp_path / "x.abf")
    assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")


LONG = 1024 * 60 * 48
LONG_FILES = {
    "oe": lambda path, values: write.open_ephys(path, 1000, values, np.arange(LONG), [5]),
    "legacy": lambda path, values: write.open_ephys_legacy(path, 1000, {"CH1": values}, np.arange(0, LONG, 1024), [5]),
    "CSC1.ncs": lambda path, values: write.ncs(path, 1000, values, np.arange(0, LONG, 512) / 1000),
    "x.rhd": lambda path, values: write.intan(path, 1000, values, np.arange(LONG), [5]),
}


@pytest.mark.parametrize("name", LONG_FILES)
def test_a_long_file_is_never_held_whole(tmp_path, name):
    import neo  # noqa: F401  # it would count

    LONG_FILES[name](tmp_path / name, np.zeros(LONG))
    tracemalloc.start()
    trace = open_recording(tmp_path / name).traces[-1]
    count = sum(len(trace.read(*span)) for span in blocks(0, trace.count, 50_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == LONG
    assert peak < 5.5e6  # the counts of one channel have 5.9 MB
