"""What the recorder needs of an amplifier."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError, listing


@dataclass(frozen=True)
class StreamDescription:
    """``units`` are as the source spells them. ``xml`` is its whole header, which the recording keeps."""

    name: str
    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    dtype: np.dtype[Any]
    xml: str
    simulated: bool = False


@dataclass(frozen=True)
class Block:
    """A row for each sample, in the source's own format, and its stamps on the source's clock."""

    first_sample: int
    samples: NDArray[Any]
    stamps_s: NDArray[np.float64]


class Amplifier(Protocol):
    def connect(self) -> StreamDescription: ...

    def read(self, timeout_s: float) -> Block | None:
        """The samples since the last call, or None if none came in time."""

    def now_s(self) -> float:
        """The present, on the recorder's clock."""

    def clock_offset_s(self) -> float:
        """Add this to a stamp to put it on the recorder's clock."""

    def close(self) -> None: ...


def channel_index(channels: tuple[str, ...], name: str, source: str) -> int:
    """Letter case counts only where it tells two channels apart."""
    matches = [index for index, channel in enumerate(channels) if channel == name] or [
        index for index, channel in enumerate(channels) if channel.casefold() == name.strip().casefold()
    ]
    if len(matches) > 1:
        raise InputError(
            f"{source} has {len(matches)} channels called {name!r}. Give them different names at the source. "
            f"Channels found: {listing(channels)}."
        )
    if not matches:
        raise InputError(f"{source} has no channel {name!r}. Channels found: {listing(channels)}.")
    return matches[0]
