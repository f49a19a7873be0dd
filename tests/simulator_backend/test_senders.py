"""What each imitated sender publishes, against what its source was read to do. No receiver takes part."""

import re
import tomllib
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import pytest

from acquisition.cli.simulate import open_bench
from acquisition.config.rig import load_rig
from acquisition.live.simulation import build_bench, rig_for_sender
from drivers.clock import VirtualClock
from drivers.errors import InputError
from simulator_backend.dry_run import SimulatedAmplifier
from simulator_backend.emulators.base import SYNC
from simulator_backend.senders.table import SENDERS
from simulator_backend.senders.transmitter import SIGNAL, Transmitter
from tests.helpers.command import PATIENCE_S, invoke, virtual_bench
from tests.helpers.senders import try_sender

PULSES_S = 0.50013 + 0.12613 * np.arange(40)  # they drift through a sample, and through a chunk
SYNC_S = 0.01003


def rig_of(sender, preset="sim-mouse", **settings):
    overrides = {key.replace("__", "."): value for key, value in settings.items()}
    return rig_for_sender(load_rig(preset, overrides | ({"simulation.sender": sender} if sender else {})))


def pulsed(bench, sync_s=SYNC_S, pulses_s=PULSES_S):
    for start_s in pulses_s:
        bench.emulator.record.set(SYNC, start_s, 5.0)
        bench.emulator.record.set(SYNC, start_s + sync_s, 0.0)
    return bench


@dataclass
class Heard:
    transmitter: Transmitter
    pushes: list

    def __post_init__(self):
        self.chunks = self.on(SIGNAL)
        self.rows, self.stamps_s, self.taken_s = (
            np.concatenate([getattr(push, key) for push in self.chunks]) for key in ("rows", "stamps_s", "taken_s")
        )
        self.header = ElementTree.fromstring(self.transmitter.outlets[SIGNAL].header())
        self.rate_hz = float(self.header.findtext("nominal_srate"))
        # The first sample of each pulse, and the first after it.
        self.rises, self.falls = (np.searchsorted(self.taken_s, PULSES_S + after_s) for after_s in (0, SYNC_S))

    def on(self, outlet):
        return [push for push in self.pushes if push.outlet == outlet]

    def tags(self, tag):
        return [channel.findtext(tag) for channel in self.header.findall("desc/channels/channel")]

    def channel(self, label):
        return self.rows[:, self.tags("label").index(label)]

    def markers(self, outlet=1):
        pushes = self.on(outlet)
        return [row[0] for push in pushes for row in push.rows], np.concatenate([push.stamps_s for push in pushes])

    @property
    def edges(self):
        return np.column_stack([self.rises, self.falls]).ravel()

    def last_of_chunk(self, samples):
        lasts = np.cumsum([len(push.rows) for push in self.chunks]) - 1
        return lasts[np.searchsorted(lasts, samples)]

    def late_s(self):
        """By how much each chunk's stamp follows its last sample."""
        return np.array([push.stamps_s[-1] - push.taken_s[-1] for push in self.chunks])


def hear(sender, until_s=6.0, sync_s=SYNC_S, **settings):
    transmitter = Transmitter(pulsed(build_bench(rig_of(sender, **settings), 0), sync_s), "plain")
    return Heard(transmitter, transmitter.pushes_until(until_s))


