"""A session from Python, and analysed again from its folder."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from acquisition.cli.app import app
from acquisition.readers.as_arrays import read_arrays, read_raw
from analysis import analyze_train
from drivers.errors import InputError
from tests.helpers.dry_runs import conduct, prepare


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    short = {"intensity_ua": 2.0, "trains": 2, "pulses": 16, "baseline_s": 2, "rest_s": 1}
    settings = {f"protocol__{key}": value for key, value in short.items()}
    return conduct(prepare("nnei", "sim-mouse", tmp_path_factory.mktemp("loading") / "session", **settings))


def test_arrays_hold_what_pyxdf_reads_and_the_pulses_of_the_sync_channel(session):
    import pyxdf

    found = read_arrays(session.session.folder)
    streams = pyxdf.load_xdf(session.session.folder / "recording.xdf")[0]
    assert np.array_equal(found.samples.T, max(streams, key=lambda each: len(each["time_stamps"]))["time_series"])
    high = found.samples[-1] > found.samples[-1].max() / 2
    assert np.array_equal(np.concatenate(found.trains), np.flatnonzero(high[1:] & ~high[:-1]) + 1)
    assert [len(train) for train in found.trains] == [16, 16]
    assert "simulated" in found.warnings[0]
    again = analyze_train(found.samples[0], found.rate_hz, found.trains[0])
    assert again.nnei == pytest.approx(session.results["trains"][0]["nnei"], abs=0.01)


def test_a_part_keeps_the_recordings_clock(session):
    whole = read_arrays(session.session.folder)
    first = int(whole.trains[1][0]) - 100
    part = read_arrays(str(session.session.folder), whole.channels[0], start_s=whole.times_s[first])
    assert np.array_equal(part.samples, whole.samples[:1, first:])
    assert np.array_equal(part.times_s, whole.times_s[first:])
    assert [train.tolist() for train in part.trains] == [(whole.trains[1] - first).tolist()]
    with pytest.raises(InputError, match="No samples lie"):
        read_arrays(session.session.folder, start_s=1e4)


def test_a_raw_is_in_volts_with_a_note_on_each_pulse(session):
    import mne

    found, raw = read_arrays(session.session.folder), read_raw(session.session.folder)
    assert (found.units[0], raw.get_channel_types()) == ("µV", ["seeg", "stim"])
    assert np.allclose(raw.get_data()[0], found.samples[0] * 1e-6, atol=1e-15)
    assert np.array_equal(mne.events_from_annotations(raw, verbose="error")[0][:, 0], np.concatenate(found.trains))


def test_a_raw_marks_the_joins_of_sweeps_and_mixed_rates_must_be_chosen(recordings):
    notes = read_raw(recordings / "pyabf/17o05027_ic_ramp.abf").annotations
    assert list(zip(notes.onset, notes.description, strict=True)) == [(1, "BAD boundary"), (1, "EDGE boundary")]
    with pytest.raises(InputError, match=r"not sampled together.*12\.8 Hz"):
        read_arrays(recordings / "mne_edf/test_uneven_samp.edf")


def test_the_folder_gives_the_live_rows_and_its_bare_xdf_the_same_pulses(session):
    def trains(path):
        return json.loads(CliRunner().invoke(app, ["analyze", "evoked", str(path), "--json"]).stdout)["trains"]

    live = json.loads(json.dumps(session.results["trains"]))
    assert trains(session.session.folder) == live
    bare = trains(session.session.folder / "recording.xdf")
    assert [(row["start_s"], row["pulses"]) for row in bare] == [(row["start_s"], row["pulses"]) for row in live]
    assert [row["nnei"] for row in bare] == pytest.approx([row["nnei"] for row in live], abs=0.01)
