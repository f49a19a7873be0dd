"""Most files keep their channels mixed, so reading one reads them all. This lets the others use that read."""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

Block = TypeVar("Block")


@dataclass
class _Kept:
    room_bytes: float
    blocks: dict[Hashable, Any] = field(default_factory=dict)


_kept: ContextVar[_Kept | None] = ContextVar("kept", default=None)


@contextlib.contextmanager
def sharing_reads(most_bytes: float) -> Iterator[None]:
    """For a caller that asks many channels for the same samples."""
    token = _kept.set(_Kept(most_bytes))
    try:
        yield
    finally:
        _kept.reset(token)


def shared(key: Hashable, size_bytes: int, load: Callable[[], Block]) -> Block | None:
    """What ``load`` gives, loaded once and not to be changed. None if nobody shares, or there is no room for it."""
    if (kept := _kept.get()) is None:
        return None
    if key not in kept.blocks and size_bytes <= kept.room_bytes:
        kept.blocks[key] = load()
        kept.room_bytes -= size_bytes
    return kept.blocks.get(key)
