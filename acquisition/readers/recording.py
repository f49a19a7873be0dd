"""A recording from any source: channels with their own rate and unit, events, and the breaks between sweeps."""

import itertools
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acquisition.readers.names import without_unit
from analysis.arrays import Floats, Indices
from drivers.channels import by_position, is_counter, is_trigger
from drivers.errors import InputError, listing
from drivers.gaps import Gap
from drivers.units import MICROVOLTS
from protocols.events import Entry, StimulusStarted, TrainMeasured
from protocols.feed import Trace
from protocols.pulse_placement import SyncSource

if TYPE_CHECKING:
    from acquisition.storage.folder import StoredSession
    from protocols.detection import DetectorSettings
    from protocols.history import Given

BLOCK_SAMPLES = 1 << 18
SIMULATED = "These signals are simulated."
_CONTACT = re.compile(r"(.*?)(\d+)(\D*)")

Times = tuple[float, float]


@dataclass(frozen=True)
class Event:
    """An annotation or a marker. ``time_s`` counts from the recording's first sample, lost time included.

    Pulses of different ``group``, such as a site and a current, never share a train. A marker of an LSL ``stream``
    has a stamp of its sender's, which is only a hint of its time. ``--event`` also knows it by its ``stored_label``,
    which is how the file or its library spells it.
    """

    time_s: float
    label: str
    duration_s: float = 0.0
    group: str = ""
    stream: str = ""
    stored_label: str = field(default="", compare=False)


@dataclass(frozen=True)
class Flow:
    """One stimulus, from its start to its stop in a journal. Its signal can lie ``late_s`` later."""

    start_s: float
    end_s: float
    late_s: float
    is_direct: bool


@dataclass(frozen=True)
class JudgedTrain:
    """A train as the live analysis took it, with its samples as they lie in the traces."""

    given: "Given"
    measured: TrainMeasured
    channel: str
    mains_hz: float | None


@dataclass(frozen=True)
class DetectorRun:
    """The samples along which a protocol followed discharges. ``step`` names it within a sequence."""

    settings: "DetectorSettings"
    span: tuple[int, int]
    entries: Sequence[Entry]
    was_live: bool
    step: str = ""


@dataclass(frozen=True)
class Stimulation:
    """Where a recording was stimulated. A reader fills it in where it is sure; ``offline.stimulation`` judges the rest.

    ``pulses_s`` are the events that are known to be pulses. ``trains_s`` and ``currents_s`` are the start and end of
    each train, whether or not its pulses were placed, and of each direct current. ``entries`` are a journal's, with
    their samples as they lie in the traces: the detector leaves out the stimuli among them. ``judged`` and
    ``detector`` are an export's, and stand in for its session.
    """

    pulses_s: Sequence[float] = ()
    trains_s: Sequence[Times] = ()
    currents_s: Sequence[Times] = ()
    entries: Sequence[Entry] = ()
    judged: Sequence[JudgedTrain] = ()
    detector: DetectorRun | None = None

    @staticmethod
    def of(pulses_s: Sequence[float], flows: Sequence[Flow], entries: Sequence[Entry]) -> "Stimulation":
        trains_s, currents_s = (
            [(flow.start_s, flow.end_s + flow.late_s) for flow in flows if flow.is_direct == is_direct]
            for is_direct in (False, True)
        )
        return Stimulation(pulses_s, trains_s, currents_s, entries)

    @property
    def first_sample(self) -> int | None:
        """At which the first stimulus among the ``entries`` started."""
        return next((entry.sample for entry in self.entries if isinstance(entry.event, StimulusStarted)), None)

    def spans_s(self, before_s: float, after_pulse_s: float, after_current_s: float) -> list[Times]:
        """All of it with these margins: in order, and joined where they touch."""
        pulsed = [*((time_s, time_s) for time_s in self.pulses_s), *self.trains_s]
        spans = [(start_s - before_s, end_s + after_pulse_s) for start_s, end_s in pulsed]
        spans += [(start_s - before_s, end_s + after_current_s) for start_s, end_s in self.currents_s]
        joined: list[Times] = []
        for start_s, end_s in sorted(spans):
            if joined and start_s <= joined[-1][1]:
                joined[-1] = (joined[-1][0], max(end_s, joined[-1][1]))
            else:
                joined.append((start_s, end_s))
        return joined


