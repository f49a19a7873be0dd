import contextlib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import DeviceError, DirectCurrent, InputError, PulseTrain, StimulusRefused
from drivers.stimjim import codec
from drivers.stimjim.codec import Firmware, Mode, Slot, Stage
from drivers.stimjim.program import compile_stimulus
from simulator_backend.emulators.base import SYNC
from simulator_backend.emulators.stimjim import StimJimEmulator
from simulator_backend.emulators.stimjim_v0_0 import StimJimV00Emulator
from simulator_backend.emulators.stimjim_v0_1 import StimJimV01Emulator
from tests.helpers import stimjim_transcripts as golden
from tests.helpers.driver_benches import MODELS, DriverBench

MODEL = MODELS["stimjim"]
BOARDS = [StimJimEmulator, StimJimV01Emulator]
TRAIN = PulseTrain(100.0, 10.0, 3)
CURRENT_ON_0 = (Mode.CURRENT, Mode.GROUNDED)
GOLDEN_SLOT = Slot(0, CURRENT_ON_0, 100_000, 250_000, (Stage((100, 0), 100), Stage((-100, 0), 100)))
STARTED, _SUMMARY = golden.PLAY[0][1].split(b"Train complete")
SUMMARY = b"Train complete" + _SUMMARY
STOPPED = (
    b"Forcing T train to stop\r\nForcing U train to stop\r\nSet channel 0 to mode 3\r\nSet channel 1 to mode 3\r\n"
)
MARKER = golden.ERRORS_AND_MARKER[3][1]
REPLIES = [
    (codec.decode_slot, golden.PROBE[0][1], Slot(99)),
    (codec.decode_slot, golden.DEFINE[0][1], GOLDEN_SLOT),
    (codec.decode_slot, golden.DECIMAL[0][1], Slot(1, CURRENT_ON_0, 100_000, 50_000)),
    (codec.decode_start, STARTED, 0),
    (codec.decode_stop, STOPPED, Firmware.TEENSY),
    (codec.decode_stop, golden.V0_1_STOPS[0][1] + STOPPED, Firmware.V0_1),
    (codec.decode_stop, golden.V0_0_PROBE[0][1].removesuffix(b"\r\n"), Firmware.V0_0),
    (codec.decode_slot, golden.V0_1_DEFINE[0][1], replace(GOLDEN_SLOT, duration_us=300_000)),
    (codec.decode_slot, golden.DEFINE[0][1].replace(b"\r\n\r\n", b"\r\n"), GOLDEN_SLOT),
    (codec.decode_disarm, MARKER + b"Detaching interrupt to IN1\r\n", True),
    (codec.decode_disarm, b"Detaching interrupt to IN0\r\nDetaching interrupt to IN1\r\n", True),
]


def connected(emulator=None, **settings):
    bench = DriverBench(MODEL, emulator, **settings)
    bench.driver.connect()
    return bench


def test_the_codec_writes_the_golden_commands():
    assert codec.define(GOLDEN_SLOT) == golden.DEFINE[0][0]
    assert codec.start(0) == golden.PLAY[0][0]
    assert codec.DISARM_TRIGGERS.startswith(golden.ERRORS_AND_MARKER[3][0])
    with pytest.raises(ValueError, match="float"):
        codec.define(Slot(1, stages=(Stage((1.4, 0), 100),)))


@pytest.mark.parametrize("bytes_per_read", [4096, 1])
def test_the_driver_speaks_the_golden_transcripts_in_slot_1(bytes_per_read):
    bench = connected(sync_output=None)
    script = [
        (codec.STOP, golden.POWER_UP[0][1] + STOPPED),
        (golden.DEFINE[0][0].replace(b"S0", b"S1"), golden.DEFINE[0][1].replace(b"[0]", b"[1]")),
        (b"T1\n", golden.PLAY[0][1].replace(b"PulseTrain 0", b"PulseTrain 1")),
        (codec.STOP, STOPPED),
    ]
    replies = []

    def write(data):
        host, device = script.pop(0)
        assert data == host
        replies.append(device)

    bench.cable.write = write
    bench.cable.spoil = lambda _: replies.pop() if replies else b""
    bench.cable.bytes_per_read = bytes_per_read
    bench.play(TRAIN)
    bench.driver.stop()
    assert script == []


@pytest.mark.parametrize(("decode", "data", "meaning"), REPLIES)
def test_replies_decode_byte_by_byte_and_with_a_summary_anywhere(decode, data, meaning):
    assert [decode(data[:size]) for size in range(len(data) + 1)] == [None] * len(data) + [meaning]
    assert {decode(data[:cut] + SUMMARY + data[cut:]) for cut in range(len(data) + 1)} == {meaning}


