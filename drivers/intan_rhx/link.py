"""The socket of RHX's command port, which takes one client, once."""

import atexit
import contextlib
import socket
import threading
from collections.abc import Sequence

from drivers.clock import Clock
from drivers.errors import DeviceError, InputError
from drivers.intan_rhx import commands
from drivers.intan_rhx.commands import Replies, Reply

CLICK = "In RHX, open Network > Remote TCP Control, and click Connect on the Commands tab"
REPLY_S = 3.0
_RETRY_S = 1.0  # RHX may be just about to listen again
_kept: dict[tuple[str, int], "CommandLink"] = {}


def open_socket(host: str, port: int, clock: Clock) -> socket.socket:
    deadline_s = clock.now() + _RETRY_S
    while True:
        try:
            return socket.create_connection((host, port), REPLY_S)
        except ConnectionRefusedError:
            if clock.now() >= deadline_s:
                raise
            clock.sleep(0.1)


class CommandLink:
    """Any thread may ask. A reply that came too late is passed over, so that none is taken for the next one's."""

    def __init__(self, host: str, port: int, clock: Clock) -> None:
        self._address, self._clock = (host, port), clock
        try:
            self._socket = open_socket(host, port, clock)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"RHX is not listening on {host}:{port} ({getattr(error, 'strerror', None) or error}). {CLICK}, so "
                "that it says Pending. RHX needs that click again after each program that has used the port. Its Host "
                "and Port must be those of the rig."
            ) from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._lock, self._replies, self.is_owed = threading.Lock(), Replies(), False

    @classmethod
    def to(cls, host: str, port: int, clock: Clock) -> "CommandLink":
        """The link that this process has kept, if RHX still answers on it."""
        if link := _kept.pop((host, port), None):
            try:
                link.ask()
            except DeviceError:
                link.close()
            else:
                return link
        return cls(host, port, clock)

    def ask(self, sent: Sequence[str] = ()) -> Reply:
        replies = [self.exchange(data) for data in commands.writes(sent)]
        values = tuple(value for reply in replies for value in reply.values)
        return Reply(values, tuple(error for reply in replies for error in reply.errors), replies[-1].run_mode)

    def exchange(self, data: bytes) -> Reply:
        with self._lock:
            try:
                if self.is_owed:
                    self._next_reply()
                self.is_owed = True
                self._socket.sendall(data)
                return self._next_reply()
            except OSError as error:
                raise DeviceError(
                    f"RHX does not answer on {self._address[0]}:{self._address[1]} ({error.strerror or error}). Close "
                    f"any dialog that it shows. {CLICK}, after Disconnect if it says Connected. amplifier.port must be "
                    "the port on that tab."
                ) from error

    def _next_reply(self) -> Reply:
        deadline_s = self._clock.now() + REPLY_S
        while (left_s := deadline_s - self._clock.now()) > 0:
            self._socket.settimeout(left_s)
            if not (data := self._socket.recv(65536)):
                raise ConnectionError("it has closed the connection")
            if replies := self._replies.feed(data):
                self.is_owed = False
                return replies[-1]
        raise TimeoutError("timed out")

    def keep(self) -> None:
        """For the next connection of this process, which then needs no click."""
        if earlier := _kept.get(self._address):
            earlier.close()
        _kept[self._address] = self

    def close(self, *, listen_again: bool = False) -> None:
        with self._lock, contextlib.closing(self._socket), contextlib.suppress(OSError):
            if listen_again:
                self._socket.settimeout(0.3)
                self._socket.sendall(commands.LISTEN_AGAIN)
                self._socket.recv(4096)  # RHX should be the one to hang up


@atexit.register
def close_kept() -> None:
    while _kept:
        _kept.popitem()[1].close()
