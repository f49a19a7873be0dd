import contextlib
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from acquisition.cli.common import batch as command
from acquisition.cli.common.printing import print_json
from acquisition.offline import batch
from acquisition.offline.evoked import EvokedOptions, evoked_analysis
from acquisition.offline.pulse_sources import PulseSource
from acquisition.readers import edf, open_recording
from acquisition.readers.recording import Event, Recording
from acquisition.support.packed_rows import PackedRows
from acquisition.support.shared_reads import shared, sharing_reads
from acquisition.support.workers import Workers, run_jobs
from benchmarks import many_channels
from drivers.errors import InputError
from tests.helpers.recording_files import RATE_HZ, WRITERS, known
from tests.helpers.signals import array_trace, onsets_of, unlike_channels

MARKED = PulseSource(labels=["stim"])


def made_up(tmp_path):
    """Five channels at one rate, and two at another."""
    traces = []
    for rate_hz, count in ((1000, 5), (500, 2)):
        onsets = np.concatenate([onsets_of(rate_hz, 8, 12, start_s) for start_s in (2, 6, 10)])
        rows = unlike_channels(np.random.default_rng(1), count, rate_hz, onsets, 13 * rate_hz)
        traces += [array_trace(f"{rate_hz}/{place}", rate_hz, "µV", row) for place, row in enumerate(rows)]
    return Recording(tmp_path / "x.edf", "edf", traces, events=[Event(at / 500, "stim") for at in onsets])


def assert_same(together, alone):
    assert together | {"trains": None} == alone | {"trains": None}
    for row, own in zip(together["trains"], alone["trains"], strict=True):
        assert list(row) == list(own)
        for key, value in own.items():
            is_number = isinstance(value, float) or (value and key == "nnei_ci95")
            assert row[key] == (pytest.approx(value, rel=1e-6, abs=1e-15) if is_number else value), key


def test_channels_together_on_threads_get_what_each_gets_alone(tmp_path):
    recording, analysis = made_up(tmp_path), evoked_analysis(EvokedOptions(MARKED))
    for trace, result in zip(recording.traces, analysis.together(recording, recording.traces, 3), strict=True):
        assert len(result["trains"]) == 3
        assert_same(result, analysis.analyse(recording, [trace]))


def test_a_channel_that_fails_late_does_not_take_the_others_with_it(tmp_path):
    recording, analysis = made_up(tmp_path), evoked_analysis(EvokedOptions(MARKED, raw=True))
    sound = recording.traces[1]

    def read(start, stop):
        if stop > 11_000:
            raise InputError("It is damaged.")
        return sound.read(start, stop)

    first, failed, last = analysis.together(recording, [recording.traces[0], replace(sound, read=read), sound], 2)

    assert str(failed) == "It is damaged." and len(first["trains"]) == 3
    assert_same(last, analysis.analyse(recording, [sound]))


def test_a_window_that_fits_no_train_is_an_error_of_every_channel(tmp_path):
    recording = made_up(tmp_path)
    results = evoked_analysis(EvokedOptions(MARKED, window_ms=200)).together(recording, recording.traces, 2)
    assert len(results) == 7 and all("runs into the next pulse" in str(result) for result in results)


@pytest.mark.parametrize(("draws", "workers"), [(False, 1), (True, 1), (True, 2)])
def test_the_bar_only_rises_and_each_worker_gets_work(tmp_path, monkeypatch, draws, workers):
    path, shown, planned = many_channels.write_edf(tmp_path / "x.edf", 2, 21), [], []
    bar = contextlib.nullcontext(lambda done, total: shown.append(done))
    monkeypatch.setattr(command, "progress_bar", lambda *_: bar)
    monkeypatch.setattr(batch, "_SHARED_BYTES", 0)
    monkeypatch.setattr(batch, "render_figure", lambda *_: b"")
    monkeypatch.setattr(
        batch, "run_jobs", lambda work, jobs, _: planned.extend(jobs) or run_jobs(work, jobs, Workers(1))
    )
    analysis, figure = evoked_analysis(EvokedOptions(raw=True)), tmp_path / "f.png" if draws else None

    items = command._collect(analysis, [path], batch.Selection(all_channels=True), figure, Workers(workers), many=True)

    assert [len(item.result["trains"]) for item in items] == [2, 2] and len(planned) == workers
    assert shown == sorted(shown) and shown[-1] == 100 and len(set(shown)) > 4


def test_an_edf_file_is_read_about_once_for_all_its_channels(tmp_path, monkeypatch):
    path, sizes, plain = many_channels.write_edf(tmp_path / "x.edf", 12, 30), [], edf._File._bytes
    recording = open_recording(path)
    monkeypatch.setattr(edf._File, "_bytes", lambda *given: sizes.append((rows := plain(*given)).size) or rows)

    results = evoked_analysis(EvokedOptions()).together(recording, recording.signals(), 2)

    assert [all(row["responds"] for row in result["trains"]) for result in results] == [True, False, False, False] * 3
    assert sum(sizes) < 4 * path.stat().st_size  # the trains, and the stretches that show artefacts and filters


@pytest.mark.parametrize("name", ["x.csv", "x.npy", "x.edf", "x.bdf", "x.vhdr", "x_raw.fif", "x.xdf"])
def test_a_shared_read_gives_each_channel_its_own_samples_to_keep(tmp_path, name):
    WRITERS[name](tmp_path / name, data := known())
    traces = open_recording(tmp_path / name, RATE_HZ).signals()[:2]
    alone = [trace.read(990, 3456) for trace in traces]
    assert np.corrcoef(alone[1], data.samples[1, 990:3456])[0, 1] > 0.9999
    with sharing_reads(1e9):
        for trace, values in [*zip(traces, alone, strict=True)] * 2:
            np.testing.assert_array_equal(read := trace.read(990, 3456), values)
            read[:] = 0


def test_reads_are_shared_only_on_request_and_within_the_room():
    loads = iter(range(9))
    assert shared("a", 1, loads.__next__) is None
    with sharing_reads(10):
        assert [shared(key, 4, loads.__next__) for key in "abacb"] == [0, 1, 0, None, 1]
    assert shared("a", 1, loads.__next__) is None


def test_packed_rows_reach_another_process_and_the_terminal_whole(capsys):
    rows, packed = [{"w": 0.1 + 0.2, "warnings": ['"µ"\n']}, {"group": None}], PackedRows()
    for row in rows:
        packed.append(row)
    assert list(pickle.loads(pickle.dumps(packed))) == rows and packed[-1:] == rows[-1:]

    print_json({"results": [{"trains": packed, "more": {"a": [1]}}, {"trains": PackedRows()}], "failures": []})

    results = [{"trains": rows, "more": {"a": [1]}}, {"trains": []}]
    assert json.loads(capsys.readouterr().out) == {"results": results, "failures": []}