# fmt: off
DECLARED = {
    "open-ephys-lsl-a": ("OpenEphys_acquisition_board", "EEG", "float32", ["CH1", "ADC1"], "uV", ["OpenEphys_Markers"]),
    "open-ephys-lsl-b": ("LFP_.+", "LFP", "float32", ["CH1_1"], "microvolts", []),
    "liveamp-markers": (
        "LiveAmpSN-.+", "EEG", "float32", ["Ch1", "ACC_X", "ACC_Y", "ACC_Z"], "microvolts",
        ["LiveAmpSN-.+-DeviceTrigger", "LiveAmpSN-.+-STETriggerIn"],
    ),
    "actichamp": (
        r"actiCHamp-\d+", "EEG", "float32", ["Ch1", "Markers", "SampleCounter"], "microvolts", [r"actiCHampMarkers-\d+"]
    ),
    "brainamp": ("BrainAmpSeries", "EEG", "float32", ["Ch1", "triggerStream"], "microvolts", [".+Series-Markers"]),
    "brainamp-int16": ("BrainAmpSeries", "EEG", "int16", ["Ch1", "triggerStream"], "microvolts", [".+Series-Markers"]),
    "rda": ("BrainVision RDA", "EEG", "float32", ["Ch1", "MkIdx"], "microvolts", ["BrainVision RDA Markers"]),
    "biosemi": ("BioSemi", "EEG", "float32", ["Trig1", "A1", "EX1"], "microvolts", []),
    "gusbamp": ("g.USBamp", "EEG", "float32", ["Ch1"], "microvolts", ["g.USBamp-Markers"]),
    "ghiamp": ("g.USBamp-1", "EEG", "float32", ["Ch1"], "microvolts", ["gHIamp-1Markers"]),
    "gneedaccess": ("UB-.+", "EEG", "float32", ["Ch1", "Counter", "Digital IOs"], "uV", []),
    "gneedaccess-chained": ("UB-.+", "EEG", "float32", ["Ch1", "Digital IOs", "Digital IOs"], "uV", []),
    "eego": (r"eegoSports \d+", "EEG", "float32", ["Ch0"], "microvolts", [r"eegoSports-\d+_markersMarkers"]),
    "ripple": ("Ripple_hi-res", "EPhys", "float32", ["129"], None, []),
    "neuralynx": ("NeuraLynx", "EEG", "float32", ["1"], "microvolts", []),
    "openbci": ("obci_eeg1", "EEG", "float32", [], None, ["obci_eeg2"]),
    "mne-player": ("MNE-LSL-Player", "", "double64", ["EEG 001", "STI 014"], "0", ["MNE-LSL-Player-annotations"]),
}
# fmt: on


@pytest.mark.parametrize("sender", DECLARED)
def test_names_labels_and_formats(sender):
    name, kind, value_format, labels, unit, marker_names = DECLARED[sender]
    heard = hear(sender, 0.5)
    assert re.fullmatch(name, heard.header.findtext("name"))
    assert (heard.header.findtext("type"), heard.header.findtext("channel_format")) == (kind, value_format)
    assert (heard.tags("label"), [*heard.tags("unit"), None][0]) == (labels, unit)
    assert heard.rows.dtype == np.dtype(value_format.replace("double", "float"))
    assert heard.rows.shape[1] == int(heard.header.findtext("channel_count"))
    for pattern, outlet in zip(marker_names, heard.transmitter.outlets[1:], strict=True):
        assert re.fullmatch(pattern, outlet.name)


@pytest.mark.parametrize(
    ("sender", "uv_per_unit", "step_uv"),
    [("gusbamp", 1, 0), ("brainamp", 1, 0.1), ("brainamp-int16", 0.5, 0.5), ("eego", 1e6, 0), ("mne-player", 1e6, 0)],
)
def test_the_signal_is_the_benchs_in_the_senders_unit(sender, uv_per_unit, step_uv):
    sent = hear(sender).rows[:, 0].astype(float)
    true_uv = build_bench(rig_of(sender), 0).run_until(6)[0][: len(sent), 0]
    assert sent * uv_per_unit == pytest.approx(true_uv, abs=step_uv / 2 + 1e-3)


def test_only_the_scale_of_brainamps_integers_is_to_be_applied():
    floats, counts = hear("brainamp", 0.5), hear("brainamp-int16", 0.5)
    assert (floats.tags("scalingfactor")[0], floats.tags("scaling_factor")[0]) == ("0.1", None)
    assert (counts.tags("scalingfactor")[0], counts.tags("scaling_factor")[0]) == (None, "0.5")


