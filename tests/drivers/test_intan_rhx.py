"""The transcripts are derived from RHX's source code. None was captured from the program."""

import contextlib
import socket
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import DeviceError, InputError, numbered
from drivers.clock import SystemClock, VirtualClock
from drivers.intan_rhx import commands, link
from drivers.intan_rhx.channels import RHD, RHS, USB_BOARD, channels_of
from drivers.intan_rhx.driver import IntanRhx, RhxSettings
from drivers.intan_rhx.waveform import Waveforms
from tests.helpers.program_mocks import MAGIC, MockRhx, read_until, rhx_block

SEEDED = settings(max_examples=100, derandomize=True, deadline=None, database=None)
STOP = b"Return: RunMode Stop"
LOCKED = "TCPNumberDataBlocksPerWrite cannot be set while controller is running."
REPLIES = [
    (
        b"Return: Version 3.5.0Return: Type ControllerRecordUSB3Return: SampleRateHertz 30000" + STOP,
        ((("Version", "3.5.0"), ("Type", "ControllerRecordUSB3"), ("SampleRateHertz", "30000")), (), "Stop"),
    ),
    (
        b"Return: NumberAmplifierChannels 32Return: CustomChannelName CA1 leftUnrecognized parameter" + STOP,
        ((("NumberAmplifierChannels", "32"), ("CustomChannelName", "CA1 left")), ("Unrecognized parameter",), "Stop"),
    ),
    (b"Return: NotchFilterFreqHertz None" + STOP, ((("NotchFilterFreqHertz", "None"),), (), "Stop")),
    (b"Return: TCPDataOutputEnabled True" + STOP, ((("TCPDataOutputEnabled", "True"),), (), "Stop")),
    (
        b"Return: TCPWaveformDataSocket.status Pending" + STOP,
        ((("TCPWaveformDataSocket.status", "Pending"),), (), "Stop"),
    ),
    (LOCKED.encode() + b"Return: RunMode Run", ((), (LOCKED,), "Run")),
    (b"Warning: it is slowReturn: RunMode Record", ((), (), "Record")),
]
NAMES = ("A-000", "A-005", "ANALOG-IN-1", "DIGITAL-IN-02")
CHANNELS = [each for each in channels_of(RHD, {"A": 32}, False) if each.name in NAMES]


def stream(firsts, width=4):
    return b"".join(rhx_block(first, [[32768 + frame] * width for frame in range(128)]) for first in firsts)


def decoded(*pieces, channels=CHANNELS):
    """The numbers, the rows, and any fault."""
    codec, found, fault = Waveforms(channels, 30000), [], None
    try:
        for piece in pieces:
            for samples in codec.feed(piece):
                found.append(samples)
            assert len(codec._buffer) < 2 * 1540 + 4
    except DeviceError as error:
        fault = str(error)
    rows = np.concatenate([np.zeros((0, len(channels))), *(each.rows for each in found)])
    return [number for each in found for number in each.numbers.tolist()], rows, fault


@pytest.mark.parametrize(("data", "expected"), REPLIES)
def test_a_reply_is_read_wherever_it_is_split(data, expected):
    for pieces in ([data[:at], data[at:]] for at in range(len(data) + 1)):
        replies = commands.Replies()
        assert [reply for piece in pieces for reply in replies.feed(piece)] == [commands.Reply(*expected)]


def test_no_write_is_long_and_each_ends_in_a_question():
    sent = [f"set a-{number:03}.tcpdataoutputenabled true" for number in range(128)]
    writes = list(commands.writes(sent))
    assert all(len(each) <= 1000 and each.endswith(b";get runmode;") for each in writes)
    assert b"".join(writes).replace(b"get runmode;", b"").decode().split(";")[:-1] == sent


@SEEDED
@given(st.lists(st.binary(max_size=30) | st.sampled_from([data for data, _ in REPLIES]), max_size=8))
def test_garbage_never_hides_the_next_reply(pieces):
    replies = commands.Replies()
    for piece in pieces:
        replies.feed(piece)
    assert replies.feed(b"Return: Version 3.4.0" + STOP)[-1].values[-1] == ("Version", "3.4.0")


def test_a_reply_with_no_end_is_refused():
    with pytest.raises(DeviceError, match="is not RHX's"):
        commands.Replies().feed(b"x" * 70_000)


def test_the_waveform_transcript_is_read_wherever_it_is_split():
    head = bytes.fromhex("087af02e 00000000 0080 e883 80be 0000 01000000 187c 0180 0080 0200")
    data = head + stream([0])[len(head) :] + bytes.fromhex("087af02e 80000000")
    for pieces in [*([data[:at], data[at:]] for at in range(len(data) + 1)), [bytes([each]) for each in data]]:
        numbers, rows, fault = decoded(*pieces)
        assert numbers == list(range(128)) and fault is None
        assert np.allclose(rows[:2], [[0, 195, 5, 0], [-195, 0.195, 0, 1]], rtol=1e-6)


