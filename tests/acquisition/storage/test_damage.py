"""Damage in the middle of a recording. The truth is the same session before it was damaged, or samples that count."""

import json
import shutil
import struct

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from acquisition import read_arrays
from acquisition.gui.model.responses import Responses, responses
from acquisition.gui.model.review_list import jump_targets
from acquisition.gui.model.signal_source import open_session
from acquisition.storage.folder import StoredSession
from acquisition.storage.recorder import Recorder
from acquisition.storage.recovery import recover
from acquisition.storage.results import build_results
from drivers import DirectCurrent, InputError, PulseTrain
from drivers.amplifier import Block
from drivers.lsl.header import describe, make_header
from protocols import Deliver, Measure, Wait, events
from tests.helpers.command import invoke
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.export_readers import FORMATS, exported, read_back
from tests.helpers.made_up_sessions import delivery, made_up, noise

NAMED = "recording.xdf is damaged"
RATE_HZ = 2048


def chunks(data):
    """The start, end and sample count of each of the signal's chunks in a whole file, by the format's own rules."""
    at, found = 4, []
    while at < len(data):
        _, length, tag, stream, _, count = struct.unpack_from("<BIHIBI", data, at)
        found += [(at, at + 5 + length, count)] * ((tag, stream) == (3, 1))
        at += 5 + length
    return found


def spoil(folder, at, replacement, length=None):
    path = folder / "recording.xdf"
    data = path.read_bytes()
    path.write_bytes(data[:at] + replacement + data[at + (len(replacement) if length is None else length) :])


def as_if_killed(folder):
    data, journal = (folder / "recording.xdf").read_bytes(), (folder / "events.jsonl").read_bytes()
    (folder / "recording.xdf").write_bytes(data[: data.index(b"<info><first_timestamp>") - 11])
    (folder / "events.jsonl").write_bytes(b"".join(journal.splitlines(keepends=True)[:-1]))
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text("utf-8").replace('"completed"', '"running"'), "utf-8")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    def plan(context):
        for _ in range(3):
            yield Wait(5)
            yield Deliver(PulseTrain(2, 8, 24), "CA1")
            yield Measure()

    folder = tmp_path_factory.mktemp("whole") / "session"
    conduct(prepare(plan, "sim-mouse", folder, rig__faults__gaps_at_s=[1.0], rig__faults__gap_s=0.25))
    return folder


@pytest.fixture(scope="module")
def damaged(whole, tmp_path_factory):
    """64 kB of zeros, which take the beginning of the second train."""
    folder = shutil.copytree(whole, tmp_path_factory.mktemp("damaged") / "session")
    found, onset = chunks((whole / "recording.xdf").read_bytes()), StoredSession(whole).own_trains()[1].onsets[0]
    place = np.searchsorted(np.cumsum([count for *_, count in found]), onset)
    spoil(folder, found[place][0] - 30_000, bytes(65536))
    return folder


def places_in(truth, times_s):
    return np.searchsorted(truth.times_s, np.asarray(times_s) - 0.5 / RATE_HZ)


@pytest.mark.parametrize("name", ["", "recording.xdf"])
def test_arrays_keep_their_times_and_pulses(whole, damaged, name):
    truth, found = read_arrays(whole), read_arrays(damaged / name)
    kept = places_in(truth, found.times_s)
    assert np.array_equal(found.samples, truth.samples[:, kept])
    assert found.times_s == pytest.approx(truth.times_s[kept], abs=1e-9)
    assert kept[-1] == len(truth.times_s) - 1 and 0 < kept[-1] + 1 - len(kept) < 2 * RATE_HZ
    assert found.gaps == (*truth.gaps, *(np.flatnonzero(np.diff(kept) > 1) + 1))
    assert np.array_equal(kept[np.concatenate(found.trains)], np.intersect1d(np.concatenate(truth.trains), kept))
    assert NAMED in " ".join(found.warnings) and NAMED not in " ".join(truth.warnings)


