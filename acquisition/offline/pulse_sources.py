"""When the pulses of a stored recording came: from a table, markers, a trigger channel or the artefacts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.readers.markers import denies_pulse, labels_text, pulse_events
from acquisition.readers.pulse_table import events_beside, read_events
from acquisition.readers.recording import BLOCK_SAMPLES, Event, Recording, blocks, pieces, samples_of, seconds_of
from analysis import pulses
from analysis.arrays import Floats, Indices
from drivers.errors import InputError
from protocols.feed import Trace

_MARGIN_S = 0.1
_SWEEPS_COMPARED = 15
_FEWEST_SWEEPS = 5


@dataclass(frozen=True)
class Source:
    """What the user said about the pulses. With nothing said, the best that the recording offers is taken."""

    table: Path | None = None
    labels: Sequence[str] = ()
    sync_channel: str | None = None
    artefact_channel: str | None = None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.table or self.labels, self.sync_channel, self.artefact_channel))) > 1:
            raise InputError("Give one source of pulses: --pulses or --event, --sync-channel, or --artefact-channel.")

    @property
    def is_stated(self) -> bool:
        return bool(self.table or self.labels or self.sync_channel or self.artefact_channel)


@dataclass(frozen=True)
class Pulses:
    """Rising times from the first sample. Pulses of different ``groups`` never share a train."""

    times_s: Floats
    groups: list[str]
    placed_by: str
    origin: str
    warnings: Sequence[str] = ()


def shared_pulses(recording: Recording, source: Source) -> Pulses | None:
    """Those that hold for every channel. None if each channel's own artefacts have to serve."""
    if source.table:
        return _from_table(recording, source.table, source.labels)
    if source.sync_channel:
        if found := _from_trigger(recording.channel(source.sync_channel)):
            return found
        raise InputError(f"The channel {source.sync_channel} of {recording.path} shows no pulses.")
    if source.artefact_channel:
        return from_artefacts(recording, recording.channel(source.artefact_channel))
    if beside := events_beside(recording.path):
        events = pulse_events(read_events(beside, 0.0), source.labels, beside)
        if events:
            return _from_events(events, "table", str(beside))
    events = pulse_events(recording.events, source.labels, recording.path)
    marked = _from_events(events, "markers", f"the markers {labels_text(events)}") if events else None
    if source.labels or recording.pulses_s:
        return marked
    # Markers may note only the start of each train, and their times are rarely as exact as a trigger's.
    triggered = max(filter(None, map(_from_trigger, recording.triggers())), key=_count, default=None)
    if triggered and _count(triggered) >= max(2, _count(marked) + bool(marked and len(set(marked.groups)) > 1)):
        return triggered
    return marked if _count(marked) > 1 else None


def _count(found: Pulses | None) -> int:
    return 0 if found is None else len(found.times_s)


def _from_events(events: list[Event], placed_by: str, origin: str) -> Pulses:
    """A label that recurs is a condition. Labels that only number the pulses are not."""
    events = sorted(events, key=lambda event: event.time_s)
    by_label = 1 < len({event.label for event in events}) <= len(events) / 2
    groups = [", ".join(filter(None, [event.label * by_label, event.group])) for event in events]
    return Pulses(np.array([event.time_s for event in events]), groups, placed_by, origin)


def _from_table(recording: Recording, table: Path, labels: Sequence[str]) -> Pulses:
    rows = read_events(table, recording.start_s)
    events = pulse_events(rows, labels, table)
    if not events:
        kinds = {row.label for row in rows}
        if 1 < len(kinds) < len(rows) or any(map(denies_pulse, kinds)):
            raise InputError(f"Which rows of {table} are pulses? Name them with --event. Found: {labels_text(rows)}.")
        events = rows
    found = _from_events(events, "table", str(table))
    taken = {event.label for event in events}
    if not labels and (others := [row for row in rows if row.label not in taken]):
        found = replace(found, warnings=[f"In {table}, these rows were not taken as pulses: {labels_text(others)}."])
    trace = recording.traces[0]
    starts_s, ends_s = (seconds_of(trace, edges) for edges in (np.array(pieces(trace)) - [0, 1]).T)
    if recording.in_sweeps and found.times_s[0] >= 0 and found.times_s[-1] <= (ends_s - starts_s).min():
        note = f"The times of {table} all lie within one sweep, and were applied to each sweep."
        times_s = (starts_s[:, None] + found.times_s).ravel()
        return Pulses(times_s, found.groups * len(starts_s), "table", str(table), [*found.warnings, note])
    return found


