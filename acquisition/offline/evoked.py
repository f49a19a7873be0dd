"""``analyze evoked``: find the trains of a stored recording, and judge them as a live session would."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from acquisition.offline import pulse_sources
from acquisition.offline.batch import Analysis, progress
from acquisition.offline.filtered import filters_of, judge_filtered
from acquisition.offline.pulse_sources import PulseSource, PulseTimes
from acquisition.offline.trains import StoredTrain, sort_into_trains
from acquisition.readers.live_analysis import judged_trains
from acquisition.readers.recording import JudgedTrain, Recording
from acquisition.storage.damage import LOST_TRAIN, LostTrain
from analysis.arrays import AnalysisError
from analysis.evoked import unjudged
from analysis.filters import Filter
from analysis.ringing import Ringing
from drivers.errors import InputError
from drivers.stimuli import PulseTrain
from protocols.events import TrainMeasured
from protocols.feed import Trace
from protocols.history import Row, session_row, train_row
from protocols.measuring import judge_behind

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    return Analysis(evoked.analyse, _rows, evoked.draw)


def _rows(result: Row) -> list[Row]:
    """In a table, what was said of the whole file stands with each of its trains."""
    return [
        {"train": place} | row | {"warnings": [*row["warnings"], *result["warnings"]]}
        for place, row in enumerate(result["trains"], 1)
    ]


class _Evoked:
    """A file's pulses are found once for all its channels. ``draw`` follows the ``analyse`` of the same channel."""

    def __init__(self, options: EvokedOptions) -> None:
        self._options = options
        self._recording: Recording | None = None
        self._live: list[JudgedTrain] = []
        self._shared: PulseTimes | None = None
        self._filters: dict[str, tuple[Filter, ...]] = {}
        self._trains: list[tuple[StoredTrain, float | None]] = []

    def analyse(self, recording: Recording, traces: Sequence[Trace]) -> Row:
        trace = traces[0]
        if recording is not self._recording:
            self._find_shared(recording)
        self._trains, self._filters = [], {}
        if self._live:
            rows = [self._as_journalled(recording, trace, each) for each in self._live]
            origin = "the session's journal" if recording.session else "the notes of the session's export"
            warnings = list[str]()
        else:
            assert self._shared is not None
            found = pulse_sources.on_channel(self._shared, recording, trace)
            onsets, groups, warnings = pulse_sources.place(found, recording, trace)
            trains = sort_into_trains(trace, onsets, groups, in_sweeps=recording.in_sweeps)
            filters = () if self._options.raw else filters_of(trace, onsets)
            rows = [row | {"placed_by": found.placed_by} for row in self._judged(recording, trains, filters)]
            origin = found.origin
        facts = {"rate_hz": trace.rate_hz, "raw": self._options.raw, "pulses_from": origin}
        return facts | {"trains": rows, "warnings": warnings}

    def draw(self, recording: Recording, traces: Sequence[Trace], result: Row) -> "Figure":
        from acquisition.offline.evoked_figure import draw_trains

        return draw_trains(recording.path.absolute().name, self._trains, result["trains"])

    def _find_shared(self, recording: Recording) -> None:
        source, self._recording = self._options.source, None
        self._live = [] if source.is_stated else judged_trains(recording)
        known = recording.stimulation
        if known.currents_s and not (source.is_stated or known.pulses_s or known.trains_s):  # its sync shows epochs
            raise InputError(f"{recording.path} has direct current, and no pulses. Use analyze discharges.")
        self._shared = None if self._live else pulse_sources.shared_pulses(recording, source)
        self._recording = recording

    def _as_journalled(self, recording: Recording, trace: Trace, live: JudgedTrain) -> Row:
        """The same samples, pulses and settings as the live analysis had, unless an option says otherwise."""
        options, given, train = self._options, live.given, live.measured
        assert isinstance(given.intended.stimulus, PulseTrain)
        own = recording.channel(live.channel) if options.own_sites else trace
        onsets, window_ms = np.array(train.onsets, dtype=np.int64), options.window_ms or train.window_ms
        result = train.result
        if isinstance(train, LostTrain):
            result, onsets = unjudged(0, train.frequency_hz, LOST_TRAIN), onsets[:0]
        elif train.span[1] > own.count:
            result = unjudged(0, train.frequency_hz, "The recording ends before this train does.")
        elif train.onsets:
            result, _ = judge_behind(
                *self._behind(train, own, is_own=own.name == live.channel),
                own,
                train.span,
                onsets,
                frequency_hz=train.frequency_hz,
                window_ms=window_ms,
                mains_hz=options.mains_hz or live.mains_hz,
                expected_pulses=given.intended.stimulus.pulses,
                raw=options.raw,
            )
        self._trains.append((StoredTrain(own, onsets, train.span), window_ms))
        return session_row(given, result) | ({"channel": own.name} if own.name != trace.name else {})

    def _behind(self, train: TrainMeasured, trace: Trace, *, is_own: bool) -> tuple[Sequence[Filter], Ringing | None]:
        """The filters and the ringing that the live analysis knew of. Where it did not look, they are sought now."""
        if self._options.raw:
            return (), None
        ringing = None if train.ringing and train.ringing.is_guessed else train.ringing
        if is_own and train.filters is not None:
            return train.filters, ringing
        if trace.name not in self._filters:
            onsets = np.array([onset for each in self._live for onset in each.measured.onsets], dtype=np.int64)
            self._filters[trace.name] = filters_of(trace, onsets)
        return self._filters[trace.name], ringing

    def _judged(self, recording: Recording, trains: list[StoredTrain], filters: Sequence[Filter]) -> list[Row]:
        """A window that fits no train is the user's slip. One that fails only some leaves those unjudged."""
        options, rows, errors = self._options, [], []
        grouped, tell = any(train.group for train in trains), progress.get()
        for train in trains:
            try:
                result = judge_filtered(train, filters, options.window_ms, options.mains_hz, raw=options.raw)
            except AnalysisError as error:
                errors.append(error)
                result = unjudged(len(train.onsets), None, str(error))
            row = train_row(recording.start_s + train.trace.seconds_at(int(train.onsets[0])), result)
            rows.append(row | ({"group": train.group} if grouped else {}))
            self._trains.append((train, options.window_ms))
            if tell:
                tell(len(rows) / len(trains))
        if len(errors) == len(trains):
            raise errors[0]
        return rows
