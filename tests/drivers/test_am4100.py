import contextlib
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers import DeviceError, DirectCurrent, PulseTrain, StimulusRefused
from drivers.am4100 import codec
from drivers.am4100.codec import Condition
from drivers.am4100.driver import Am4100, Am4100Settings
from drivers.am4100.program import compile_stimulus
from simulator_backend.emulators.am4100 import Am4100Emulator
from simulator_backend.emulators.base import SYNC
from tests.helpers import am4100_transcripts as golden
from tests.helpers.driver_benches import MODELS, DriverBench

MODEL = MODELS["am4100"]
TRAIN = PulseTrain(100.0, 10.0, 30, trim_ua=-1.0)


def answer(decode, exchange, meaning):
    return partial(decode, exchange[0]), exchange[1], meaning


REPLIES = [
    answer(codec.decode_number, golden.EVENT_TYPE[0], 1),
    answer(codec.decode_number, golden.MODE[0], 0),
    answer(codec.decode_number, golden.AMPLITUDE[1], -25),
    answer(codec.decode_ack, golden.SET_RAMP[0], True),
    answer(codec.decode_ack, golden.AMPLITUDE[0], True),
    (codec.decode_revision, golden.REVISION[0][1], "M1_F1"),
    (codec.decode_revision, golden.REVISION_AS_PRINTED, "M1_F1"),
    (codec.decode_condition, golden.ARMED[0][1], Condition(True, True, False, False, False, False)),
]


@pytest.fixture
def bench():
    bench = DriverBench(MODEL)
    bench.driver.connect()
    return bench


def leave(bench, orders):
    bench.cable.write(b"".join(host for host, _ in golden.orders(orders)))


def test_the_codec_writes_the_golden_commands():
    assert codec.get_menu(11, 2) == golden.EVENT_TYPE[0][0]
    assert codec.with_pin(1001, codec.set_menu(10, 2, 3)) == golden.SET_RAMP[0][0]
    assert codec.with_pin(1001, codec.set_menu(10, 7, -25)) == golden.AMPLITUDE[0][0]


@pytest.mark.parametrize(("decode", "data", "meaning"), REPLIES)
@pytest.mark.parametrize("before", [b"", b"\n", b"g m 7 2\r\r\n9\r\n*\r\nx\r\r\n?\r\n"])
def test_golden_replies_decode_whole_and_byte_by_byte(decode, data, meaning, before):
    data = before + data
    assert [decode(data[:size]) for size in range(len(data) + 1)] == [None] * len(data) + [meaning]


@pytest.mark.parametrize("bytes_per_read", [4096, 1])
def test_the_driver_gives_the_golden_orders(bench, bytes_per_read):
    def orders_of(action):
        bench.cable.written.clear()
        action()
        return [command for command in bench.cable.written if command.startswith(b"1001")]

    bench.cable.bytes_per_read = bytes_per_read
    stop, *middle, sync, output, close, run, trigger = (host for host, _ in golden.TRAIN)
    abort = [host for host, _ in golden.ABORT]
    # Beyond the transcript: the event_queue is open until the unit is armed, and the level is written twice.
    expected = [stop, abort[1], *middle, b"1001 s m 7 6 0\r", sync, output, run, close, trigger]
    assert orders_of(lambda: bench.play(TRAIN)) == expected
    assert {host for host, _ in golden.DIRECT_CURRENT} <= set(orders_of(lambda: bench.play(DirectCurrent(-1.0, 50.0))))
    assert orders_of(bench.driver.stop) == abort


@given(st.sampled_from(REPLIES), st.integers(0, 30), st.integers(0, 30), st.binary(max_size=40))
def test_random_bytes_give_only_our_own_error(reply, cut, lost, noise):
    decode, data, meaning = reply
    with contextlib.suppress(DeviceError):
        assert isinstance(decode(data[:cut] + noise + data[cut + lost :]), type(meaning) | None)


@pytest.mark.parametrize("reply", [b"\r\n?", b"\r\nBad value", b"\r\nOK to go on\r\n*\r\n"])
def test_an_order_that_is_not_plainly_accepted_is_an_error(reply):
    with pytest.raises(DeviceError):
        codec.decode_ack(b"1001 s a run\r", b"1001 s a run\r" + reply)


