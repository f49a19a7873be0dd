"""The sockets to Open Ephys: a subscription to its ZMQ Interface, and questions to its HTTP interface."""

import contextlib
import json
import socket
import threading
from collections.abc import Iterator
from typing import Any, Literal

from drivers.errors import InputError

_WAITING_MESSAGES = 50_000  # 18 s of 64 channels. Beyond them ZeroMQ drops messages, which their numbers show.
_LARGEST_MESSAGE, _LARGEST_ANSWER = 1 << 22, 1 << 24
_MOST_AT_ONCE = 4096
_ANSWER_S = 1.5


class Subscription:
    """To every message, since the numbers of the events that were left out would look like losses."""

    def __init__(self, host: str, port: int) -> None:
        import zmq

        self._zmq = zmq
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.setsockopt(zmq.RCVHWM, _WAITING_MESSAGES)
        self._socket.setsockopt(zmq.MAXMSGSIZE, _LARGEST_MESSAGE)
        self._socket.setsockopt(zmq.SUBSCRIBE, b"")
        try:
            self._socket.connect(f"tcp://{host}:{port}")
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"{host}:{port} is no address ({error}). Correct amplifier.host in the rig.") from error

    def messages(self, timeout_s: float) -> Iterator[list[bytes]]:
        if timeout_s and not self._socket.poll(max(1, round(1000 * timeout_s))):
            return
        # Plain numbers, since pyzmq's own flags cost more than the rest of a message.
        receive, option = self._socket.recv, self._zmq.backend.Socket.get
        at_once, has_more = int(self._zmq.DONTWAIT), self._zmq.RCVMORE
        with contextlib.suppress(self._zmq.Again):
            for _ in range(_MOST_AT_ONCE):
                frames = [receive(at_once)]
                while option(self._socket, has_more):
                    frames.append(receive(at_once))
                yield frames

    def close(self) -> None:
        self._context.destroy(linger=0)


def ask(host: str, port: int, what: Literal["status", "processors", "config"]) -> Any:
    """The answer, or None. Only these three are asked, since other GETs change the signal chain.

    It uses no proxy, follows no redirection, and is bounded in time and size.
    """
    import http.client

    def hang_up(link: socket.socket) -> None:
        with contextlib.suppress(OSError):
            link.shutdown(socket.SHUT_RDWR)

    try:
        with contextlib.closing(http.client.HTTPConnection(host, port, timeout=_ANSWER_S)) as connection:
            connection.connect()
            timer = threading.Timer(_ANSWER_S, hang_up, [connection.sock])
            timer.start()
            try:
                connection.request("GET", f"/api/{what}")
                with connection.getresponse() as response:
                    return json.loads(response.read(_LARGEST_ANSWER)) if response.status == 200 else None
            finally:
                timer.cancel()
    except (OSError, ValueError, RecursionError, http.client.HTTPException):
        return None
