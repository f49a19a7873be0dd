import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator_backend.emulators.stimjim import StimJimEmulator
from simulator_backend.emulators.stimjim_v0_0 import StimJimV00Emulator
from simulator_backend.emulators.stimjim_v0_1 import StimJimV01Emulator
from tests.helpers import stimjim_transcripts as golden

DEFINE = golden.DEFINE[0][0]


class Device:
    def __init__(self, piece=4096, board=StimJimEmulator, **build):
        self.emulator = board(**build)
        self.banner = self.emulator.take_reply()
        self.piece = piece
        self.now_s = 0.0

    def send(self, data, then_s=1.0):
        for start in range(0, len(data), self.piece):
            self.emulator.receive(data[start : start + self.piece])
        self.now_s += then_s
        self.emulator.advance(self.now_s)
        return self.emulator.take_reply()

    def follow(self, transcript):
        assert [self.send(host) for host, _ in transcript] == [reply for _, reply in transcript]

    def codes(self):
        """(µs from the first edge, DAC code)"""
        edges = self.emulator.record.edges[1]
        return [(round((time_s - edges[0][0]) * 1e6), round(ua / 0.1017)) for time_s, ua in edges]


@pytest.fixture(params=[4096, 1], ids=["whole", "byte by byte"])
def device(request):
    return Device(request.param)


def test_golden_exchanges_without_current(device):
    assert device.banner == golden.POWER_UP[0][1]
    device.follow(golden.PROBE + golden.DECIMAL + golden.ERRORS_AND_MARKER)
    assert device.codes() == []


def test_golden_train(device):
    device.follow(golden.DEFINE)
    assert device.send(golden.PLAY[0][0], 0.2999) + b"Train" == golden.PLAY[0][1][:56]
    assert device.send(b"", 0.0002) == golden.PLAY[0][1][51:]
    pulse = [(0, 983), (100, -983), (200, 0)]
    assert device.codes() == [(100_000 * n + us, code) for n in range(3) for us, code in pulse]


def test_golden_start_and_stop(device):
    device.follow(golden.DEFINE + golden.START_AND_STOP)
    assert device.codes() == [(0, 983), (100, -983), (200, 0)]


def test_golden_manual_output_which_a_stop_does_not_end(device):
    device.follow(golden.MANUAL[:3])
    device.send(b"T-1\nU-1\n")
    device.follow(golden.MANUAL[3:])
    assert device.codes() == [(0, 10), (3_000_000, 0)]


@pytest.mark.parametrize(
    ("commands", "codes"),
    [
        pytest.param(b"S0,1,3,1000,500;5,0,99;-1.4,0,99\nT0\n", [49], id="a decimal leaves one phase"),
        pytest.param(b"S0,1,3,1000,500;3400,0,99\nT0\n", [-32105], id="too much reverses the sign"),
        pytest.param(b"S0,1,3,1000,500;5,0,99\nT\n", [49], id="a bare T starts slot 0"),
        pytest.param(b"S0,1,3,0,9000;5,0,99\nT0\n", [49], id="a period of 0 plays one pulse"),
        pytest.param(b"S0,1,3,400000,-1;5,0,99\nT0\n", [49] * 3, id="a negative time is huge"),
        pytest.param(b"S0,1,3,1000,1500;5,0,99\nS0,1,3,900\nT0\n", [49] * 2, id="a cut header keeps stages"),
        pytest.param(b"S0,1,3,1000,500;5,0,99\nT0\nS0,1,3,1000,1500;9,0,99\n", [49, 88], id="a live change"),
        pytest.param(b"S0,1,3,100,450;5,0,60;0,0,60\nT0\nT-1\n", [49] * 4, id="a starved stop"),
        pytest.param(b"S0,1,3,1000,0;5,0,99\nT0\n", [], id="a duration of 0"),
        pytest.param(b"A0,1000\nM0\n", [450], id="M without a mode is live"),
        pytest.param(b"C\n", [-45, 45], id="calibration reaches the output"),
        pytest.param(b"S0,1,3,1000,500;5,0,99\n T0\nt0\n", [], id="no command letter"),
    ],
)
def test_traps(commands, codes):
    device = Device()
    device.send(commands)
    assert [code for _, code in device.codes() if code] == codes


def test_no_command_is_read_during_a_long_stage():
    device = Device()
    device.send(b"S5,1,3,51000000,1000000;1,0,50000000\nT5\n")
    assert device.send(b"T-1\nM0,3\n", 48) == b""
    assert b"Forcing" in device.send(b"", 2)
    assert device.codes() == [(0, 9), (50_000_000, 0)]