def test_no_other_golden_reply_passes_for_a_stop():
    others = golden.POWER_UP + golden.START_AND_STOP + golden.MANUAL + golden.ERRORS_AND_MARKER
    assert codec.decode_stop(b"".join(device for _, device in others)) is None


def test_a_timer_that_failed_to_start_is_an_error():
    with pytest.raises(DeviceError, match="one pulse"):
        codec.decode_start(b"startIT0: failure to initiate IntervalTimer IT0\r\n" + STARTED)


@given(st.sampled_from(REPLIES), st.integers(0, 400), st.integers(0, 400), st.binary(max_size=40))
def test_random_bytes_give_only_our_own_error(reply, cut, lost, noise):
    decode, data, meaning = reply
    with contextlib.suppress(DeviceError):
        assert decode(noise) is None
        assert isinstance(decode(data[:cut] + noise + data[cut + lost :]), type(meaning) | None)


@given(
    intensity_ua=st.floats(13, 3300),
    frequency_hz=st.floats(0.1, 200),
    pulses=st.integers(1, 30),
    phase_us=st.integers(20, 1200),
    offset=st.integers(-100, 100),
    output=st.sampled_from([1, 2]),
)
@pytest.mark.parametrize("board", BOARDS)
def test_any_train_is_what_the_driver_said(board, intensity_ua, frequency_hz, pulses, phase_us, offset, output):
    bench = connected(board(sync_output=3 - output, current_offset=offset), sync_output=3 - output)
    train = PulseTrain(intensity_ua, frequency_hz, pulses, float(phase_us))
    real = bench.driver.realise(train)
    bench.play(train, output)
    bench.wait(1000)
    phases = bench.record.phases(output)
    assert [phase.level for phase in phases] == pytest.approx([real.intensity_ua, -real.intensity_ua] * pulses)
    assert [phase.end_s - phase.start_s for phase in phases] == pytest.approx([phase_us * 1e-6] * 2 * pulses)
    assert phases[-2].start_s - phases[0].start_s == pytest.approx((pulses - 1) / real.frequency_hz)
    assert len(bench.record.phases(SYNC)) == pulses


@pytest.mark.parametrize(("asked_ua", "real_ua"), [(2.0, 1.932), (100.0, 99.97), (300.0, 299.9)])
def test_currents_are_reported_as_the_dac_makes_them(asked_ua, real_ua):
    assert compile_stimulus(PulseTrain(asked_ua, 8.0, 40))[1].intensity_ua == pytest.approx(real_ua, rel=2e-4)


@pytest.mark.parametrize(("asked_ua", "real_ua"), [(1.0, 1.017), (2.0, 2.034), (7.0, 7.017)])
def test_the_newer_board_rounds_its_currents(asked_ua, real_ua):
    bench, train = connected(StimJimV01Emulator(sync_output=2, current_offset=11)), PulseTrain(asked_ua, 8.0, 1)
    bench.play(train)
    bench.wait(1)
    assert bench.driver.realise(train).intensity_ua == pytest.approx(real_ua, rel=2e-4)
    assert [phase.level for phase in bench.record.phases(1)] == pytest.approx([real_ua, -real_ua], rel=2e-4)


@pytest.mark.parametrize(
    ("stimulus", "reason"),
    [
        (PulseTrain(1.4, 8.0, 40), "intensity of 1.4 µA: its nearest is 0.9153"),
        (PulseTrain(1.9, 8.0, 40), "2.034"),
        (PulseTrain(100.0, 8.0, 40, trim_ua=0.01), "trim"),
        (PulseTrain(100.0, 8.0, 40, trim_ua=-99.9), "rounds to 0"),
        (PulseTrain(3400.0, 8.0, 40), "largest"),
        (PulseTrain(3300.0, 8.0, 40, trim_ua=100.0), "largest"),
        (PulseTrain(100.0, 8.0, 40, phase_us=10.0), "shortest"),
        (PulseTrain(100.0, 0.1, 1, phase_us=1e6), "hold up a stop"),
        (PulseTrain(100.0, 5000.0, 40, phase_us=20.0), "read a stop"),
        (PulseTrain(100.0, 1e-320, 1), "longest period"),
        (PulseTrain(100.0, 1.0, 4294), "71 minutes"),
        (DirectCurrent(1.0, 50.0), "direct current"),
    ],
)
def test_refusals_give_their_reason(stimulus, reason):
    with pytest.raises(StimulusRefused, match=reason):
        compile_stimulus(stimulus)