def _from_trigger(trigger: Trace) -> Pulses | None:
    edges = pulses.sync_onsets_of_blocks(lambda: (trigger.read(*span) for span in blocks(0, trigger.count)))
    # A channel that is high where a sweep begins did not rise there.
    edges = pulses.one_per_pulse(np.setdiff1d(edges, [gap.sample for gap in trigger.gaps]), trigger.rate_hz)
    if not len(edges):
        return None
    return Pulses(seconds_of(trigger, edges), [""] * len(edges), "sync", f"the trigger channel {trigger.name}")


def from_artefacts(recording: Recording, trace: Trace) -> Pulses:
    spans = pieces(trace)
    onsets = _locked_to_sweeps(trace, spans) if recording.in_sweeps else np.zeros(0, np.int64)
    if not len(onsets):
        onsets = np.concatenate([_steady_artefacts(trace, *span) for span in spans])
    if not len(onsets):
        markers = f" Or name its markers with --event: {labels_text(recording.events)}." * bool(recording.events)
        raise InputError(
            f"No pulses were found in {recording.path}: no trigger channel shows any, and the channel has no regular "
            f"artefacts. Give their times with --pulses, or name a --sync-channel or an --artefact-channel.{markers}"
        )
    note = "Pulses were placed from artefacts alone. Regular spikes would pass for them, so look at the --figure."
    return Pulses(seconds_of(trace, onsets), [""] * len(onsets), "artefacts", f"the artefacts in {trace.name}", [note])


def _locked_to_sweeps(trace: Trace, spans: list[tuple[int, int]]) -> Indices:
    length = min(stop - start for start, stop in spans)
    if len(spans) < _FEWEST_SWEEPS or not 3 < length <= BLOCK_SAMPLES:
        return np.zeros(0, np.int64)
    starts = np.array([start for start, _ in spans])
    compared = starts[:: -(-len(starts) // _SWEEPS_COMPARED)]
    offsets = pulses.locked_onsets(np.array([trace.read(start, start + length) for start in compared]), trace.rate_hz)
    return (starts[:, None] + offsets).ravel()


def _steady_artefacts(trace: Trace, start: int, stop: int) -> Indices:
    margin, found, sizes = round(_MARGIN_S * trace.rate_hz), [], []
    for first, end in blocks(start, stop):
        # A short last block could not tell what is usual.
        lead = first - max(start, min(first - margin, end - BLOCK_SAMPLES))
        at, size = pulses.sharp_events(trace.read(first - lead, min(stop, end + margin)), trace.rate_hz)
        own = (at >= lead) & (at < lead + end - first)
        found.append(at[own] - lead + first)
        sizes.append(size[own])
    return pulses.steady_onsets(np.concatenate(found), np.concatenate(sizes), trace.rate_hz)


def place(found: Pulses, recording: Recording, trace: Trace) -> tuple[Indices, list[str], list[str]]:
    """The samples of the pulses that were recorded, their groups, and warnings."""
    onsets, end_s = samples_of(trace, found.times_s), trace.seconds_at(trace.count)
    beyond = (found.times_s < -0.5 / trace.rate_hz) | (found.times_s > end_s)
    # Pulses beyond the end of a table that the user typed most likely mean a wrong file or unit.
    if beyond.any() and (found.placed_by == "table" or beyond.all()):
        first_s, last_s = found.times_s[[0, -1]] + recording.start_s
        raise InputError(
            f"The pulses of {found.origin} run from {first_s:g} to {last_s:g} s, but {recording.path} runs from "
            f"{recording.start_s:g} to {recording.start_s + end_s:g} s. Check the file, and the onsets' unit."
        )
    kept, warnings = np.flatnonzero(onsets >= 0), list(found.warnings)
    if not len(kept):
        raise InputError(f"All pulses of {found.origin} fall in the gaps of {recording.path}.")
    if len(kept) < len(onsets):
        warnings.append(f"{len(onsets) - len(kept)} pulses fall where nothing was recorded, and were left out.")
    repeats = np.diff(onsets[kept], prepend=-1) == 0
    if repeats.any() and found.placed_by == "table":
        at_s = recording.start_s + found.times_s[kept][repeats][0]
        raise InputError(f"{found.origin} has two pulses on one sample, at {at_s:g} s. Remove one.")
    return onsets[kept[~repeats]], [found.groups[index] for index in kept[~repeats]], warnings
