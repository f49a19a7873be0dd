"""When the pulses of a stored recording came: from a table, markers, a trigger channel or the artefacts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.offline.artefacts import artefacts_of_markers
from acquisition.offline.pulse_behaviour import families, names_stimulus, seems_typed, trigger_doubt
from acquisition.offline.pulse_clock import on_recordings_clock
from acquisition.offline.pulse_evidence import Artefacts, artefacts_by_channel
from acquisition.readers.markers import is_own_pulse, labels_text, pulse_events, spaced_alike
from acquisition.readers.pulse_table import PulseTable, events_beside, read_pulse_table
from acquisition.readers.recording import Event, Recording, blocks, pieces, samples_of, seconds_of
from analysis import pulses, sync
from analysis.arrays import Floats, Indices
from drivers.errors import InputError
from protocols.feed import Trace

_TICKS_PER_S = 1e6
_SPARSE_S, _FEWEST_DENSE, _PROMPT_S = 1.0, 8, 0.005
_SIZES_SEEN, _SIZE_S, _UNLIKE = 400, 0.002, 1.5
_FEWEST_WEAK = 3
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
    Where nobody named the source, ``offers`` has all that the file holds, and each channel's artefacts decide.
    """

    times_s: Floats
    groups: list[str]
    placed_by: str
    origin: str
    warnings: Sequence[str] = ()
    are_hints: bool = False
    offers: "_Offers | None" = None


@dataclass(frozen=True)
class _Offers:
    """``triggers`` have the reason, if any, for which each does not behave as one. ``markers`` are in families."""

    triggers: Sequence[tuple[PulseTimes, str | None]]
    markers: Sequence[list[Event]]
    doubts: Sequence[str]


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
        lines = _sync_of(trigger, _bit(recording, source) if is_rigs else source.sync_bit)
        found = _from_trigger(recording, trigger, lines)
        if not _count(found):
            bit = "" if source.sync_bit is None else f" on bit {source.sync_bit}"
            raise InputError(
                " ".join(found.warnings) or f"The channel {trigger.name} of {recording.path} shows no pulses{bit}."
            )
        return found
    if source.sync_bit is None and (beside := events_beside(recording.path)):
        table = read_pulse_table(beside, 0.0)
        events = pulse_events(table.events, source.labels, beside)
        if source.labels or any(not _is_typed(family) for family in families(events)):
            return _timed(recording, _from_rows(table, events if source.labels else _without_typed(events)), events)
    if source.labels or (recording.stimulation.pulses_s and source.sync_bit is None):
        own = [event for event in recording.events if source.labels or not event.stream]
        return _from_markers(pulse_events(own, source.labels, recording.path, recording.falls))
    found = _best_offered(recording, _bit(recording, source))
    if source.sync_bit is not None and not _count(found):
        raise InputError(
            f"No trigger channel or marker stream of {recording.path} has pulses on bit {source.sync_bit}."
        )
    return found


def _bit(recording: Recording, source: PulseSource) -> int | None:
    return recording.sync.bit if source.sync_bit is None and recording.sync else source.sync_bit


def _best_offered(recording: Recording, bit: int | None) -> PulseTimes:
    triggers, doubts, no_codes = [], list[str](), []
    for trigger in recording.triggers():
        lines = _sync_of(trigger, bit)
        found = _from_trigger(recording, trigger, lines)
        doubt = (
            None if recording.sync or bit is not None else trigger_doubt(trigger, samples_of(trigger, found.times_s))
        )
        triggers.append((found, doubt))
        doubts += [] if doubt else found.warnings
        # The codes of a word whose lines move each by itself are no conditions.
        no_codes += [f"{trigger.name} "] * bool(lines.overlap or doubt)
    plain = [event for event in recording.events if not event.stream and not event.label.startswith(tuple(no_codes))]
    events = pulse_events(plain, (), recording.path) if bit is None else []
    for name in dict.fromkeys(event.stream for event in recording.events if event.stream):
        more, said = _stream_events(recording, [event for event in recording.events if event.stream == name], bit)
        events, doubts = events + more, doubts + said
    offers = _Offers(triggers, families(events), doubts)
    best = next(iter(_candidates(offers, None)[0]), _no_pulses(doubts))
    return best if recording.sync or bit is not None else replace(best, offers=offers)