@dataclass(frozen=True)
class Recording:
    """Samples stay in the file until a trace is read, where the format allows.

    Every join between sweeps is one of a trace's ``gaps``, so nothing may be computed across one.
    ``start_s`` is the time that the file's own time column gives its first sample. ``warnings`` say what the
    reader had to assume.
    """

    path: Path
    format: str
    traces: Sequence[Trace]
    start_s: float = 0.0
    default_channel: str | None = None
    stimulation: Stimulation = Stimulation()
    events: Sequence[Event] = ()
    falls: Sequence[Event] = ()  # of a port's lines, as stored: they count only if --event names them
    in_sweeps: bool = False
    warnings: Sequence[str] = ()
    sync: SyncSource | None = None  # as a session's rig named it
    whole_names: Mapping[str, str] = field(default_factory=dict)  # each leads to the name that the format cut it to
    session: "StoredSession | None" = None  # for an analysis that repeats the live one, with its settings

    @property
    def duration_s(self) -> float:
        """Of the samples, without the time between sweeps."""
        return max(trace.count / trace.rate_hz for trace in self.traces)

    def channel(self, name: str) -> Trace:
        """The channel of that name, or for ``A-B`` the difference of two."""
        if found := self._named(name):
            return found
        for dash in re.finditer("-", name):
            first, second = self._named(name[: dash.start()]), self._named(name[dash.end() :])
            if first and second:
                return difference(first, second)
        raise InputError(f"{self.path} has no channel {name!r}. Channels found: {self._names()}.")

    def signal(self, name: str | None = None) -> Trace:
        """The named channel; else a session's site; else the first that is no trigger or counter."""
        if name := name or self.default_channel:
            return self.channel(name)
        return self.signals()[0]

    def signals(self) -> list[Trace]:
        """All channels but triggers and counters."""
        found = [trace for trace in self.traces if not is_trigger(trace.name) and not is_counter(trace.name)]
        if not found:
            raise InputError(f"{self.path} seems to hold only trigger channels ({self._names()}). Use --channel.")
        return found

    def triggers(self) -> list[Trace]:
        if self.sync and not self.sync.is_stream:
            return [self.channel(self.sync.name)]
        return [trace for trace in self.traces if is_trigger(trace.name)]

    def bipolar(self) -> list[Trace]:
        """Each contact less the next one of its electrode: A1-A2, A2-A3 and so on."""
        named = ((_CONTACT.fullmatch(trace.name), trace) for trace in self.signals())
        contacts = {(match[1], int(match[2]), match[3]): trace for match, trace in named if match}
        pairs = ((trace, contacts.get((stem, number + 1, end))) for (stem, number, end), trace in contacts.items())
        found = [difference(first, second) for first, second in pairs if second and not _mismatch(first, second)]
        if not found:
            raise InputError(
                f"{self.path} has no neighbouring contacts, such as A1 and A2, of one rate and kind. "
                f"Name a pair as --channel A-B. Channels found: {self._names()}."
            )
        return found

    def _named(self, name: str) -> Trace | None:
        """Letter case, the spelling of µ and a unit in the name count only where they tell two channels apart."""
        name = self.whole_names.get(name, name)
        matches = (
            [trace for trace in self.traces if trace.name == name]
            or [trace for trace in self.traces if _folded(trace.name) == _folded(name)]
            or [trace for trace in self.traces if _folded(without_unit(trace.name)) == _folded(name)]
        )
        if len(matches) > 1:
            places = [place for place, trace in enumerate(self.traces, 1) if any(trace is each for each in matches)]
            raise InputError(
                f"In {self.path}, {name!r} could be {listing(repr(trace.name) for trace in matches)}. "
                f"Choose one by its position: {listing(f'#{place}' for place in places)}."
            )
        if not matches and name.lstrip().startswith("#") | (self.session is not None):
            place = by_position([trace.name for trace in self.traces], name)
            return None if place is None else self.traces[place]
        return matches[0] if matches else None

    def _names(self) -> str:
        return listing(trace.name for trace in self.traces)


def _folded(name: str) -> str:
    return " ".join(name.casefold().split()).replace("μ", "u")


