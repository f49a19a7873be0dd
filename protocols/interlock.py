"""No train starts in a discharge, and none is stronger than one that set off an after-discharge."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.seizures import LEAST_BASELINE_S, SeizureWatch
from drivers.stimuli import PulseTrain, Stimulus
from protocols import events
from protocols.carry_over import CarryOver
from protocols.feed import Trace
from protocols.gate import Played
from protocols.sites import Site
from protocols.steps import PlanFailed
from protocols.timeline import Timeline

LONGEST_HOLD_S, LIFT_WITHIN_S = 600.0, 300.0
_ALARMING_HOLD_S = 60.0
_BASELINE_S = 300.0
_AFTER_STIMULUS_S, _BEFORE_STIMULUS_S = 0.2, 0.05
_LOOK_S, _STALE_S = 0.5, 0.3
_MEASURED_WITHIN_S = 3.0
_IN_A_ROW = 3
_MENDED = 50.0
_SEIZURE_S = 120.0  # how long an after-discharge may outlast its train

_Span = tuple[int, int]
_Stimulated = tuple[int, float, int | None]  # first and stop sample, and a train's number


@dataclass(frozen=True)
class Bar:
    """Once ``train`` has set off after-discharges in a row, it ``is_barred_itself``."""

    train: PulseTrain
    is_barred_itself: bool = False

    def stops(self, train: PulseTrain) -> bool:
        pairs = list(zip(_strengths(train), _strengths(self.train), strict=True))
        is_weaker = any(new < old * (1 - 1e-6) for new, old in pairs)
        return any(new > old * (1 + 1e-6) for new, old in pairs) or (self.is_barred_itself and not is_weaker)

    def __str__(self) -> str:
        return f"{'as strong as' if self.is_barred_itself else 'stronger than'} {self.train}"


def _strengths(train: PulseTrain) -> tuple[float, ...]:
    return train.intensity_ua, train.intensity_ua * train.phase_us, train.frequency_hz, train.pulses


def bars_after(happened: Iterable[events.Event]) -> list[Bar]:
    """Those that stand at the end of a journal."""
    trains: dict[int, PulseTrain] = {}
    bars, numbers = list[Bar](), list[int]()
    for event in happened:
        if isinstance(event, events.StimulusIntended) and isinstance(event.stimulus, PulseTrain):
            trains[event.number] = event.stimulus
        elif isinstance(event, events.BarLifted):
            bars, numbers = [], []
        elif isinstance(event, events.AfterDischarge):
            numbers.append(event.number)
            in_a_row = len(numbers) >= _IN_A_ROW and numbers[-_IN_A_ROW:] == list(trains)[-_IN_A_ROW:]
            bars.append(Bar(trains[event.number], in_a_row))
    return bars


def _unstimulated(
    stimuli: Sequence[_Stimulated], start: int, count: int, passed: int = 0
) -> Iterator[tuple[_Span, int]]:
    """The spans from ``start`` on that can be read, each with the number of stimuli before it."""
    for place, (first, stop, _) in enumerate(stimuli[passed:], passed):
        yield (start, max(start, min(first, count))), place
        if stop > count:
            return
        start = max(start, int(stop))
    yield (start, max(start, count)), len(stimuli)


def quiet_signal(trace: Trace, entries: Sequence[events.Entry]) -> Floats:
    """Of a stored part: what lay between the stimuli, in the minutes before the last train."""
    intended = (entry.event for entry in entries if isinstance(entry.event, events.StimulusIntended))
    trains = {each.number for each in intended if isinstance(each.stimulus, PulseTrain)}
    stimuli: list[_Stimulated] = [(0, 0, None)]  # for the end of a stimulus that never started
    before = round(_BEFORE_STIMULUS_S * trace.rate_hz)
    last = 0
    for entry in entries:
        if isinstance(entry.event, events.StimulusStarted):
            stimuli.append((entry.sample - before, entry.sample, None))
            last = stimuli[-1][0] if entry.event.number in trains else last
        elif isinstance(entry.event, events.StimulusEnded):
            stop = entry.sample + round((_AFTER_STIMULUS_S + entry.event.late_s) * trace.rate_hz)
            stimuli[-1] = (stimuli[-1][0], max(stimuli[-1][1], stop), None)
    start = max(0, last + before - round(_BASELINE_S * trace.rate_hz))
    spans = [span for span, _ in _unstimulated(stimuli, start, min(last, trace.count)) if span[0] < span[1]]
    return np.concatenate([np.zeros(0), *(trace.read(*span) for span in spans)])


def _could_be_one_channel(earlier: Floats, now: Floats) -> bool:
    """No seizure is so much larger than its background as a sound channel is than one whose lead was off."""
    before, after = (
        float(np.std(each[np.isfinite(each)])) if np.isfinite(each).any() else 0.0 for each in (earlier, now)
    )
    return before / 2 < after < _MENDED * before


@dataclass
class _Channel:
    """``cursor`` and ``stimuli`` count the samples and the stimuli that it has passed."""

    site: Site
    watch: SeizureWatch
    cursor: int
    stimuli: int


class Interlock:
    """It watches a site's channel from the first train that is due there, and catches up on what came before."""

    def __init__(self, timeline: Timeline, carried: CarryOver, mains_hz: float | None) -> None:
        self._mains_hz = mains_hz
        self._timeline, self._feed, self._quiet = timeline, timeline.feed, carried.quiet
        self._happened = [entry.event for entry in carried.done.entries]
        self._bars = bars_after(self._happened)
        self._channels: dict[str, _Channel] = {}
        self._stimuli: list[_Stimulated] = []
        self._last: PulseTrain | None = None
        self._ending: tuple[int, int | None] | None = None  # at the latest, of a stimulus that is not yet passed
        self._looked = 0
        self._held_s: float | None = None
        self._is_hold_alarmed = False
        if (
            carried.quiet
            and carried.done.rested_s < _SEIZURE_S
            and isinstance(carried.done.flowed()[-1].counted, PulseTrain)
        ):
            # A discharge that is running as this part opens counts as set off by the last train.
            self._stimuli.append((0, 1, carried.done.flowed()[-1].intended.number))
        timeline.subscribers.append(self._hear)
        timeline.chores.append(self._look)

    def _hear(self, entry: events.Entry) -> None:
        if isinstance(event := entry.event, events.StimulusIntended | events.AfterDischarge | events.BarLifted):
            self._happened.append(event)
        if isinstance(event, events.StimulusStarted):
            first = min(entry.sample - round(_BEFORE_STIMULUS_S * self._feed.rate_hz), self._feed.count)
            self._pass()
            self._stimuli.append((first, math.inf, None))
        elif isinstance(event, events.TrainMeasured):
            is_placed = len(event.onsets) > 1 and event.placed_by != "command" and event.result.judged
            # Its pulses show where it ended, which by hand can be long before the time to fire ran out.
            self._pass(2 * event.onsets[-1] - event.onsets[-2] if is_placed else None)

    def passed(self, played: Played) -> None:
        """A stimulus is over."""
        if self._stimuli and self._stimuli[-1][1] == math.inf:
            feed, number = self._feed, played.number if isinstance(played.stimulus, PulseTrain) else None
            late_s = 0.0 if feed.delay.is_known else feed.delay.late_s
            self._ending = (feed.sample_now() + round(late_s * feed.rate_hz), number)
            self._last = played.stimulus if isinstance(played.stimulus, PulseTrain) else None

    def _pass(self, end: int | None = None) -> None:
        if self._ending is not None:
            (latest, number), self._ending = self._ending, None
            stop = min(latest, end or latest) + round(_AFTER_STIMULUS_S * self._feed.rate_hz)
            self._stimuli[-1] = (self._stimuli[-1][0], stop, number)

    def finish(self) -> None:
        """A session that ends in a doubtful discharge leaves a bar for its continuation."""
        self._pass()
        self._read()
        for channel in self._channels.values():
            if channel.watch.is_suspect and (train := self._train_before(channel.stimuli)) is not None:
                self._raise_the_alarm(channel.site, train)

    def _train_before(self, stimuli: int) -> int | None:
        numbers = (self._stimuli[place][2] for place in reversed(range(stimuli)))
        return next((number for number in numbers if number is not None), None)

    def is_clear(self, train: PulseTrain, site: Site) -> bool:
        """Whether the signal up to the present shows no discharge, at this site or one that has had a train.

        A train that is stronger than the last also waits until it is known what that one did.
        """
        feed = self._feed
        self._pass()
        if site.record not in self._channels:
            if feed.count < LEAST_BASELINE_S * feed.rate_hz:
                return False
            self._channels[site.record] = self._begin(site)
        self._read()
        behind_s = (feed.sample_now() - feed.count) / feed.rate_hz - feed.delay.usual_s - feed.chunk_s
        channels = self._channels.values()
        is_early = self._last is not None and Bar(self._last).stops(train) and not self.is_decided()
        if (
            behind_s < _STALE_S
            and not is_early
            and all(each.stimuli == len(self._stimuli) and each.watch.is_clear for each in channels)
        ):
            self._held_s, self._is_hold_alarmed = None, False
            return True
        if held := next((each for each in channels if each.watch.is_discharging or each.watch.is_raised), None):
            self._tell_of_hold(held)
        return False

    def is_decided(self) -> bool:
        """Whether it is known if the last train has set off an after-discharge."""
        self._pass()
        self._read()
        return all(
            each.stimuli == len(self._stimuli) and not each.watch.is_undecided for each in self._channels.values()
        )

    def is_seizing(self) -> bool:
        """Whether a train has set off an after-discharge, and a site is still discharging."""
        self._read()
        has_seized = any(isinstance(each, events.AfterDischarge) for each in self._happened)
        return has_seized and any(each.watch.is_discharging for each in self._channels.values())

    def refusal(self, train: PulseTrain) -> str | None:
        self._look()
        bar = next((bar for bar in self._bars if bar.stops(train)), None)
        return None if bar is None else f"After an after-discharge no train may be {bar}, and the next is {train}."

    def may_start(self, stimulus: Stimulus, site: Site) -> bool:
        """Raises for a train that is barred. Direct current is meant for discharges, and has rules of its own."""
        if not isinstance(stimulus, PulseTrain):
            return True
        if not self.is_clear(stimulus, site):
            return False
        if refusal := self.refusal(stimulus):
            raise PlanFailed(f"{refusal} It was not given. Let the animal recover, and then use weaker trains.")
        return True

    def _tell_of_hold(self, channel: _Channel) -> None:
        now_s, name = self._feed.now_s(), channel.site.name
        if self._held_s is None:
            self._held_s = now_s
            self._timeline.emit(events.TrainHeld(name))
        elif now_s - self._held_s > LONGEST_HOLD_S:
            raise PlanFailed(
                f"{name} has discharged for {LONGEST_HOLD_S:g} s with no gap for a train. See to the animal."
            )
        elif now_s - self._held_s > _ALARMING_HOLD_S and not self._is_hold_alarmed:
            self._is_hold_alarmed = True
            text = f"{name} has discharged for over {_ALARMING_HOLD_S:g} s. See to the animal. The next train waits."
            self._timeline.emit(events.Warned(text, alarm=True))

    def _begin(self, site: Site) -> _Channel:
        feed = self._feed
        start, trace = max(0, feed.count - round(_BASELINE_S * feed.rate_hz)), feed.trace(site.record)
        passed = sum(stop <= start for _, stop, _ in self._stimuli)
        pieces = [trace.read(*span) for span, _ in _unstimulated(self._stimuli, start, feed.count, passed)]
        own, quiet = np.concatenate(pieces), self._quiet.get(site.record)
        if start or quiet is None or not _could_be_one_channel(quiet, own):
            return _Channel(site, SeizureWatch(feed.rate_hz, own, self._mains_hz), start, passed)
        # This part may have opened in a seizure, which must not pass for the usual level.
        watch = SeizureWatch(feed.rate_hz, quiet, self._mains_hz)
        watch.feed(quiet)
        watch.join(after_train=False)
        return _Channel(site, watch, start, passed)

    def _look(self) -> None:
        if self._timeline.control.lifts:
            self._timeline.control.lifts.clear()
            if self._bars:
                self._bars = []
                self._timeline.emit(events.BarLifted())
                self._timeline.emit(events.Warned("The operator lifted the bar on stronger trains."))
        if self._ending and self._feed.count > self._ending[0] + _MEASURED_WITHIN_S * self._feed.rate_hz:
            self._pass()
        if self._feed.count - self._looked >= _LOOK_S * self._feed.rate_hz:
            self._read()

    def _read(self) -> None:
        self._looked = self._feed.count
        for record, channel in self._channels.items():
            trace = self._feed.trace(record)
            for span, before in _unstimulated(self._stimuli, channel.cursor, self._feed.count, channel.stimuli):
                if before > channel.stimuli:
                    channel.watch.join(after_train=self._stimuli[before - 1][2] is not None)
                channel.cursor, channel.stimuli, known = span[1], before, channel.watch.after_discharges
                channel.watch.feed(trace.read(*span))
                if channel.watch.after_discharges > known and (train := self._train_before(before)) is not None:
                    self._raise_the_alarm(channel.site, train)

    def _raise_the_alarm(self, site: Site, train: int) -> None:
        if any(isinstance(each, events.AfterDischarge) and each.number == train for each in self._happened):
            return  # it has spread to this site
        self._timeline.control.lifts.clear()  # a lift from before is no answer to this one
        self._timeline.emit(events.AfterDischarge(site.name, train))
        self._bars = bars_after(self._happened)
        text = (
            f"After-discharge at {site.name}, after train {train}. See to the animal. No train starts until it "
            f"is over, and then none {self._bars[-1]}."
        )
        self._timeline.emit(events.Warned(text, alarm=True))