def _is_typed(family: list[Event]) -> bool:
    """A stream's markers were sent by a program. Where they are text, they are judged as any other."""
    label = family[0].label
    is_code = bool(family[0].stream) and (label.startswith("bit ") or sync.port_values([label]) != [None])
    return not (is_code or is_own_pulse(label)) and seems_typed(family)


def _without_typed(events: list[Event]) -> list[Event]:
    return [event for family in families(events) if not _is_typed(family) for event in family]


def _times(events: Sequence[Event]) -> Floats:
    return np.sort([event.time_s for event in events])


def _candidates(offers: _Offers, artefacts: Artefacts | None) -> tuple[list[PulseTimes], list[str]]:
    """Those that behave as pulses or that the artefacts vouch for, the likeliest first; and what was passed over."""

    def is_vouched(times_s: Floats) -> bool:
        return artefacts is not None and artefacts.delay_s(times_s) is not None

    triggered, notes = [], []
    for found, doubt in offers.triggers:
        if _count(found) > 1 and doubt and not is_vouched(found.times_s):
            notes.append(f"No pulses were taken from {found.origin}, since {doubt}.")
        elif _count(found) > 1:
            triggered.append(found)
    taken, left = _marker_pulses(offers.markers, is_vouched)
    if left:
        notes.append(f"These markers were not taken as pulses: {labels_text(left)}. If they are, use --event.")
    marked = replace(_from_markers(taken), warnings=offers.doubts)
    # Markers may note only the start of each train, and their times are rarely as exact as a trigger's.
    weight = _count(marked) + (len(set(marked.groups)) > 1) - 0.5
    ranked = sorted([*triggered, *[marked] * (_count(marked) > 1)], key=lambda c: weight if c is marked else _count(c))
    return ranked[::-1], notes


def _marker_pulses(
    markers: Sequence[list[Event]], is_vouched: Callable[[Floats], bool]
) -> tuple[list[Event], list[Event]]:
    """The markers that are pulses, and the rest."""
    typed = [family for family in markers if _is_typed(family)]
    kept, left = [family for family in markers if not _is_typed(family)], list[Event]()
    # One marker can fall on an artefact by chance.
    rare = [event for family in typed if len(family) < 3 for event in family]
    for family in [*(family for family in typed if len(family) >= 3), rare]:
        if len(family) > 1 and is_vouched(_times(family)):
            kept.append(family)
        else:
            left += family
    unsure = [family for family in kept if not names_stimulus(family[0].label) and not family[0].stream]
    if unsure and len(kept) > 1 and (sure := [family for family in kept if is_vouched(_times(family))]):
        # Another line, such as a camera's, would cut the trains to pieces.
        first_s, last_s = _times([event for family in sure for event in family])[[0, -1]]
        for family in unsure:
            if family not in sure and family[0].time_s < last_s and family[-1].time_s > first_s:
                kept.remove(family)
                left += family
    return [event for family in kept for event in family], left


