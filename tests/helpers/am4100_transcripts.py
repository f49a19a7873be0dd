"""Exchanges with a 4100, as (host, device) pairs.

The first four follow the vendor's document and one lab's recordings. The rest are derived from them.
"""

EVENT_TYPE = [(b"g m 11 2\r", b"g m 11 2\r\r\n1\r\n*\r\n")]
SET_RAMP = [(b"1001 s m 10 2 3\r", b"1001 s m 10 2 3\r\r\n*\r\n")]
MODE = [(b"g m 0 0\r", b"g m 0 0\r\r\n0\r\n*\r\n")]
AMPLITUDE = [
    (b"1001 s m 10 7 -25\r", b"1001 s m 10 7 -25\r\r\n*\r\n"),
    (b"g m 10 7\r", b"g m 10 7\r\r\n-25\r\n*\r\n"),
]
REVISION = [(b"get rev\r", b"get rev\r\r\nM1_F1\r\n*\r\n")]
REVISION_AS_PRINTED = b"get rev\rM1_F1\r\r\nM1_F1\r\n*\r\n"
ARMED = [(b"g c\r", b"g c\r\r\nC@\r\n*\r\n")]


def orders(text):
    commands = [f"1001 {order.strip()}\r".encode() for order in text.split("|")]
    return [(command, command + b"\r\n*\r\n") for command in commands]


TRAIN = orders(
    "s a stop | s t none | s m 10 7 0 | s m 10 10 0 | s m 7 6 0 | s m 0 0 1 | s m 0 3 0 | s m 1 0 0 |"
    "s m 7 0 0 | s m 4 0 1 | s m 7 1 0 | s m 7 3 3000000 | s m 7 2 3000000 | s m 7 4 1 | s m 7 5 0 |"
    "s m 10 2 2 | s m 10 3 0 | s m 10 4 30 | s m 10 5 100000 | s m 10 6 100 | s m 10 8 0 | s m 10 9 100 |"
    "s m 10 7 100 | s m 10 10 -99 | s m 1 1 6 | s m 0 5 0 | s r c | s a run | s t one"
)
DIRECT_CURRENT = orders(
    "s a stop | s m 10 2 0 | s m 10 4 1 | s m 7 3 50001000 | s m 7 2 50001000 | s m 10 5 50001000 |"
    "s m 10 6 50000000 | s m 10 7 -1 | s a run | s t one"
)
ABORT = orders("s a stop | s r o")