@pytest.mark.parametrize(
    ("frequency_hz", "settings", "least_us", "width_us"),
    [
        (10.0, {}, 0, 2000),
        (500.0, {}, 0, 1000),
        (10.0, {"sync_width_us": 210.0}, 0, 200),
        (10.0, {"sync_width_us": 100.0}, 200, 200),
        (10.0, {"sync_width_us": 100.0}, 205, 220),
        (10.0, {}, 40_000, 20_000),
    ],
)
def test_the_width_of_the_sync_pulse(frequency_hz, settings, least_us, width_us):
    bench = connected(**settings)
    bench.driver.lengthen_sync(least_us)
    bench.play(PulseTrain(100.0, frequency_hz, 3))
    bench.wait(1)
    marks = [(mark.level, 1e6 * (mark.end_s - mark.start_s)) for mark in bench.record.phases(SYNC)]
    assert marks == [pytest.approx((3.3, width_us), rel=1e-3)] * 3
    assert bench.driver.outputs == (1,)


@pytest.mark.parametrize(
    "left_behind", [b"A0,999\nM0,1\nV1,500\nM1,0\n", b"R0,7\nR1,7\n", b"U7\n", b"T7\nU7\nS7,1,1,1000"]
)
@pytest.mark.parametrize("verbose", [b"", b"W1\n"])
@pytest.mark.parametrize("board", BOARDS)
def test_connecting_clears_manual_output_triggers_and_both_timers(board, verbose, left_behind):
    bench = DriverBench(MODEL, board())
    bench.cable.write(verbose)
    bench.cable.write(b"S7,1,1,100000,900000000;50,50,100\n" + left_behind)
    bench.wait(0.01)
    bench.driver.connect()
    before = [len(bench.record.phases(output)) for output in (1, 2)]
    for connector in (0, 1):
        bench.emulator.trigger_edge(connector)
        bench.wait(1)
    assert [len(bench.record.phases(output)) for output in (1, 2)] == before
    assert bench.record.level(1) == bench.record.level(2) == 0


@pytest.mark.parametrize(
    "line", [b"T1", b"U0", b"T-1", b"M0,1", b"M1,0", b"A0,-100", b"V0,9", b"R0,1,0", b"S0,1,3,100,900;5,0,50"]
)
@pytest.mark.parametrize("board", BOARDS)
def test_no_waiting_fragment_is_set_off(board, line):
    for size in range(1, len(line) + 1):
        bench = DriverBench(MODEL, board())
        live = b"S0,1,1,1000,5000;50,50,100\nS1,1,1,1000,5000;50,50,100\nA0,999\nA1,999\n"
        bench.cable.write(live + line[:size])
        bench.driver.connect()
        bench.cable.write(b"T\n")  # slot 0 has been emptied
        bench.wait(1)
        assert not any(bench.record.edges.values()), line[:size]


@pytest.mark.parametrize("fragment", [b"T", b"T1", b"M0", b"T-", codec.STOP[:5]])
@pytest.mark.parametrize("board", BOARDS)
def test_one_write_stops_a_train_after_a_cut_line(board, fragment):
    bench = connected(board(sync_output=2))
    bench.play(TRAIN)
    bench.cable.write(fragment)
    written = len(bench.cable.written)
    bench.driver.stop()
    bench.wait(1)
    assert len(bench.cable.written) == written + 1
    assert len(bench.record.phases(1)) == 2


def test_settings_that_read_back_wrong_block_the_start():
    bench = connected()
    write = bench.cable.write
    bench.cable.write = lambda data: write(data.replace(b"-100,", b"-1.0,"))
    with pytest.raises(DeviceError, match="other settings"):
        bench.driver.program(TRAIN, 1)
    with pytest.raises(StimulusRefused):
        bench.driver.start()


def test_a_train_that_the_newer_board_refuses_in_silence_does_not_play_the_old_one():
    bench = connected(StimJimV01Emulator(sync_output=2))
    bench.driver.program(PulseTrain(3000.0, 10.0, 3), 1)
    write = bench.cable.write
    bench.cable.write = lambda data: write(data.replace(b"-100,", b"-1.0,"))
    with pytest.raises(DeviceError):
        bench.driver.program(TRAIN, 1)
    with pytest.raises(StimulusRefused):
        bench.driver.start()
    bench.wait(1)
    assert bench.record.phases(1) == []


def test_v0_0_0_is_stopped_and_then_refused_by_name():
    bench = DriverBench(MODEL, StimJimV00Emulator())
    bench.cable.write(b"S7,1,3,100000,900000000;50,0,100\nT7\n")
    bench.wait(0.25)
    with pytest.raises(InputError, match=r"firmware v0\.0\.0.*Install v0\.1\.0"):
        bench.driver.connect()
    with pytest.raises(DeviceError, match=r"v0\.0\.0"):
        bench.play(TRAIN)
    bench.wait(60)
    assert len(bench.record.phases(1)) == 3


def test_firmware_with_no_stop_is_refused_and_stays_so():
    bench = DriverBench(MODEL, StimJimEmulator(has_stop=False))
    with pytest.raises(InputError, match="no stop"):
        bench.driver.connect()
    with pytest.raises(DeviceError, match="no stop"):
        bench.play(TRAIN)