def _decided(offers: _Offers, artefacts: Artefacts) -> PulseTimes:
    """Among the file's sources, by one channel's artefacts. It has no times if those alone have to serve."""
    candidates, notes = _candidates(offers, artefacts)
    if not candidates:
        return _no_pulses([*offers.doubts, *notes])
    name, delays_s = artefacts.trace.name, [artefacts.delay_s(each.times_s) for each in candidates]
    vouched = [each for each, delay_s in zip(candidates, delays_s, strict=True) if delay_s is not None]
    best = (vouched or candidates)[0]
    # Dense pulses with artefacts are whole trains. Sparse ones may be only the starts of trains.
    is_dense = _count(best) >= _FEWEST_DENSE and np.median(np.diff(best.times_s)) <= _SPARSE_S
    if not (is_dense and (vouched or best.are_hints)) and len(artefacts.exact):
        if marking := [each for each in candidates if artefacts.are_marked_by(each.times_s)]:
            best = marking[0]
        elif not vouched and (hinting := [each for each in candidates if artefacts.are_hinted_by(each.times_s)]):
            best = hinting[0]
            notes.append(f"The times of {best.origin} miss the artefacts in {name}, which were taken in their place.")
            return replace(best, are_hints=True, warnings=[*best.warnings, *notes])
        elif vouched and not artefacts.have_few_marked_by(best.times_s):
            notes.append(
                f"{name} also has {len(artefacts.exact)} regular artefacts that {best.origin} did not mark. "
                "To analyse those, name it as the --artefact-channel."
            )
        else:
            passed = [f"The {_count(each)} times of {each.origin} do not match the artefacts." for each in candidates]
            return _no_pulses([*passed, *notes])
    elif not (vouched or best.are_hints):
        notes.append(f"Few or no artefacts in {name} confirm the pulses of {best.origin}.")
    elif vouched and not best.are_hints and artefacts.go_on_after(best.times_s):
        notes.append(
            f"The artefacts in {name} go on after the last pulse of {best.origin}, whose record may be cut short. "
            "To analyse them all, name it as the --artefact-channel."
        )
    delay_s = next(delay_s for each, delay_s in zip(candidates, delays_s, strict=True) if each is best)
    if delay_s is not None and delay_s > _PROMPT_S and not best.are_hints:
        notes.append(
            f"The first sharp jump in {name} comes {1000 * delay_s:.0f} ms after each pulse of {best.origin}. If it is "
            "the artefact, it may pass for a response: name the channel as the --artefact-channel."
        )
    notes += [
        f"The {_count(each)} times of {each.origin} were not used."
        for each in candidates
        if each is not best and _count(each) != _count(best)
    ]
    return replace(best, warnings=[*best.warnings, *notes])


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
    labels = spaced_alike([event.label for event in events])
    by_label = 1 < len(set(labels)) <= len(events) / 2
    groups = [
        ", ".join(filter(None, [label * by_label, each.group])) for label, each in zip(labels, events, strict=True)
    ]
    return PulseTimes(np.array([event.time_s for event in events]), groups, placed_by, origin)


def _from_rows(table: PulseTable, events: list[Event]) -> PulseTimes:
    events = sorted(events, key=lambda event: event.time_s)
    found = _from_events(events, "table", str(table.path))
    spellings: dict[str, list[str]] = {}
    for group in dict.fromkeys(found.groups):
        spellings.setdefault(group.casefold().rstrip("."), []).append(group)
    notes = [
        f"In {table.path}, {' and '.join(map(repr, alike))} were kept apart. If they are one, spell them alike."
        for alike in spellings.values()
        if alike[1:]
    ]
    return replace(found, warnings=[*table.warnings(events, found.groups), *notes])


def _from_table(recording: Recording, table: Path, labels: Sequence[str]) -> PulseTimes:
    whole = read_pulse_table(table, recording.start_s)
    rows = whole.events
    events = pulse_events(rows, labels, table)
    if not events:
        kinds = {row.label for row in rows}
        if 1 < len(kinds) < len(rows) or any(map(sync.denies_pulse, kinds)):
            raise InputError(f"Which rows of {table} are pulses? Name them with --event. Found: {labels_text(rows)}.")
        events = rows
    found = _from_rows(whole, events)
    taken = {event.label for event in events}
    if not labels and (others := [row for row in rows if row.label not in taken]):
        note = f"In {table}, these rows were not taken as pulses: {labels_text(others)}."
        found = replace(found, warnings=[*found.warnings, note])
    trace = recording.traces[0]
    starts_s, ends_s = (seconds_of(trace, edges) for edges in (np.array(pieces(trace)) - [0, 1]).T)
    if recording.in_sweeps and found.times_s[0] >= 0 and found.times_s[-1] <= (ends_s - starts_s).min():
        note = f"The times of {table} all lie within one sweep, and were applied to each sweep."
        times_s = (starts_s[:, None] + found.times_s).ravel()
        return PulseTimes(times_s, found.groups * len(starts_s), "table", str(table), [*found.warnings, note])
    return _timed(recording, found, events)


