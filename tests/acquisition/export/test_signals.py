"""Amplifiers of every kind, and recordings with faults."""

from decimal import ROUND_CEILING, ROUND_FLOOR
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynwb import NWBHDF5IO

from acquisition.export import samples
from acquisition.export.edf import header_number, record_shape
from acquisition.storage.stored_signal import StoredSignal
from drivers.errors import InputError
from drivers.stimuli import DirectCurrent, PulseTrain
from protocols import events
from tests.helpers.export_readers import FORMATS, exported, read_back, table
from tests.helpers.export_validators import nwb_violations
from tests.helpers.made_up_sessions import delivery, made_up, noise

every_format = pytest.mark.parametrize("to", FORMATS)
SYNCED = {"channels": [("CH1", "uV"), ("TTL", "")], "sync_channel": "TTL"}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that short signals cross the borders of blocks and of EDF's records."""
    monkeypatch.setattr(samples, "_BLOCK_VALUES", 1400)


def there_and_back(session, to, given=None):
    return read_back(to, exported(session, to, given).path)


@every_format
@pytest.mark.parametrize(
    ("dtype", "unit", "microvolts", "rate_hz"),
    [("<i2", "counts", 0.195, 30000.0), ("<f8", "mV", 1e3, 1017.2526), ("<i4", "nV", 1e-3, 24414.0625)],
)
def test_each_format_unit_and_rate_keeps_its_meaning(tmp_path, to, dtype, unit, microvolts, rate_hz):
    values = noise(3001, 3, dtype)
    session = made_up(tmp_path / "s", values, rate_hz, [("A", unit), ("B", "volts"), ("tilt", "g")])
    back = there_and_back(session, to, {"uv_per_unit": "0.195"} if unit == "counts" else {})
    true = values[:, 0] * microvolts
    half_step = 0.51 * np.ptp(true) / 65535 * (to == "edf")
    np.testing.assert_allclose(back.microvolts[:3001], true, rtol=2e-7, atol=half_step)
    # EDF's header has 8 letters for the rate.
    np.testing.assert_allclose(back.times_s[:3001], np.arange(3001) / rate_hz, rtol=1e-8 * (to == "edf"), atol=1e-8)


def test_edf_keeps_sixteen_bits_exactly_and_takes_a_flat_or_empty_channel(tmp_path):
    whole = np.array([-32768, -1, 0, 1, 32767] * 200, "<i2")
    np.testing.assert_allclose(there_and_back(made_up(tmp_path / "a/s", whole), "edf").microvolts, whole, atol=1e-9)
    flat = made_up(tmp_path / "b/s", np.tile([5000.0, np.nan], (1000, 1)), channels=[("A", "uV"), ("B", "uV")])
    back = there_and_back(flat, "edf")
    np.testing.assert_allclose(back.microvolts, 5000)
    assert back.events == [("channel_no_data", 0, 1)]


@every_format
def test_lost_time_is_marked_and_what_follows_keeps_its_time(tmp_path, to):
    values = noise(5000, 2)
    values[:, 1] = 0
    values[[3000, 3100], 1] = 5
    values[4000:4020, 0] = np.nan
    journal = [
        (1000, events.GapFound(1000, 2.0)),
        (2000, events.GapFound(2000, -30.0)),
        *delivery(1, PulseTrain(1.0, 10.0, 2), 2998, 3200),
        (3500, events.Marked("injection")),
    ]
    path = exported(made_up(tmp_path / "s", values, journal=journal, **SYNCED), to).path
    back = read_back(to, path)
    np.testing.assert_allclose(back.of("invalid"), [[1, 2], [4, 0.001 * (to == "nwb")], [6, 0.02]], atol=1e-9)
    np.testing.assert_allclose(back.of("pulse")[:, 0], [5.0, 5.1])
    assert back.of("mark")[:, 0] == [5.5]
    lost = (back.times_s > 0.9995) & (back.times_s < 2.9995)
    assert lost.sum() == (2000 if to in ("edf", "bids") else 0)
    np.testing.assert_allclose(back.microvolts[lost], 0 if to == "edf" else np.nan, atol=0.01)
    kept = np.nan_to_num(values[:, 0]) if to == "edf" else values[:, 0]
    np.testing.assert_allclose(back.microvolts[~lost], kept, atol=0.01)
    if to == "nwb":
        assert nwb_violations(path) == []
        with NWBHDF5IO(path) as reader:
            assert reader.read().invalid_times["kind"][:].tolist() == ["gap", "clock_jump", "no_data"]