def sampling_of(trace: Trace) -> Hashable:
    return trace.rate_hz, trace.count, tuple(trace.gaps)


def are_sampled_together(*traces: Trace) -> bool:
    return len(set(map(sampling_of, traces))) <= 1


def _mismatch(first: Trace, second: Trace) -> str | None:
    if not are_sampled_together(first, second):
        return f"they were not sampled together ({first.rate_hz:g} and {second.rate_hz:g} Hz)"
    if first.unit != second.unit and not {first.unit, second.unit} <= MICROVOLTS.keys():
        return f"their units are {first.unit or 'unknown'} and {second.unit or 'unknown'}"
    return None


def difference(first: Trace, second: Trace) -> Trace:
    """In the unit of the first."""
    if reason := "they are one channel" if first is second else _mismatch(first, second):
        raise InputError(f"Cannot subtract {second.name} from {first.name}: {reason}.")
    scale = 1.0 if first.unit == second.unit else MICROVOLTS[second.unit] / MICROVOLTS[first.unit]

    def read(start: int, stop: int) -> Floats:
        return first.read(start, stop) - scale * second.read(start, stop)

    return Trace(f"{first.name}-{second.name}", first.rate_hz, first.unit, first.count, first.gaps, read)


def swept_trace(
    name: str,
    rate_hz: float,
    unit: str,
    sweeps: Sequence[tuple[float, int]],
    read_sweep: Callable[[int, int, int], NDArray[Any]],
) -> Trace:
    """``sweeps`` are pairs of start time and length. One that starts too early follows the last at once."""
    firsts = np.cumsum([0, *(count for _, count in sweeps)]).tolist()
    gaps, end_s = [], 0.0
    for first, (start_s, count) in zip(firsts, sweeps, strict=False):
        missing_s = start_s - end_s if start_s - end_s > 0.5 / rate_hz else 0.0
        if first or missing_s:
            gaps.append(Gap(first, missing_s))
        end_s += missing_s + count / rate_hz

    def read(start: int, stop: int) -> Floats:
        parts, index = [np.zeros(0)], int(np.searchsorted(firsts, start, "right")) - 1
        while start < stop:
            end = min(stop, firsts[index + 1])
            if end > start:
                parts.append(read_sweep(index, start - firsts[index], end - firsts[index]))
            start, index = end, index + 1
        return np.concatenate(parts)

    return Trace(name, rate_hz, unit, firsts[-1], gaps, read)


def pieces(trace: Trace) -> list[tuple[int, int]]:
    """The start and stop of each unbroken stretch: the sweeps, or the parts between losses."""
    edges = sorted({0, trace.count, *(gap.sample for gap in trace.gaps if gap.sample < trace.count)})
    return list(itertools.pairwise(edges))


def blocks(start: int, stop: int, size: int = BLOCK_SAMPLES) -> Iterator[tuple[int, int]]:
    return ((first, min(stop, first + size)) for first in range(start, stop, size))


def _piece_starts(trace: Trace) -> tuple[Indices, Floats]:
    firsts = np.array([0, *(gap.sample for gap in trace.gaps)], dtype=np.int64)
    return firsts, firsts / trace.rate_hz + np.cumsum([0.0, *(gap.lost_s for gap in trace.gaps)])


def seconds_of(trace: Trace, samples: ArrayLike) -> Floats:
    """``Trace.seconds_at``, for many samples at once."""
    firsts, starts_s = _piece_starts(trace)
    at = np.asarray(samples, dtype=np.int64)
    piece = np.maximum(0, np.searchsorted(firsts, at, "right") - 1)
    return starts_s[piece] + (at - firsts[piece]) / trace.rate_hz


def samples_of(trace: Trace, times_s: ArrayLike) -> Indices:
    """The nearest samples; -1 for a time that was not recorded."""
    firsts, starts_s = _piece_starts(trace)
    times = np.asarray(times_s, dtype=float)
    piece = np.maximum(0, np.searchsorted(starts_s, times + 0.5 / trace.rate_hz, "right") - 1)
    at = firsts[piece] + np.rint((times - starts_s[piece]) * trace.rate_hz)
    return np.where((at >= 0) & (at < np.append(firsts[1:], trace.count)[piece]), at, -1).astype(np.int64)
