"""The Open Ephys emulator: its messages alone, and as clients with pyzmq and http.client meet it."""

import contextlib
import http.client
import json
import socket
from xml.etree import ElementTree

import numpy as np
import pytest
import zmq

from simulator_backend.emulators import open_ephys_chain as chain
from simulator_backend.emulators.guest_record import Deed
from simulator_backend.emulators.open_ephys import OpenEphysEmulator
from simulator_backend.emulators.open_ephys_http import respond
from simulator_backend.emulators.open_ephys_server import OpenEphysServer
from simulator_backend.emulators.serving import playing

THREE = ("CH1", "CH2", "CH3")


def acquiring(first_sample=0, **setup):
    gui = OpenEphysEmulator(chain.OpenEphysSetup(**{"channels": THREE, "block_s": None} | setup))
    gui.user_starts(first_sample=first_sample)
    return gui


def sent(gui, samples=10, words=None):
    """Each message as one dict."""
    gui.feed(np.zeros((samples, 3)) if isinstance(samples, int) else samples, words)
    headers = [json.loads(header) | {"payload": payload} for _, header, payload in gui.take_messages()]
    return [header.get("content", {}) | header for header in headers]


def picked(messages, *keys):
    return [tuple(message.get(key) for key in keys) for message in messages]


@pytest.fixture
def connect():
    context, lines = zmq.Context(), []

    def connected(kind, port, **options):
        lines.append(line := context.socket(kind))
        for name, value in ({"RCVTIMEO": 10_000} | options).items():
            line.setsockopt(getattr(zmq, name), value)
        line.connect(f"tcp://127.0.0.1:{port}")
        return line

    yield connected
    context.destroy(linger=0)


def subscribed(server, line):
    """Feed until the subscription has taken hold, and read all of that."""
    for _ in range(1000):
        server.feed(np.zeros((1, 3)), np.ones(1))
        if line.poll(10):
            while json.loads(line.recv_multipart()[1])["message_num"] < server.gui.message_num:
                pass
            return line
    raise AssertionError("never subscribed")


def test_the_transcript_byte_for_byte(connect):
    gui = acquiring()
    with contextlib.closing(OpenEphysServer(gui)) as server:
        line = subscribed(server, connect(zmq.SUB, server.port, SUBSCRIBE=b""))
        gui.user_stops()
        gui.user_starts(first_sample=30_000)
        gui.message_num, gui.selected = 86, [2]
        gui.feed(np.outer([1, -2.5, 100], [0, 0, 1]), np.array([1, 3, 3]), 1767225600123)
        server.poll()
        event, data = line.recv_multipart(), line.recv_multipart()
    assert (event[0].hex(" "), event[2].hex()) == ("45 56 45 4e 54 00", "01010300000000000000")
    assert (data[0].hex(" "), data[2].hex(" ", 4)) == ("44 41 54 41 00", "0000803f 000020c0 0000c842")
    assert b"\n" in data[1] and " ".join(event[1].decode().split()) == (
        '{ "message_num": 87, "type": "event", "content": {"stream": "acquisition_board", "source_node": 100, '
        '"type": 3, "sample_num": 30001}, "data_size": 10, "timestamp": 1767225600123 }'
    )
    assert " ".join(data[1].decode().split()) == (
        '{ "message_num": 88, "type": "data", "content": {"stream": "acquisition_board", "channel_num": 2, '
        '"channel_name": "CH3", "num_samples": 3, "sample_num": 30000, "sample_rate": 30000.0}, '
        '"data_size": 12, "timestamp": 1767225600123 }'
    )


def test_the_heartbeat_and_http_answer_while_idle_and_http_can_be_off(connect):
    gui = OpenEphysEmulator(chain.OpenEphysSetup(THREE))
    with playing(server := OpenEphysServer(gui), np.zeros((1, 3))):
        line = connect(zmq.REQ, server.port + 1)
        for request, reply in {
            b'{"application": "stimloop", "uuid": "7c1e", "type": "heartbeat"}': b"heartbeat received",
            b"hello": b"JSON message could not be read",
            b'{"application": "stimloop", "uuid": "7c1e", "type": "event"}': b"message correctly parsed",
        }.items():
            line.send(request)
            assert line.recv() == reply
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.http_port, timeout=10)) as web:
            web.request("GET", "/api/status")
            assert json.load(web.getresponse()) == {"mode": "IDLE"}
            web.request("PUT", "/api/status", '{"mode": "ACQUIRE"}')
            assert json.load(web.getresponse()) == {"mode": "ACQUIRE"}
        gui.serves_http = False
        server.poll()
        with pytest.raises(OSError):
            socket.create_connection(("127.0.0.1", server.http_port), 3)
    assert gui.clients == {"7c1e": "stimloop"} and gui.record.deeds == [Deed.STARTED_A_RUN]


