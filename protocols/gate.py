"""The one way to the stimulator: check, journal, program, start, confirm, switch off, journal."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from drivers.arrivals import Delay
from drivers.errors import DeviceError, StimulusRefused, listing
from drivers.manual import Manual
from drivers.stimulator import Stimulator
from drivers.stimuli import DirectCurrent, PulseTrain, Stimulus
from protocols import events
from protocols.dose import Ledger, at_most
from protocols.events import Outcome
from protocols.feed import LONGEST_TRAIN_S
from protocols.limits import Margin, SiteLimits, require_within
from protocols.sites import Site
from protocols.steps import Deliver, Respond
from protocols.timeline import LONG_STRIDE_S, Timeline

_END_MARGIN_S = 0.005
_CLOCK_ERROR = 2e-4

# Called once the device is programmed, with the means to program it again. It waits for a sample to answer, or
# gives up with None.
Cue = Callable[[Callable[[], None]], int | None]


@dataclass(frozen=True)
class Played:
    """A stimulus that is over. It began between the samples ``first`` and ``last``, as reckoned with ``delay``.

    ``rest_s`` is the time since the one before it ended.
    """

    number: int
    site: Site
    stimulus: Stimulus
    outcome: Outcome
    first: int
    last: int
    delay: Delay
    began_s: float
    rest_s: float

    def delay_s(self, onset: int, rate_hz: float) -> float:
        """The true delay, if its first pulse is on this sample."""
        return self.delay.usual_s + (onset - self.first) / rate_hz


@dataclass(frozen=True)
class Vetted:
    """What would really flow, and how that stands against each limit. ``refusal`` is the device's."""

    stimulus: Stimulus
    margins: list[Margin]
    refusal: str | None


def vet(
    step: Deliver, stimulator: Stimulator, limits: Mapping[str, SiteLimits], ledger: Ledger, now_s: float
) -> Vetted:
    if step.site not in limits:
        raise StimulusRefused(f"The rig has no site {step.site!r}. Sites found: {listing(limits)}.")
    if isinstance(step, Respond) and isinstance(stimulator, Manual):
        raise StimulusRefused(
            "A stimulator that is worked by hand cannot answer a discharge in time. Use dc-cathodal, or another driver."
        )
    if isinstance(step.stimulus, PulseTrain) and step.stimulus.duration_s > LONGEST_TRAIN_S:
        raise StimulusRefused(f"A train may last {LONGEST_TRAIN_S:g} s at most. Give it fewer pulses.")
    try:
        stimulus, refusal = stimulator.realise(step.stimulus), None
    except StimulusRefused as error:
        stimulus, refusal = step.stimulus, str(error)
    return Vetted(stimulus, ledger.margins(limits[step.site], stimulus, now_s), refusal)


def require_deliverable(margins: list[Margin], refusal: str | None) -> None:
    # "Too much for the tissue" comes before "too much for the device", whose remedy is more gain.
    require_within(margins)
    if refusal:
        raise StimulusRefused(refusal)