def test_each_controller_has_its_own_inputs():
    usb, rhd, rhs = ({each.name: each for each in channels_of(kind, {"B": 16}, True)} for kind in (USB_BOARD, RHD, RHS))
    assert (usb["DIGITAL-IN-02"].bit, rhd["DIGITAL-IN-02"].bit, rhs["DIGITAL-IN-16"].bit) == (2, 1, 15)
    assert "B-AUX1" in rhd and "B-AUX1" not in rhs and "ANALOG-IN-00" not in rhd and "B-016" not in rhd
    rows = decoded(stream([0, 128], 2), channels=[usb["B-AUX1"], usb["ANALOG-IN-00"]])[1]
    assert rows[0] == pytest.approx([32768 * 37.4e-6, 32768 * 50.354e-6])


def test_the_count_goes_on_through_a_wrap_and_skips_a_loss():
    start = 2**32 - 200
    numbers, _, fault = decoded(stream([start, start + 128, start + 384]), MAGIC)
    assert numbers == [*range(start, start + 256), *range(start + 384, start + 512)] and fault is None
    within = np.r_[128:140, 150:266]
    assert decoded(stream([0, within]), MAGIC)[0] == [*range(128), *within]


@pytest.mark.parametrize("before", [1000, 2**31 + 1000, 2**32 - 30000 * 3600])
def test_a_restart_is_a_fault_after_every_sound_sample(before):
    numbers, _, fault = decoded(stream([before, before + 128, 0, 128]))
    assert numbers == list(range(before, before + 256)) and "restarted" in fault


@pytest.mark.parametrize("width", [3, 5])
def test_outputs_that_change_within_a_block_pass_no_wrong_sample(width):
    for frame in range(128):
        changed = rhx_block(128, [[32768 + at] * 4 if at < frame else [7] * width for at in range(128)])
        data = stream([0]) + changed + stream([256, 384], width)
        for cut in (0, 2 * 1540, 2 * 1540 + 2):
            numbers, rows, fault = decoded(data[:cut], data[cut:])
            assert "no longer has the channels" in fault and rows.min() >= 0
            assert numbers == list(range(len(numbers))) and 127 + frame <= len(numbers) <= 128 + frame


def test_the_blocks_of_an_earlier_client_are_passed_over():
    assert decoded(stream([0, 128], 7)[9:] + stream([256, 384]), MAGIC)[0] == list(range(256, 512))


WHOLE = stream(range(0, 640, 128))


@SEEDED
@given(st.integers(1544, len(WHOLE) - 1600), st.integers(0, 1500), st.binary(max_size=40), st.integers(1, 3000))
def test_a_cut_or_an_insertion_is_a_fault_however_the_bytes_come(at, removed, added, size):
    data = WHOLE[:at] + added + WHOLE[at + removed :] + stream([640])
    numbers, _, fault = decoded(*(data[start : start + size] for start in range(0, len(data), size)))
    assert numbers[:127] == list(range(127)) and all(np.diff(numbers) > 0)
    assert removed == len(added) or "RHX" in fault


@SEEDED
@given(st.lists(st.binary(max_size=200) | st.just(MAGIC * 500) | st.just(bytes(3000)), max_size=10))
def test_garbage_gives_no_sample(pieces):
    assert decoded(*pieces)[0] == []


@pytest.fixture
def join():
    """Makes a mock, and a driver for it."""
    with contextlib.ExitStack() as stack:

        def make(rhx=None, keys=(), **values):
            rhx = rhx or stack.enter_context(contextlib.closing(MockRhx(**values)))
            chosen = {"driver": "intan-rhx", "port": rhx.port, "sync_channel": "DIGITAL-IN-02"} | dict(keys)
            return rhx, stack.enter_context(contextlib.closing(IntanRhx(RhxSettings(**chosen), SystemClock())))

        yield make
    link.close_kept()


@pytest.mark.parametrize("version", ["3.4.0", "3.5.0"])
@pytest.mark.parametrize("controller", [RHD, RHS])
def test_it_joins_a_recording_twice_on_one_click_and_changes_only_the_outputs(join, version, controller):
    rhx, amplifier = join(version=version, type=controller, runmode="Record")
    before = dict(rhx.values)
    for each in (amplifier, join(rhx)[1]):
        found = each.connect()
        rhx.send(2)
        numbers, rows = read_until(each, 255)
        each.close()
        assert found.channels == ("A-000", "A-001", "DIGITAL-IN-02") and not found.simulated
        assert found.units == ("microvolts", "microvolts", "")
        assert np.allclose(rows, np.c_[numbers % 1000 * 0.195, np.full(len(numbers), 195), numbers % 8 == 0])
    assert rhx.values == before and rhx.enabled == [] and "set runmode" not in "".join(rhx.heard)
    assert rhx.clients == (1 if version == "3.4.0" else 2)