@given(st.floats(10, 99_000), st.floats(0.1, 200), st.integers(1, 30), st.integers(1, 1200), st.integers(-9, 9))
def test_any_train_is_what_the_driver_said(intensity_ua, frequency_hz, pulses, phase_us, trim_ua):
    bench = DriverBench(MODEL)
    bench.driver.connect()
    train = PulseTrain(intensity_ua, frequency_hz, pulses, float(phase_us), float(trim_ua))
    real = bench.driver.realise(train)
    bench.play(train)
    bench.wait(1000)
    phases, marks = bench.record.phases(1), bench.record.phases(SYNC)
    assert [phase.level for phase in phases] == [real.intensity_ua, -real.second_phase_ua] * pulses
    assert [phase.end_s - phase.start_s for phase in phases] == pytest.approx([phase_us * 1e-6] * 2 * pulses)
    assert phases[-2].start_s - phases[0].start_s == pytest.approx((pulses - 1) / real.frequency_hz)
    assert [mark.end_s - mark.start_s for mark in marks] == pytest.approx([phase_us * 2e-6] * pulses)


@pytest.mark.parametrize(
    ("stimulus", "reason"),
    [
        (PulseTrain(1.4, 8.0, 40), "intensity of 1.4"),
        (PulseTrain(100.0, 8.0, 40, trim_ua=0.01), "trim"),
        (PulseTrain(100_000.0, 8.0, 40, trim_ua=1.0), "largest"),
        (PulseTrain(100.0, 8.0, 40, phase_us=0.2), "shortest"),
        (PulseTrain(100.0, 100.0, 100_000), "99999 pulses"),
        (PulseTrain(100.0, 1.0, 10_000), "longest"),
        (PulseTrain(100.0, 1e-320, 1), "longest"),
        (DirectCurrent(-0.4, 50.0), "rounds to nothing"),
        (DirectCurrent(1.0, 10_000.0), "longest"),
    ],
)
def test_refusals_give_their_reason(stimulus, reason):
    with pytest.raises(StimulusRefused, match=reason):
        compile_stimulus(stimulus)


@pytest.mark.parametrize(
    "left_behind",
    [
        "s t free | s a run",
        "s m 0 0 1 | s m 7 6 500 | s a run",
        "s m 0 3 2 | s m 0 5 1 | s m 4 0 3 | s m 7 1 9999999 | s m 7 4 7 | s m 7 5 1 | s m 10 8 70 | s a run",
    ],
)
def test_nothing_left_by_an_earlier_run_reaches_the_output(left_behind):
    bench = DriverBench(MODEL)
    leave(bench, left_behind)
    bench.wait(0.05)
    bench.driver.connect()
    bench.emulator.trigger_edge()
    assert bench.is_silent_from_now()
    before = len(bench.record.phases(1))
    bench.play(TRAIN)
    bench.wait(3)
    assert [phase.level for phase in bench.record.phases(1)[before:]] == [100, -99] * 30
    assert bench.is_silent_from_now()


@pytest.mark.parametrize("line", [b"1001 s t one", b"1001 s t free", b"1001 s a run", b"1001 s m 10 7 5", b"g c"])
def test_no_waiting_fragment_is_set_off_or_swallows_the_stop(line):
    for size in range(1, len(line) + 1):
        bench = DriverBench(MODEL)
        leave(bench, "s a run")
        bench.cable.write(line[:size])
        bench.driver.connect()
        bench.wait(1)
        assert not any(bench.record.edges.values()), line[:size]
        bench.play(TRAIN)
        bench.cable.write(line[:size])
        bench.driver.stop()
        bench.wait(1)
        assert len(bench.record.phases(1)) == len(bench.record.phases(SYNC)) * 2 == 2, line[:size]


@pytest.mark.parametrize(
    ("meddle", "reason"),
    [
        (lambda unit: unit.set_enable_button(False), "enable button"),
        (lambda unit: unit.set_panel_free_run(True), "free run"),
        (lambda unit: unit.set_on_panel(10, 7, 5000), "PHASE_1_UA: 5000, not 100"),
        (lambda unit: unit.trigger_edge(), "started by something else"),
        (lambda unit: unit.receive(b"1001 s a stop\r"), "disarmed by something else"),
    ],
)
def test_meddling_after_the_program_blocks_the_start_and_passes_no_current(bench, meddle, reason):
    bench.driver.program(TRAIN, 1)
    meddle(bench.emulator)
    with pytest.raises(DeviceError, match=reason):
        bench.driver.start()
    bench.wait(5)
    assert bench.record.phases(1) == []


