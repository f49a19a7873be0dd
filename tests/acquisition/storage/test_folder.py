"""The session folder, whole and damaged. pyxdf is the independent reader."""

import json
import os
import shutil
import threading
from unittest import mock

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from acquisition.live import session as sessions
from acquisition.storage.folder import StoredSession
from acquisition.storage.journal import decode, encode
from acquisition.storage.recorder import Recorder
from acquisition.storage.recovery import close_recording, recover
from acquisition.storage.results import build_results
from acquisition.storage.stored_signal import StoredSignal
from acquisition.support.files import StorageError
from drivers import InputError, StimloopError
from drivers.amplifier import Block
from drivers.lsl.header import FORMATS, describe, make_header
from protocols import events
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.fault_injection import Trial

FILES = ("manifest.json", "events.jsonl", "recording.xdf")


def record(path, blocks, value_format="int16", rate_hz=8.0):
    stream = describe(make_header("amp <1>", "EEG", rate_hz, value_format, [("a", "uV"), ("b", "µV")]))
    recorder, count = Recorder(path, stream, lambda: 100.0, durable=False), 0
    for samples in blocks:
        recorder.add_samples(Block(count, samples, 100 + (count + np.arange(len(samples))) / rate_hz), 0.0)
        recorder.add_marker(events.Entry(0.0, count, events.Marked("é")))
        count += len(samples)
    recorder.close()


def signal_by_pyxdf(path):
    streams, _ = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)
    return next((stream["time_series"] for stream in streams if stream["info"]["type"] == ["EEG"]), np.zeros((0, 2)))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return Trial("nnei", tmp_path_factory.mktemp("whole")).run().session.folder


def crashed(whole, folder, **changes):
    """A copy that was never closed. Each change maps a file's bytes to what is left of them."""
    shutil.copytree(whole, folder, dirs_exist_ok=True)
    for name in FILES:
        data = (folder / name).read_bytes().replace(b'"status": "completed",\n', b'"status": "running",\n')
        (folder / name).write_bytes(changes.get(name.partition(".")[0], bytes)(data))
        os.utime(folder / name, (0, 0))
    return folder


@given(st.sampled_from(list(FORMATS)), st.lists(st.integers(1, 30), min_size=1, max_size=8), st.randoms())
def test_any_blocks_come_back_bit_for_bit(tmp_path_factory, value_format, lengths, random):
    path, dtype = tmp_path_factory.mktemp("xdf") / "recording.xdf", np.dtype(FORMATS[value_format])
    blocks = [np.frombuffer(random.randbytes(2 * n * dtype.itemsize), dtype).reshape(n, 2) for n in lengths]
    record(path, blocks, value_format)
    expected, stored = np.concatenate(blocks), StoredSignal(path)
    assert signal_by_pyxdf(path).tobytes() == expected.tobytes()
    start = random.randrange(len(expected))
    assert stored.field(start, start + 20, "values").tobytes() == expected[start : start + 20].tobytes()


def test_a_recording_cut_at_any_byte_recovers_to_a_true_prefix(tmp_path):
    path, samples = tmp_path / "recording.xdf", np.arange(1, 25, dtype="<i2").reshape(12, 2)
    record(path, np.split(samples, 4))
    data, counts = path.read_bytes(), []
    for length in range(len(data) + 1):
        # A power cut can leave the file at its full length, with zeros.
        for padding in (b"", bytes(len(data) - length)):
            path.write_bytes(data[:length] + padding)
            close_recording(StoredSignal(path))
            found = signal_by_pyxdf(path)
            assert np.array_equal(found, samples[: len(found)]), (length, len(padding))
        counts.append(len(found))
    assert counts == sorted(counts) and counts[-1] == 12 and len(set(counts)) >= 4


def test_a_slow_sync_holds_no_sample_up_and_a_failed_or_endless_one_is_an_error(tmp_path, monkeypatch):
    stream, released = describe(make_header("amp", "EEG", 8.0, "int16", [("a", "uV")])), threading.Event()

    def sync(_):
        released.wait(60)
        raise OSError(5, "Input/output error")

    monkeypatch.setattr(os, "fsync", sync)
    recorder = Recorder(tmp_path / "recording.xdf", stream, lambda: 0.0, durable=True)
    with pytest.raises(StorageError, match="does not respond"):
        for first in range(0, 8 * 60, 8):
            recorder.add_samples(Block(first, np.ones((8, 1), "<i2"), first + np.arange(8.0)), 0.0)
    assert (StoredSignal(tmp_path / "recording.xdf").count, recorder.synced) == (8 * 31, 0)
    released.set()
    with pytest.raises(StorageError, match="Input/output error"):
        recorder.close()