def test_neuralynx_sends_counts_over_100_000():
    counts = hear("neuralynx").rows[:, 0] * 1e5
    assert counts == pytest.approx(counts.round(), abs=0.01) and counts.std() > 10


def test_open_ephys_b_begins_with_zeros():
    assert hear("open-ephys-lsl-b", 0.5).rows[:3].any(axis=1).tolist() == [False, True, True]


def test_an_analog_input_has_volts_under_the_unit_uv_and_its_markers_may_never_come():
    heard = hear("open-ephys-lsl-a-adc")
    assert heard.tags("unit")[1] == "uV" and not heard.on(1)
    assert heard.channel("ADC1")[heard.rises] == pytest.approx(5, abs=0.05)
    assert heard.channel("ADC1")[heard.falls] == pytest.approx(0, abs=0.05)


def test_biosemis_word_is_negative_and_another_bit_moves():
    heard = hear("biosemi")
    words = heard.channel("Trig1").astype(int)
    moves = {bit: np.flatnonzero(np.diff(words >> bit & 1)) + 1 for bit in range(24)}
    assert (words < 0).all() and (words & 0xFF00 == 0xFF00).all()
    assert [bit for bit in moves if len(moves[bit])] == [0, 2]
    assert np.array_equal(moves[2], heard.edges) and len(moves[0]) > 300


@pytest.mark.parametrize(("sender", "rest", "pulse"), [("gneedaccess", 10, 14), ("gneedaccess-chained", 10, 14)])
def test_a_level_word_with_other_lines_held_high(sender, rest, pulse):
    heard = hear(sender)
    words = heard.rows[:, 2]
    assert np.array_equal(np.flatnonzero(np.diff(words)) + 1, heard.edges)
    assert set(words[heard.rises]) == {pulse} and set(words[heard.falls]) == {rest}


@pytest.mark.parametrize(
    ("sender", "label", "codes"), [("liveamp", "DeviceTrigger", [1, 0]), ("actichamp", "Markers", [247, 255])]
)
def test_a_change_channel_is_minus_1_between_edges(sender, label, codes):
    heard = hear(sender)
    assert np.array_equal(np.flatnonzero(heard.channel(label) != -1), heard.edges)
    assert heard.channel(label)[heard.edges].tolist() == 40 * codes


def test_brainamps_change_channel_keeps_one_edge_in_ten_and_its_markers_keep_all():
    heard = hear("brainamp", sync_s=0.0005)  # a quarter of a sample
    assert 0.05 <= np.count_nonzero(heard.channel("triggerStream") != -1) / 80 <= 0.15
    codes, stamps_s = heard.markers()
    assert codes == 40 * ["1", "0"] and np.array_equal(stamps_s[::2], heard.stamps_s[heard.rises])


@pytest.mark.parametrize(("sender", "codes"), [("liveamp-markers", ["1", "0"]), ("gusbamp", ["3", "2"])])
def test_markers_that_are_dated_to_their_sample(sender, codes):
    heard = hear(sender)
    sent, stamps_s = heard.markers()
    assert sent == 40 * codes and np.array_equal(stamps_s, heard.stamps_s[heard.edges])


@pytest.mark.parametrize(
    ("sender", "codes"),
    [("actichamp-markers", ["247", "255"]), ("open-ephys-lsl-a", ["TTL_Line1_State1", "TTL_Line1_State0"])],
)
def test_markers_that_have_their_chunks_stamp(sender, codes):
    heard = hear(sender)
    sent, stamps_s = heard.markers()
    assert sent == 40 * codes and np.array_equal(stamps_s, heard.stamps_s[heard.last_of_chunk(heard.edges)])