def test_an_offset_unbalances_small_currents():
    device = Device(current_offset=11)
    device.send(b"S0,1,3,1000,500;1,0,99;-1,0,99\nT0\n")
    assert [code for _, code in device.codes()] == [9, -10, 0]


def test_the_summary_can_land_inside_a_line():
    device = Device()
    device.send(DEFINE + b"T0\n", 0.29999)
    assert device.send(b"M1,3\n").startswith(b"Set channeTrain complete.")


def test_a_trigger_stays_armed_through_a_stop():
    device = Device()
    device.send(DEFINE + b"R1,0\nT-1\nU-1\n")
    device.emulator.trigger_edge(1)
    assert b"Started U" in device.send(b"")
    assert len(device.codes()) == 9


@pytest.mark.parametrize("overrun", [b"D\n", b"R2,0\n", b"S0,1,3,9,9" + b";1,0,20" * 11 + b"\n", b"x" * 1001])
def test_an_overrun_leaves_it_deaf(overrun):
    device = Device()
    device.send(overrun)
    assert device.send(b"\nT-1\n") == b""


@pytest.mark.parametrize("piece", [4096, 1])
def test_v0_1_0_rounds_the_duration_up_and_has_bare_line_feeds(piece):
    device = Device(piece, StimJimV01Emulator)
    device.follow(golden.V0_1_DEFINE + golden.V0_1_PLAY + golden.V0_1_STOPS + golden.ERRORS_AND_MARKER[1:])
    pulse = [(0, 983), (100, -983), (200, 0)]
    assert device.codes() == [(100_000 * n + us, code) for n in range(3) for us, code in pulse]
    assert b"period:    0 usec (0.000 sec, 0.000 Hz)" in device.send(b"S99\n")


@pytest.mark.parametrize(
    ("commands", "codes"),
    [
        pytest.param(b"S0,1,3,1000,500;1.4,0,99\nT0\n", [10], id="a decimal keeps the old train"),
        pytest.param(b"S0,1,3,1000,500;3400,0,99\nT0\n", [10], id="so does too much"),
        pytest.param(b"S0,1,3,50,500;5,0,99\nT0\n", [10], id="so does a stage beyond the period"),
        pytest.param(b"T\n", [], id="a bare T starts nothing"),
        pytest.param(b" T0\nM0,3\n", [10], id="grounding waits for the end"),
        pytest.param(b"T0\nA0,77\nM0,1\n", [10, 77], id="so does manual output"),
    ],
)
def test_traps_of_v0_1_0(commands, codes):
    device = Device(board=StimJimV01Emulator)
    device.send(b"S0,1,3,1000,500;1,0,99\n" + commands)
    assert [code for _, code in device.codes() if code] == codes
    assert not codes or device.codes()[1] == (99, 0)


@pytest.mark.parametrize("stop", [b"X\n", b"T-1\n", b"U-1\n"])
def test_a_stop_cuts_a_phase_on_v0_1_0(stop):
    device = Device(board=StimJimV01Emulator)
    device.send(DEFINE + b"T0\n", 40e-6)
    assert b"complete" not in device.send(stop)
    assert device.codes() == [(0, 983), (40, 0)]


def test_verbose_mode_adds_lines_until_it_is_switched_off():
    device = Device(board=StimJimV01Emulator)
    device.send(DEFINE + b"W1\nT0\n", 0.01)
    assert b"Info: Train stopped" in device.send(b"X\n")
    assert device.send(b"W0\nX\n") == golden.V0_1_STOPS[0][1]


def test_v0_0_0_rounds_the_count_down_and_obeys_only_x():
    device = Device(board=StimJimV00Emulator)
    device.follow(golden.V0_0_PROBE + golden.V0_0_DEFINE)
    assert b"Invalid pulse train index: '-1'" in device.send(b"T0\nT-1\nU-1\nM0,3\n")
    assert [code for _, code in device.codes() if code] == [983, -983] * 2
    device.send(b"T0\n", 0.01)
    assert device.send(b"X\n") == 2 * golden.V0_0_PROBE[0][1]
    assert [code for _, code in device.codes() if code] == [983, -983] * 3


@pytest.mark.parametrize("board", [StimJimEmulator, StimJimV00Emulator, StimJimV01Emulator])
@given(st.lists(st.from_regex(rb"[STUMAVERBCWX][-0-9,;. ]{0,30}\n", fullmatch=True) | st.binary(), max_size=6))
def test_any_bytes_keep_the_output_within_the_dac(board, lines):
    device = Device(board=board)
    device.send(DEFINE + b"".join(lines), 0.005)
    assert all(abs(code) <= 32768 for _, code in device.codes())