def test_a_unit_on_free_run_is_not_armed(bench):
    bench.emulator.set_panel_free_run(True)
    with pytest.raises(DeviceError, match="free run"):
        bench.driver.program(TRAIN, 1)
    assert b"1001 s a run\r" not in bench.cable.written


def test_a_warning_in_reply_to_run_is_answered_with_a_stop(bench):
    bench.cable.spoil = lambda data: data.replace(b"run\r\r\n*", b"run\r\r\nDangerous voltage")
    with pytest.raises(DeviceError):
        bench.driver.program(TRAIN, 1)
    bench.emulator.trigger_edge()
    assert bench.record.level(SYNC) == 0


def test_a_setting_that_reads_back_wrong_blocks_the_start(bench):
    bench.cable.spoil = lambda data: data.replace(b"g m 0 0\r\r\n1", b"g m 0 0\r\r\n0")
    with pytest.raises(DeviceError, match="MODE"):
        bench.driver.program(TRAIN, 1)
    assert b"1001 s a run\r" not in bench.cable.written


def test_a_stop_that_is_acknowledged_but_not_obeyed_is_unconfirmed(bench):
    bench.cable.spoil = lambda data: data.replace(b"\r\nAD\r\n", b"\r\nGD\r\n")
    with pytest.raises(DeviceError, match="still live"):
        bench.driver.stop()


@pytest.mark.parametrize(
    ("revision", "pin", "first_stop"),
    [
        ("M1_F1", None, b"s a stop\r"),
        ("M1,F1", None, b"s a stop\r"),
        ("M1,F1", 1001, b"s a stop\r"),
        ("M2,F1", 1001, b"1001 s a stop\r"),
        ("M10,F1", 1001, b"1001 s a stop\r"),
        ("Model 4100 Atmel20100 FPGA02 PSoC01", 1001, b"1001 s a stop\r"),
    ],
)
def test_only_the_first_revision_is_tried_without_the_pin_and_the_form_that_works_is_kept(revision, pin, first_stop):
    bench = DriverBench(MODEL, Am4100Emulator(pin=pin, revision=revision))
    assert bench.driver.connect().endswith(revision)
    assert bench.cable.written[:2] == [b"get rev\r", first_stop]
    bench.cable.written.clear()
    bench.play(TRAIN)
    assert {line.startswith(b"1001 ") for line in bench.cable.written if b"s " in line} == {pin is not None}


def test_a_unit_that_needs_no_pin_for_a_stop_alone_still_gets_it():
    bench = DriverBench(MODEL)
    bench.cable.spoil = lambda data: data.replace(b"stop\r\r\n?", b"stop\r\r\n*")
    bench.driver.connect()
    assert bench.cable.written[-1] == b"1001 s t none\r"


def test_a_unit_that_cannot_be_heard_on_connecting_is_stopped_all_the_same():
    bench = DriverBench(MODEL)
    leave(bench, "s t free | s a run")
    bench.cable.spoil = lambda data: b""
    with pytest.raises(DeviceError, match="does not answer"):
        bench.driver.connect()
    assert bench.record.phases(1) and bench.is_silent_from_now()


def test_the_pin_is_used_and_never_shown():
    DriverBench(MODEL, Am4100Emulator(pin=7531), pin=7531).driver.connect()
    with pytest.raises(DeviceError, match=r"stimulator\.pin") as wrong:
        DriverBench(MODEL, pin=7531).driver.connect()
    bench = DriverBench(MODEL, Am4100Emulator(pin=7531), pin=7531)
    bench.cable.spoil = lambda data: data[:8]
    with pytest.raises(DeviceError, match="incomplete") as cut:
        bench.driver.connect()
    with pytest.raises(ValidationError) as invalid:
        Am4100Settings(**MODEL.settings, pin="7531")
    shown = [wrong.value, cut.value, invalid.value, Am4100Settings(**MODEL.settings, pin=7531)]
    assert not any("7531" in str(text) for text in shown)


@pytest.mark.parametrize(("settings", "odd"), [({}, True), ({"parity": "none"}, False)])
def test_parity(bench, settings, odd):
    opened = []

    def open_link(port, *, odd_parity=False):
        opened.append(odd_parity)
        return bench.cable

    assert "M1_F1" in Am4100(Am4100Settings(**MODEL.settings, **settings), bench.clock, open_link).connect()
    assert opened == [odd]