def test_ghiamp_never_sends_0_and_repeats_a_code_in_the_next_chunk():
    heard = hear("ghiamp")
    codes, stamps_s = heard.markers()
    chunks = np.union1d(heard.last_of_chunk(heard.rises), heard.last_of_chunk(heard.falls - 1))
    assert set(codes) == {"1"} and len(codes) > 40 and np.array_equal(stamps_s, heard.stamps_s[chunks])


def test_eego_dates_most_markers_far_ahead_repeats_held_codes_and_loses_falls():
    heard = hear("eego")
    codes, stamps_s = heard.markers()
    falls_inside_a_chunk = heard.last_of_chunk(heard.falls) == heard.last_of_chunk(heard.falls - 1)
    assert codes.count("1") > 40 > codes.count("0") == np.count_nonzero(falls_inside_a_chunk)
    is_right = stamps_s < 7
    assert 0 < is_right.mean() < 0.5 and (stamps_s[~is_right] > 30 * 86400).all()


def test_rda_numbers_its_markers_in_a_channel_and_starts_again_at_1():
    heard = hear("rda")
    numbers = [int(re.fullmatch(r"mk(\d+)=.+", text)[1]) for text in heard.markers()[0]]
    assert np.array_equal(np.flatnonzero(heard.channel("MkIdx") != -1), heard.rises)
    assert heard.channel("MkIdx")[heard.rises].tolist() == numbers
    assert numbers[numbers.index(2**24 - 1) + 1] == 1


def test_openbci_has_a_numeric_stream_that_misses_half_of_short_pulses():
    wide, short = (np.array(hear("openbci", sync_s=sync_s).markers()[0]) for sync_s in (SYNC_S, 0.002))
    heard = hear("openbci")
    assert len(wide) == len(heard.rows) and np.array_equal(np.flatnonzero(wide), heard.rises)
    assert 16 <= np.count_nonzero(short) <= 24


def test_the_player_has_a_channel_for_each_annotation():
    heard = hear("mne-player")
    assert np.concatenate([push.rows for push in heard.on(1)]).tolist() == 40 * [[0, -1]]
    assert np.array_equal(heard.markers()[1], heard.stamps_s[heard.rises])
    assert np.array_equal(np.flatnonzero(np.diff(heard.channel("STI 014"))) + 1, heard.edges)


def test_the_counter_of_gneedaccess_wraps_and_shows_a_loss_across_the_wrap():
    steps = np.diff(hear("gneedaccess", 13).channel("Counter"))
    assert steps[steps != 1].tolist() == [-999_999]
    steps = np.diff(hear("gneedaccess", 13, faults__gaps_at_s=[11.9001], faults__gap_s=0.2).channel("Counter"))
    assert steps[steps != 1].tolist() == [241 - 1_000_000]


@pytest.mark.parametrize(("sender", "before", "after"), [("liveamp", {1}, {0, 2}), ("actichamp", {0, 2}, {0, 4})])
def test_a_sample_counter_outgrows_float32(sender, before, after):
    steps = np.diff(hear(sender, 14).channel("SampleCounter"))
    assert (set(steps[:500]), set(steps[-500:])) == (before, after)


@pytest.mark.parametrize(
    ("sender", "samples"),
    [("liveamp", 10), ("actichamp", 10), ("brainamp", 50), ("gusbamp", 16), ("ghiamp", 16), ("mne-player", 10)],
)
def test_chunks_of_a_fixed_size(sender, samples):
    assert {len(push.rows) for push in hear(sender).chunks} == {samples}


@pytest.mark.parametrize(
    ("sender", "every_s"), [("open-ephys-lsl-a", 0.05), ("biosemi", 0.013), ("ripple", 0.01), ("openbci", 0.04)]
)
def test_how_often_samples_arrive(sender, every_s):
    assert np.diff(np.unique([push.at_s for push in hear(sender).chunks])).mean() == pytest.approx(every_s, rel=0.03)


