"""A recording from any source."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from drivers.amplifier import channel_index
from drivers.errors import InputError
from drivers.gaps import Gap
from protocols.feed import Trace

_TRIGGER = re.compile(r"(ttl|sync|trig(ger)?s?|stim|sti|status|markers?|mkidx|pulses?)([\W_\d].*)?", re.I)
_COUNTER = re.compile(r"(sample[\W_]?)?(counter|index|number)|samples?", re.I)


@dataclass(frozen=True)
class Recording:
    """``start_s`` is the time that the file gives its first sample. ``pulses_s`` count from that sample."""

    path: Path
    format: str
    traces: Sequence[Trace]
    start_s: float = 0.0
    default_channel: str | None = None
    pulses_s: Sequence[float] = ()

    def channel(self, name: str) -> Trace:
        return self.traces[channel_index(tuple(trace.name for trace in self.traces), name, str(self.path))]

    def signal(self, name: str | None = None) -> Trace:
        """The named channel; else a session's site; else the first that is no trigger or counter."""
        if name := name or self.default_channel:
            return self.channel(name)
        for trace in self.traces:
            if not _TRIGGER.fullmatch(trace.name) and not _COUNTER.fullmatch(trace.name):
                return trace
        raise InputError(f"{self.path} seems to hold only trigger channels. Name one with --channel.")

    def triggers(self) -> list[Trace]:
        return [trace for trace in self.traces if _TRIGGER.fullmatch(trace.name)]


def array_trace(name: str, rate_hz: float, unit: str, values: NDArray[Any], gaps: Sequence[Gap] = ()) -> Trace:
    return Trace(name, rate_hz, unit, len(values), gaps, lambda start, stop: values[max(0, start) : stop].astype(float))
