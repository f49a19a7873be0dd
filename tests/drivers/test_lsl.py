"""The LSL amplifier and the marker outlet, against pylsl's own outlets and inlets on loopback."""

import time
import uuid

import numpy as np
import pytest

from drivers import DeviceError, InputError
from drivers.clock import SystemClock
from drivers.lsl import amplifier as lsl
from drivers.lsl import discovery
from drivers.lsl.library import load_pylsl
from drivers.lsl.markers import MarkerOutlet
from drivers.lsl.settings import LslSettings
from drivers.units import voltage_unit

PATIENCE_S = 20


def amplifier_of(stream, **keys):
    return lsl.LslAmplifier(LslSettings(driver="lsl", stream=stream, loopback=True, **keys), SystemClock())


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(discovery, "_SEARCH_S", 0.4)


@pytest.fixture
def name():
    return f"amplifier {uuid.uuid4().hex}"


@pytest.fixture
def outlet(pylsl, name):
    def make(value_format="float32", rate_hz=1000, labels=("A", "B"), source_id="one"):
        info = pylsl.StreamInfo(name, "EEG", 2, rate_hz, value_format, source_id)
        if labels:
            info.set_channel_labels(list(labels))
        return pylsl.StreamOutlet(info)

    return make


@pytest.fixture
def amplifier(name):
    made = amplifier_of(name)
    yield made
    made.close()


def read(amplifier, count):
    blocks, deadline_s = [], time.monotonic() + PATIENCE_S
    while sum(len(block.samples) for block in blocks) < count and time.monotonic() < deadline_s:
        blocks += filter(None, [amplifier.read(0.05)])
    return blocks


@pytest.mark.parametrize(("value_format", "dtype"), [("int16", "i2"), ("int32", "i4"), ("double64", "f8")])
def test_samples_arrive_in_their_own_format_with_their_own_stamps(outlet, amplifier, value_format, dtype):
    source = outlet(value_format, labels=None)
    stream = amplifier.connect()
    assert (stream.channels, stream.units, stream.rate_hz, stream.dtype) == (("1", "2"), ("", ""), 1000, dtype)
    samples = np.arange(-3000, 3000, dtype=dtype).reshape(-1, 2)
    stamps_s = 50 + np.arange(3000) / 1000 + 0.1 * (np.arange(3000) >= 1500)
    source.push_chunk(samples, stamps_s.tolist())
    blocks = read(amplifier, 3000)
    assert np.concatenate([block.samples for block in blocks]).tobytes() == samples.tobytes()
    assert np.array_equal(np.concatenate([block.stamps_s for block in blocks]), stamps_s)
    assert blocks[-1].first_sample + len(blocks[-1].samples) == 3000


@pytest.mark.parametrize("name", ["the lab's amplifier"])  # LSL's own queries cannot match a quote
def test_a_missing_stream_lists_those_found(outlet, name):
    with pytest.raises(InputError, match=f"no LSL stream 'other'.*Streams found: .*{name}"):
        _source = outlet()
        amplifier_of("other").connect()


def test_two_streams_of_one_name_must_be_told_apart(outlet, amplifier, name):
    _sources = outlet(), outlet(rate_hz=500, source_id="two")
    with pytest.raises(InputError, match=r"2 LSL streams called.*source_id"):
        amplifier.connect()
    chosen = amplifier_of(name, source_id="two")
    assert chosen.connect().rate_hz == 500
    chosen.close()


def test_a_marker_stream_is_no_signal(outlet, amplifier):
    with pytest.raises(InputError, match="no signal"):
        _source = outlet("string", 0)
        amplifier.connect()


def test_no_sample_of_a_restarted_source_passes_for_the_old_one(outlet, amplifier):
    source = outlet()
    amplifier.connect()
    source.push_chunk(np.zeros((10, 2), "f4"))
    read(amplifier, 10)
    del source
    source = outlet(rate_hz=250, labels=("B", "A"))
    with pytest.raises(DeviceError, match="restarted"):
        for _ in range(20 * PATIENCE_S):
            source.push_chunk(np.ones((10, 2), "f4"))
            assert amplifier.read(0.05) is None


def test_markers_reach_a_listener_up_to_the_last(pylsl, name):
    markers = MarkerOutlet(name, loopback=True)
    markers.open()
    found = (stream for _ in range(10) for stream in lsl.find_streams(loopback=True))
    stream = next(stream for stream in found if stream.source_id == f"stimloop-events-{name}")
    assert (stream.name, stream.kind, stream.rate_hz) == ("stimloop-events", "Markers", 0)
    inlet = pylsl.StreamInlet(stream.handle)
    inlet.info(PATIENCE_S)
    inlet.open_stream(PATIENCE_S)
    markers.push("first")
    markers.push("last, in µA")
    markers.close()
    assert [inlet.pull_sample(PATIENCE_S)[0] for _ in range(2)] == [["first"], ["last, in µA"]]


def test_a_configuration_file_that_is_missing_is_refused_before_lsl_is_touched(monkeypatch, tmp_path):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "missing.cfg"))
    with pytest.raises(InputError, match="LSLAPICFG"):
        load_pylsl(loopback=False)


def test_unit_spellings():
    micro = ("microvolts", "uV", "\u00b5V", "\u03bcV", "µVolt", "uVolt", "-6")
    assert {voltage_unit(spelling) for spelling in micro} == {voltage_unit("uV")}
    assert len({voltage_unit(spelling) for spelling in ("uV", "millivolts", "volts")} - {None}) == 3
    assert {voltage_unit(spelling) for spelling in ("", "0", "Counts (decimal)")} == {None}
