"""Sessions against the imitated senders, in dry runs, judged by the bench's own record."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from acquisition.config.experiment import load_experiment
from acquisition.config.settings_files import PRESETS
from acquisition.gui.model.settings_edits import simulated_twin
from acquisition.offline import pulse_sources
from acquisition.offline.pulse_sources import PulseSource
from acquisition.readers import open_recording
from acquisition.readers.recording import Recording, samples_of
from acquisition.readers.session_folder import journal_events
from drivers import InputError
from drivers.gaps import Gap
from protocols import events
from protocols.feed import Trace
from simulator_backend.senders.table import SENDERS
from tests.helpers.dry_runs import Prepared, conduct
from tests.helpers.senders import try_sender
from tests.helpers.signals import add_at, array_trace

BRIEF = {"protocol__baseline_s": 2, "protocol__trains": 2, "protocol__rest_s": 1, "protocol__intensity_ua": 1.4}
WORST = {"rig__simulation__delay_s": 1, "rig__simulation__chunk_s": 0.5, "rig__simulation__jitter_s": 0.03}
NO_KEYS = dict.fromkeys(["sync_channel", "sync_stream", "sync_bit", "counter_channel"])
BENCH = {"rig__simulation__load_kohm": 4.7}


def alarms(trial):
    return [entry for entry in trial.entries if isinstance(entry.event, events.Warned) and entry.event.alarm]


@pytest.mark.parametrize("sender", SENDERS)
def test_every_pulse_is_placed_within_4_ms_with_no_false_gap(sender):
    ppm = 1000 if sorted(SENDERS).index(sender) % 2 else -1000
    for timing in ({}, WORST | {"rig__simulation__clock_ppm": ppm}):
        trial = try_sender(sender, **BRIEF | timing)
        assert trial.status == "completed" and trial.worst_error_ms <= 4
        assert trial.is_whole and not trial.gaps and not alarms(trial)


@pytest.mark.parametrize("sender", ["brainamp", "gusbamp", "rda", "open-ephys-lsl-a", "eego"])
def test_markers_serve_where_no_artefact_shows(sender):
    trial = try_sender(sender, rig__simulation__artefact_uv_per_ua=0, rig__simulation__delay_s=0.3, **BRIEF)
    assert trial.placed_by == {"markers"} and trial.worst_error_ms <= 4


def test_several_moving_bits_are_named_and_the_artefacts_serve():
    trial = try_sender("biosemi", amplifier={"sync_bit": None}, **BRIEF)
    said = " ".join(trial.results["trains"][0]["warnings"])
    assert "bit 0" in said and "bit 2 (40 pulses)" in said and "sync_bit" in said
    assert trial.placed_by == {"artefacts"} and trial.worst_error_ms <= 4


@pytest.mark.parametrize("sender", ["gneedaccess", "brainamp", "neuralynx", "ripple", "mne-player"])
@pytest.mark.parametrize("timing", [{}, WORST])
def test_a_real_loss_is_found(sender, timing):
    lossy = {"rig__faults__gaps_at_s": [13.0], "rig__faults__gap_s": 0.3}
    (gap,) = try_sender(sender, "record", protocol__duration_s=25, **lossy | timing).gaps
    assert gap.missing_s == pytest.approx(0.3, abs=0.04)
    assert gap.sample / SENDERS[sender].rate_hz == pytest.approx(13, abs=0.6)


@pytest.mark.parametrize("sender", [None, "gneedaccess", "liveamp", "neuralynx", "brainamp", "ripple"])
def test_a_stall_costs_no_sample_and_makes_no_gap(sender):
    trial = try_sender(sender, "record", protocol__duration_s=15, rig__faults__stall_at_s=5, rig__faults__stall_s=3)
    assert trial.status == "completed" and trial.is_whole and not trial.gaps
    assert len(trial.rows) / trial.rate_hz == pytest.approx(15, abs=0.3)
    assert [entry.time_s for entry in alarms(trial)] == [pytest.approx(6, abs=0.3)]


@pytest.mark.parametrize(("sender", "timing"), [("biosemi", {}), ("brainamp", {}), ("biosemi", WORST)])
def test_a_stall_cuts_the_train_which_is_not_replayed_and_the_next_waits(sender, timing):
    stall = {"rig__faults__stall_at_s": 6, "rig__faults__stall_s": 6}
    trial = try_sender(sender, **BRIEF | stall | timing)
    assert [row["outcome"] for row in trial.results["stimuli"]] == ["cut", "delivered"]
    pulses_s = trial.true / trial.rate_hz
    assert pulses_s[-41] < 6 + 1.5 and pulses_s[-40] > 12
    assert [row["judged"] for row in trial.results["trains"]] == [False, True] and not trial.gaps


@pytest.mark.parametrize(("error", "passes"), [(1, True), (10, False), (0.1, False)])
@pytest.mark.parametrize("sender", ["brainamp-int16", "eego", "mne-player"])
def test_the_self_test_reads_a_scaled_stream_rightly(sender, error, passes):
    wide = {"rig__simulation__range_uv": 16_000, "rig__faults__isolator_gain_error": error}
    found = try_sender(sender, "self-test", rig__simulation__noise_uv=3, **BENCH | wide).results["self_test"]
    assert found["passed"] is passes and found["gain"] == pytest.approx(error, rel=0.06)


def test_a_protocols_own_scale_is_not_applied_on_top_of_the_streams():
    found = try_sender("brainamp-int16", "self-test", protocol__uv_per_unit=0.5, **BENCH).results["self_test"]
    assert found["passed"] and "uv_per_unit = 0.5" in found["rig_lines"]


def test_an_amplifier_that_clips_a_tenfold_current_to_the_right_size_fails():
    narrow = {"rig__simulation__range_uv": 1650, "rig__faults__isolator_gain_error": 10}
    assert "saturates" in try_sender(None, "self-test", **BENCH | narrow).results["reason"]


def test_volts_that_are_called_microvolts_are_told():
    results = try_sender("eego", "record", protocol__duration_s=5, amplifier={"uv_per_unit": None}).results
    assert "too small to be plausible" in results["warnings"][0]


@pytest.mark.parametrize(
    ("sender", "lines"),
    [
        ("biosemi", ['sync_channel = "Trig1"', "sync_bit = 2"]),
        ("actichamp", ['sync_channel = "Markers"', "sync_bit = 3", 'counter_channel = "SampleCounter"']),
        ("brainamp", ['sync_stream = "BrainAmpSeries-Markers"', "sync_bit = 0"]),
        ("open-ephys-lsl-a-adc", ['sync_channel = "ADC1"']),
        ("gneedaccess-chained", ['sync_channel = "#3"', "sync_bit = 2"]),
        ("openbci", ['sync_stream = "obci_eeg2"', "sync_bit = 0"]),
        ("neuralynx", []),
    ],
)
def test_the_self_test_prints_the_lines_for_the_rig(sender, lines):
    found = try_sender(sender, "self-test", amplifier=NO_KEYS, rig__simulation__delay_s=1.5, **BENCH).results
    *printed, delay = found["self_test"]["rig_lines"].splitlines()
    assert found["status"] == "completed" and printed == lines
    assert float(delay.removeprefix("latency_s = ")) == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("keys", [{"sync_bit": None}, {"sync_bit": 0}, {"sync_channel": "EX1", "sync_bit": None}])
def test_the_self_test_fails_a_wrong_sync_and_offers_the_right_one(keys):
    found = try_sender("biosemi", "self-test", amplifier=keys, **BENCH).results["self_test"]
    assert not found["passed"] and 'sync_channel = "Trig1"\nsync_bit = 2' in found["rig_lines"]


def as_anothers_file(folder):
    """The session's recording, with its journal made unreadable."""
    path = folder / "other.xdf"
    data = (folder / "recording.xdf").read_bytes()
    path.write_bytes(data.replace(b"stimloop-events", b"somebodys-notes").replace(b'"event"', b'"notes"'))
    return open_recording(path)


