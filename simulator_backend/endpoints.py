"""The device's end of a serial cable that another process can open."""

import contextlib
import os
import select
import socket
import sys
import time
from typing import Protocol


class Endpoint(Protocol):
    port: str

    def read(self, timeout_s: float) -> bytes: ...

    def write(self, data: bytes) -> None:
        """What nobody reads is dropped, as a device would drop it."""

    def close(self) -> None: ...


class SocketEndpoint:
    """pyserial's ``socket://`` on loopback, for one controller at a time."""

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def read(self, timeout_s: float) -> bytes:
        ready, _, _ = select.select([self._server, *filter(None, [self._client])], [], [], timeout_s)
        if self._client is not None and self._client in ready:
            with contextlib.suppress(OSError):
                if data := self._client.recv(4096):
                    return data
            self._client.close()
            self._client = None
        if self._server in ready:
            caller, _ = self._server.accept()
            if self._client is None:
                caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                caller.setblocking(False)
                self._client = caller
            else:
                caller.close()
        return b""

    def write(self, data: bytes) -> None:
        if self._client is not None:
            with contextlib.suppress(OSError):
                self._client.send(data)

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
        self._server.close()


if sys.platform == "win32":
    NativeEndpoint = SocketEndpoint
else:
    import fcntl
    import termios
    import tty

    _TIOCGEXCL = 0x80045440  # Linux's question whether a terminal is barred, which termios does not name
    _BETWEEN_LOOKS_S = 0.05

    class NativeEndpoint:
        """A pseudo-terminal."""

        def __init__(self) -> None:
            # Holding the host's end open keeps ours readable between controllers.
            self._device, self._host = os.openpty()
            tty.setraw(self._host)
            os.set_blocking(self._device, False)
            self.port = os.ttyname(self._host)
            self._next_look_s = 0.0

        def read(self, timeout_s: float) -> bytes:
            ready, _, _ = select.select([self._device], [], [], timeout_s)
            if not ready and time.monotonic() >= self._next_look_s:
                self._next_look_s = time.monotonic() + _BETWEEN_LOOKS_S
                self._unbar_if_abandoned()
            return os.read(self._device, 4096) if ready else b""

        def write(self, data: bytes) -> None:
            with contextlib.suppress(BlockingIOError):
                os.write(self._device, data)

        def close(self) -> None:
            os.close(self._device)
            os.close(self._host)

        def _unbar_if_abandoned(self) -> None:
            """A real port is free once its controller is killed. A pseudo-terminal would stay barred for good."""
            # Where the system can tell, the lock is left alone unless needed: a controller may be about to take it.
            with contextlib.suppress(OSError):
                if not any(fcntl.ioctl(self._host, _TIOCGEXCL, bytes(4))):
                    return
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(self._host, fcntl.LOCK_EX | fcntl.LOCK_NB)  # a living controller holds this
                fcntl.ioctl(self._host, termios.TIOCNXCL)
                fcntl.flock(self._host, fcntl.LOCK_UN)