@pytest.mark.parametrize(("sender", "early_s"), [("brainamp", 0), ("rda", 0), ("eego", 0), ("biosemi", 0.0065)])
def test_a_stamp_at_push_is_counted_back_from_the_last_sample(sender, early_s):
    heard = hear(sender)
    for push in heard.chunks:
        assert push.stamps_s[::-1] == pytest.approx(push.at_s - early_s - np.arange(len(push.rows)) / heard.rate_hz)
    assert np.ptp(heard.late_s()) > 0.002


def test_actichamp_stamps_a_chunk_early_and_the_player_a_chunk_ahead():
    chunks = hear("actichamp").chunks
    assert [push.stamps_s[-1] for push in chunks[1:]] == [push.at_s for push in chunks[:-1]]
    assert hear("mne-player").late_s() == pytest.approx(0.01)


@pytest.mark.parametrize("sender", ["open-ephys-lsl-b", "neuralynx"])
def test_stamps_for_each_sample_bunch_and_then_jump(sender):
    heard = hear(sender)
    periods = np.diff(heard.stamps_s) * heard.rate_hz
    assert 0 < periods.min() <= np.median(periods) < 0.1 and periods.max() > 20


def test_ripples_offset_closes_5_percent_of_its_error_every_5_s():
    late_s = hear("ripple", 17).late_s()
    errors_s = late_s[np.flatnonzero(np.abs(np.diff(late_s, prepend=0)) > 1)]
    assert errors_s[0] < -100 and errors_s[1:] / errors_s[:-1] == pytest.approx([0.95] * 3, abs=1e-4)


@pytest.mark.parametrize("sender", [None, "biosemi"])
@pytest.mark.parametrize("ppm", [-1000.0, 1000.0])
def test_the_timing_habits(sender, ppm):
    habits = {"delay_s": 1.0, "chunk_s": 0.5, "jitter_s": 0.03, "clock_ppm": ppm}
    heard = hear(sender, 30, **{f"simulation__{key}": value for key, value in habits.items()})
    waits_s = np.array([push.at_s - push.taken_s[-1] for push in heard.chunks])
    assert {len(push.rows) for push in heard.chunks} == {1024} and heard.rate_hz == 2048
    assert 1 <= waits_s.min() < 1.005 and 1.025 < waits_s.max() <= 1.03 and heard.late_s().min() > 0.99
    assert np.diff(heard.taken_s) == pytest.approx(1 / 2048 / (1 + ppm / 1e6), rel=1e-8)
    is_on = heard.channel("Trig1").astype(int) & 4 if sender else heard.channel("TTL1")
    assert np.array_equal(np.flatnonzero(np.diff(is_on)) + 1, heard.edges)


@pytest.mark.parametrize("sender", [None, "gneedaccess", "open-ephys-lsl-a", "eego"])
def test_a_stall_holds_everything_back_and_loses_nothing(sender):
    calm, stalled = hear(sender), hear(sender, faults__stall_at_s=1.0, faults__stall_s=3.0)
    assert not [push for push in stalled.pushes if 1.05 < push.at_s < 4]
    assert np.array_equal(stalled.rows, calm.rows)
    assert [push.rows.tolist() for push in stalled.on(1)] == [push.rows.tolist() for push in calm.on(1)]
    assert hear(sender, faults__stall_at_s=1.0).taken_s[-1] < 1


@pytest.mark.parametrize("sender", SENDERS)
def test_the_pushes_do_not_depend_on_when_they_are_asked_for(sender):
    whole, transmitter = hear(sender, 2), Transmitter(pulsed(build_bench(rig_of(sender), 0)), "plain")
    times_s = [*np.sort(np.random.default_rng(0).uniform(0, 2, 100)), 2]
    pieces = Heard(transmitter, [push for time_s in times_s for push in transmitter.pushes_until(time_s)])
    assert [(push.outlet, push.at_s) for push in pieces.pushes] == [(push.outlet, push.at_s) for push in whole.pushes]
    assert np.array_equal(pieces.stamps_s, whole.stamps_s)
    assert np.allclose(pieces.rows, whole.rows, rtol=1e-4, atol=1e-4 * whole.rows[:, 0].std())


