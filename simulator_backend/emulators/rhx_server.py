"""The RHX emulator behind two free ports on loopback."""

import socket
import threading
from typing import Any

from numpy.typing import NDArray

from simulator_backend.emulators.rhx import CONNECTED, PENDING, RhxEmulator, RhxPort
from simulator_backend.emulators.serving import Listener

_READ_BYTES = 1 << 16
_SEND_BUFFER_BYTES = 1 << 18  # Linux would grow it to megabytes, and hide a slow reader


class _Line:
    """One port, and its one client."""

    def __init__(self, rhx: RhxEmulator, port: RhxPort) -> None:
        self._rhx, self._port, self._listener = rhx, port, Listener()
        self._client: socket.socket | None = None
        port.number = self._listener.port

    def attend(self) -> None:
        if self._rhx.has_crashed:
            self._hang_up()
        self._listener.set_open(self._port.status == PENDING and not self._port.bind_fails)
        if caller := self._listener.accept():
            self._listener.set_open(False)
            self._hang_up()
            caller.setblocking(False)
            caller.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            self._client = caller
            self._rhx.client_came(self._port)

    def read(self) -> bytes:
        if self._client is None:
            return b""
        try:
            if data := self._client.recv(_READ_BYTES):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self._hang_up()
        return b""

    def send(self, data: bytes | memoryview) -> int:
        if self._client is not None and self._port.status == CONNECTED:
            try:
                return self._client.send(data)
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up()
        return 0

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None
            self._rhx.client_left(self._port)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()


class RhxServer:
    """A ``ProgramServer``. ``port`` is the command port, and RHX tells the other when it is asked."""

    def __init__(self, rhx: RhxEmulator) -> None:
        self.rhx, self.rate_hz, self.lock = rhx, rhx.setup.rate_hz, threading.RLock()
        self._commands, self._waveforms = _Line(rhx, rhx.commands), _Line(rhx, rhx.waveforms)
        self.port = rhx.commands.number
        self._unsent = b""
        self.poll()

    def click_connect(self) -> bool:
        """The port listens by the time this returns. False if it was listening already, or has a client."""
        with self.lock:
            self.poll()
            self.poll()  # a client's last words come before the news that it has left
            before = self.rhx.commands.status
            self.rhx.commands.click_connect()
            self._commands.attend()
            return self.rhx.commands.status != before

    def feed(self, samples: NDArray[Any], words: NDArray[Any] | None = None) -> None:
        with self.lock:
            self.rhx.feed(samples, words)
            self._send_waveforms()

    def poll(self) -> None:
        with self.lock:
            self._waveforms.read()
            self._waveforms.attend()
            if read := self._commands.read():
                self.rhx.receive(read)
            self._commands.attend()
            self._waveforms.attend()  # before a reply says that it listens
            self._unsent = self._unsent + self.rhx.take_reply() if self.rhx.commands.status == CONNECTED else b""
            if self._unsent:
                self._unsent = self._unsent[self._commands.send(self._unsent) :]
            self._send_waveforms()

    def _send_waveforms(self) -> None:
        while (write := self.rhx.stream.next_write()) and (size := self._waveforms.send(write)):
            self.rhx.stream.mark_sent(size)

    def close(self) -> None:
        with self.lock:
            self._commands.close()
            self._waveforms.close()
