"""What the recorder needs of an amplifier."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from drivers.amplifier_settings import AmplifierSettings
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.program import Program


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
    """A row for each sample, in the source's own format, and its stamps on the source's clock.

    ``numbers`` are the source's own count of each sample, if it tells them. They only rise, and skip what was lost.
    """

    first_sample: int
    samples: NDArray[Any]
    stamps_s: NDArray[np.float64]
    numbers: NDArray[np.int64] | None = None
    warnings: tuple[str, ...] = ()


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


class Amplifier(ABC):
    """Building one touches nothing; ``connect`` does.

    ``program`` is what the amplifier's program last said of itself, where it says anything.
    """

    settings_model: ClassVar[type[AmplifierSettings]]
    program: Program | None = None

    @abstractmethod
    def __init__(self, settings: AmplifierSettings, clock: Clock) -> None: ...

    @abstractmethod
    def connect(self) -> StreamDescription: ...

    def connect_markers(self, name: str | None) -> list[MarkerStream]:
        """After ``connect``: the marker stream of that name, or with None all that could carry a sync."""
        if name is not None:
            raise InputError(f"This amplifier has no marker streams, so none called {name!r}. Give a sync_channel.")
        return []

    def read_markers(self) -> list[MarkerBlock]:
        """The markers since the last call. It never waits."""
        return []

    def ask_program(self) -> Program | None:
        """Bring ``program`` up to date. It may wait a few seconds, and is None if there is no answer now."""
        return None

    @abstractmethod
    def read(self, timeout_s: float) -> Block | None:
        """The samples since the last call, or None if none came in time."""

    @abstractmethod
    def now_s(self) -> float:
        """The present, on the recorder's clock."""

    @abstractmethod
    def clock_offset_s(self) -> float:
        """Add this to a stamp to put it on the recorder's clock."""

    @abstractmethod
    def close(self) -> None: ...
