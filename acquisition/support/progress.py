"""How far long work has come, told to whoever listens without being handed down through every call."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None]] = ContextVar("listener", default=lambda _: None)


def tell_progress(share: float) -> None:
    """The share that is done, from 0 to 1."""
    _listener.get()(share)


@contextlib.contextmanager
def progress_to(listener: Callable[[float], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def part_of_progress(done: float, part: float, whole: float = 1) -> Iterator[None]:
    """The work inside is a ``part`` of the ``whole``, and follows what is ``done``."""
    outer = _listener.get()
    with progress_to(lambda share: outer((done + share * part) / whole)):
        yield
    outer((done + part) / whole)