def _timed(recording: Recording, found: PulseTimes, rows: Sequence[Event]) -> PulseTimes:
    """The clock of an export's own table is known."""
    if all(is_own_pulse(row.label) for row in rows):
        return found
    times_s, notes = on_recordings_clock(recording, found.times_s, found.origin)
    return replace(found, times_s=times_s, warnings=[*found.warnings, *notes])


def _sync_of(trigger: Trace, bit: int | None) -> sync.Sync:
    return sync.of_blocks(lambda: (trigger.unscaled(*span) for span in blocks(0, trigger.count)), bit, trigger.rate_hz)


def _from_trigger(recording: Recording, trigger: Trace, found: sync.Sync) -> PulseTimes:
    name = f"trigger channel {trigger.name}"
    warnings = [_several(name, found)] * found.is_ambiguous
    if found.is_ambiguous and not found.overlap:
        # A code that marks each train's start or end is rare, and never comes during another.
        main, *rest = sorted(found.lines, key=lambda line: -len(line.onsets))
        rare = np.unique(np.concatenate([line.onsets for line in rest]))
        if len(rare) <= len(main.onsets) / 8 and np.mean(np.diff(rare) > _RARE_S * trigger.rate_hz) >= 0.5:
            found, warnings = replace(found, lines=[main]), [f"{warnings[0]} Bit {main.bit} was taken."]
    weak, left = _weak_pulses(recording, trigger, found)
    # A channel that is high where a sweep begins did not rise there.
    rises = np.setdiff1d(np.union1d(found.onsets, weak), [gap.sample for gap in trigger.gaps])
    edges = pulses.one_per_pulse(rises, trigger.rate_hz)
    if found.kind == "level" and _has_unlike_pulses(trigger, edges):
        warnings.append(
            f"Pulses of one train differ in size on the {name}. If that shows their current, unlike currents were "
            "pooled: give a table of --pulses with a current column."
        )
    if left:
        warnings.append(
            f"{left} smaller steps on the {name} were not taken as pulses: they form no train of their own, and no "
            "artefacts confirm them. If they are pulses, give a table of --pulses."
        )
    return PulseTimes(seconds_of(trigger, edges), [""] * len(edges), "sync", f"the {name}", warnings)


def _weak_pulses(recording: Recording, trigger: Trace, found: sync.Sync) -> tuple[Indices, int]:
    """The doubtful steps that leave artefacts where the sure pulses do, and how many others there are."""
    steps, weak = np.concatenate([found.onsets[:0], *found.doubtful]), found.onsets[:0]
    groups = [group for group in (*found.doubtful, steps) if len(group) >= _FEWEST_WEAK]
    for artefacts in artefacts_by_channel(recording) if groups else ():
        if artefacts.trace is not trigger and artefacts.delay_s(seconds_of(trigger, found.onsets)) is not None:
            vouched = [group for group in groups if artefacts.delay_s(seconds_of(trigger, group)) is not None]
            weak = np.unique(np.concatenate([weak, *vouched]))
    return weak, len(steps) - len(weak)


def _has_unlike_pulses(trigger: Trace, edges: Indices) -> bool:
    reach, every = max(2, round(_SIZE_S * trigger.rate_hz)), max(1, len(edges) // _SIZES_SEEN)
    for train in pulses.split_trains(edges):
        sizes = [np.ptp(trigger.read(max(0, at - reach), at + reach)) for at in train[::every].tolist()]
        if np.quantile(sizes, 0.85) > _UNLIKE * np.quantile(sizes, 0.15):
            return True
    return False


def on_channel(shared: PulseTimes, recording: Recording, trace: Trace) -> PulseTimes:
    """The shared pulses, or those that this channel's artefacts show."""
    artefacts = Artefacts(trace, in_sweeps=recording.in_sweeps)
    shared = _decided(shared.offers, artefacts) if shared.offers else shared
    if shared.are_hints:
        hints, groups, warnings = place(shared, recording, trace)
        onsets, markers = artefacts_of_markers(trace, hints)
        if onsets is hints:
            return shared
        origin, groups = f"the artefacts in {trace.name} near {shared.origin}", [groups[each] for each in markers]
        return PulseTimes(seconds_of(trace, onsets), groups, "artefacts", origin, warnings)
    if _count(shared):
        return shared
    if not len(onsets := artefacts.regular):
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
