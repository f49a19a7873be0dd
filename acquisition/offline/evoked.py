"""``analyze evoked``: find the trains of a stored recording, and judge them as a live session would."""

import contextlib
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from acquisition.offline import pulse_sources
from acquisition.offline.batch import GLANCES_BYTES, Analysis, attempt, progress
from acquisition.offline.filtered import filters_of, judge_filtered
from acquisition.offline.pulse_sources import PulseSource, PulseTimes
from acquisition.offline.trains import StoredTrain, sort_into_trains
from acquisition.readers.live_analysis import judged_trains
from acquisition.readers.recording import JudgedTrain, Recording, sampling_of
from acquisition.storage.damage import LOST_TRAIN, LostTrain
from acquisition.support.packed_rows import PackedRows
from acquisition.support.shared_reads import sharing_reads
from acquisition.support.workers import on_threads
from analysis.arrays import AnalysisError, keep_freed_memory
from analysis.evoked import TrainResult, unjudged
from analysis.filters import Filter
from drivers.errors import InputError
from drivers.stimuli import PulseTrain
from protocols.feed import Trace
from protocols.history import Row, session_row, train_row
from protocols.measuring import judge_behind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PREPARING = 0.2  # of the work, roughly
_TRAIN_BYTES = 256e6  # of a longer train, the channels are read one by one
_Pulses = tuple[bytes, tuple[str, ...]]  # the onsets and their groups, in a form that can be a key


@dataclass(frozen=True)
class EvokedOptions:
    """With ``own_sites``, each train of a session is read from the channel that its site records."""

    source: PulseSource = field(default_factory=PulseSource)
    window_ms: float | None = None
    mains_hz: float | None = None
    raw: bool = False
    own_sites: bool = True

    def __post_init__(self) -> None:
        for option, value in (("--window-ms", self.window_ms), ("--mains-hz", self.mains_hz)):
            if value is not None and not (math.isfinite(value) and 0 < value <= 1e6):
                raise InputError(f"{option} must be a number above 0 and up to 1000000, not {value}.")


def evoked_analysis(options: EvokedOptions) -> Analysis:
    evoked = _Evoked(options)
    return Analysis(evoked.analyse, _rows, evoked.draw, evoked.together)


def _rows(result: Row) -> list[Row]:
    """In a table, what was said of the whole file stands with each of its trains."""
    return [
        {"train": place} | row | {"warnings": [*row["warnings"], *result["warnings"]]}
        for place, row in enumerate(result["trains"], 1)
    ]


@dataclass
class _Channel:
    """``facts`` is its result, but for the ``rows`` of its trains."""

    trace: Trace
    facts: Row
    placed_by: str = ""
    filters: Sequence[Filter] = ()
    rows: PackedRows = field(default_factory=PackedRows)
    error: Exception | None = None


