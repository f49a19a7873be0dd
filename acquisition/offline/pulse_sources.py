"""When the pulses of a stored recording came: from a table, markers, a trigger channel or the artefacts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.offline.artefacts import artefacts_of_markers, unguided_artefacts
from acquisition.readers.markers import labels_text, pulse_events
from acquisition.readers.pulse_table import events_beside, read_events
from acquisition.readers.recording import Event, Recording, blocks, pieces, samples_of, seconds_of
from analysis import pulses, sync
from analysis.arrays import Floats, Indices
from drivers.errors import InputError
from protocols.feed import Trace

_TICKS_PER_S = 1e6
_ABSURD_S, _RARE_S = 86_400.0, 2.0


@dataclass(frozen=True)
class PulseSource:
    """What the user said about the pulses. With nothing said, the best that the recording offers is taken."""

    table: Path | None = None
    labels: Sequence[str] = ()
    sync_channel: str | None = None
    artefact_channel: str | None = None
    sync_bit: int | None = None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.table or self.labels, self.sync_channel, self.artefact_channel))) > 1:
            raise InputError("Give one source of pulses: --pulses or --event, --sync-channel, or --artefact-channel.")
        if self.sync_bit is not None and (self.table or self.labels or self.artefact_channel):
            raise InputError("--sync-bit goes with --sync-channel, or by itself.")

    @property
    def is_stated(self) -> bool:
        return (
            bool(self.table or self.labels or self.sync_channel or self.artefact_channel) or self.sync_bit is not None
        )


@dataclass(frozen=True)
class PulseTimes:
    """Rising times from the first sample. Pulses of different ``groups`` never share a train.

    Times that ``are_hints`` give way to a channel's artefacts. With no times, the artefacts alone have to serve.
    """

    times_s: Floats
    groups: list[str]
    placed_by: str
    origin: str
    warnings: Sequence[str] = ()
    are_hints: bool = False


def _no_pulses(warnings: Sequence[str]) -> PulseTimes:
    return PulseTimes(np.zeros(0), [], "artefacts", "", warnings)


def shared_pulses(recording: Recording, source: PulseSource) -> PulseTimes:
    """Those that hold for every channel."""
    if source.table:
        return _from_table(recording, source.table, source.labels)
    if source.artefact_channel:
        return on_channel(_no_pulses([]), recording, recording.channel(source.artefact_channel))
    if source.sync_channel:
        trigger = recording.channel(source.sync_channel)
        is_rigs = recording.sync is not None and any(trigger is each for each in recording.triggers())
        found = _from_trigger(trigger, _sync_of(trigger, _bit(recording, source) if is_rigs else source.sync_bit))
        if not _count(found):
            bit = "" if source.sync_bit is None else f" on bit {source.sync_bit}"
            raise InputError(
                " ".join(found.warnings) or f"The channel {trigger.name} of {recording.path} shows no pulses{bit}."
            )
        return found
    if source.sync_bit is None and (beside := events_beside(recording.path)):
        events = pulse_events(read_events(beside, 0.0), source.labels, beside)
        if events:
            return _from_events(events, "table", str(beside))
    if source.labels or (recording.stimulation.pulses_s and source.sync_bit is None):
        own = [event for event in recording.events if source.labels or not event.stream]
        return _from_markers(pulse_events(own, source.labels, recording.path))
    found = _best_offered(recording, _bit(recording, source))
    if source.sync_bit is not None and not _count(found):
        raise InputError(
            f"No trigger channel or marker stream of {recording.path} has pulses on bit {source.sync_bit}."
        )
    return found


def _bit(recording: Recording, source: PulseSource) -> int | None:
    return recording.sync.bit if source.sync_bit is None and recording.sync else source.sync_bit


def _best_offered(recording: Recording, bit: int | None) -> PulseTimes:
    syncs = [(trigger, _sync_of(trigger, bit)) for trigger in recording.triggers()]
    offered = [_from_trigger(*each) for each in syncs]
    triggered = max(offered, key=_count, default=_no_pulses([]))
    doubts = [text for found in offered for text in found.warnings]
    # The codes of a word whose lines move each by itself are no conditions.
    words = tuple(f"{trigger.name} " for trigger, found in syncs if found.overlap)
    plain = [event for event in recording.events if not event.stream and not event.label.startswith(words)]
    events = pulse_events(plain, (), recording.path) if bit is None else []
    for name in dict.fromkeys(event.stream for event in recording.events if event.stream):
        more, said = _stream_events(recording, [event for event in recording.events if event.stream == name], bit)
        events, doubts = events + more, doubts + said
    marked = _from_markers(events)
    # Markers may note only the start of each train, and their times are rarely as exact as a trigger's.
    if _count(triggered) >= max(2, _count(marked) + (len(set(marked.groups)) > 1)):
        return triggered
    return replace(marked, warnings=doubts) if _count(marked) > 1 else _no_pulses(doubts)


def _stream_events(recording: Recording, events: list[Event], bit: int | None) -> tuple[list[Event], list[str]]:
    """The markers of one LSL stream that are pulses, and what is in doubt."""
    trace, name = recording.traces[0], f"marker stream {events[0].stream}"
    end_s = trace.seconds_at(trace.count)
    sent, events = len(events), [event for event in events if abs(event.time_s - end_s / 2) < end_s / 2 + _ABSURD_S]
    if len(events) < 0.8 * sent:
        return [], [f"The stamps of the {name} lie far outside the recording, and were not used."]
    labels, by_label = [event.label for event in events], pulse_events(events, (), recording.path)
    if bit is None and None in sync.port_values(labels):
        return by_label, []
    # No two may share a tick, since each onset must lead back to its marker.
    ticks = np.maximum.accumulate(np.rint([event.time_s * _TICKS_PER_S for event in events]).astype(np.int64))
    ticks += np.arange(len(events))
    found = sync.of_markers(ticks, labels, round(end_s * _TICKS_PER_S), bit)
    if found.is_ambiguous:
        return [] if found.overlap else by_label, [_several(name, found)]
    chosen = [events[place] for place in np.searchsorted(ticks, found.onsets).tolist()]
    if bit is not None or found.overlap:  # other lines are no conditions
        chosen = [replace(event, label=f"bit {found.lines[0].bit}") for event in chosen]
    return chosen if found.lines or bit is not None else by_label, []


def _several(name: str, found: sync.Sync) -> str:
    return f"Several lines of the {name} move: {found}. Name the stimulator's with --sync-bit."


def _from_markers(events: list[Event]) -> PulseTimes:
    found = _from_events(events, "markers", f"the markers {labels_text(events)}")
    return replace(found, are_hints=any(event.stream for event in events))


def _count(found: PulseTimes) -> int:
    return len(found.times_s)


def _from_events(events: list[Event], placed_by: str, origin: str) -> PulseTimes:
    """A label that recurs is a condition. Labels that only number the pulses are not."""
    events = sorted(events, key=lambda event: event.time_s)
    by_label = 1 < len({event.label for event in events}) <= len(events) / 2
    groups = [", ".join(filter(None, [event.label * by_label, event.group])) for event in events]
    return PulseTimes(np.array([event.time_s for event in events]), groups, placed_by, origin)


def _from_table(recording: Recording, table: Path, labels: Sequence[str]) -> PulseTimes:
    rows = read_events(table, recording.start_s)
    events = pulse_events(rows, labels, table)
    if not events:
        kinds = {row.label for row in rows}
        if 1 < len(kinds) < len(rows) or any(map(sync.denies_pulse, kinds)):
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
        return PulseTimes(times_s, found.groups * len(starts_s), "table", str(table), [*found.warnings, note])
    return found


def _sync_of(trigger: Trace, bit: int | None) -> sync.Sync:
    return sync.of_blocks(lambda: (trigger.unscaled(*span) for span in blocks(0, trigger.count)), bit)


def _from_trigger(trigger: Trace, found: sync.Sync) -> PulseTimes:
    name = f"trigger channel {trigger.name}"
    warnings = [_several(name, found)] * found.is_ambiguous
    if found.is_ambiguous and not found.overlap:
        # A code that marks each train's start or end is rare, and never comes during another.
        main, *rest = sorted(found.lines, key=lambda line: -len(line.onsets))
        rare = np.unique(np.concatenate([line.onsets for line in rest]))
        if len(rare) <= len(main.onsets) / 8 and np.mean(np.diff(rare) > _RARE_S * trigger.rate_hz) >= 0.5:
            found, warnings = replace(found, lines=[main]), [f"{warnings[0]} Bit {main.bit} was taken."]
    # A channel that is high where a sweep begins did not rise there.
    edges = pulses.one_per_pulse(np.setdiff1d(found.onsets, [gap.sample for gap in trigger.gaps]), trigger.rate_hz)
    return PulseTimes(seconds_of(trigger, edges), [""] * len(edges), "sync", f"the {name}", warnings)


def on_channel(shared: PulseTimes, recording: Recording, trace: Trace) -> PulseTimes:
    """The shared pulses, or those that this channel's artefacts show."""
    if shared.are_hints:
        hints, groups, warnings = place(shared, recording, trace)
        onsets, markers = artefacts_of_markers(trace, hints)
        if onsets is hints:
            return shared
        origin, groups = f"the artefacts in {trace.name} near {shared.origin}", [groups[each] for each in markers]
        return PulseTimes(seconds_of(trace, onsets), groups, "artefacts", origin, warnings)
    if _count(shared):
        return shared
    if not len(onsets := unguided_artefacts(trace, in_sweeps=recording.in_sweeps)):
        if shared.warnings:
            raise InputError(f"No pulses were found in {recording.path}. {' '.join(shared.warnings)}")
        markers_text = f" Or name its markers with --event: {labels_text(recording.events)}." * bool(recording.events)
        raise InputError(
            f"No pulses were found in {recording.path}: no trigger channel shows any, and the channel has no regular "
            "artefacts. Give their times with --pulses, or name a --sync-channel or an --artefact-channel."
            + markers_text
        )
    note = "Pulses were placed from artefacts alone. Regular spikes would pass for them, so look at the --figure."
    origin = f"the artefacts in {trace.name}"
    return PulseTimes(seconds_of(trace, onsets), [""] * len(onsets), "artefacts", origin, [*shared.warnings, note])


def place(found: PulseTimes, recording: Recording, trace: Trace) -> tuple[Indices, list[str], list[str]]:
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
