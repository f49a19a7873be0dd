"""What a channel's artefacts say of the pulses that a trigger or markers claim."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from acquisition.offline.artefacts import unguided_artefacts
from acquisition.readers.recording import Recording, samples_of
from analysis import pulses
from analysis.arrays import Floats, Indices, group_starts
from drivers.channels import is_counter, is_trigger
from protocols.feed import Trace

_MOST = 0.8
_PULSES_SEEN, _AROUND_S = 24, 0.25
_EARLY_S, _LATE_S = 0.003, 0.02  # from a pulse to its artefact, which a filter delays
_JITTER_S, _REACH_S, _DEAD_S = 0.0025, 0.1, 0.015
_FEWEST_IN_TRAIN, _CLOCK_JITTER_S = 8, 0.0003
_CHANNELS_SEEN, _BEATS_AHEAD = 32, 5
_MOST_PER_ARTEFACT = 3  # sites may take turns, of which only one leaves an artefact here


class Artefacts:
    """The whole channel is searched only once that is needed."""

    def __init__(self, trace: Trace, *, in_sweeps: bool) -> None:
        self.trace, self._in_sweeps = trace, in_sweeps

    @cached_property
    def regular(self) -> Indices:
        return unguided_artefacts(self.trace, in_sweeps=self._in_sweeps)

    @cached_property
    def exact(self) -> Indices:
        """Those on a beat as exact as a stimulator's clock. A seizure's spikes, or the heart's, keep none."""
        slack = 1 + _CLOCK_JITTER_S * self.trace.rate_hz
        # Whatever the amplifier does in each sweep, such as a test of the seal, is as regular as the sweeps are.
        joins = np.searchsorted(self.regular, [gap.sample for gap in self.trace.gaps if self._in_sweeps])
        trains = [train for own in np.split(self.regular, joins) for train in pulses.split_trains(own)]
        trains = [train for train in trains if len(train) >= _FEWEST_IN_TRAIN]
        return np.concatenate([self.regular[:0], *(train for train in trains if _off_beat(train) <= slack)])

    def _samples(self, times_s: Floats) -> Indices:
        onsets = samples_of(self.trace, times_s)
        return np.unique(onsets[onsets >= 0])

    def delay_s(self, times_s: Floats) -> float | None:
        """How soon most of these times are followed by an artefact, or None if they are not."""
        onsets, rate_hz, lags_s = self._samples(times_s), self.trace.rate_hz, []
        seen, around = onsets[:: max(1, -(-len(onsets) // _PULSES_SEEN))], max(20, round(_AROUND_S * rate_hz))
        for onset in seen.tolist():
            start = max(0, onset - around)
            found_s = (
                pulses.sharp_events(self.trace.read(start, onset + around), rate_hz)[0] + start - onset
            ) / rate_hz
            lags_s += found_s[(found_s >= -_EARLY_S - 1 / rate_hz) & (found_s <= _LATE_S)][:1].tolist()
        return float(np.median(lags_s)) if lags_s and self._alike(np.array(lags_s)) >= _MOST * len(seen) else None

    def go_on_after(self, times_s: Floats) -> bool:
        """Whether the next beats after the last of these times have artefacts too."""
        next_s = times_s[-1] + np.median(np.diff(times_s[-_FEWEST_IN_TRAIN:])) * np.arange(1, _BEATS_AHEAD + 1)
        return len(self._samples(next_s)) == _BEATS_AHEAD and self.delay_s(next_s) is not None

    def _alike(self, lags_s: Floats) -> int:
        return int(np.sum(np.abs(lags_s - np.median(lags_s)) <= _JITTER_S + 1 / self.trace.rate_hz))

    def _lags_s(self, times_s: Floats) -> Floats:
        """Of each exact artefact, from the nearest of these times. Infinite if they are too dense to mean anything."""
        onsets = group_starts(self._samples(times_s), round(_DEAD_S * self.trace.rate_hz))
        if not len(onsets):
            return np.full(len(self.exact), np.inf)
        nearest = np.searchsorted((onsets[1:] + onsets[:-1]) / 2, self.exact)
        steps = np.diff(nearest)
        lags_s = (self.exact - onsets[nearest]) / self.trace.rate_hz
        return lags_s if np.median(steps) <= _MOST_PER_ARTEFACT else np.full(len(lags_s), np.inf)

    def are_marked_by(self, times_s: Floats) -> bool:
        """Whether most exact artefacts have one of these times, right on them."""
        lags_s = self._lags_s(times_s)
        lags_s = lags_s[(lags_s >= -_EARLY_S - 1 / self.trace.rate_hz) & (lags_s <= _LATE_S)]
        return bool(len(lags_s)) and self._alike(lags_s) >= _MOST * len(self.exact)

    def are_hinted_by(self, times_s: Floats) -> bool:
        """Whether these times go with the exact artefacts one to one, though early, late or unsteady."""
        onsets, reach = self._samples(times_s), _REACH_S * self.trace.rate_hz
        trains = pulses.split_trains(self.exact)
        counts = [np.ptp(np.searchsorted(onsets, [train[0] - reach, train[-1] + reach])) for train in trains]
        pairs = zip(trains, counts, strict=True)
        return sum(len(own) for own, count in pairs if _MOST <= count / len(own) <= 1 / _MOST) >= _MOST * len(
            self.exact
        )

    def have_few_marked_by(self, times_s: Floats) -> bool:
        """Whether these times lie on exact artefacts, but on few of them, as the starts of trains do."""
        onsets = self._samples(times_s)
        nearest = self.exact[np.searchsorted((self.exact[1:] + self.exact[:-1]) / 2, onsets)]
        is_on = np.abs(nearest - onsets) <= _LATE_S * self.trace.rate_hz
        return bool(np.mean(is_on) >= 0.5) and len(self.exact) > _MOST_PER_ARTEFACT * is_on.sum()


def artefacts_by_channel(recording: Recording) -> Iterator[Artefacts]:
    """For a question whose answer holds for all channels. Of many channels, a spread is asked."""
    signals = [trace for trace in recording.traces if not is_trigger(trace.name) and not is_counter(trace.name)]
    for trace in signals[:: max(1, -(-len(signals) // _CHANNELS_SEEN))]:
        yield Artefacts(trace, in_sweeps=recording.in_sweeps)


def _off_beat(train: Indices) -> float:
    """By how many samples most of a train's pulses may stray from an even beat."""
    steps = np.diff(train)
    beats = np.append(0, np.cumsum(np.rint(steps / np.median(steps))))
    return float(np.quantile(np.abs(train - np.polyval(np.polyfit(beats, train, 1), beats)), 0.9))