@pytest.mark.parametrize("sender", sorted(set(SENDERS) - {"open-ephys-lsl-a-adc"}))
def test_a_stored_file_gives_the_same_pulses(sender, tmp_path):
    trial = try_sender(sender, folder=tmp_path, **BRIEF)
    recording = as_anothers_file(tmp_path)
    shared = pulse_sources.shared_pulses(recording, PulseSource(sync_bit=2 if sender == "biosemi" else None))
    found = pulse_sources.on_channel(shared, recording, recording.signal())
    assert np.abs(samples_of(recording.signal(), found.times_s) - trial.true).max() <= 0.004 * trial.rate_hz


def test_a_stored_word_with_several_lines_names_them(tmp_path):
    try_sender("biosemi", folder=tmp_path, **BRIEF)
    with pytest.raises(InputError, match=r"bit 0 .*bit 2 \(80 pulses\).*--sync-bit"):
        pulse_sources.shared_pulses(as_anothers_file(tmp_path), PulseSource(sync_channel="Trig1"))
    # A session knows the bit from its rig.
    assert len(pulse_sources.shared_pulses(open_recording(tmp_path), PulseSource(sync_channel="Trig1")).times_s) == 80


@pytest.mark.parametrize("sender", ["brainamp", "gusbamp"])
def test_a_loss_of_50_ms_shows_in_stamps_with_little_jitter(sender):
    assert len(try_sender(sender, "record", protocol__duration_s=12, rig__faults__gaps_at_s=[5.03]).gaps) == 1


