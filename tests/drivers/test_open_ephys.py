"""The transcript is derived from the plug-in's source code. It was not captured from the program."""

import contextlib
import itertools
import json
import threading
import time

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import DeviceError, InputError, StimloopError
from drivers.clock import SystemClock
from drivers.open_ephys import driver, link
from drivers.open_ephys.blocks import Blocks
from drivers.open_ephys.chain import board_filters, chain_to
from drivers.open_ephys.messages import Data, Edge, parse
from tests.helpers.program_mocks import (
    data_message,
    ephys_messages,
    event_message,
    http_server,
    read_until,
    signal_chain,
)

SEEDED = settings(max_examples=100, derandomize=True, deadline=None, database=None)
EVENT = [
    b"EVENT\0",
    b'{"message_num": 87, "type": "event", "content": {"stream": "acquisition_board", "source_node": 100,\n'
    b'"type": 3, "sample_num": 30001}, "data_size": 10, "timestamp": 1767225600123}',
    bytes.fromhex("01 01 0300000000000000"),
]
DATA = [
    b"DATA\0",
    b'{"message_num": 88, "type": "data", "content": {"stream": "acquisition_board", "channel_num": 2,\n'
    b'"channel_name": "CH3", "num_samples": 3, "sample_num": 30000, "sample_rate": 30000.0},\n'
    b'"data_size": 12, "timestamp": 1767225600123}',
    bytes.fromhex("0000803f 000020c0 0000c842"),
]
BAND = ("Bandpass Filter", {"low_cut": 300.0, "high_cut": 6000.0, "enable_stream": "true"})
JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=3,
)


def assembled(messages, wanted=None, **keys):
    """The source, the numbers, the rows and the warnings. The last column is TTL2."""
    blocks = Blocks(wanted, [2], **keys)
    found = list(filter(None, map(blocks.feed, messages)))
    numbers = np.concatenate([np.zeros(0, int), *(each.numbers for each in found)])
    rows = np.concatenate([each.rows for each in found]) if found else np.zeros((0, 1))
    return blocks.source, numbers, rows, [text for each in found for text in each.warnings]


def highs(messages, **keys):
    _, numbers, rows, warnings = assembled(messages, **keys)
    return numbers[rows[:, -1] == 1].tolist(), warnings


def test_the_transcript():
    assert parse(EVENT) == Edge(87, 100, 30001, 1, True)
    assert parse(DATA) == Data(88, ("acquisition_board", 2, "CH3", 30000.0), 30000, DATA[2])
    same = {"stream": "acquisition_board", "sample_rate": 30000.0}
    before = [data_message(85 + each, 2, 29994 + 3 * each, [0, 0, 0], "CH3", **same) for each in range(2)]
    source, numbers, rows, _ = assembled([*before, EVENT, DATA])
    assert (source.name, source.rate_hz) == ("acquisition_board", 30000)
    assert numbers.tolist() == [30000, 30001, 30002] and rows.tolist() == [[1, 0], [-2.5, 1], [100, 1]]


def test_the_transcript_cut_at_any_byte_is_a_clear_error():
    cut = [[each[0], each[1][:at], each[2]] for each in (EVENT, DATA) for at in range(len(each[1]))]
    cut += [[*DATA[:2], DATA[2][:at]] for at in range(12)] + [[*EVENT[:2], b"\1"], DATA[:2], DATA[:1], []]
    for frames in cut:
        with pytest.raises(DeviceError, match="cannot be read"):
            parse(frames)


def test_a_header_that_version_1_cuts_short_is_mended():
    for name in ("µ", "µµµ", "海馬" * 6):
        header = DATA[1].decode().replace("CH3", name)
        assert parse([DATA[0], header.encode()[: len(header)], DATA[2]]).identity[2] == name


@pytest.mark.parametrize("joined_at", range(4))
def test_the_channels_are_learnt_from_a_whole_block(joined_at):
    source, numbers, rows, _ = assembled(list(ephys_messages(6))[joined_at:])
    assert source.channels == [("CH1", "microvolts"), ("CH2", "microvolts"), ("ADC1", "volts"), ("TTL2", "")]
    assert numbers[-1] == 59 and (rows[:, :3] == numbers[:, None] + [0, 1000, 2000]).all()


def test_channels_with_no_names_go_by_their_place_in_the_stream():
    sent = [(channel, first) for first in range(4) for channel in (1, 4)]
    messages = [data_message(number, channel, first, [channel]) for number, (channel, first) in enumerate(sent)]
    source, _, rows, _ = assembled(messages, ["ch5"])
    assert source.channels[0] == ("CH5", "microvolts") and rows[:, 0].tolist() == [4, 4]
    with pytest.raises(InputError, match=r"Select it under Channels.*found: CH2, CH5"):
        assembled(messages, ["CH1"])


PULSES = [(29, 1, 1), (31, 1, 0), (33, 0, 1), (45, 1, 1), (45, 1, 0), (47, 0, 0), (52, 1, 1), (54, 1, 0)]