@pytest.mark.parametrize("to", FORMATS)
def test_an_export_goes_on_to_the_end_and_marks_the_gap(whole, damaged, to):
    done, truth = exported(damaged, to), read_arrays(whole)
    back, gap = read_back(to, done.path), StoredSession(damaged).gaps[1]
    assert NAMED in " ".join(done.notes)
    (start_s, lost_s), left = back.of("invalid")[1], read_arrays(damaged)
    assert lost_s == pytest.approx(gap.missing_s, abs=1e-4)
    assert start_s + lost_s == pytest.approx(left.times_s[gap.sample], abs=1e-4)
    at = np.searchsorted(back.times_s, left.times_s - 0.5 / RATE_HZ)
    assert np.abs(back.microvolts[at] - left.samples[0]).max() < 1e-4 * np.ptp(left.samples[0])
    assert back.of("pulse")[:, 0] == pytest.approx(truth.times_s[np.concatenate(truth.trains)], abs=1e-4)


def test_analysis_judges_the_other_trains_as_before(whole, damaged):
    before, after = (json.loads(invoke("analyze", "evoked", each, "--json").stdout) for each in (whole, damaged))
    assert [row["judged"] for row in after["trains"]] == [True, False, True]
    assert after["trains"][::2] == before["trains"][::2] and "Damage" in after["trains"][1]["warnings"][0]


@pytest.mark.parametrize(
    "command",
    ["inspect", "recover", "analyze evoked", "analyze discharges", "analyze synchrony --channels CH1 TTL1"],
)
def test_a_command_names_the_damage_and_leaves_the_file(damaged, command):
    before, words = (damaged / "recording.xdf").read_bytes(), command.split()
    result = invoke(*words[:2], damaged, *words[2:])
    said = " ".join((result.stdout + result.stderr).split())
    assert result.exit_code == 0 and NAMED in said and "is whole" not in said
    assert (damaged / "recording.xdf").read_bytes() == before
    if command == "recover":  # which ends by making the report
        assert NAMED in (damaged / "report.html").read_text("utf-8")


def test_the_results_keep_what_was_measured_live(whole, damaged):
    before, after = (build_results(StoredSession(each)) for each in (whole, damaged))
    assert after["trains"] == before["trains"] and after["dose"] == before["dose"]
    assert len(after["gaps"]) == 2 and NAMED in after["warnings"][0]


def test_the_review_shows_the_gap_and_the_trains_after_it(whole, damaged):
    before, after = open_session(whole), open_session(damaged)
    assert NAMED in after.damage and not before.damage
    assert len(jump_targets(after.source, "gap")) == 2
    assert jump_targets(after.source, "train")[2].text == jump_targets(before.source, "train")[2].text
    assert not isinstance(responses(after.source, 2), Responses)
    assert np.array_equal(responses(after.source, 3).mean, responses(before.source, 3).mean)


def test_recovery_after_a_crash_keeps_what_follows_the_damage(damaged, tmp_path):
    folder = shutil.copytree(damaged, tmp_path / "session")
    as_if_killed(folder)
    assert recover(folder).is_damaged
    truth, found = read_arrays(damaged), read_arrays(folder)
    assert np.array_equal(found.samples, truth.samples) and np.array_equal(found.times_s, truth.times_s)
    assert NAMED in " ".join(found.warnings) and "estimated" not in " ".join(found.warnings)


def test_a_lost_end_is_named_before_and_after_recovery(whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "session")
    spoil(folder, (folder / "recording.xdf").stat().st_size - 65536, bytes(65536))
    assert NAMED in " ".join(read_arrays(folder).warnings)
    recover(folder)
    assert NAMED in " ".join(read_arrays(folder).warnings)


def test_a_lost_header_is_named(whole, tmp_path):
    spoil(folder := shutil.copytree(whole, tmp_path / "session"), 0, bytes(65536))
    with pytest.raises(InputError, match=NAMED):
        read_arrays(folder)


def test_an_epoch_and_a_mark_in_the_hole_keep_their_times(tmp_path):
    journal = [*delivery(1, DirectCurrent(1, 2), 9000, 11_000), (11_500, events.Marked("here"))]
    folder = made_up(tmp_path / "session", noise(20_000), journal=journal)
    spoil(folder, 100_000, bytes(65536))
    back = read_back("csv", exported(folder, "csv").path)
    ((start_s, lost_s),) = back.of("invalid")
    assert start_s < 9 and start_s + lost_s > 11.5
    assert (back.of("direct_current").tolist(), back.of("mark").tolist()) == ([[9, 2]], [[11.5, 0]])


