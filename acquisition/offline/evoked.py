"""``analyze evoked``: find the trains of a stored recording, and judge them as a live session would."""

import contextlib
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from acquisition.offline import pulse_sources
from acquisition.offline.batch import GLANCES_BYTES, Analysis, attempt
from acquisition.offline.filtered import filters_of, judge_filtered
from acquisition.offline.journalled import JournalledTrains
from acquisition.offline.pulse_sources import PulseSource, PulseTimes
from acquisition.offline.trains import StoredTrain, sort_into_trains
from acquisition.readers.live_analysis import judged_trains
from acquisition.readers.recording import Recording, sampling_of
from acquisition.support.errors import EXPECTED
from acquisition.support.packed_rows import PackedRows
from acquisition.support.progress import part_of_progress, tell_progress
from acquisition.support.shared_reads import sharing_reads
from acquisition.support.workers import on_threads
from analysis.arrays import AnalysisError, keep_freed_memory
from analysis.evoked import unjudged
from analysis.filters import Filter
from drivers.errors import InputError
from protocols.feed import Trace
from protocols.history import Row, train_row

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
        self._source: JournalledTrains | PulseTimes
        self._trains: list[tuple[StoredTrain, float | None]] = []

    def analyse(self, recording: Recording, traces: Sequence[Trace]) -> Row:
        [result] = self.together(recording, traces, 1)
        if isinstance(result, Exception):
            raise result
        return result | {"trains": list(result["trains"])}

    def together(self, recording: Recording, traces: Sequence[Trace], threads: int) -> list[Row | Exception]:
        """Train by train, so that the file is read once. Channels with the same pulses are judged as one array."""
        if recording is not self._recording and (error := attempt(self._open, recording)):
            return [error] * len(traces)
        keep_freed_memory()
        channels = [_Channel(trace, {"rate_hz": trace.rate_hz, "raw": self._options.raw}) for trace in traces]
        alike: dict[tuple[Hashable, _Pulses], list[_Channel]] = {}
        with sharing_reads(GLANCES_BYTES * (len(traces) - 1)):
            for count, channel in enumerate(channels, 1):  # in small steps, for which threads would only wait
                pulses = attempt(partial(self._prepare, recording), channel)
                if isinstance(pulses, Exception):
                    channel.error = pulses
                else:
                    alike.setdefault((sampling_of(channel.trace), pulses), []).append(channel)
                tell_progress(_PREPARING * count / len(channels))
        with part_of_progress(_PREPARING, 1 - _PREPARING):
            done = 0
            for (_, pulses), own in alike.items():
                with part_of_progress(done, len(own), len(channels)):
                    self._judge_sparing(recording, own, pulses, threads)
                done += len(own)
        return [each.error or each.facts | {"trains": each.rows} for each in channels]

    def draw(self, recording: Recording, traces: Sequence[Trace], result: Row) -> "Figure":
        from acquisition.offline.evoked_figure import draw_trains

        return draw_trains(recording.path.absolute().name, self._trains, result["trains"])

    def _open(self, recording: Recording) -> None:
        options, source, known, self._recording = self._options, self._options.source, recording.stimulation, None
        live = [] if source.is_stated else judged_trains(recording)
        if known.currents_s and not (source.is_stated or known.pulses_s or known.trains_s):  # its sync shows epochs
            raise InputError(f"{recording.path} has direct current, and no pulses. Use analyze discharges.")
        self._source = (
            JournalledTrains(recording, live, options.window_ms, options.mains_hz, options.raw, options.own_sites)
            if live
            else pulse_sources.shared_pulses(recording, source)
        )
        self._recording = recording

    def _prepare(self, recording: Recording, channel: _Channel) -> _Pulses:
        if isinstance(self._source, JournalledTrains):
            origin = "the session's journal" if recording.session else "the notes of the session's export"
            channel.facts |= {"pulses_from": origin, "trains": [], "warnings": []}
            self._source.prepare(channel.trace)
            return b"", ()
        found = pulse_sources.on_channel(self._source, recording, channel.trace)
        onsets, groups, warnings = pulse_sources.place(found, recording, channel.trace)
        channel.facts |= {"pulses_from": found.origin, "trains": [], "warnings": warnings}
        channel.placed_by = found.placed_by
        channel.filters = () if self._options.raw else filters_of(channel.trace, onsets)
        return onsets.tobytes(), tuple(groups)

    def _judge_sparing(self, recording: Recording, channels: list[_Channel], pulses: _Pulses, threads: int) -> None:
        """One channel that cannot be read must not take the others with it."""
        try:
            self._judge(recording, channels, pulses, threads)
        except EXPECTED as error:
            if len(channels) == 1:
                channels[0].error = error
                return
            for place, channel in enumerate(channels):
                channel.rows = PackedRows()
                with part_of_progress(place, 1, len(channels)):
                    self._judge_sparing(recording, [channel], pulses, threads)

    def _judge(self, recording: Recording, channels: list[_Channel], pulses: _Pulses, threads: int) -> None:
        """A window that fits no train is the user's slip. One that fails only some leaves those unjudged."""
        options, source, slips = self._options, self._source, dict[int, str]()
        traces, filters = [each.trace for each in channels], [each.filters for each in channels]
        if isinstance(source, JournalledTrains):
            self._trains = trains = source.stored(traces[0])
        else:
            onsets, groups = np.frombuffer(pulses[0], np.int64), list(pulses[1])
            found = sort_into_trains(traces[0], onsets, groups, in_sweeps=recording.in_sweeps)
            self._trains = trains = [(train, options.window_ms) for train in found]
        is_grouped = any(train.group for train, _ in trains)

        def rows_of(place: int) -> list[Row]:
            train, window_ms = trains[place]
            with sharing_reads(_TRAIN_BYTES * (len(channels) > 1)):
                if isinstance(source, JournalledTrains):
                    return source.rows(place, traces)
                try:
                    results = judge_filtered(train, traces, filters, window_ms, options.mains_hz, raw=options.raw)
                except AnalysisError as error:
                    slips[place] = str(error)  # the error itself would keep the train's samples in memory
                    results = [unjudged(len(train.onsets), None, str(error))] * len(channels)
            start_s, group = recording.start_s + train.trace.seconds_at(int(train.onsets[0])), {"group": train.group}
            return [
                train_row(start_s, result) | (group if is_grouped else {}) | {"placed_by": channel.placed_by}
                for result, channel in zip(results, channels, strict=True)
            ]

        with contextlib.closing(on_threads(rows_of, range(len(trains)), threads)) as judged:
            for count, rows in enumerate(judged, 1):
                for channel, row in zip(channels, rows, strict=True):
                    channel.rows.append(row)
                tell_progress(count / len(trains))
        if len(slips) == len(trains):
            for channel in channels:
                channel.error = AnalysisError(slips[0])