def test_a_taken_port_moves_it_up_by_two():
    with (
        contextlib.closing(OpenEphysServer(acquiring())) as first,
        contextlib.closing(OpenEphysServer(acquiring(), first.port)) as second,
    ):
        assert second.port > first.port and (second.port - first.port) % 2 == 0


def test_a_slow_subscriber_loses_whole_messages_beyond_the_high_water_mark(connect):
    with contextlib.closing(OpenEphysServer(acquiring())) as server:
        line = subscribed(server, connect(zmq.SUB, server.port, SUBSCRIBE=b"", RCVHWM=1, RCVBUF=1 << 16))
        before = server.gui.message_num
        for _ in range(800):
            server.feed(np.zeros((2000, 3), np.float32), np.ones(2000))
        numbers = []
        while line.poll(200):
            _, header, payload = line.recv_multipart()
            numbers.append(json.loads(header)["message_num"] - before)
            assert len(payload) == 8000
    assert numbers[:990] == list(range(1, 991)) and len(numbers) < 2400


def test_blocks_vary_and_their_events_come_first():
    gui, samples = acquiring(block_s=1024 / 44_100), np.arange(45_000.0).reshape(-1, 3)
    words = np.arange(15_000) // 1000 % 4 + 4
    messages = [
        each for start in range(0, 15_000, 500) for each in sent(gui, samples[start:][:500], words[start:][:500])
    ]
    assert [message["message_num"] for message in messages] == list(range(1, len(messages) + 1))
    second = [message for message in messages if message.get("channel_num") == 1]
    sizes = [message["num_samples"] for message in second]
    assert len(set(sizes)) > 10 and np.mean(sizes) == pytest.approx(697, rel=0.1)
    assert b"".join(message["payload"] for message in second) == samples[: sum(sizes), 1].astype("<f4").tobytes()
    events = [message for message in messages if message["type"] == "event"]
    edges = [(event["sample_num"], *event["payload"][:2]) for event in events]
    assert edges[:3] == [(1000, 0, 1), (2000, 0, 0), (2000, 1, 1)], "and nothing of the line that stays high"
    for event in events:
        block = next(message for message in messages[event["message_num"] :] if message["type"] == "data")
        assert block["channel_num"] == 0 and 0 <= event["sample_num"] - block["sample_num"] < block["num_samples"]


def test_other_processors_send_events_and_spikes_on_the_same_count():
    gui = acquiring(upstream=(chain.phase_detector(1), chain.Processor(chain.SPIKE_DETECTOR)))
    messages = sent(gui, np.outer([-80, 5, 5, 5], [1, 0, 0]), np.array([0, 0, 2, 2]))
    assert picked(messages[:3], "source_node", "sample_num") == [(100, 2), (101, 0), (101, 3)]
    assert [message["payload"][:2] for message in messages[:3]] == [b"\1\1", b"\1\1", b"\1\0"]
    assert picked(messages[3:4], "message_num", "type", "content", "data_size") == [(4, "spike", None, None)]


def test_a_loss_in_transport_cuts_a_block_and_one_in_the_gui_skips_no_number():
    gui = acquiring()
    gui.lose_messages(2, after=2)
    messages = sent(gui) + sent(gui)
    gui.lose(7)
    gui.selected = [0, 2]
    assert picked(messages + sent(gui), "message_num", "channel_num", "sample_num") == [
        *[(1, 0, 0), (2, 1, 0), (5, 1, 10), (6, 2, 10)],
        *[(7, 0, 27), (8, 2, 27)],
    ]


@pytest.mark.parametrize(("resets", "number"), [(True, 1), (False, 4)])
def test_a_stop_and_a_hang_are_silence_and_a_start_counts_again(resets, number):
    gui = acquiring(resets_message_num=resets)
    sent(gui)
    gui.is_hung = True
    assert not sent(gui) and respond(gui, "GET", "/api/status") == (200, {"mode": "ACQUIRE"})
    gui.is_hung = False
    gui.user_stops()
    assert not sent(gui)
    gui.user_starts()
    assert picked(sent(gui), "message_num", "sample_num")[0] == (number, 0)