def test_every_event_survives_the_journal(whole):
    entries = StoredSession(whole).history.entries
    assert [decode(encode(entry)) for entry in entries] == entries
    streams, _ = pyxdf.load_xdf(whole / "recording.xdf", select_streams=[{"type": "Markers"}])
    assert [text for (text,) in streams[0]["time_series"]] == (whole / "events.jsonl").read_text().splitlines()


@given(st.floats(0, 1), st.floats(0, 1))
def test_recovery_accounts_for_every_stimulus_and_keeps_the_originals(whole, tmp_path_factory, journal, recording):
    folder = crashed(
        whole,
        tmp_path_factory.mktemp("cut"),
        events=lambda data: data[: round(journal * len(data))],
        recording=lambda data: data[: round(recording * len(data))],
    )
    before = {name: (folder / name).read_bytes() for name in FILES}
    recover(folder)
    assert {name: (folder / "original" / name).read_bytes() for name in FILES} == before
    results = build_results(StoredSession(folder))
    lines = before["events.jsonl"].split(b"\n")
    intended = sum(b'"stimulus_intended"' in line and line.count(b"{") == line.count(b"}") == 3 for line in lines)
    assert results["dose"]["pulses"] == 8 * len(results["stimuli"]) == 8 * intended
    assert results["status"] == json.loads((folder / "manifest.json").read_text())["status"] != "running"


def test_a_whole_session_is_left_as_it_is(whole):
    before = {path.name: path.read_bytes() for path in whole.iterdir()}
    assert recover(whole).was_whole
    assert {path.name: path.read_bytes() for path in whole.iterdir()} == before


@given(st.sampled_from(["manifest", "events", "recording"]), st.floats(0, 1), st.binary(min_size=1), st.booleans())
def test_random_bytes_give_only_our_own_errors(whole, tmp_path_factory, name, where, noise, to_the_end):
    def spoil(data):
        at = round(where**3 * len(data))  # headers come first
        return data[:at] + noise + (b"" if to_the_end else data[at + len(noise) :])

    folder = crashed(whole, tmp_path_factory.mktemp("noise"), **{name: spoil})
    try:
        recover(folder)
        assert build_results(StoredSession(folder))["status"] in ("completed", "failed")
    except StimloopError as error:
        assert str(folder) in str(error)


def test_damage_that_could_hide_a_stimulus_is_an_error(whole, tmp_path):
    folder = crashed(whole, tmp_path, events=lambda data: data.replace(b"stimulus_intended", b"?", 1))
    with pytest.raises(InputError, match="dose cannot be told"):
        recover(folder)


def test_a_session_from_a_newer_version_is_refused(whole, tmp_path):
    folder = crashed(whole, tmp_path, manifest=lambda data: data.replace(b'_version": 2', b'_version": 99'))
    with pytest.raises(InputError, match="newer stimloop"):
        StoredSession(folder)


def test_a_folder_is_never_overwritten(whole):
    with pytest.raises(InputError, match="never overwritten"):
        prepare("record", "sim-mouse", whole)


def test_too_little_disk_is_refused_before_the_start(tmp_path):
    session = prepare("record", "sim-mouse", tmp_path, protocol__duration_s=3600)
    with mock.patch.object(sessions, "free_bytes", lambda _: 100e6), pytest.raises(InputError, match="has 100 MB"):
        conduct(session)
    assert not list(tmp_path.iterdir())


def test_a_gap_is_kept_as_a_gap(tmp_path):
    settings = {"protocol__duration_s": 6, "rig__faults__gaps_at_s": [2], "rig__faults__gap_s": 0.125}
    (gap,) = conduct(prepare("record", "sim-mouse", tmp_path, **settings)).results["gaps"]
    streams, _ = pyxdf.load_xdf(tmp_path / "recording.xdf", select_streams=[{"type": "EEG"}])
    steps = np.rint(np.diff(streams[0]["time_stamps"]) * 2048)
    assert gap["missing_s"] == pytest.approx(0.125)
    assert {int(at) + 1: steps[at] for at in np.flatnonzero(steps != 1)} == {gap["sample"]: 257}