def test_the_sync_is_one_line_while_others_move_and_the_count_of_messages_wraps():
    messages = list(ephys_messages(7, PULSES, first_number=2**31 - 12))
    for frames in messages:
        header = json.loads(frames[1])
        frames[1] = json.dumps(header | {"message_num": (header["message_num"] + 2**31) % 2**32 - 2**31}).encode()
    assert highs(messages) == ([29, 30, 45, 52, 53], [])


def test_a_spike_is_no_loss():
    messages = list(ephys_messages(7, PULSES))
    at = next(at for at, frames in enumerate(messages) if parse(frames)[2:4] == (33, 0))
    messages[at] = [b"EVENT\0", json.dumps({"message_num": at + 1, "type": "spike", "spike": {}}).encode(), b""]
    assert highs(messages) == ([29, 30, 45, 52, 53], [])


@pytest.mark.parametrize(("lost", "left"), [(52, [29, 30, 45]), (31, [29, 45, 52, 53]), (54, [29, 30, 45, 52])])
def test_a_lost_edge_is_told_and_never_leaves_the_line_high(lost, left):
    found, warnings = highs(each for each in ephys_messages(7, PULSES) if parse(each)[2:4] != (lost, 1))
    assert found == left and len(warnings) == 1 and "may be missing on TTL2" in warnings[0]