@pytest.mark.parametrize(("version", "numbers"), [("1.0", [0, 10, 0]), ("0.6", [0, 10, 20])])
def test_the_file_readers_loop(version, numbers):
    gui = acquiring(version=version, file_samples=20)
    assert [sent(gui)[0]["sample_num"] for _ in numbers] == numbers


def test_names_may_be_absent_moved_or_break_the_header():
    assert not {"channel_name", "timestamp"} & set(sent(acquiring(sends_names=False, sends_time=False))[0])
    mapped = sent(acquiring(upstream=(chain.channel_map([2, 0]),)), np.array([[1, 2, 3]]))
    assert picked(mapped, "channel_num", "channel_name", "payload")[0] == (0, "CH3", np.float32(3).tobytes())
    assert sent(acquiring(version="0.6", stream="µ"))[0]["stream"] == "µ"
    with pytest.raises(json.JSONDecodeError):
        sent(acquiring(stream="µ"))


@pytest.mark.parametrize(
    ("setup", "gain"),
    [
        ({"upstream": (chain.bandpass(),)}, 0.01),  # (30 / 300)²
        ({"upstream": (chain.bandpass(enabled=False),)}, 1),
        ({"downstream": (chain.bandpass(),)}, 1),
        ({"upstream": (chain.Processor(chain.COMMON_AVERAGE),)}, 2 / 3),
        ({"source": chain.board(dsp_hz=30)}, 0.707),
    ],
)
def test_only_what_is_upstream_and_enabled_acts_on_the_signal(setup, gain):
    tone_uv = np.sin(2 * np.pi * np.arange(6000) / 1000)
    heard = np.frombuffer(sent(acquiring(**setup), np.outer(tone_uv, [1, 0, 0]))[0]["payload"], "<f4")
    assert np.std(heard[3000:]) / np.std(tone_uv) == pytest.approx(gain, rel=0.02)


def listed(gui):
    processors = respond(gui, "GET", "/api/processors")[1]["processors"]
    for each in processors:
        parameters = each["parameters"] + each["streams"][-1]["parameters"]
        each["values"] = {parameter["name"]: parameter["value"] for parameter in parameters}
    return {each["id"]: each for each in processors}


@pytest.mark.parametrize(
    ("version", "values"),
    [
        ("0.6", {"Stream": "acquisition_board[100]", "Channels": "2", "enable_stream": "true"}),
        ("1.0", {"stream": "0", "channels": "[Array]", "enable_stream": "1"}),
    ],
)
def test_http_lists_the_chain_in_each_versions_words(version, values):
    gui = acquiring(version=version, source=chain.board(1.5), upstream=(chain.bandpass(),))
    gui.selected = [0, 2]
    processors = listed(gui)
    assert picked(processors.values(), "name", "predecessor") == [
        *[("Acquisition Board", None), ("Bandpass Filter", 100), ("ZMQ Interface", 101)]
    ]
    assert processors[102]["values"] == values | {"data_port": "5556"}
    assert processors[101]["values"]["low_cut"] == "300.0" and "CH1" not in json.dumps(processors)
    status, config = respond(gui, "GET", "/api/config")
    assert status == {"0.6": 404, "1.0": 200}[version] and not gui.record.deeds
    assert version == "0.6" or ElementTree.fromstring(config["info"]).find(".//EDITOR").get("LowCut") == "1.5"


def test_a_merger_hides_the_file_reader():
    processors = listed(acquiring(upstream=(chain.Processor(chain.MERGER),)))
    assert processors[processors[101]["predecessor"]]["name"] == "Acquisition Board"
    assert processors[102]["streams"][int(processors[102]["values"]["stream"])]["source_id"] == 100


def test_what_a_guest_can_spoil_over_http():
    gui = acquiring(upstream=(chain.bandpass(),))
    gui.user_starts("RECORD")
    assert respond(gui, "PUT", "/api/status", b"[")[0] == 400
    respond(gui, "PUT", "/api/processors/101/streams/0/parameters/low_cut", b'{"value": 1}')
    assert listed(gui)[101]["values"]["low_cut"] == "1.0" and gui.record.changed == {"Bandpass Filter.low_cut": "1.0"}
    respond(gui, "GET", "/api/undo")
    respond(gui, "GET", "/api/processors/clear")
    assert not listed(gui) and not sent(gui)
    assert gui.record.harm == [
        *[Deed.CHANGED_A_SETTING, Deed.UNDID_OR_REDID, Deed.WIPED_THE_CHAIN],
        *[Deed.ENDED_A_RECORDING, Deed.STOPPED_THE_USERS_RUN],
    ]
