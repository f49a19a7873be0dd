"""What a file's markers mean: pulses, joins, or codes in a trigger channel."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from acquisition.readers.recording import Event, blocks, samples_of, seconds_of
from analysis.arrays import Floats
from analysis.sync import speaks_of_pulse
from drivers.errors import InputError, listing
from drivers.gaps import Gap
from protocols.feed import Trace

LABEL_COLUMNS = ("trial_type", "kind", "label", "event_type", "event", "type", "description")
GROUP_COLUMN = re.compile(
    r"(electrical_stimulation_|stim(ulation)?_)?(site|train|(current|intensity|amplitude)(_?[uµμm]?a_?)?)", re.I
)
_OWN_PULSE = re.compile(r"(\w+/)?pulse/")  # as exported; the site that follows may have any name
_JOIN = re.compile(r"new segment\b.*|(bad interval/|comment/)?(((bad|edge)[ _])?boundary|bad_acq_skip)", re.I)
_INVISIBLE = re.compile("[\0\u00ad\u200b-\u200f\u2060\ufeff]")
_MOST_EVENTS = 1_000_000


def coded_events(trace: Trace) -> Iterator[Event]:
    """Each change of a digital channel to a code other than its usual one."""
    idle, found = np.median(trace.read(0, min(trace.count, 1 << 16))) if trace.count else 0, 0
    for start, stop in blocks(0, trace.count):
        codes = trace.read(max(0, start - 1), stop)
        changes = np.flatnonzero((np.diff(codes) != 0) & (codes[1:] != idle) & (codes[1:] != 0)) + 1
        found += len(changes)
        if found > _MOST_EVENTS:
            return
        for time_s, code in zip(seconds_of(trace, changes + max(0, start - 1)), codes[changes], strict=True):
            yield Event(float(time_s), f"{trace.name} {code:g}")


def with_breaks(trace: Trace, times_s: Sequence[float]) -> Trace:
    """The trace with a break at each of these times, where samples were joined or filled in."""
    new = {int(at) for at in samples_of(trace, times_s) if at > 0} - {gap.sample for gap in trace.gaps}
    return replace(trace, gaps=sorted([*trace.gaps, *(Gap(at, 0.0) for at in new)], key=lambda gap: gap.sample))


def join_times(events: Sequence[Event]) -> list[float]:
    joins = [event for event in events if _JOIN.fullmatch(event.label)]
    return [time_s for event in joins for time_s in (event.time_s, event.time_s + event.duration_s)]


def without_filling(trace: Trace, events: Sequence[Event]) -> Trace:
    """For a format with no value for a lost sample: one value throughout a ``BAD_ACQ_SKIP`` is filling, not signal."""
    skips = [event for event in events if event.label == "BAD_ACQ_SKIP"]
    spans = [(trace.sample_at(each.time_s), trace.sample_at(each.time_s + each.duration_s)) for each in skips]
    spans = [(max(0, start), min(stop, trace.count)) for start, stop in spans]
    spans = [span for span in spans if span[0] < span[1] and _is_level(trace, *span)]

    def read(start: int, stop: int) -> Floats:
        values = trace.read(start, stop)
        for first, end in spans:
            if first < stop and start < end:
                values[max(0, first - start) : end - start] = np.nan
        return values

    # The last record's filling was never part of the recording.
    count = min([trace.count, *(start for start, stop in spans if start and stop == trace.count)])
    whole = replace(trace, count=count, read=read) if spans else trace
    joins_s = join_times([event for event in events if event.label in ("BAD_ACQ_SKIP", "BAD boundary")])
    return with_breaks(whole, joins_s) if joins_s else whole


def _is_level(trace: Trace, start: int, stop: int) -> bool:
    level = trace.read(start, start + 1)[0]
    return all(np.all(trace.read(*block) == level) for block in blocks(start, stop))


def labels_text(events: Sequence[Event]) -> str:
    labels = list(dict.fromkeys(event.label for event in events))
    return listing([*map(repr, labels[:12]), *([f"and {len(labels) - 12} more"] if labels[12:] else [])])


def _unspaced(label: str) -> str:
    """A space counts only between two digits, as in the pair of contacts 1 12."""
    return re.sub(r"(?<!\d) | (?!\d)", "", unicodedata.normalize("NFKC", _spaced(label)))


def _spaced(label: str) -> str:
    return " ".join(_INVISIBLE.sub("", label).split())


def spaced_alike(labels: Sequence[str]) -> list[str]:
    """Labels that differ only in their spaces get the spelling of the first."""
    firsts: dict[str, str] = {}
    spellings = {label: firsts.setdefault(_unspaced(label), _spaced(label)) for label in dict.fromkeys(labels)}
    return [spellings[label] for label in labels]


def groups_of(columns: Sequence[Sequence[str]], count: int) -> list[str]:
    """For each row, its site, current and so on. A column whose values hardly recur was measured, not set."""
    settings = [column for column in map(spaced_alike, columns) if len(set(column)) <= max(1, count / 2)]
    return [", ".join(column[row] for column in settings) for row in range(count)]


def is_own_pulse(label: str) -> bool:
    return bool(_OWN_PULSE.match(label))


def pulse_events(
    events: Sequence[Event], wanted: Sequence[str], source: object, falls: Sequence[Event] = ()
) -> list[Event]:
    """Those of the wanted labels, where ``*`` stands for any text; else those whose label speaks of a pulse.

    No other label is taken unasked: epochs cut at a reader's marks on spikes would look like a response.
    """
    labels = {event.label for event in events}
    if not wanted:
        chosen = {label for label in labels if is_own_pulse(label) or speaks_of_pulse(label)}
        return [event for event in events if event.label in chosen]
    places, stored = set[int](), [*events, *falls]
    for pattern in wanted:
        matching = _matching(pattern, [event.label for event in events]) or _matching(
            pattern, [event.stored_label or event.label for event in stored]
        )
        if not matching:
            raise InputError(f"{source} has no event {pattern!r}. Events found: {labels_text(events)}.")
        places.update(matching)
    return [stored[place] for place in sorted(places)]


def _matching(pattern: str, labels: Sequence[str]) -> list[int]:
    rule = re.compile(".*".join(map(re.escape, _spaced(pattern).split("*"))), re.I)
    spelt = _unspaced(pattern).casefold()
    found = {label for label in set(labels) if rule.fullmatch(_spaced(label)) or _unspaced(label).casefold() == spelt}
    return [place for place, label in enumerate(labels) if label in found]