def test_a_stopped_recording_controller_is_started_and_left_running_if_it_falls_silent(join):
    keys = {"channels": ["analog-in-00", "A-001"], "sync_channel": "DIGITAL-IN-01"}
    stopped = {"runmode": "Stop", "tcpnumberdatablocksperwrite": "10", "sampleratehertz": "3333", "synthetic": "True"}
    rhx, amplifier = join(keys=keys, type=USB_BOARD, **stopped)
    found = amplifier.connect()
    rhx.send()
    numbers, rows = read_until(amplifier, 127)
    amplifier.close()
    assert found.channels == ("A-001", "ANALOG-IN-00", "DIGITAL-IN-01") and found.rate_hz == 10000 / 3
    assert found.simulated and (rows[:, 2] == (numbers % 8 == 0)).all() and rows[0, 1] == pytest.approx(1.00708)
    assert "get runmode;set runmode run;" in rhx.heard and rhx.values["runmode"] == "Run"


@pytest.mark.parametrize(
    ("values", "keys", "remedy"),
    [
        ({"type": RHS, "runmode": "Stop"}, {}, "Click Run or Record in RHX first"),
        ({}, {"sync_channel": "DIGITAL-IN-03"}, "has: A-000 to A-001, .*DIGITAL-IN-01 to DIGITAL-IN-02"),
        ({"a.numberamplifierchannels": "0"}, {}, "Rescan Ports"),
        ({f"{port}.numberamplifierchannels": "128" for port in "abc"}, {}, "amplifier.channels"),
        ({"type": "ControllerNext"}, {}, "does not know"),
    ],
)
def test_a_refusal_says_what_to_do_and_leaves_rhx_as_it_was(join, values, keys, remedy):
    rhx, amplifier = join(keys=keys, **values)
    with pytest.raises(InputError, match=remedy):
        amplifier.connect()
    assert rhx.enabled == ["b-031"] and "set runmode" not in "".join(rhx.heard) and rhx.is_listening


def test_another_readers_outputs_are_left_alone(join):
    rhx, amplifier = join()
    rhx.status, amplifier.clock = "Connected", VirtualClock()
    with pytest.raises(InputError, match="Another program is reading"):
        amplifier.connect()
    assert rhx.enabled == ["b-031"]


def test_a_shut_port_says_what_to_click():
    with socket.socket() as shut:
        shut.bind(("127.0.0.1", 0))
        amplifier = IntanRhx(RhxSettings(driver="intan-rhx", port=shut.getsockname()[1]), VirtualClock())
        with pytest.raises(InputError, match="Remote TCP Control, and click Connect on the Commands tab"):
            amplifier.connect()


def test_a_late_reply_is_not_taken_for_the_next(monkeypatch):
    monkeypatch.setattr(link, "REPLY_S", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as server:
        client = link.CommandLink(*server.getsockname(), SystemClock())
        with server.accept()[0] as peer, contextlib.closing(client):
            with pytest.raises(DeviceError, match="does not answer"):
                client.ask(["get version"])
            peer.sendall(b"Return: Version 3.5.0" + STOP)
            with pytest.raises(DeviceError, match="does not answer"):
                client.ask(["get type"])


def wait_for(condition):
    for _ in range(1000):
        if condition():
            return
        time.sleep(0.01)
    raise AssertionError("it did not happen")


def test_it_drains_with_no_reader_and_keeps_only_the_newest(join, monkeypatch):
    monkeypatch.setattr(numbered, "_QUEUE_S", 0.3)
    rhx, amplifier = join()
    amplifier.connect()
    for _ in range(6):
        rhx.send()
        wait_for(lambda: amplifier._last == rhx.stamp - 2)
    assert amplifier.read(0).numbers.tolist() == list(range(rhx.stamp - 257, rhx.stamp - 1))


def test_after_a_fault_rhx_is_let_go_though_nobody_reads(join):
    rhx, amplifier = join()
    amplifier.connect()
    rhx.stamp = 0
    rhx.send()
    wait_for(lambda: rhx.status == "Disconnected")
    with pytest.raises(DeviceError, match="restarted"):
        read_until(amplifier, 1000)


def test_a_stop_is_told_from_a_stall_and_a_new_notch_is_seen(join):
    rhx, amplifier = join()
    amplifier.connect()
    assert [(each.kind, each.hz) for each in amplifier.program.filters] == [
        ("high-pass", 0.0945),
        ("low-pass", 7603.77),
        ("high-pass", 1.166),
    ]
    rhx.values |= {"notchfilterfreqhertz": "50", "dspenabled": "False", "a-001.reference": "A-000"}
    amplifier.watch(silent_s=5)
    assert list(map(str, amplifier.ask_program().filters[2:])) == [
        "a notch at 50 Hz (software)",
        "a software reference to A-000",
    ]
    rhx.values["runmode"] = "Stop"
    with pytest.raises(DeviceError, match="has stopped acquiring"):
        amplifier.watch(silent_s=5)