class _Evoked:
    """A file's pulses are found once for all its channels. ``draw`` follows the ``analyse`` of the same channel."""

    def __init__(self, options: EvokedOptions) -> None:
        self._options = options
        self._recording: Recording | None = None
        self._live: list[JudgedTrain] = []
        self._shared: PulseTimes | None = None
        self._filters: dict[str, Sequence[Filter]] = {}
        self._trains: list[tuple[StoredTrain, float | None]] = []

    def analyse(self, recording: Recording, traces: Sequence[Trace]) -> Row:
        [result] = self.together(recording, traces, 1)
        if isinstance(result, Exception):
            raise result
        return result | {"trains": list(result["trains"])}

    def together(self, recording: Recording, traces: Sequence[Trace], threads: int) -> list[Row | Exception]:
        """Train by train, so that the file is read once. Channels with the same pulses are judged as one array."""
        if recording is not self._recording and (error := attempt(self._find_shared, recording)):
            return [error] * len(traces)
        keep_freed_memory()
        channels = [_Channel(trace, {"rate_hz": trace.rate_hz, "raw": self._options.raw}) for trace in traces]
        alike: dict[tuple[Hashable, _Pulses], list[_Channel]] = {}
        done, tell = 0.0, progress.get() or (lambda _: None)
        with sharing_reads(GLANCES_BYTES * (len(traces) - 1)):
            for channel in channels:  # in small steps, for which threads would only wait on each other
                pulses = attempt(partial(self._prepare, recording), channel)
                if isinstance(pulses, Exception):
                    channel.error = pulses
                else:
                    alike.setdefault((sampling_of(channel.trace), pulses), []).append(channel)
                tell(done := done + _PREPARING / len(channels))
        for (_, pulses), own in alike.items():
            part = (1 - _PREPARING) * len(own) / len(channels)
            for share in self._judge_all(recording, own, pulses, threads):
                tell(done + share * part)
            done += part
        return [each.error or each.facts | {"trains": each.rows} for each in channels]

    def draw(self, recording: Recording, traces: Sequence[Trace], result: Row) -> "Figure":
        from acquisition.offline.evoked_figure import draw_trains

        return draw_trains(recording.path.absolute().name, self._trains, result["trains"])

    def _find_shared(self, recording: Recording) -> None:
        source, self._recording, self._filters = self._options.source, None, {}
        self._live = [] if source.is_stated else judged_trains(recording)
        known = recording.stimulation
        if known.currents_s and not (source.is_stated or known.pulses_s or known.trains_s):  # its sync shows epochs
            raise InputError(f"{recording.path} has direct current, and no pulses. Use analyze discharges.")
        self._shared = None if self._live else pulse_sources.shared_pulses(recording, source)
        self._recording = recording

    def _prepare(self, recording: Recording, channel: _Channel) -> _Pulses:
        if self._live:
            origin = "the session's journal" if recording.session else "the notes of the session's export"
            channel.facts |= {"pulses_from": origin, "trains": [], "warnings": []}
            if not self._options.own_sites:
                self._filters_of(channel.trace, self._live[0])  # now, while all channels read the same stretches
            return b"", ()
        assert self._shared is not None
        found = pulse_sources.on_channel(self._shared, recording, channel.trace)
        onsets, groups, warnings = pulse_sources.place(found, recording, channel.trace)
        channel.facts |= {"pulses_from": found.origin, "trains": [], "warnings": warnings}
        channel.placed_by, channel.filters = (
            found.placed_by,
            () if self._options.raw else filters_of(channel.trace, onsets),
        )
        return onsets.tobytes(), tuple(groups)

    def _judge_all(
        self, recording: Recording, channels: list[_Channel], pulses: _Pulses, threads: int
    ) -> Iterator[float]:
        """Fill in their rows, and yield the share that is done.

        A window that fits no train is the user's slip. One that fails only some leaves those unjudged.
        """
        trace, trains, slips = channels[0].trace, self._trains, list[AnalysisError]()
        if self._live:
            trains[:] = [self._of_journal(recording, trace, live) for live in self._live]
        else:
            onsets, groups = np.frombuffer(pulses[0], np.int64), list(pulses[1])
            found = sort_into_trains(trace, onsets, groups, in_sweeps=recording.in_sweeps)
            trains[:] = [(train, self._options.window_ms) for train in found]
        is_grouped = any(train.group for train, _ in trains)

        def rows_of(place: int) -> list[Row]:
            train = trains[place][0]
            with sharing_reads(_TRAIN_BYTES * (len(channels) > 1)):
                if self._live:
                    return self._as_journalled(channels, self._live[place], *trains[place])
                results = self._judged(train, channels, slips)
            start_s, group = recording.start_s + trace.seconds_at(int(train.onsets[0])), {"group": train.group}
            return [
                train_row(start_s, result) | (group if is_grouped else {}) | {"placed_by": channel.placed_by}
                for result, channel in zip(results, channels, strict=True)
            ]

        with contextlib.closing(on_threads(partial(attempt, rows_of), range(len(trains)), threads)) as judged:
            for count, rows in enumerate(judged, 1):
                if isinstance(rows, Exception) and len(channels) > 1:
                    break
                if isinstance(rows, Exception) or len(slips) == len(trains):
                    for channel in channels:
                        channel.error = rows if isinstance(rows, Exception) else slips[0]
                    return
                for channel, row in zip(channels, rows, strict=True):
                    channel.rows.append(row)
                yield count / len(trains)
            else:
                return
        # One channel that cannot be read must not take the others with it.
        for place, channel in enumerate(channels):
            channel.rows = PackedRows()
            for share in self._judge_all(recording, [channel], pulses, threads):
                yield (place + share) / len(channels)

    def _judged(self, train: StoredTrain, channels: list[_Channel], slips: list[AnalysisError]) -> list[TrainResult]:
        options, traces, filters = self._options, [each.trace for each in channels], [each.filters for each in channels]
        try:
            return judge_filtered(train, traces, filters, options.window_ms, options.mains_hz, raw=options.raw)
        except AnalysisError as error:
            slips.append(error)
            return [unjudged(len(train.onsets), None, str(error))] * len(channels)

    def _of_journal(self, recording: Recording, trace: Trace, live: JudgedTrain) -> tuple[StoredTrain, float | None]:
        train = live.measured
        own = recording.channel(live.channel) if self._options.own_sites else trace
        onsets = np.array(() if isinstance(train, LostTrain) else train.onsets, dtype=np.int64)
        return StoredTrain(own, onsets, train.span), self._options.window_ms or train.window_ms

    def _as_journalled(
        self, channels: list[_Channel], live: JudgedTrain, stored: StoredTrain, window_ms: float | None
    ) -> list[Row]:
        """The same samples, pulses and settings as the live analysis had, unless an option says otherwise."""
        options, given, train = self._options, live.given, live.measured
        assert isinstance(given.intended.stimulus, PulseTrain)
        traces = [stored.trace if options.own_sites else channel.trace for channel in channels]
        results = [train.result] * len(traces)
        if isinstance(train, LostTrain):
            results = [unjudged(0, train.frequency_hz, LOST_TRAIN)] * len(traces)
        elif train.span[1] > traces[0].count:
            results = [unjudged(0, train.frequency_hz, "The recording ends before this train does.")] * len(traces)
        elif train.onsets:
            judged = judge_behind(
                [self._filters_of(trace, live) for trace in traces],
                None if options.raw or (train.ringing and train.ringing.is_guessed) else train.ringing,
                traces,
                train.span,
                stored.onsets,
                frequency_hz=train.frequency_hz,
                window_ms=window_ms,
                mains_hz=options.mains_hz or live.mains_hz,
                expected_pulses=given.intended.stimulus.pulses,
                raw=options.raw,
            )
            results = [result for result, _ in judged]
        return [
            session_row(given, result) | ({"channel": trace.name} if trace.name != channel.trace.name else {})
            for result, trace, channel in zip(results, traces, channels, strict=True)
        ]

    def _filters_of(self, trace: Trace, live: JudgedTrain) -> Sequence[Filter]:
        """Those that the live analysis knew of. Where it did not look, they are sought now."""
        if self._options.raw:
            return ()
        if trace.name == live.channel and live.measured.filters is not None:
            return live.measured.filters
        if trace.name not in self._filters:
            onsets = np.array([onset for each in self._live for onset in each.measured.onsets], dtype=np.int64)
            self._filters[trace.name] = filters_of(trace, onsets)
        return self._filters[trace.name]
