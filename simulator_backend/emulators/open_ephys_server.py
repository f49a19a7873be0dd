"""The Open Ephys emulator behind ZeroMQ and HTTP, on loopback."""

import contextlib
import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler
from typing import Any

import zmq
from numpy.typing import NDArray

from simulator_backend.emulators.open_ephys import OpenEphysEmulator
from simulator_backend.emulators.open_ephys_http import respond
from simulator_backend.emulators.serving import HOST, Listener

_MOST_TRIES = 50
_LARGEST_BODY_BYTES = 1 << 16
_MORE = int(zmq.SNDMORE)  # as an enum it costs more than the sending


class OpenEphysServer:
    """A ``ProgramServer``. ``port`` is the data port: a free one, or that given, moved up by 2 while it is taken."""

    def __init__(self, gui: OpenEphysEmulator, port: int = 0) -> None:
        self.gui, self.rate_hz, self.lock = gui, gui.setup.rate_hz, threading.RLock()
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        self.port = gui.data_port = self._bind(port)
        self._http = Listener()
        self.http_port = self._http.port
        self.poll()

    def _bind(self, wanted: int) -> int:
        for attempt in range(_MOST_TRIES):
            # The high-water mark is left at ZeroMQ's 1000 messages, as the plug-in leaves it.
            self._data, self._heartbeat = self._context.socket(zmq.PUB), self._context.socket(zmq.REP)
            with contextlib.suppress(zmq.ZMQError):
                self._data.bind(f"tcp://{HOST}:{wanted + 2 * attempt if wanted else '*'}")
                port = int(self._data.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
                self._heartbeat.bind(f"tcp://{HOST}:{port + 1}")
                return port
            self._data.close()
            self._heartbeat.close()
        self._context.term()
        raise OSError("There are no two free ports in a row for the ZMQ Interface.")

    def feed(self, samples: NDArray[Any], words: NDArray[Any] | None = None) -> None:
        with self.lock:
            self.gui.feed(samples, words, time.time_ns() // 1_000_000)
            self._publish()

    def poll(self) -> None:
        with self.lock:
            self._publish()
            if self._heartbeat.poll(0) and not self.gui.is_wiped:
                self._heartbeat.send(self.gui.answer(self._heartbeat.recv_multipart()[0]))
            self._http.set_open(self.gui.serves_http)
            if caller := self._http.accept():
                threading.Thread(target=self._serve_http, args=(caller,), daemon=True).start()

    def _publish(self) -> None:
        for envelope, header, payload in self.gui.take_messages():
            self._data.send(envelope, _MORE)
            self._data.send(header, _MORE)
            self._data.send(payload)

    def _serve_http(self, caller: socket.socket) -> None:
        with caller, contextlib.suppress(OSError):
            _Handler(caller, (HOST, 0), self)  # type: ignore[arg-type]

    def close(self) -> None:
        with self.lock:
            self._http.close()
            self._context.destroy()


class _Handler(BaseHTTPRequestHandler):
    server: Any
    protocol_version = "HTTP/1.1"
    timeout = 5

    def do_GET(self) -> None:
        length = self.headers.get("Content-Length", "")
        body = self.rfile.read(min(int(length), _LARGEST_BODY_BYTES)) if length.isdecimal() else b""
        with self.server.lock:
            status, fields = respond(self.server.gui, self.command, self.path, body)
        answer = b"" if fields is None else json.dumps(fields, separators=(",", ":"), sort_keys=True).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    do_PUT = do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass
