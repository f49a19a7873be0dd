"""Small scripted stand-ins for RHX and Open Ephys, on loopback. They send only what a test tells them to."""

import contextlib
import json
import select
import socket
import struct
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np

MAGIC = bytes.fromhex("087af02e")


def rhx_block(first, words):
    """``words`` has a row for each of the 128 frames."""
    stamps = (first + np.arange(128)) % 2**32 if np.isscalar(first) else first
    return MAGIC + b"".join(
        struct.pack(f"<I{len(row)}H", stamp, *row) for stamp, row in zip(stamps, words, strict=True)
    )


class MockRhx:
    """Its ports take one client, once. It sends a few blocks to a new client, and then only what ``send`` is given."""

    def __init__(self, version="3.5.0", **values):
        self.heard, self.enabled, self.stamp, self.status = [], ["b-031"], 0, "Disconnected"
        self.values = {
            "version": version,
            "type": "ControllerRecordUSB3",
            "sampleratehertz": "1000",
            "runmode": "Run",
            "synthetic": "False",
            "playback": "False",
            "expanderconnected": "False",
            "actuallowerbandwidthhertz": "0.0945",
            "actualupperbandwidthhertz": "7603.77",
            "dspenabled": "True",
            "actualdspcutofffreqhertz": "1.166",
            "notchfilterfreqhertz": "None",
            "usemedianreference": "False",
            "tcpnumberdatablocksperwrite": "1",
            "a.numberamplifierchannels": "2",
            **{f"{port}.numberamplifierchannels": "0" for port in "bcd"},
            **{f"a-00{number}.reference": "Hardware" for number in range(2)},
        } | values
        self._is_new = version >= "3.5"
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._wave_listener = socket.create_server(("127.0.0.1", 0))
        self.port, self.clients, self.is_listening = self._listener.getsockname()[1], 0, True
        self._commands = self._wave = None
        self._is_owed, self._closing = False, False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def words(self, frame):
        """A-000 counts up from 0 µV, and A-001 is 195 µV. The second digital line is high in every eighth frame."""
        row = {"a-000": 32768 + frame % 1000, "a-001": 33768, "analog-in-1": 48768, "analog-in-00": 20000}
        digital = [(frame % 8 == 0) << 1 | frame % 2] * any("digital" in name for name in self.enabled)
        return [value for name, value in row.items() if name in self.enabled] + digital

    def send(self, blocks=1):
        for _ in range(blocks):
            self._wave.sendall(rhx_block(self.stamp, [self.words(self.stamp + each) for each in range(128)]))
            self.stamp += 128

    def close(self):
        self._closing = True
        self._thread.join()
        for each in filter(None, [self._listener, self._wave_listener, self._commands, self._wave]):
            each.close()

    def _serve(self):
        while not self._closing:
            waiting = [self._listener] * self.is_listening + [self._wave_listener] * (self.status == "Pending")
            for ready in select.select([*filter(None, [self._wave, self._commands]), *waiting], [], [], 0.01)[0]:
                if ready is self._listener:
                    self._commands, self.is_listening, self.clients = ready.accept()[0], False, self.clients + 1
                elif ready is self._wave_listener:
                    self._wave, self.status, self._is_owed = ready.accept()[0], "Connected", True
                else:
                    self._hear(ready)
            if self._is_owed and self._wave and self.values["runmode"] != "Stop":
                self._is_owed = False
                self.send(3)

    def _hear(self, client):
        data = b""
        with contextlib.suppress(ConnectionError):
            data = client.recv(65536)
        if data:
            self.heard.append(text := data.decode())
            client.sendall("".join(self._answer(*each.split()) for each in text.split(";") if each).encode())
        if client is self._wave:
            self._wave, self.status = client.close(), "Disconnected"
        elif not data or self.is_listening:
            self._commands = client.close()

    def _answer(self, verb, name, value=None):
        status, port, listen = (
            ("tcpwaveformdatasocket.status", "tcpwaveformdatasocket.port", "tcpwaveformdatasocket.status")
            if self._is_new
            else ("tcpwaveformdataoutputconnectionstatus", "tcpwaveformdataoutputport", "connecttcpwaveformdataoutput")
        )
        values = self.values | {status: self.status, port: self._wave_listener.getsockname()[1]}
        if verb == "get" and name in values:
            said = "RunMode" if name == "runmode" else name if "socket" in name else name.rpartition(".")[2]
            return f"Return: {said} {values[name]}"
        if name == listen:
            self.status = "Pending"
        elif name == "clearalldataoutputs":
            self.enabled = []
        elif name.endswith(".tcpdataoutputenabled"):
            self.enabled.append(name.partition(".")[0])
        elif name == "tcpcommandsocket.status" and self._is_new:
            self.is_listening = value == "pending"
        elif verb == "set" and name in self.values:
            self.values[name] = value.capitalize()
        else:
            return "Unrecognized parameter"
        return ""


