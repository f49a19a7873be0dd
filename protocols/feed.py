"""The recording, as the engine sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from analysis.arrays import Floats, Indices
from drivers.arrivals import Delay
from drivers.gaps import Gap
from protocols.events import Warned

LONGEST_TRAIN_S = 600.0
MEMORY_S = LONGEST_TRAIN_S + 60


@dataclass(frozen=True)
class Trace:
    """One channel, live or stored. Samples are counted as they were recorded, so a gap has none."""

    name: str
    rate_hz: float
    unit: str
    count: int
    gaps: Sequence[Gap]
    read: Callable[[int, int], Floats]
    scale: float = 1.0  # by which ``read`` has multiplied the stream's own numbers

    def unscaled(self, start: int, stop: int) -> Floats:
        """The stream's own numbers, in which bits and counts are whole."""
        values = self.read(start, stop)
        return values if self.scale == 1 else (values / self.scale).round(6)

    def seconds_at(self, sample: int) -> float:
        """From the first sample, with lost time counted."""
        return sample / self.rate_hz + sum(gap.lost_s for gap in self.gaps if gap.sample <= sample)

    def sample_at(self, time_s: float) -> int:
        """The nearest sample. A time within a gap gives the first sample after it."""
        for gap in self.gaps:
            if time_s * self.rate_hz < gap.sample - 0.5:
                break
            time_s = max(gap.sample / self.rate_hz, time_s - gap.lost_s)
        return round(time_s * self.rate_hz)


class Feed(Protocol):
    """The live signal."""

    @property
    def rate_hz(self) -> float: ...

    @property
    def gaps(self) -> Sequence[Gap]: ...

    @property
    def count(self) -> int:
        """The samples that can be read. Every gap among them is known."""

    @property
    def warnings(self) -> Sequence[Warned]:
        """All that there have been, about the signal and its timing."""

    @property
    def channels(self) -> Sequence[str]:
        """Those that can be read."""

    @property
    def marker_streams(self) -> Sequence[str]: ...

    @property
    def chunk_s(self) -> float:
        """The time from one of the sender's pushes to the next."""

    @property
    def delay(self) -> Delay: ...

    @property
    def is_stalled(self) -> bool:
        """Whether the signal has stopped, or is not yet fully back."""

    def learn_delay(self, delay_s: float) -> None:
        """A pulse has shown it."""

    def markers(self, stream: str, start: int, stop: int) -> tuple[Indices, list[str]]:
        """The samples that a stream's markers point to, and their labels."""

    def trace(self, channel: str) -> Trace:
        """The channel so far, of which the last ``MEMORY_S`` can be read."""

    def now_s(self) -> float:
        """Seconds since the recording began."""

    def sample_now(self) -> int:
        """The sample that is being taken at this moment. It has yet to arrive, and ``delay`` says how sure this is."""

    def wait(self, longest_s: float) -> None:
        """Let a little time pass. Raises if the recording has failed."""

    def is_flowing(self) -> bool:
        """Whether usable samples arrived just now, with no backlog."""

    def close(self) -> None:
        """Stop reading, and settle the last gaps."""
