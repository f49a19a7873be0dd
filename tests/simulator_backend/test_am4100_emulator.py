import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator_backend.emulators.am4100 import Am4100Emulator
from simulator_backend.emulators.base import SYNC
from tests.helpers import am4100_transcripts as golden


class Device:
    def __init__(self, piece=4096):
        self.emulator = Am4100Emulator()
        self.piece = piece
        self.now_s = 0.0

    def send(self, data):
        for start in range(0, len(data), self.piece):
            self.emulator.receive(data[start : start + self.piece])
        return self.emulator.take_reply()

    def follow(self, transcript, then_s=0.0):
        assert [self.send(host) for host, _ in transcript] == [reply for _, reply in transcript]
        self.now_s += then_s
        self.emulator.advance(self.now_s)

    def edges(self, line=1):
        """(µs, level)"""
        return [(round(time_s * 1e6), level) for time_s, level in self.emulator.record.edges[line]]


@pytest.fixture(params=[4096, 1], ids=["whole", "byte by byte"])
def device(request):
    return Device(request.param)


def test_golden_settings(device):
    device.follow(golden.EVENT_TYPE + golden.SET_RAMP + golden.MODE + golden.AMPLITUDE + golden.REVISION)
    device.follow(golden.orders("s a run") + golden.ARMED, then_s=10)
    assert device.edges() == []


def test_golden_train_and_direct_current(device):
    device.follow(golden.TRAIN, then_s=10)
    pulse = [(0, 100), (100, -99), (200, 0)]
    assert device.edges() == [(100_000 * n + us, ua) for n in range(30) for us, ua in pulse]
    assert device.edges(SYNC)[:3] == [(0, 5), (200, 0), (100_000, 5)]
    device.follow(golden.DIRECT_CURRENT, then_s=60)
    device.follow(golden.DIRECT_CURRENT, then_s=1)
    device.follow(golden.ABORT, then_s=60)
    assert device.edges()[90:] == [(10_000_000, -1), (60_000_000, 0), (70_000_000, -1), (71_000_000, 0)]


@pytest.mark.parametrize(
    ("orders", "levels_ua"),
    [
        pytest.param("s a run | s t one", [0.5, -0.5], id="5 mV"),
        pytest.param("s m 0 0 1 | s a run | s t one", [5000, -5000], id="5 mV becomes 5 mA"),
        pytest.param("s m 0 0 1 | s m 10 2 2 | s a run | s t one", [5000, -100_000], id="an old second phase"),
        pytest.param("s a run | s m 0 0 1 | s t one", [0.5, -0.5], id="a value waits for run"),
        pytest.param("s t free | s a run", [0.5, -0.5] * 3, id="run starts a free run"),
        pytest.param("s m 7 4 2 | s a run | s t one", [0.5, -0.5] * 2, id="two trains"),
        pytest.param("s m 0 3 2 | s a run | s t one", [0.5, -0.5] * 10, id="auto fills the train"),
        pytest.param("s m 7 2 100 | s a run | s t one", [0.5], id="a short train cuts the pulse"),
        pytest.param("s m 0 0 1 | s m 7 6 9 | s a run | s a stop", [9], id="a hold level"),
        pytest.param("s m 0 5 1 | s a run | s t one", [], id="output 1 is off"),
        pytest.param("s r o | s a run | s t one", [], id="the event_queue is open"),
        pytest.param("s a run | s a stop | s t one", [], id="a stop disarms"),
    ],
)
def test_traps(orders, levels_ua):
    device = Device()
    device.follow(golden.orders(orders), then_s=0.25)
    assert [level for _, level in device.edges() if level] == pytest.approx(levels_ua)


@pytest.mark.parametrize("line", [b"s a run", b"1002 s a run", b"1001 s m 7 0", b"g m 30 2", b"G c", b""])
def test_malformed_lines_and_wrong_pins_get_a_question_mark(line):
    assert Device().send(line + b"\r") == line + b"\r\r\n?\r\n"


def test_a_unit_without_a_pin_refuses_one():
    emulator = Am4100Emulator(pin=None)
    emulator.receive(b"s a stop\r1001 s a stop\r")
    assert emulator.take_reply() == b"s a stop\r\r\n*\r\n1001 s a stop\r\r\n?\r\n"


def test_long_words_commas_and_a_stray_line_feed():
    device = Device()
    device.send(b"1001 set menu 10,7,1.4\r")
    assert device.send(b"\nget men 10,7\r") == b"\nget men 10,7\r\r\n1\r\n*\r\n"


def test_a_dangerous_voltage_brings_a_warning_and_does_not_arm():
    device = Device()
    device.follow(golden.orders("s m 10 7 60000000"))
    assert b"*" not in device.send(b"1001 s a run\r")
    assert b"A@" in device.send(b"g c\r")


@given(st.lists(st.from_regex(rb"1001 s [mart] [-0-9a-z ]{0,12}\r", fullmatch=True) | st.binary(), max_size=6))
def test_any_bytes_leave_it_answering(lines):
    device = Device()
    device.send(b"".join(lines) + b"\r")
    device.follow(golden.REVISION, then_s=0.01)