def amplifier_of(sender, **settings):
    clock = VirtualClock()
    return SimulatedAmplifier(pulsed(build_bench(rig_of(sender, **settings), 0)), "plain", clock), clock


def test_only_a_dry_run_with_no_sender_and_no_habit_is_ideal():
    habits = [{f"simulation__{key}": 0.1} for key in ("delay_s", "chunk_s", "jitter_s", "clock_ppm")]
    assert amplifier_of(None)[0].is_ideal and not amplifier_of("rda")[0].is_ideal
    assert not any(amplifier_of(None, **habit)[0].is_ideal for habit in habits)


def test_a_dry_run_waits_for_each_chunk_in_short_steps():
    (amplifier, clock), whole = amplifier_of("brainamp"), hear("brainamp")
    amplifier.connect()
    (stream,) = amplifier.connect_markers(None)
    times_s, blocks, markers = [0.0], [], []
    while clock.now() < 5.95:
        blocks.append(amplifier.read(1.0))
        markers += amplifier.read_markers()
        times_s.append(clock.now())
    arrivals_s = [time_s for time_s, block in zip(times_s[1:], blocks, strict=True) if block]
    assert np.diff(times_s).max() < 0.020001 and blocks.count(None) > 3 * len(arrivals_s)
    assert arrivals_s == pytest.approx([push.at_s for push in whole.chunks], abs=1e-5)
    assert [block.first_sample for block in blocks if block] == list(range(0, len(whole.rows), 50))
    assert (stream.name, stream.dtype, stream.is_regular) == ("BrainAmpSeries-Markers", None, False)
    assert [row for block in markers for row in block.rows] == 40 * [["1"], ["0"]]
    assert markers[0].stamps_s[0] == np.concatenate([block.stamps_s for block in blocks if block])[whole.rises[0]]


def test_a_marker_stream_is_chosen_by_name():
    amplifier, clock = amplifier_of("liveamp")
    used, idle = amplifier.connect_markers(None)
    assert amplifier.connect_markers(idle.name) == [idle]
    clock.sleep(2)
    assert amplifier.read_markers() == []
    with pytest.raises(InputError, match=f"no marker stream 'TTL'.*sync_stream.*{used.name}"):
        amplifier.connect_markers("TTL")


@pytest.mark.parametrize(
    ("sender", "keys"),
    [
        ("biosemi", {"sync_channel": "Trig1", "sync_bit": 2}),
        ("gneedaccess", {"sync_channel": "Digital IOs", "counter_channel": "Counter"}),
        ("gneedaccess-chained", {"sync_channel": "#3"}),
        ("brainamp-int16", {"sync_stream": "BrainAmpSeries-Markers"}),
        ("eego", {"sync_stream": "eegoSports-000650_markersMarkers", "uv_per_unit": 1e6}),
        ("open-ephys-lsl-b", {}),
    ],
)
def test_the_rig_has_only_the_keys_that_a_user_needs(sender, keys):
    amplifier = rig_of(sender, simulation__delay_s=1.0, amplifier__latency_s=0.5).amplifier
    assert amplifier.model_dump(exclude_defaults=True, exclude={"driver", "stream", "mains_hz"}) == keys


@pytest.mark.parametrize("sender", SENDERS)
def test_every_name_in_the_rig_is_one_that_the_sender_has(sender):
    rig = rig_of(sender, "sim-seeg")
    amplifier = SimulatedAmplifier(build_bench(rig, 0), "plain", VirtualClock())
    stream, settings = amplifier.connect(), rig.amplifier
    assert stream.name == settings.stream and stream.simulated and "TTL1" not in stream.channels
    for name in [*(site.record for site in rig.sites), settings.sync_channel, settings.counter_channel]:
        assert name is None or name.startswith("#") or stream.channels.count(name) == 1
    assert settings.sync_stream in [None, *(markers.name for markers in amplifier.connect_markers(None))]


