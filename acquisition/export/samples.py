"""A session's channels and samples, a block at a time, on the one time axis that all formats share."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acquisition.export.metadata import Metadata
from acquisition.storage.damage import live_gaps
from acquisition.storage.folder import StoredSession
from analysis.arrays import Floats, Indices
from drivers.amplifier import StreamDescription
from drivers.channels import channel_index
from drivers.errors import InputError
from drivers.gaps import Gap
from drivers.units import voltage_unit

Advance = Callable[[float], None]

_BLOCK_VALUES = 1 << 17
_MERGE_S = 0.25
_MOST_FILLED_S = 3600.0


@dataclass(frozen=True)
class ExportedChannel:
    """A stored value times ``scale`` is in ``unit``. ``location`` is empty where nobody has stated it."""

    name: str
    unit: str
    scale: float
    role: Literal["signal", "sync", "counter"]
    location: str


@dataclass(frozen=True)
class Scan:
    """Each channel's range, and the runs of stored samples that are no numbers, with the channels of each."""

    lowest: Floats
    highest: Floats
    holes: dict[tuple[int, int], list[int]]


class _Slots:
    def __init__(self, gaps: list[Gap], rate_hz: float) -> None:
        self._firsts = np.array([gap.sample for gap in gaps], dtype=np.int64)
        # Rounding the running total keeps every sample within half a slot of its time in the results.
        lost_s = np.cumsum([0.0, *(gap.lost_s for gap in gaps)])
        self._shifts = np.rint(lost_s * rate_hz).astype(np.int64)

    def __call__(self, indices: ArrayLike) -> Indices:
        at = np.asarray(indices, dtype=np.int64)
        return at + self._shifts[np.searchsorted(self._firsts, at, "right")]


class Samples:
    """A stored sample has an *index*, and a *slot* on the time axis, where lost samples have slots too."""

    def __init__(self, session: StoredSession, metadata: Metadata, advance: Advance) -> None:
        """``advance`` hears of each block that is read, as a share of the recording."""
        self._signal, self._advance = session.signal, advance
        assert session.signal.stream is not None
        self.stream = session.signal.stream
        self.rate_hz, self.count = self.stream.rate_hz, session.signal.count
        self.channels = _channels(session, self.stream, metadata)
        self.scales = np.array([channel.scale for channel in self.channels])
        self.block_rows = max(1, _BLOCK_VALUES // len(self.channels))
        self.gaps = [gap for gap in session.gaps if gap.sample <= self.count]
        self.slot_of = _Slots(self.gaps, self.rate_hz)
        self.slots = int(self.slot_of(self.count))
        # The journal's samples are counted as they were recorded, whatever damage has taken since.
        self.recorded = session.damage.recorded(self.count)
        live = [gap for gap in live_gaps(session.own_entries) if gap.sample <= self.recorded]
        self.slot_of_recorded = _Slots(live, self.rate_hz)

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, NDArray[Any]]]:
        """The first index of each block, and its values as they are stored, with a row for each sample."""
        stop = self.count if stop is None else stop
        for first in range(start, stop, self.block_rows):
            values = self._signal.field(first, min(stop, first + self.block_rows), "values")
            yield first, values
            self._advance(len(values) / self.count)

    def require_fillable(self, format_name: str) -> None:
        """A source's clock that jumps by a year would otherwise fill the disk."""
        lost_s = (self.slots - self.count) / self.rate_hz
        if lost_s > max(_MOST_FILLED_S, self.count / self.rate_hz):
            raise InputError(
                f"The recording's gaps last {lost_s:,.0f} s, longer than its signal, and {format_name} would have to "
                "fill them. Export to nwb or csv, which leave gaps out."
            )

    def filled_blocks(self) -> Iterator[Floats]:
        """A row for each slot, in the channels' units, with NaN for lost samples."""
        slot = 0
        for start, stop in itertools.pairwise([0, *(gap.sample for gap in self.gaps), self.count]):
            lost = int(self.slot_of(start)) - slot
            for done in range(0, lost, self.block_rows):
                yield np.full((min(self.block_rows, lost - done), len(self.channels)), np.nan)
            for _, values in self.blocks(start, stop):
                yield values * self.scales
            slot += lost + stop - start

    @cached_property
    def scan(self) -> Scan:
        """In the channels' units. A channel with no number at all has an infinite range."""
        lowest, highest = np.full(len(self.channels), np.inf), np.full(len(self.channels), -np.inf)
        runs: list[list[list[int]]] = [[] for _ in self.channels]
        for first, values in self.blocks():
            for column, samples in enumerate(np.ascontiguousarray(values.T)):
                finite = np.isfinite(samples)
                if not finite.all():
                    self._extend(runs[column], first + np.flatnonzero(~finite))
                    samples = samples[finite]
                if len(samples):
                    lowest[column] = min(lowest[column], samples.min())
                    highest[column] = max(highest[column], samples.max())
        holes: dict[tuple[int, int], list[int]] = {}
        for column, found in enumerate(runs):
            for start, stop in found:
                holes.setdefault((start, stop), []).append(column)
        return Scan(lowest * self.scales, highest * self.scales, holes)

    def _extend(self, runs: list[list[int]], indices: Indices) -> None:
        """Near runs become one, so that a stuttering source cannot make millions."""
        near = max(1.0, _MERGE_S * self.rate_hz)
        for run in np.split(indices, np.flatnonzero(np.diff(indices) > near) + 1):
            if not runs or run[0] - runs[-1][1] >= near:
                runs.append([int(run[0]), 0])
            runs[-1][1] = int(run[-1]) + 1


def _channels(session: StoredSession, stream: StreamDescription, metadata: Metadata) -> list[ExportedChannel]:
    traces, amplifier = session.traces(), session.manifest.rig["amplifier"]

    def column_of(name: str) -> int:
        return channel_index(tuple(trace.name for trace in traces), name, str(session.folder))

    roles: dict[int, Literal["sync", "counter"]] = {}
    for role in ("sync", "counter"):
        if name := amplifier.get(f"{role}_channel"):
            roles[column_of(name)] = role
    locations = {column_of(site.record): site.name for site in reversed(session.sites.values())}
    unnamed_units = {traces[column].unit for column in locations if not voltage_unit(traces[column].unit)}
    if metadata.uv_per_unit and not unnamed_units:
        raise InputError("uv_per_unit is not needed: the sites' channels are in a known voltage. Leave it out.")
    locations |= {column_of(name): text for name, text in metadata.locations.items() if name}
    channels = []
    for column, trace in enumerate(traces):
        unit, scale = voltage_unit(trace.unit) or trace.unit, stream.scales[column]
        if column in roles:
            channels.append(ExportedChannel(trace.name, unit, scale, roles[column], ""))
            continue
        if metadata.uv_per_unit and trace.unit in unnamed_units:
            unit, scale = "µV", scale * metadata.uv_per_unit
        if unit == "nV":  # which few readers know
            unit, scale = "µV", scale * 1e-3
        elsewhere = metadata.locations.get("", "") if voltage_unit(unit) else ""
        channels.append(ExportedChannel(trace.name, unit, scale, "signal", locations.get(column, elsewhere)))
    return channels