def data_message(number, channel, first, values, name=None, **more):
    content = {"stream": "board", "channel_num": channel, "num_samples": len(values), "sample_num": first}
    content |= {"sample_rate": 1000.0} | ({"channel_name": name} if name else {}) | more
    header = {"message_num": number, "type": "data", "content": content, "data_size": 4 * len(values)}
    return [b"DATA\0", json.dumps(header, indent=2).encode(), struct.pack(f"<{len(values)}f", *values)]


def event_message(number, sample, line, state, node=100):
    content = {"stream": "board", "source_node": node, "type": 3, "sample_num": sample}
    header = {"message_num": number, "type": "event", "content": content, "data_size": 10}
    return [b"EVENT\0", json.dumps(header, indent=2).encode(), struct.pack("<BBQ", line, state, state << line)]


def ephys_messages(blocks, edges=(), names=("CH1", "CH2", "ADC1"), size=10, first_number=1):
    """A sample's value is its number, plus 1000 for each channel before. ``edges`` are events' arguments."""
    number = first_number
    for first in range(0, blocks * size, size):
        for edge in edges:
            if first <= edge[0] < first + size:
                yield event_message(number, *edge)
                number += 1
        for channel, name in enumerate(names):
            yield data_message(
                number, channel, first, range(first + 1000 * channel, first + 1000 * channel + size), name
            )
            number += 1


def signal_chain(port, *steps, source="Acquisition Board"):
    """``steps`` are pairs of a processor's name and its stream's parameters."""

    def parameters(values):
        return [{"name": name, "type": "Float", "value": str(value)} for name, value in values.items()]

    return {
        "processors": [
            {
                "id": 100 + place,
                "name": name,
                "predecessor": 99 + place if place else None,
                "parameters": parameters({"data_port": port} if name == "ZMQ Interface" else {}),
                "streams": [{"name": "board", "source_id": 100, "parameters": parameters(values)}],
            }
            for place, (name, values) in enumerate([(source, {}), *steps, ("ZMQ Interface", {})])
        ]
    }


@contextlib.contextmanager
def http_server(answers):
    """Its port, and the requests that it gets. An answer that is a function writes for itself."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if callable(answer := answers.get(self.path)):
                return answer(self.wfile)
            self.send_response(404 if answer is None else 200)
            self.end_headers()
            return self.wfile.write(json.dumps(answer).encode())

        def parse_request(self):
            asked.append(" ".join(self.raw_requestline.decode().split()[:2]))
            return super().parse_request()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server.server_address[1], asked
        finally:
            server.shutdown()
            thread.join()


def read_until(amplifier, count):
    """The numbers and the rows of this many samples, or more."""
    blocks = []
    for _ in range(500):
        blocks += filter(None, [amplifier.read(0.02)])
        if sum(len(block.numbers) for block in blocks) >= count:
            return np.concatenate([each.numbers for each in blocks]), np.concatenate([each.samples for each in blocks])
    raise AssertionError("too few samples came")