def test_an_unknown_sender_is_refused_with_the_names(tmp_path):
    result = invoke("simulate", "--rig", "sim-mouse", "--rig-out", tmp_path / "rig.toml", "--sender", "no-such-sender")
    assert result.exit_code == 2 and all(name in "".join(result.stderr.split()) for name in SENDERS)
    assert not list(tmp_path.iterdir())


def inlet_of(pylsl, name):
    (found,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)
    inlet = pylsl.StreamInlet(found)
    info = inlet.info(PATIENCE_S)
    inlet.open_stream(PATIENCE_S)
    return inlet, info


@pytest.mark.parametrize("sender", ["brainamp-int16", "eego", "openbci", "mne-player"])
def test_lsl_carries_what_the_transmitter_pushes(pylsl, tmp_path, sender):
    with open_bench(rig_of(sender), tmp_path / "rig.toml", 0) as virtual:
        outlets, pushes = virtual.transmitter.outlets, []
        suffix = virtual.stream.removeprefix(outlets[SIGNAL].name)
        inlets = [inlet_of(pylsl, outlet.name + suffix) for outlet in outlets]
        pulsed(virtual.bench, pulses_s=PULSES_S[:3])
        virtual.transmitter.tap = pushes.append
        virtual.serve(until=lambda now_s: now_s > 1)
        origins_s = []
        for number, (inlet, info) in enumerate(inlets):
            sent = [push for push in pushes if push.outlet == number]
            rows, stamps_s = inlet.pull_chunk(PATIENCE_S, sum(len(push.rows) for push in sent))
            assert rows == [row for push in sent for row in push.rows.tolist()]
            origins_s += list(stamps_s - np.concatenate([push.stamps_s for push in sent]))
            published, declared = map(ElementTree.fromstring, (info.as_xml(), outlets[number].header()))
            for key in ("type", "source_id", "channel_format", "desc"):
                assert (
                    "".join(published.find(key).itertext()).split() == " ".join(declared.find(key).itertext()).split()
                )
            inlet.close_stream()
    assert np.ptp(origins_s) < 1e-6


def test_the_command_writes_a_rig_that_names_its_own_streams(pylsl, tmp_path):
    with (
        virtual_bench(tmp_path / "one", "sim-mouse", "--sender", "gusbamp") as one,
        open_bench(rig_of("gusbamp"), tmp_path / "two.toml", 0) as other,
    ):
        table = tomllib.loads(one.read_text("utf-8"))
        settings = load_rig(one).amplifier
        inlet, info = inlet_of(pylsl, settings.stream)
        assert len(inlet.pull_chunk(PATIENCE_S, 32)[0]) == 32 and info.get_channel_labels() == ["Ch1"]
        assert inlet_of(pylsl, settings.sync_stream)[1].type() == "Markers"
    assert settings.stream.startswith("g.USBamp-") and settings.stream != other.stream
    assert table["sites"][0]["record"] == "Ch1" and not {"latency_s", "sync_channel"} & set(table["amplifier"])


def test_a_trial_sets_the_placed_pulses_beside_the_true_ones():
    short = {"protocol__intensity_ua": 2, "protocol__baseline_s": 2, "protocol__trains": 2}
    trial = try_sender(None, **short)
    assert (trial.status, trial.placed_by, trial.gaps, trial.is_whole) == ("completed", {"sync"}, [], True)
    assert np.array_equal(np.ceil(trial.true), np.flatnonzero(np.diff(trial.rows[:, 1]) > 2) + 1)
    assert len(trial.true) == 80 and 0 < trial.worst_error_ms < 1000 / 2048
    assert len(try_sender(None, **short, rig__faults__gaps_at_s=[1.0]).gaps) == 1