class Gate:
    def __init__(
        self,
        stimulator: Stimulator,
        sites: Mapping[str, Site],
        limits: Mapping[str, SiteLimits],
        ledger: Ledger,
        timeline: Timeline,
    ) -> None:
        self._stimulator, self._sites, self._limits = stimulator, sites, limits
        self._ledger, self._timeline = ledger, timeline
        self._manual = stimulator.settings if isinstance(stimulator, Manual) else None
        self._alarmed = False
        self._ended_s = -math.inf

    def vet(self, step: Deliver) -> Stimulus:
        vetted = vet(step, self._stimulator, self._limits, self._ledger, self._timeline.feed.now_s())
        require_deliverable(vetted.margins, vetted.refusal)
        return vetted.stimulus

    def is_clear(self) -> bool:
        """Whether a stimulus could be told from the last one in the recording, whatever the delay turns out to be."""
        feed = self._timeline.feed
        delay = feed.delay
        return feed.is_flowing() and (delay.is_known or feed.now_s() - self._ended_s > delay.early_s + delay.late_s)

    def is_rested(self, step: Deliver) -> bool:
        """Whether every rest that the limits ask before this stimulus is over."""
        vetted = vet(step, self._stimulator, self._limits, self._ledger, self._timeline.feed.now_s())
        return not any(margin.is_floor and margin.is_exceeded for margin in vetted.margins)

    def rested_at_s(self) -> float:
        """When the limits allow the next train."""
        return self._ended_s + max(each.values["rest_s"] for each in self._limits.values()) + _END_MARGIN_S

    def instruction(self, step: Deliver) -> str | None:
        """What the operator must dial, if the stimulator is worked by hand."""
        if self._manual is None:
            return None
        return (
            f"Set the {self._manual.name} to {step.stimulus}, on output {self._sites[step.site].output} "
            f"({step.site}). Confirm, and wait for FIRE NOW. Then fire it once, within "
            f"{self._manual.fire_within_s:g} s."
        )

    def deliver(self, step: Deliver, number: int, cue: Cue | None, may_start: Callable[[], bool]) -> Played:
        """``may_start`` is asked last of all, since programming the device takes time."""
        timeline, feed, site = self._timeline, self._timeline.feed, self._sites[step.site]
        stimulus = self.vet(step)
        outcome: Outcome = "not_started"
        began_s, first, delay, rested_s = feed.now_s(), feed.sample_now(), feed.delay, self._ended_s
        last = first
        try:
            timeline.emit(events.StimulusIntended(number, site.name, step.stage, step.stimulus, stimulus))
            program = partial(self._stimulator.program, step.stimulus, site.output)
            program()
            timeline.wait(until=lambda: timeline.control.paused or (feed.is_flowing() and may_start()))
            spike = cue(program) if cue else None
            if not timeline.control.paused and (spike is not None or not cue):
                began_s, first, delay = feed.now_s(), feed.sample_now(), feed.delay
                outcome = "unknown"
                self._stimulator.start()
                outcome = "cut"
                slack_s = self._manual.fire_within_s if self._manual else _END_MARGIN_S
                last = feed.sample_now() + round(slack_s * feed.rate_hz)
                end_s = feed.now_s() + stimulus.duration_s * (1 + _CLOCK_ERROR) + slack_s
                timeline.emit(events.StimulusStarted(number, self._manual is not None))
                if spike is not None:
                    timeline.emit(events.Triggered(spike))
                # A stop lets a train finish, so that it can be judged. Direct current has no such use.
                is_cut = timeline.wait(
                    end_s - feed.now_s(),
                    timeline.is_held,
                    may_stop=isinstance(stimulus, DirectCurrent),
                    stride_s=LONG_STRIDE_S,
                )
                if not is_cut:
                    outcome = "declared" if self._manual else "delivered"
        finally:
            self._close(number, site, stimulus, outcome, began_s)
        return Played(number, site, stimulus, outcome, first, last, delay, began_s, began_s - rested_s)

    def _close(self, number: int, site: Site, stimulus: Stimulus, outcome: Outcome, began_s: float) -> None:
        failure = self._try_stop()
        now_s, delay = self._timeline.feed.now_s(), self._timeline.feed.delay
        alarm = None
        if outcome == "cut" and self._manual:
            alarm = f"SWITCH THE {self._manual.name.upper()} OFF BY HAND NOW. Software cannot stop it."
        if outcome == "cut" and (failure or self._manual):
            outcome = "unknown"
        counted = {"not_started": None, "cut": at_most(stimulus, now_s - began_s)}.get(outcome, stimulus)
        if counted is not None:
            self._ended_s = now_s
            self._ledger.add(site.name, counted, now_s)
        try:
            if failure or alarm:
                self._alarm(alarm or _unconfirmed(failure))
        finally:
            self._timeline.emit(events.StimulusEnded(number, outcome, counted, 0.0 if delay.is_known else delay.late_s))
        if failure:
            raise DeviceError(f"The stop could not be confirmed. {failure}")

    def switch_off(self) -> None:
        """Alarms the operator, and raises, unless the device confirms."""
        if failure := self._try_stop():
            if not self._alarmed:
                self._alarm(_unconfirmed(failure))
            raise DeviceError(f"The stop could not be confirmed. {failure}")

    def _try_stop(self) -> Exception | None:
        # A stop, unlike a stimulus, is safe to send again.
        with contextlib.suppress(Exception):
            self._stimulator.stop()
            return None
        try:
            self._stimulator.stop()
        except Exception as error:
            return error
        return None

    def _alarm(self, text: str) -> None:
        self._alarmed = True
        self._timeline.emit(events.Warned(text, alarm=True))


def _unconfirmed(failure: Exception | None) -> str:
    return f"THE OUTPUT MAY STILL BE ON. Switch the isolator off by hand now. {failure}"
