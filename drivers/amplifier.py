"""What the recorder needs of an amplifier."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class StreamDescription:
    """A value times its channel's scale is in its unit, which is as the source spells it.

    ``xml`` is the whole header, which the recording keeps.
    """

    name: str
    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    scales: tuple[float, ...]
    dtype: np.dtype[Any]
    xml: str
    simulated: bool = False


@dataclass(frozen=True)
class Block:
    """A row for each sample, in the source's own format, and its stamps on the source's clock."""

    first_sample: int
    samples: NDArray[Any]
    stamps_s: NDArray[np.float64]


@dataclass(frozen=True)
class MarkerStream:
    """A stream of events beside the signal. ``dtype`` is None where they are text."""

    name: str
    channels: tuple[str, ...]
    dtype: np.dtype[Any] | None
    is_regular: bool
    xml: str

    def label(self, row: Sequence[Any]) -> str:
        """Several numbers are one channel for each kind of event, of which the one that happened is not zero."""
        if self.dtype is None:
            return " ".join(row)
        if len(row) == 1:
            return f"{row[0]:.17g}"
        return " ".join(name for name, value in zip(self.channels, row, strict=True) if value) or "0"


@dataclass(frozen=True)
class MarkerBlock:
    """A row for each marker. Adding ``clock_offset_s`` to a stamp puts it on the recorder's clock."""

    stream: str
    rows: Sequence[Sequence[Any]]
    stamps_s: Sequence[float]
    clock_offset_s: float = 0.0


class Amplifier(Protocol):
    def connect(self) -> StreamDescription: ...

    def connect_markers(self, name: str | None) -> list[MarkerStream]:
        """After ``connect``: the marker stream of that name, or with None all that could carry a sync."""

    def read_markers(self) -> list[MarkerBlock]:
        """The markers since the last call. It never waits."""

    def read(self, timeout_s: float) -> Block | None:
        """The samples since the last call, or None if none came in time."""

    def now_s(self) -> float:
        """The present, on the recorder's clock."""

    def clock_offset_s(self) -> float:
        """Add this to a stamp to put it on the recorder's clock."""

    def close(self) -> None: ...