def test_a_note_that_is_made_while_samples_are_lost_keeps_its_time():
    trace = Trace("", 1000.0, "", 9000, [Gap(5000, 30.0)], None)
    entries = [
        events.Entry(4.0, 4000, events.Marked("before")),
        events.Entry(6.5, 6500, events.Marked("in it")),
        events.Entry(35.5, 35_500, events.Marked("before it was known")),
        events.Entry(37.0, 7000, events.GapFound(5000, 30.0)),
        events.Entry(38.0, 8000, events.Marked("after")),
    ]
    assert [event.time_s for event in journal_events(entries, trace)] == pytest.approx([4, 6.5, 35.5, 38])


@pytest.mark.parametrize("seed", range(4))
def test_a_stimulator_fired_by_hand_is_not_taken_for_half_as_fast(seed):
    trial = try_sender("brainamp", seed=seed, rig__stimulator__driver="manual", **BRIEF | {"protocol__trains": 3})
    assert [row["pulses"] for row in trial.results["trains"]] == [40] * 3


@pytest.mark.parametrize(
    ("shape", "start_code", "wobble"), [([1, -1], 0, 0), ([4095] * 5, 0, 0.3), ([8] * 5, 1, 0)], ids=str
)
def test_ordinary_stored_triggers_need_no_bit(shape, start_code, wobble):
    onsets = np.concatenate([start + 125 * np.arange(40) for start in (3000, 13_000)])
    values = add_at(add_at(np.zeros(20_000), onsets, np.array(shape)), [2000, 12_000], np.full(5, start_code))
    values = np.rint(values + np.random.default_rng(0).normal(0, wobble, 20_000)).clip(min(0, *shape), max(shape))
    recording = Recording(Path("file"), "csv", [array_trace("Trigger", 1000.0, "", values)])
    assert pulse_sources.shared_pulses(recording, PulseSource()).times_s == pytest.approx(onsets / 1000)


@pytest.mark.parametrize(
    "keys", [{"sync_stream": "Markers", "sync_channel": None}, {"sync_bit": 3}, {"uv_per_unit": 1e6, "latency_s": 2}]
)
def test_a_rehearsal_of_a_real_rig_leaves_out_what_describes_its_sender(keys, tmp_path):
    brief = {key.replace("__", "."): value for key, value in BRIEF.items()}
    real = load_experiment("nnei", PRESETS / "pulsepal-lsl.toml", brief, 0)
    rig = real.rig.model_copy(update={"amplifier": real.rig.amplifier.model_copy(update=keys)})
    results = conduct(Prepared(replace(real, rig=simulated_twin(replace(real, rig=rig))), tmp_path)).results
    assert results["status"] == "completed" and not results["warnings"]
    assert not any("Check its lead" in text for row in results["trains"] for text in row["warnings"])
