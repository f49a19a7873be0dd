"""What the servers of the acquisition programs share: a port that opens and shuts, and a player of arrays."""

import contextlib
import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

HOST = "127.0.0.1"
_POLL_S = 0.004
_LONGEST_FEED_S = 0.05


class ProgramServer(Protocol):
    """It does nothing between calls. Hold ``lock`` to touch its emulator while another thread calls."""

    lock: threading.RLock
    rate_hz: float

    def feed(self, samples: NDArray[Any], words: NDArray[Any] | None = None) -> None:
        """A row for each sample, and for each the word of the digital inputs."""

    def poll(self) -> None:
        """Accept, answer and send whatever can be, without waiting."""

    def close(self) -> None: ...


class Listener:
    """A free port on loopback. While it is shut it keeps its number, and callers are refused."""

    def __init__(self) -> None:
        self.port, self._is_open = 0, False
        self._bind()

    def _bind(self) -> None:
        self._socket = socket.socket()
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # a client may still be on this port
        self._socket.bind((HOST, self.port))
        self.port = self._socket.getsockname()[1]

    def set_open(self, is_open: bool) -> None:
        if is_open and not self._is_open:
            self._socket.listen()
        elif self._is_open and not is_open:
            self._socket.close()
            self._bind()
        self._is_open = is_open

    def accept(self) -> socket.socket | None:
        if self._is_open:
            with contextlib.suppress(BlockingIOError, ConnectionError):
                return self._socket.accept()[0]
        return None

    def close(self) -> None:
        self._socket.close()


@contextlib.contextmanager
def playing(
    server: ProgramServer, samples: NDArray[Any], words: NDArray[Any] | None = None, *, pace: float = 1.0
) -> Iterator[None]:
    """Serve from a thread, and feed the arrays in a loop, at ``pace`` times real time. The server is closed after."""
    ended = threading.Event()

    def play() -> None:
        origin_s, fed = time.perf_counter(), 0
        while not ended.is_set():
            due = int((time.perf_counter() - origin_s) * pace * server.rate_hz) - fed
            rows = np.arange(fed, fed + min(due, round(_LONGEST_FEED_S * server.rate_hz))) % len(samples)
            server.poll()
            server.feed(samples[rows], None if words is None else words[rows])
            fed += len(rows)
            time.sleep(_POLL_S if len(rows) == due else _POLL_S / 40)

    with contextlib.closing(server), ThreadPoolExecutor(1) as pool:
        player = pool.submit(play)
        try:
            yield
        finally:
            ended.set()
            player.result()
