"""The device's end of a serial cable that another process can open."""

import contextlib
import os
import select
import socket
import sys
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
    import tty

    class NativeEndpoint:
        """A pseudo-terminal."""

        def __init__(self) -> None:
            # Holding the host's end open keeps ours readable between controllers.
            self._device, self._host = os.openpty()
            tty.setraw(self._host)
            os.set_blocking(self._device, False)
            self.port = os.ttyname(self._host)

        def read(self, timeout_s: float) -> bytes:
            ready, _, _ = select.select([self._device], [], [], timeout_s)
            return os.read(self._device, 4096) if ready else b""

        def write(self, data: bytes) -> None:
            with contextlib.suppress(BlockingIOError):
                os.write(self._device, data)

        def close(self) -> None:
            os.close(self._device)
            os.close(self._host)
