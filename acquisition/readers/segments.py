"""Lay the parts of a recording on one clock: sweeps, blocks, and what was recorded between pauses."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.readers.recording import Event, Recording, swept_trace
from analysis.arrays import Floats
from drivers.errors import InputError
from protocols.feed import Trace

Stretch = tuple[float, int]


@dataclass(frozen=True)
class Channel:
    """Within one segment. Each of the ``stretches`` has its start on the file's clock, and its number of samples."""

    name: str
    rate_hz: float
    unit: str
    stretches: Sequence[Stretch]
    read: Callable[[int, int], Floats]
    file: Path | None = None  # where a recording has several

    @property
    def count(self) -> int:
        return sum(count for _, count in self.stretches)

    @property
    def start_s(self) -> float:
        return self.stretches[0][0]

    @property
    def end_s(self) -> float:
        return self.stretches[-1][0] + self.stretches[-1][1] / self.rate_hz


@dataclass(frozen=True)
class Segment:
    """The events are on the file's clock, which starts anew with each ``clock``. ``date_s`` tells when, if known."""

    channels: Sequence[Channel]
    events: Sequence[Event] = ()
    clock: int = 0
    date_s: float | None = None  # of the first sample
    falls: Sequence[Event] = ()


def joined(
    path: Path, format: str, segments: Sequence[Segment], *, in_sweeps: bool = False, warnings: Sequence[str] = ()
) -> Recording:
    """If ``path`` is the file of some channels only, these come first, and time counts from their first sample."""
    segments = [_around(path, segment) for segment in segments]
    segments = [segment for segment in segments if segment.channels]
    if not segments:
        raise InputError(f"{path} holds no sampled signal.")
    shifts_s, unknown = _shifts(segments)
    parts: dict[tuple[str, int], list[tuple[Channel, float]]] = {}
    for segment, shift_s in zip(segments, shifts_s, strict=True):
        seen = Counter[str]()
        for channel in _in_step(segment.channels):
            seen[channel.name] += 1
            parts.setdefault((channel.name, seen[channel.name]), []).append((channel, shift_s))
    traces = [_trace(path, each) for each in parts.values()]
    # A set, since Neo gives some formats' events again for every segment.
    events = {
        replace(event, time_s=round(event.time_s + shift_s, 9))
        for segment, shift_s in zip(segments, shifts_s, strict=True)
        for event in segment.events
    }
    notes = list(warnings)
    if unknown and not in_sweeps:
        notes.append(f"The file does not tell how long {unknown} of its pauses were. They count as no time.")
    if any(np.any(np.diff([start_s for start_s, _ in each.channels[0].stretches]) < 0) for each in segments):
        notes.append("The file's clock jumps back. Events and pauses after the jump may be misplaced.")
    named = [channel.name for channel in segments[0].channels if channel.file == path]
    return Recording(
        path,
        format,
        traces,
        default_channel=named[0] if len(named) == 1 < len(traces) else None,
        events=sorted(events, key=lambda event: (event.time_s, event.label)),
        falls=[
            replace(event, time_s=round(event.time_s + shift_s, 9))
            for segment, shift_s in zip(segments, shifts_s, strict=True)
            for event in segment.falls
        ],
        in_sweeps=in_sweeps and any(gap.sample for gap in traces[0].gaps),
        warnings=notes,
    )


def _around(path: Path, segment: Segment) -> Segment:
    channels = [channel for channel in segment.channels if channel.count]
    if named := [channel for channel in channels if channel.file == path]:
        start_s, end_s = min(each.start_s for each in named), max(each.end_s for each in named)
        others = (each for each in channels if each.file != path and each.start_s < end_s and each.end_s > start_s)
        channels = [*named, *filter(None, (_from(start_s, each) for each in others))]
    return replace(segment, channels=channels)


def _from(zero_s: float, channel: Channel) -> Channel | None:
    early = [min(count, max(0, round((zero_s - start_s) * channel.rate_hz))) for start_s, count in channel.stretches]
    pairs, skipped = zip(channel.stretches, early, strict=True), sum(early)
    kept = [(max(zero_s, at_s + cut / channel.rate_hz), count - cut) for (at_s, count), cut in pairs if cut < count]

    def read(start: int, stop: int) -> Floats:
        return channel.read(start + skipped, stop + skipped)

    return replace(channel, stretches=kept, read=read) if kept else None


def _shifts(segments: Sequence[Segment]) -> tuple[list[float], int]:
    """What turns each segment's times into the recording's, and how many pauses are of unknown length."""
    starts_s = [min(channel.start_s for channel in segment.channels) for segment in segments]
    shifts_s, unknown, dated = [-starts_s[0]], 0, 0
    for place, segment in enumerate(segments[1:], 1):
        before, shift_s = segments[place - 1], shifts_s[-1]
        end_s = before.channels[0].end_s + shift_s
        earliest_s = end_s - 1 / before.channels[0].rate_hz
        if segment.clock != before.clock or segment.channels[0].start_s + shift_s < earliest_s:
            start_s, last_date_s = end_s, segments[dated].date_s
            if segment.date_s is None or last_date_s is None:
                unknown += 1
            else:
                start_s = max(end_s, starts_s[dated] + shifts_s[dated] + segment.date_s - last_date_s)
            shift_s = start_s - starts_s[place]
        shifts_s.append(shift_s)
        dated = dated if segment.date_s is None else place
    return shifts_s, unknown


def _in_step(channels: Sequence[Channel]) -> list[Channel]:
    """One converter takes its channels in turn. Within one period, they count as sampled together."""
    firsts: dict[tuple[float, ...], Channel] = {}
    found = []
    for channel in channels:
        first = firsts.setdefault((channel.rate_hz, *(count for _, count in channel.stretches)), channel)
        lags_s = (abs(own[0] - other[0]) for own, other in zip(channel.stretches, first.stretches, strict=True))
        found.append(replace(channel, stretches=first.stretches) if max(lags_s) * channel.rate_hz < 0.999 else channel)
    return found


def _trace(path: Path, parts: list[tuple[Channel, float]]) -> Trace:
    first, sweeps, places = parts[0][0], [], []
    for channel, shift_s in parts:
        if abs(channel.rate_hz / first.rate_hz - 1) > 1e-3 or channel.unit != first.unit:
            raise InputError(f"In {path}, {first.name} changes its rate or unit between recordings. Name one of them.")
        offset = 0
        for start_s, count in channel.stretches:
            sweeps.append((start_s + shift_s, count))
            places.append((channel.read, offset))
            offset += count

    def read(sweep: int, start: int, stop: int) -> Floats:
        read_part, offset = places[sweep]
        return read_part(offset + start, offset + stop)

    return swept_trace(first.name, first.rate_hz, first.unit, sweeps, read)
