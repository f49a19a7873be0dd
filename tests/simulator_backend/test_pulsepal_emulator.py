import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator_backend.emulators.pulsepal import PulsePalEmulator
from tests.helpers import pulsepal_transcripts as golden

h = bytes.fromhex


class Device:
    def __init__(self, piece=4096, **build):
        self.emulator = PulsePalEmulator(**{"firmware": 21, "hardware": 2} | build)
        self.piece = piece
        self.now_s = 0.0

    def send(self, data, then_s=0.001):
        for start in range(0, len(data), self.piece):
            self.emulator.receive(data[start : start + self.piece])
        self.now_s += then_s
        self.emulator.advance(self.now_s)
        return self.emulator.take_reply()

    def follow(self, transcript, then_s=0.001):
        assert [self.send(host, then_s) for host, _ in transcript] == [reply for _, reply in transcript]

    def codes(self, line=1):
        """(tick from the first edge, DAC code)"""
        edges = self.emulator.record.edges[line]
        return [(round((t - edges[0][0]) / 50e-6), round(32768 + volts * 3276.8)) for t, volts in edges]

    def pulses(self):
        return sum(phase.level > 0 for phase in self.emulator.record.phases(1))


@pytest.fixture(params=[4096, 1], ids=["whole", "byte by byte"])
def piece(request):
    return request.param


def programmed(piece=4096, **build):
    device = Device(piece, **build)
    device.follow(golden.SET_EVERYTHING)
    return device


def test_golden_train(piece):
    device = programmed(piece)
    device.follow(golden.IDENTIFY_V21 + golden.SET_DURATION)
    sent_s = device.now_s
    device.follow([(golden.START, b""), (golden.STOP, b"")], then_s=1)
    pulse = [(0, 33232), (2, 32304), (4, 32768)]
    assert device.codes() == [(2000 * n + tick, code) for n in range(3) for tick, code in pulse]
    assert device.codes(2)[:2] == [(0, 0xC000), (4, 32768)]
    edges = device.emulator.record.edges
    assert edges[1][0][0] == edges[2][0][0] == pytest.approx(sent_s + 100e-6)


def test_golden_direct_current(piece):
    device = programmed(piece)
    device.follow(golden.DIRECT_CURRENT, then_s=60)
    assert device.codes() == [(0, 0x8CD0), (1_000_000, 32768)]


def test_golden_hold(piece):
    device = Device(piece)
    device.follow([*golden.HOLD, (golden.STOP, b"")], then_s=100)
    assert device.codes() == [(0, 33104), (2_000_000, 32768)]


def test_golden_bad_input(piece):
    device = Device(piece)
    device.follow(golden.UNKNOWN_PARAMETER + golden.CUT_HOLD, then_s=2)
    assert device.emulator.record.level(1) == -10
    assert device.send(golden.STOP + h("d548")) == b""
    device.emulator.click_joystick()
    assert device.send(h("d548")) == golden.IDENTIFY_V21[0][1]
    assert Device(piece, firmware=22).send(golden.UNKNOWN_PARAMETER[0][0], 0.2) == b"\0"


def test_golden_pulse_pal_3(piece):
    Device(piece, firmware=22, hardware=3).follow(golden.PULSE_PAL_3)
    assert Device(piece, firmware=22).send(h("d55e")) == golden.IDENTITY_2


@pytest.mark.parametrize(("firmware", "after_ending", "after_stop"), [(21, 6, 4), (22, 3, 1)])
def test_a_start_sent_while_playing_is_remembered_on_v21(firmware, after_ending, after_stop):
    for last, expected in [(b"", after_ending), (golden.STOP, after_stop)]:
        device = programmed(firmware=firmware)
        device.send(golden.START)
        device.send(golden.START)
        device.send(last, then_s=5)
        assert device.pulses() == expected


@pytest.mark.parametrize(("firmware", "pulses"), [(21, 3), (22, 0)])
def test_a_stop_right_after_a_start_is_lost_on_v21(firmware, pulses):
    device = programmed(firmware=firmware)
    device.send(golden.START + golden.STOP, then_s=5)
    assert device.pulses() == pulses


