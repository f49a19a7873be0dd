"""The rules for every serial stimulator, judged from the emulator's own record of current."""

import contextlib

import numpy as np
import pytest

from drivers import DeviceError, DirectCurrent, PulseTrain, StimloopError, StimulusRefused
from simulator_backend.emulators.base import SYNC
from tests.helpers.driver_benches import MODELS, DriverBench

TRAIN = PulseTrain(100.0, 8.0, 40, trim_ua=2.0)
SPOILERS = {
    "mute": lambda data: b"",
    "garbled": lambda data: bytes(byte ^ 0x5A for byte in data),
    "partial": lambda data: data[: len(data) // 2],
}


@pytest.fixture(params=MODELS)
def unconnected(request):
    return DriverBench(MODELS[request.param])


@pytest.fixture
def bench(unconnected):
    unconnected.driver.connect()
    return unconnected


def test_building_and_realising_touch_nothing(unconnected):
    assert unconnected.driver.realise(TRAIN).pulses == 40
    assert unconnected.cable.written == []


def test_connecting_and_programming_pass_no_current(bench):
    bench.driver.program(TRAIN, 1)
    bench.wait(60)
    assert bench.record.phases(1) == []


@pytest.mark.parametrize("bytes_per_read", [4096, 7])
def test_a_train_is_what_the_driver_said_and_ends_by_itself(bench, bytes_per_read):
    bench.cable.bytes_per_read = bytes_per_read
    real = bench.driver.realise(TRAIN)
    bench.play(TRAIN)
    bench.wait(60)
    phases = bench.record.phases(1)
    assert [phase.level for phase in phases] == pytest.approx([real.intensity_ua, -real.second_phase_ua] * 40)
    assert [phase.end_s - phase.start_s for phase in phases] == pytest.approx([100e-6] * 80)
    onsets_s = [phase.start_s for phase in phases[::2]]
    assert np.diff(onsets_s) == pytest.approx(0.125)
    assert [phase.start_s for phase in bench.record.phases(SYNC)] == pytest.approx(onsets_s, abs=2e-5)


@pytest.mark.parametrize("frequency_hz", [8.0, 60.0, 200.0])
@pytest.mark.parametrize("least_us", [500.0, 2010.0, 7812.5, 8000.0])
def test_a_lengthened_sync_and_its_gap_are_long_enough_and_leave_the_stimulus_alone(bench, frequency_hz, least_us):
    train, plain = PulseTrain(100.0, frequency_hz, 5), DriverBench(bench.model)
    plain.driver.connect()
    bench.driver.lengthen_sync(least_us)
    assert bench.cable.written == plain.cable.written
    assert bench.driver.realise(train) == plain.driver.realise(train)
    for each in (bench, plain):
        each.play(train)
        each.wait(1)
    assert bench.record.edges[1] == plain.record.edges[1]
    marks, plain_marks = bench.record.phases(SYNC), plain.record.phases(SYNC)
    assert [mark.start_s for mark in marks] == [mark.start_s for mark in plain_marks]
    if "sync_output" not in bench.model.settings or least_us < 2000:
        assert marks == plain_marks
        return
    possible_s = min(least_us * 1e-6, 0.5 / frequency_hz)
    lengths_s = np.diff([time_s for time_s, _ in bench.record.edges[SYNC]])
    assert len(lengths_s) == 9 and lengths_s.min() > possible_s - 1e-9
    assert lengths_s[::2].max() < possible_s + 50e-6


def test_direct_current_ends_by_itself_and_can_be_cut_or_is_refused(bench):
    epoch = DirectCurrent(-50.0, 50.0)
    if not bench.model.does_dc:
        with pytest.raises(StimulusRefused, match="direct current"):
            bench.driver.realise(epoch)
        return
    bench.play(epoch)
    bench.wait(60)
    bench.driver.stop()
    bench.play(epoch)
    bench.wait(3)
    bench.driver.stop()
    whole, cut = bench.record.phases(1)
    assert whole.level == pytest.approx(bench.driver.realise(epoch).current_ua)
    assert whole.end_s - whole.start_s == pytest.approx(50)
    assert cut.end_s - cut.start_s == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("after_s", [0, 1e-4, 1.0])
def test_stop_ends_a_train(bench, after_s):
    bench.play(TRAIN)
    bench.wait(after_s)
    bench.driver.stop()
    assert bench.is_silent_from_now()
    assert len(bench.record.phases(1)) <= 18


def test_a_stop_is_confirmed_within_50_ms(bench):
    bench.play(TRAIN)
    began_s = bench.clock.now()
    bench.driver.stop()
    assert bench.clock.now() - began_s < 0.05


def test_a_start_is_never_repeated(bench):
    bench.play(TRAIN)
    with pytest.raises(StimulusRefused):
        bench.driver.start()
    bench.wait(60)
    assert len(bench.record.phases(1)) == 80


def test_a_stop_unloads_the_stimulus(bench):
    bench.driver.program(TRAIN, 1)
    bench.driver.stop()
    with pytest.raises(StimulusRefused):
        bench.driver.start()


@pytest.mark.parametrize("intensity_ua", [0.001, 5e6])
def test_what_cannot_be_made_is_refused_not_clipped(bench, intensity_ua):
    written = len(bench.cable.written)
    with pytest.raises(StimulusRefused):
        bench.driver.program(PulseTrain(intensity_ua, 8.0, 40), 1)
    assert len(bench.cable.written) == written


def test_an_output_that_does_not_exist_is_refused(bench):
    with pytest.raises(StimulusRefused, match="output 9"):
        bench.driver.program(TRAIN, 9)


def test_connecting_stops_what_an_earlier_run_left_playing(bench):
    bench.play(PulseTrain(100.0, 8.0, 4000))
    bench.wait(1)
    bench.new_driver().connect()
    assert bench.is_silent_from_now()


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_nothing_starts_over_a_bad_link(bench, spoiler):
    bench.cable.spoil = SPOILERS[spoiler]
    with pytest.raises(DeviceError):
        bench.play(TRAIN)
    bench.wait(60)
    assert bench.record.phases(1) == []


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_a_stop_goes_out_over_a_bad_link_and_is_reported_unconfirmed(bench, spoiler):
    bench.play(PulseTrain(100.0, 8.0, 4000))
    bench.cable.spoil = SPOILERS[spoiler]
    with pytest.raises(DeviceError):
        bench.driver.stop()
    assert bench.is_silent_from_now()


def test_a_late_reply_does_not_spoil_the_stop(bench):
    held = []
    bench.driver.program(TRAIN, 1)
    bench.cable.spoil = lambda data: held.append(data) or b""
    with pytest.raises(DeviceError):
        bench.driver.start()
    late = iter([b"".join(held)])
    bench.cable.spoil = lambda data: next(late, b"") + data
    bench.driver.stop()
    assert bench.is_silent_from_now()


def test_an_unplugged_device_leaves_the_stop_unconfirmed(bench):
    bench.cable.unplugged = True
    with pytest.raises(DeviceError):
        bench.driver.stop()
    bench.driver.close()


def test_another_kind_of_device_on_the_port_is_refused_and_not_set_off(unconnected):
    for other in MODELS.values():
        if other.settings["driver"] != unconnected.model.settings["driver"]:
            wrong = DriverBench(unconnected.model, other.emulator())
            with pytest.raises(StimloopError):
                wrong.driver.connect()
            wrong.wait(60)
            assert not any(wrong.record.phases(line) for line in range(5))


@pytest.mark.parametrize("seed", range(10))
def test_random_replies_give_only_our_own_errors(bench, seed):
    rng = np.random.default_rng(seed)

    def damage(data):
        if not data or rng.random() < 0.7:
            return data
        cut = rng.integers(len(data))
        return data[:cut] + rng.bytes(int(rng.integers(4))) + data[cut + 1 :]

    bench.cable.spoil = damage
    for action in [bench.driver.connect, lambda: bench.play(TRAIN), bench.driver.stop] * 3:
        with contextlib.suppress(StimloopError):
            action()
    assert bench.is_silent_from_now()
    assert all(abs(phase.level) < 103 for phase in bench.record.phases(1))
