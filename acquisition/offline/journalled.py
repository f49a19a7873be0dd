"""Judge a session's trains again, with the same samples, pulses and settings as the live analysis had."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisition.offline.filtered import filters_of
from acquisition.offline.trains import StoredTrain
from acquisition.readers.recording import JudgedTrain, Recording
from acquisition.storage.damage import LOST_TRAIN, LostTrain
from analysis.evoked import TrainResult, unjudged
from analysis.filters import Filter
from drivers.stimuli import PulseTrain
from protocols.feed import Trace
from protocols.history import Row, session_row
from protocols.measuring import judge_behind


@dataclass
class JournalledTrains:
    """A window or a mains frequency that is given replaces the session's own."""

    recording: Recording
    live: Sequence[JudgedTrain]
    window_ms: float | None
    mains_hz: float | None
    raw: bool
    own_sites: bool
    _filters: dict[str, Sequence[Filter]] = field(default_factory=dict, init=False)

    def prepare(self, trace: Trace) -> None:
        """Seek its filters now, while all channels read the same stretches."""
        if not self.own_sites:
            self._filters_of(trace, self.live[0])

    def stored(self, trace: Trace) -> list[tuple[StoredTrain, float | None]]:
        """Each train, and its window."""
        return [self._stored(trace, live) for live in self.live]

    def rows(self, place: int, asked: Sequence[Trace]) -> list[Row]:
        """Of one train, on each of the traces."""
        live = self.live[place]
        traces = [self._read_from(trace, live) for trace in asked]
        return [
            session_row(live.given, result) | ({"channel": trace.name} if trace.name != wanted.name else {})
            for result, trace, wanted in zip(self._judged(live, traces), traces, asked, strict=True)
        ]

    def _read_from(self, trace: Trace, live: JudgedTrain) -> Trace:
        return self.recording.channel(live.channel) if self.own_sites else trace

    def _stored(self, trace: Trace, live: JudgedTrain) -> tuple[StoredTrain, float | None]:
        train = live.measured
        onsets = np.array(() if isinstance(train, LostTrain) else train.onsets, dtype=np.int64)
        return StoredTrain(self._read_from(trace, live), onsets, train.span), self.window_ms or train.window_ms

    def _judged(self, live: JudgedTrain, traces: Sequence[Trace]) -> list[TrainResult]:
        train, stimulus = live.measured, live.given.intended.stimulus
        assert isinstance(stimulus, PulseTrain)
        if isinstance(train, LostTrain):
            return [unjudged(0, train.frequency_hz, LOST_TRAIN)] * len(traces)
        if train.span[1] > traces[0].count:
            return [unjudged(0, train.frequency_hz, "The recording ends before this train does.")] * len(traces)
        if not train.onsets:
            return [train.result] * len(traces)
        judged = judge_behind(
            [self._filters_of(trace, live) for trace in traces],
            None if self.raw or (train.ringing and train.ringing.is_guessed) else train.ringing,
            traces,
            train.span,
            np.array(train.onsets, dtype=np.int64),
            frequency_hz=train.frequency_hz,
            window_ms=self.window_ms or train.window_ms,
            mains_hz=self.mains_hz or live.mains_hz,
            expected_pulses=stimulus.pulses,
            raw=self.raw,
        )
        return [result for result, _ in judged]

    def _filters_of(self, trace: Trace, live: JudgedTrain) -> Sequence[Filter]:
        """Those that the live analysis knew of. Where it did not look, they are sought now."""
        if self.raw:
            return ()
        if trace.name == live.channel and live.measured.filters is not None:
            return live.measured.filters
        if trace.name not in self._filters:
            onsets = np.array([onset for each in self.live for onset in each.measured.onsets], dtype=np.int64)
            self._filters[trace.name] = filters_of(trace, onsets)
        return self._filters[trace.name]