@pytest.mark.parametrize("to", ["edf", "csv"])
@pytest.mark.parametrize(("place", "start_s"), [(0, 0), (-1, 11.75)])
def test_a_hole_at_an_end_of_the_signal_is_a_gap_too(tmp_path, to, place, start_s):
    counting(folder := tmp_path / "session")
    start, end, _ = chunks((folder / "recording.xdf").read_bytes())[place]
    spoil(folder, start, bytes(end - start))
    back = read_back(to, exported(folder, to).path)
    assert back.of("invalid") == pytest.approx(np.array([[start_s, 0.25]]))
    assert back.microvolts[np.searchsorted(back.times_s, 4.9995)] == pytest.approx(5000, abs=0.5)


def counting(folder, count=12_000, channels=1, jitter_s=0.0, drift=0.0, gap=None, journal=()):
    """Each sample holds its own number. ``gap`` is the sample before which the stream itself lost 0.3 s."""
    values = np.repeat(np.arange(count, dtype="<i4")[:, None], channels, axis=1)
    names = [(f"CH{number}", "uV") for number in range(channels)]
    journal = [*journal, *([(gap, events.GapFound(gap, 0.3))] if gap else [])]
    made_up(folder, values[:1], channels=names, journal=journal)
    (path := folder / "recording.xdf").unlink()
    times_s = np.arange(count) / 1000 + 0.3 * (np.arange(count) >= (gap or count))
    recorder = Recorder(path, describe(make_header("amp", "EEG", 1000.0, "int32", names)), lambda: 0.0, durable=False)
    rng = np.random.default_rng(0)
    for first in range(0, count, 125):
        stamps_s = 500 + times_s[first : first + 125] * (1 + drift) + jitter_s * rng.random()
        recorder.add_samples(Block(first, values[first : first + 125], stamps_s), 0.0)
        recorder.add_marker(events.Entry(0.0, first, events.Marked("é")))
    recorder.close()
    return times_s


HARMS = st.tuples(st.sampled_from(["zeros", "garbage", "length", "removed"]), st.floats(0, 1), st.integers(40, 20_000))


@settings(max_examples=50)
@example([("zeros", 0.0, 17253), ("removed", 0.8841450737133036, 19287)], False, 0.0, 10207)
@given(st.lists(HARMS, min_size=1, max_size=3), st.booleans(), st.sampled_from([0, 2e-4]), st.integers(0, 11_000))
def test_any_damage_costs_only_the_chunks_that_it_touches(tmp_path_factory, harms, is_killed, drift, gap):
    folder = tmp_path_factory.mktemp("any") / "session"
    times_s = counting(folder, drift=drift, gap=gap)
    found = chunks((folder / "recording.xdf").read_bytes())
    if is_killed:
        as_if_killed(folder)
    touched, low, high = np.zeros(len(found), bool), found[0][0], found[-3][0]
    for kind, where, size in sorted(harms, key=lambda harm: -harm[1]):
        at = round(low + where * (high - low))
        size, garbage = min(size, high + 40 - at), np.random.default_rng(size).bytes(size)
        if kind == "length":
            at, size = next(start for start, *_ in found[::-1] if start <= at) + 1, 4
        elif kind == "removed":
            size = min(size, 3000) // 13 * 13 + 1  # whole samples would leave a chunk that looks sound
        spoil(folder, at, {"zeros": bytes(size), "removed": b""}.get(kind, garbage[:size]), size)
        touched |= [start < at + size and at < end + 7 for start, end, _ in found]
        high = at - 40 if kind == "removed" else high
        if high <= low + 3000:
            break
    arrays = read_arrays(folder)
    numbers, said = arrays.samples[0].astype(int), " ".join(arrays.warnings)
    assert NAMED in said and (np.diff(numbers) > 0).all()
    assert np.isin(np.flatnonzero(np.repeat(~touched, [count for *_, count in found])), numbers).all()
    assert set(np.flatnonzero(np.diff(numbers) > 1) + 1) <= set(arrays.gaps)
    assert "estimated" in said or arrays.times_s == pytest.approx(times_s[numbers], abs=1e-9)