@SEEDED
@given(st.sets(st.integers(0, 37), max_size=8))
def test_whatever_is_lost_no_block_is_partial_and_no_pulse_is_false(lost):
    messages = list(ephys_messages(10, PULSES))
    _, numbers, rows, _ = assembled(each for at, each in enumerate(messages) if at not in lost)
    if len(numbers):
        torn = {message.sample for at in lost if isinstance(message := parse(messages[at]), Data)}
        assert numbers.tolist() == [each for each in range(numbers[0], 100) if each // 10 * 10 not in torn]
        assert (rows[:, :3] == numbers[:, None] + [0, 1000, 2000]).all()
        assert set(numbers[np.diff(rows[:, -1], prepend=0) > 0]) <= {29, 45, 52}


def test_a_plug_ins_events_are_not_the_sync():
    messages = list(ephys_messages(7, [(22, 1, 1), (23, 1, 0), (41, 1, 1, 105), (42, 1, 0, 105)]))
    assert highs(messages, plug_ins={105}) == ([22], []) and highs(messages, node=105) == ([41], [])
    found, (warning,) = highs(messages)
    assert found == [22] and "amplifier.sync_node" in warning


def test_an_edge_after_its_samples_is_not_put_elsewhere():
    messages = [*ephys_messages(4), event_message(13, 35, 1, 1), *list(ephys_messages(5, first_number=2))[12:]]
    found, (warning,) = highs(messages)
    assert found == [] and "after its samples" in warning


@pytest.mark.parametrize(
    "names", [("CH1", "CH2"), ("CH1", "CH2", "ADC1", "ADC2"), ("CH1", "CH9", "ADC1"), (None, None, None)]
)
def test_a_change_of_channels_is_a_fault(names):
    later = list(ephys_messages(7, names=names, first_number=13 - 4 * len(names)))[4 * len(names) :]
    with pytest.raises(DeviceError, match="have changed"):
        assembled([*ephys_messages(4), *later])


@pytest.mark.parametrize(("number", "sample"), [(1, 0), (13, 0), (1, 40), (13, 35)])
def test_a_restart_is_a_fault(number, sample):
    with pytest.raises(DeviceError, match="went back"):
        assembled([*ephys_messages(4), data_message(number, 0, sample, [0.0] * 10, "CH1")])


@SEEDED
@given(st.data())
def test_a_garbled_message_gives_a_clear_error_or_whole_rows(data):
    messages = list(ephys_messages(7, PULSES))
    frames = data.draw(st.sampled_from(messages))
    if data.draw(st.booleans()):
        header = json.loads(frames[1])
        holder = data.draw(st.sampled_from([header, header["content"]]))
        holder[data.draw(st.sampled_from(sorted(holder)))] = data.draw(JSON)
        frames[1] = json.dumps(header).encode()
    else:
        part, at = data.draw(st.integers(1, 2)), data.draw(st.integers(0, 200))
        frames[part] = frames[part][:at] + data.draw(st.binary(max_size=4)) + frames[part][at + 2 :]
    try:
        source, numbers, rows, _ = assembled(messages)
    except StimloopError as error:
        assert "Open Ephys" in str(error)
    else:
        assert rows.shape == (len(numbers), len(source.channels)) and all(np.diff(numbers) > 0)


@pytest.mark.parametrize(
    "make", [lambda at: data_message(at, at, 0, [0.0]), lambda at: event_message(at, at, 1, at % 2)]
)
def test_messages_that_never_make_a_block_do_not_fill_the_memory(make, monkeypatch):
    monkeypatch.setattr("drivers.open_ephys.lines._MOST_WAITING", 100)
    with pytest.raises(DeviceError):
        assembled(map(make, range(5000)))


def test_only_the_filters_on_the_way_to_our_port_count():
    answer = signal_chain(
        5556, ("Record Node", {}), BAND, ("Common Avg Ref", {"enable_stream": "0"}), ("Channel Map", {})
    )
    answer["processors"].append(answer["processors"][2] | {"id": 110, "predecessor": 105})
    assert list(map(str, chain_to(answer, 5556, "board").filters)) == [
        "a high-pass at 300 Hz (Bandpass Filter)",
        "a low-pass at 6000 Hz (Bandpass Filter)",
        "the plug-in Channel Map",
    ]
    assert chain_to(answer, 5558, "board") is None
    answer["processors"][0]["predecessor"] = 103
    assert chain_to(answer, 5556, "board") is None


@SEEDED
@given(st.integers(0, 2), st.sampled_from(["id", "name", "predecessor", "parameters", "streams"]), JSON)
def test_no_answer_over_http_raises(place, key, value):
    answer = signal_chain(5556, BAND)
    answer["processors"][place][key] = value
    chain = chain_to(answer, 5556, "board")
    assert chain is None or {each.hz for each in chain.filters} <= {300, 6000, None}
    assert (
        chain_to(value, 5556, None) is None and board_filters({"info": value}, 100) == board_filters(value, 100) == ()
    )


@pytest.fixture
def publisher():
    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        socket.linger = 0
        yield socket, socket.bind_to_random_port("tcp://127.0.0.1")


@contextlib.contextmanager
def playing(socket):
    ended = threading.Event()

    def play():
        for frames in ephys_messages(3000, names=("CH1", "CH2")):
            socket.send_multipart(frames)
            if ended.wait(0.002):
                return

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def listener(port, http_port, **keys):
    chosen = driver.OpenEphysSettings(driver="open-ephys", port=port, http_port=http_port, **keys)
    return contextlib.closing(driver.OpenEphys(chosen, SystemClock()))


def test_it_records_with_no_http_and_offers_the_self_test_every_line(publisher):
    with playing(publisher[0]), listener(publisher[1], 0) as amplifier:
        found = amplifier.connect()
        numbers, rows = read_until(amplifier, 50)
    assert found.channels == ("CH1", "CH2", *(f"TTL{line}" for line in range(1, 9))) and not found.simulated
    assert (np.diff(numbers) == 1).all() and (rows[:, 1] == numbers + 1000).all() and amplifier.program.filters is None


def test_http_tells_the_filters_a_replay_and_a_stop_and_is_only_read(publisher, monkeypatch):
    board = (
        '<S><PROCESSOR nodeId="100"><E LowCut="0.5" HighCut="7500" DSPOffset="0" DSPCutoffFreq="9"/></PROCESSOR></S>'
    )
    answers = {
        "/api/processors": signal_chain(publisher[1], BAND, source="File Reader"),
        "/api/config": {"info": board},
    }
    with (
        http_server(answers) as (http_port, asked),
        playing(publisher[0]),
        listener(publisher[1], http_port, sync_channel="TTL2", channels=["CH2"]) as amplifier,
    ):
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{http_port}")  # a proxy would be asked for whole addresses
        found = amplifier.connect()
        assert found.channels == ("CH2", "TTL2") and found.simulated
        assert [each.hz for each in amplifier.ask_program().filters] == [0.5, 7500, 300, 6000]
        amplifier.watch(silent_s=5)
        answers["/api/status"] = {"mode": "IDLE"}
        with pytest.raises(DeviceError, match="press its play button"):
            amplifier.watch(silent_s=5)
    assert set(asked) == {"GET /api/processors", "GET /api/config", "GET /api/status"}


@pytest.mark.parametrize(("shift", "remedy"), [(0, "It is not acquiring"), (2, "has no ZMQ Interface on that port")])
def test_silence_is_refused_with_what_to_click(publisher, monkeypatch, shift, remedy):
    monkeypatch.setattr(driver, "_FIRST_BLOCK_S", 0.05)
    answers = {"/api/processors": signal_chain(publisher[1] + shift), "/api/status": {"mode": "IDLE"}}
    with (
        http_server(answers) as (http_port, _),
        listener(publisher[1], http_port) as amplifier,
        pytest.raises(InputError, match=remedy),
    ):
        amplifier.connect()


def test_an_answer_with_no_end_is_given_up(monkeypatch):
    monkeypatch.setattr(link, "_ANSWER_S", 0.1)
    sent = itertools.count()

    def drip(file):
        with contextlib.suppress(OSError):
            while next(sent) < 2000:
                file.write(b"H")
                time.sleep(0.005)

    with http_server({"/api/status": drip}) as (http_port, _):
        assert link.ask("127.0.0.1", http_port, "status") is None
    assert next(sent) < 2000