def test_many_short_gaps_do_not_add_up_to_a_shift(tmp_path):
    journal = [(at, events.GapFound(at, 0.0014)) for at in range(10, 1010, 10)]
    back = there_and_back(made_up(tmp_path / "s", noise(2000), journal=journal), "csv")
    assert back.times_s[-1] == pytest.approx(1.999 + 100 * 0.0014, abs=0.0005)


@pytest.mark.parametrize("to", ["edf", "bids"])
def test_a_clock_that_jumps_by_a_year_does_not_fill_the_disk(tmp_path, to):
    session = made_up(tmp_path / "s", noise(1000), journal=[(500, events.GapFound(500, 3e7))])
    with pytest.raises(InputError, match="nwb or csv"):
        exported(session, to)
    assert there_and_back(session, "csv").times_s[500] == 3e7 + 0.5


@every_format
def test_every_stimulus_that_flowed_has_a_row_and_no_pulse_is_made_up(tmp_path, to):
    values, train = noise(9000, 2), PulseTrain(1.0, 10.0, 5)
    values[:, 1] = 0
    values[[4000, 4100, 6000, 6100], 1] = 5
    journal = [
        *delivery(1, DirectCurrent(-1.0, 1.0), 500, 1500, stage="cathodal"),
        *delivery(2, DirectCurrent(1.0, 50.0), 2000, 2250, "cut", DirectCurrent(1.0, 0.25)),
        (3000, events.StimulusIntended(3, "CA1", "measure", train, train)),
        (3001, events.StimulusEnded(3, "not_started", None)),
        *delivery(4, train, 4000, 4150, "cut", PulseTrain(1.0, 10.0, 2)),
        *delivery(5, train, 6000, 6500),  # the sync lead comes off after two pulses
        *delivery(6, train, 8000, 8500),
    ]
    done = exported(made_up(tmp_path / "s", values, journal=journal, **SYNCED), to)
    back = read_back(to, done.path)
    np.testing.assert_allclose(back.of("direct_current"), [[0.5, 1.0], [2.0, 0.25]])
    np.testing.assert_allclose(back.of("pulse")[:, 0], [4.0, 4.1, 6.0, 6.1])
    np.testing.assert_allclose(back.of("unplaced_train"), [[6.0, 0.5], [8.0, 0.5]])
    assert any("2 here" in note for note in done.notes)
    if to == "csv":
        rows = [(row["current_ua"], row["stage"], row["outcome"]) for row in table(done.path / "events.csv")]
        assert rows[:2] == [("-1.0", "cathodal", "delivered"), ("1.0", "measure", "cut")]


@every_format
def test_a_signal_ten_times_as_long_is_read_in_pieces_no_larger(tmp_path, to):
    """benchmarks.outputs measures the memory itself."""
    largest = []
    for count in (5000, 50_000):
        session = made_up(tmp_path / str(count) / "s", noise(count, 2, "<f8"), **SYNCED)
        with mock.patch.object(StoredSignal, "field", autospec=True, side_effect=StoredSignal.field) as field:
            exported(session, to)
        largest.append(max(min(call.args[2], count) - call.args[1] for call in field.call_args_list))
    assert largest[1] <= largest[0]


@given(st.floats(-3e38, 3e38))
def test_an_edf_range_fits_its_field_and_clips_nothing(value):
    low, high = header_number(value, ROUND_FLOOR), header_number(value, ROUND_CEILING)
    assert float(low) <= value <= float(high)
    assert len(low) <= 8 and len(high) <= 8


@given(st.floats(100, 50_000) | st.integers(100, 50_000).map(float), st.integers(1, 256))
def test_an_edf_record_states_the_rate_to_a_part_in_a_million(rate_hz, channels):
    count, seconds = record_shape(rate_hz, channels)
    assert len(f"{seconds:f}") <= 8
    assert count / float(seconds) == pytest.approx(rate_hz, rel=1e-6)