def test_a_hole_within_one_chunk_of_a_dense_stream(tmp_path):
    counting(folder := tmp_path / "session", 1500, channels=256)
    spoil(folder, chunks((folder / "recording.xdf").read_bytes())[2][0] + 50_000, bytes(65536))
    arrays = read_arrays(folder, "CH255")
    assert arrays.samples[0].tolist() == np.rint(1000 * arrays.times_s).tolist()
    assert len(arrays.gaps) == 1 and 0 < 1500 - len(arrays.times_s) - 65536 / 1033 < 6


@pytest.mark.parametrize("name", ["", "recording.xdf"])
def test_holes_in_a_dry_runs_long_chunk_cost_little_more_than_their_bytes(tmp_path, name):
    folder = conduct(prepare("record", "sim-mouse", tmp_path, protocol__duration_s=20)).session.folder
    truth, data = read_arrays(folder), (folder / "recording.xdf").read_bytes()
    start, end, count = max(chunks(data), key=lambda chunk: chunk[2])
    spoil(folder, start + 100_000, bytes(65536))
    spoil(folder, start + 300_000, np.random.default_rng(0).bytes(65536))
    found = read_arrays(folder / name)
    kept = places_in(truth, found.times_s)
    assert end > start + 400_000 and len(found.gaps) == 2 and np.array_equal(found.samples, truth.samples[:, kept])
    assert 0 < len(truth.times_s) - len(kept) - 2 * 65536 * count / (end - start) < 12


def test_a_wrong_length_costs_no_sample(tmp_path):
    counting(folder := tmp_path / "session", jitter_s=0.02)
    spoil(folder, chunks((folder / "recording.xdf").read_bytes())[20][0] + 1, struct.pack("<I", 70_000))
    as_if_killed(folder)
    arrays = read_arrays(folder)
    assert arrays.samples[0].tolist() == list(range(12_000)) and not arrays.gaps
    assert NAMED in arrays.warnings[0] and "No sample is lost" in arrays.warnings[0]


@pytest.mark.parametrize(("places", "is_killed", "is_exact"), [((3,), 0, 1), ((3, 9), 0, 0), ((3,), 1, 0)])
def test_with_jittery_stamps_a_loss_is_exact_or_said_to_be_estimated(tmp_path, places, is_killed, is_exact):
    times_s = counting(folder := tmp_path / "session", jitter_s=0.02)
    if is_killed:
        as_if_killed(folder)
    for place in places:
        spoil(folder, 10_000 * place, bytes(20_000))
    arrays = read_arrays(folder)
    errors_s = np.abs(arrays.times_s - times_s[arrays.samples[0].astype(int)])
    assert ("estimated" not in " ".join(arrays.warnings)) == is_exact
    assert errors_s.max() < (1e-9 if is_exact else 0.02) and (is_killed or errors_s[-1] < 1e-9)


def test_another_programs_file_is_read_on_too(tmp_path):
    """It has no journal, and no boundary chunks to find the way by. One of its stamps is garbage."""

    def chunk(tag, content):
        return struct.pack("<BIHI", 4, 6 + len(content), tag, 7) + content

    data = b"XDF:" + chunk(2, make_header("amp", "EEG", 100.0, "int16", [("a", "uV")]).encode())
    for first in range(0, 3000, 100):  # only the first sample of each chunk has a stamp
        rest = b"".join(struct.pack("<Bh", 0, number) for number in range(first + 1, first + 100))
        data += chunk(3, struct.pack("<BBBdh", 1, 100, 8, 1e308 if first == 2500 else 50 + first / 100, first) + rest)
    (tmp_path / "recording.xdf").write_bytes(data)
    spoil(tmp_path, 4000, bytes(1000))
    arrays = read_arrays(tmp_path / "recording.xdf")
    assert arrays.times_s == pytest.approx(arrays.samples[0] / 100) and arrays.samples[0, -1] == 2999
    assert len(arrays.gaps) == 1 and NAMED in " ".join(arrays.warnings)