@pytest.mark.parametrize(("firmware", "phases"), [(21, 3), (22, 2)])
def test_a_duration_that_ends_in_a_pulse_cuts_it_on_v21(firmware, phases):
    device = programmed(firmware=firmware)
    device.send(h("d54a0a01d1070000") + golden.START, then_s=5)
    assert len(device.emulator.record.phases(1)) == phases


@pytest.mark.parametrize(("firmware", "volts"), [(21, 0), (22, 5)])
def test_a_new_resting_voltage_waits_for_a_stop_on_v21(firmware, volts):
    device = programmed(firmware=firmware)
    device.send(h("d54a110100c0"))
    assert device.emulator.record.level(1) == volts
    device.send(golden.STOP)
    assert device.emulator.record.level(1) == 5


@pytest.mark.parametrize(("firmware", "ack", "ticks"), [(21, b"\1", 5000), (22, b"\0", 1)])
def test_a_phase_of_length_zero(firmware, ack, ticks):
    device = programmed(firmware=firmware)
    assert device.send(h("d54a040100000000") + golden.START, then_s=5) == ack
    assert device.codes()[1][0] == ticks


def test_continuous_mode_starts_at_once_on_v21_and_survives_a_stop_and_a_program():
    device = programmed()
    device.send(h("d5520101"), then_s=0.95)
    assert device.pulses() == 10
    device.send(golden.STOP + golden.SET_EVERYTHING[0][0] + golden.START, then_s=0.95)
    assert device.pulses() == 20


@pytest.mark.parametrize(("build", "pulses"), [({}, 910), ({"firmware": 22}, 0)])
def test_a_stray_trigger_edge_plays_the_defaults_on_old_firmware(build, pulses):
    device = Device(**build)
    device.emulator.trigger_edge()
    device.send(b"", then_s=2)
    assert device.pulses() == pulses


@pytest.mark.parametrize(
    ("build", "reply", "volts"),
    [
        ({"freezes": True}, b"", 0),
        ({"firmware": 22}, b"\0", 0),
        ({"firmware": 22, "early_build": True}, b"\1", -10),
    ],
)
def test_a_cut_program(build, reply, volts):
    device = Device(**build)
    assert device.send(golden.SET_EVERYTHING[0][0][:130], then_s=2) == reply
    assert device.emulator.deaf
    assert device.emulator.record.level(1) == volts


@pytest.mark.parametrize(("firmware", "wait_s", "ticks"), [(21, 0, 9), (21, 0.02, 2), (22, 0, 2)])
def test_a_handshake_right_behind_a_start_stretches_the_first_phase_on_v21(firmware, wait_s, ticks):
    device = programmed(firmware=firmware)
    device.send(golden.START, wait_s)
    device.send(h("d548"), then_s=1)
    assert [tick for tick, _ in device.codes()[:3]] == [0, ticks, ticks + 2]
    assert device.pulses() == 3


def test_on_the_beta_the_released_continuous_off_starts_output_1_for_good():
    device = Device(beta=True)
    device.send(h("d5520100"), then_s=1.1)
    assert device.pulses() == 1000
    device.send(golden.STOP + h("d54d01"), then_s=1.1)
    assert device.pulses() == 2000
    device.send(h("d5520000"), then_s=1.1)
    assert device.pulses() == 2000


def test_the_beta_reads_a_program_by_parameter_and_gives_it_back(piece):
    device = programmed(piece, beta=True)
    assert device.send(h("d55c")) == golden.SET_EVERYTHING[0][0][2:]
    device.send(golden.START, then_s=1)
    assert device.pulses() != 3
    assert programmed(piece).send(h("d55c")) == b""


def test_the_beta_swallows_a_byte_after_op_94_and_waits_for_ever_for_a_cut_command():
    device = Device(beta=True)
    assert device.send(golden.IDENTIFY_V21[0][0]) == b""
    assert device.send(h("d54f01"), then_s=100) == b""
    assert device.send(h("00c0")) == b"\1"
    assert device.emulator.record.level(1) == 5


@given(st.sampled_from([21, 22]), st.lists(st.tuples(st.integers(70, 104), st.binary(max_size=12)), max_size=6))
def test_any_bytes_keep_the_output_within_ten_volts(firmware, commands):
    device = Device(firmware=firmware)
    for op, data in commands:
        device.send(bytes([0xD5, op]) + data, then_s=0.15)
    assert all(abs(level) <= 10 for edges in device.emulator.record.edges.values() for _, level in edges)
