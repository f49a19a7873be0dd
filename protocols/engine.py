"""Follow a plan, step by step, and leave the output off however it ends."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from analysis.arrays import AnalysisError
from analysis.evoked import TrainResult
from drivers.errors import StimloopError
from drivers.stimulator import Stimulator
from drivers.stimuli import PulseTrain, Stimulus
from protocols import events, steps
from protocols.carry_over import CarryOver
from protocols.control import Control
from protocols.control_train import weaker_train
from protocols.dose import Ledger
from protocols.events import COMPLETE, Finished, Subscriber
from protocols.feed import Feed
from protocols.gate import Cue, Gate, Played
from protocols.history import History
from protocols.interlock import LIFT_WITHIN_S, LONGEST_HOLD_S, Interlock
from protocols.limits import SiteLimits
from protocols.live_discharges import DischargeWatcher
from protocols.measuring import Measurer, MeasureSettings, learn_delay_from_epoch
from protocols.observing import find_sync, observe
from protocols.plain_steps import plain_step
from protocols.sites import Site
from protocols.steps import NoResponse, Plan, PlanFailed
from protocols.timeline import GLANCE_S, LONG_STRIDE_S, Interrupted, Timeline

REARM_S = 5.0
_ARMED_STRIDE_S = 0.05
_PROMPT_S = 0.25
_BETWEEN_PROMPTS_S = 0.75  # longer than a double click, and than a held key takes to repeat
_FIRST_SAMPLES_S, _LONGEST_BLIND_S = 2.0, 600.0


@dataclass(frozen=True)
class Setup:
    """``ledger`` is the dose that the subject has had. ``carried`` comes from an interrupted session."""

    sites: Sequence[Site]
    limits: Mapping[str, SiteLimits]
    listening: MeasureSettings
    ledger: Ledger = field(default_factory=Ledger)
    carried: CarryOver = field(default_factory=CarryOver)


class Engine:
    """The only caller of the stimulator. It runs one plan, once. The journal is the first subscriber."""

    def __init__(
        self,
        stimulator: Stimulator,
        feed: Feed,
        setup: Setup,
        control: Control,
        subscribers: Sequence[Subscriber],
    ) -> None:
        self._feed, self._setup, self._control = feed, setup, control
        self._sites = {site.name: site for site in setup.sites}
        self._timeline = Timeline(feed, control, subscribers)
        self._gate = Gate(stimulator, self._sites, setup.limits, setup.ledger, self._timeline)
        self._interlock = Interlock(self._timeline, setup.carried, setup.listening.mains_hz)
        weaker = partial(weaker_train, stimulator, setup.limits)
        self._measurer = Measurer(self._timeline, setup.listening, weaker, setup.carried.done.since_move)
        self._number = len(setup.carried.done.stimuli) + 1
        self._answered_s = -math.inf
        self._leads: dict[int, str] = {}
        self._last: Played | None = None
        self._unmeasured: Played | None = None
        self._watcher: DischargeWatcher | None = None
        self._history: History | None = None  # kept only in a sequence
        self._step_carried, self._step_sample = setup.carried, 0  # of a sequence's step, or else of the whole plan
        self._opens_step = False
        self._warned: set[str] = set()
        self.error: BaseException | None = None

    def run(self, plan: Plan) -> Finished:
        """An error that is not one of ours is kept in ``error``, with its traceback."""
        finished = Finished("completed", "")
        try:
            try:
                self._follow(plan)
            except (NoResponse, PlanFailed):
                self._await_last_samples()
                raise
            self._await_last_samples()
        except BaseException as error:
            finished = self._ending(error)
        # Off first. Nothing that follows may keep the rest from happening.
        closing: list[Callable[[], None]] = [self._gate.switch_off, plan.close, self._feed.close]
        closing += [self._timeline.catch_up, self._interlock.finish]
        closing += [self._watcher.finish] if self._watcher else []
        for action in closing:
            try:
                action()
            except BaseException as error:
                if finished.status != "failed":
                    finished = self._ending(error)
        with contextlib.suppress(Exception):
            self._timeline.emit(finished)
        return finished

    def _ending(self, error: BaseException) -> Finished:
        if isinstance(error, Interrupted | KeyboardInterrupt | SystemExit):
            status = error.status if isinstance(error, Interrupted) else "aborted"
            return Finished(status, f"The operator {status} the session.")
        if isinstance(error, StimloopError | AnalysisError):
            return Finished("no_response" if isinstance(error, NoResponse) else "failed", str(error))
        self.error = error
        return Finished("failed", f"{type(error).__name__}: {error}")

    def _follow(self, plan: Plan) -> None:
        reply: object = None
        while True:
            try:
                step = plan.send(reply)
            except StopIteration:
                return
            reply = self._take(plain_step(step))

    def _await_last_samples(self) -> None:
        """They are on their way, and may show an after-discharge. The plan is done, so a stop only ends the wait."""
        feed, last = self._feed, self._feed.sample_now()

        def have_come() -> bool:
            # After a loss there are fewer, and the present has moved back.
            is_whole = feed.count >= min(last, feed.sample_now())
            return (is_whole and self._interlock.is_decided()) or self._control.ending is not None

        self._timeline.wait(until=have_come, may_stop=False)

    def _take(self, step: object) -> object:
        match step:
            case steps.Respond():
                return self._respond(step)
            case steps.Deliver():
                return self._delivery(self._deliver(step))
            case steps.Sham():
                return self._sham(step)
            case steps.BeginStep():
                self._begin_step(step)
            case steps.EndStep():
                return self._end_step()
            case steps.Detect():
                channel = self._sites[step.site].record
                self._watcher = DischargeWatcher(self._timeline, channel, step, self._step_carried, self._step_sample)
                self._timeline.subscribers.append(self._watcher.hear)
                self._timeline.chores.append(self._watcher.look)
            case steps.Watch():
                self._watching().plan_windows(step)
                self._wait(steps.Wait(step.duration_s, "after " * step.after_epoch + step.condition))
            case steps.Measure():
                return self._measure(step)
            case steps.Wait():
                self._wait(step)
            case steps.WaitUntil():
                if (left_s := max(step.time_s, self._gate.rested_at_s()) - self._feed.now_s()) > 0:
                    self._wait(steps.Wait(left_s))
                return self._feed.now_s()
            case steps.Observe():
                return observe(self._timeline, step, self._sites, self._setup.listening.sync)
            case steps.FindSync():
                return find_sync(self._feed, step, self._last, self._setup.listening.sync)
            case steps.Ask():
                asked_s = self._feed.now_s()
                self._ask(events.Prompted(step.text, step.site if isinstance(step, steps.AskForLoad) else None))
                if step.mark is not None:
                    self._timeline.emit(events.Marked(step.mark, planned=True))
                return self._feed.now_s() - asked_s
            case steps.Report():
                self._timeline.emit(events.Reported(step.name, dict(step.values)))
            case steps.WarnOnce():
                self._warn_once(step.text, step.alarm)
            case steps.Warn():
                self._timeline.emit(events.Warned(step.text, step.alarm))
            case _:
                raise PlanFailed(f"The plan yielded {step!r}, which is no step. Is a 'yield from' missing?")
        return None

    def _begin_step(self, step: steps.BeginStep) -> None:
        """The dose, the seizure watch and its bars are the session's, and pass from step to step untouched."""
        if self._history is None:
            self._history = History(self._setup.carried.done.entries)
            self._timeline.subscribers.append(self._history)
        self._opens_step = True
        if step.done.entries:
            self._step_carried = replace(self._setup.carried, done=step.done)
            return
        # A seizure must not pass for the next step's baseline.
        self._idle(LONGEST_HOLD_S, lambda: not self._interlock.is_seizing())
        if self._interlock.is_seizing():
            raise PlanFailed(f"An after-discharge has lasted over {LONGEST_HOLD_S:g} s. See to the animal.")
        self._timeline.emit(step.began)
        self._step_carried, self._step_sample = CarryOver(), max(0, self._history.entries[-1].sample)

    def _end_step(self) -> History | None:
        self._await_last_samples()
        self._timeline.catch_up()
        if watcher := self._watcher:
            self._watcher = None
            self._timeline.subscribers.remove(watcher.hear)
            self._timeline.chores.remove(watcher.look)
            watcher.finish()
        return self._history

    def _idle(self, duration_s: float = math.inf, until: Callable[[], bool] | None = None) -> None:
        """Pass time with the output off. A pause does not hold the clock, only the next stimulus."""
        timeline, end_s = self._timeline, self._feed.now_s() + duration_s
        stride_s = GLANCE_S if until else LONG_STRIDE_S

        def woken() -> bool:
            return timeline.pause_changed() or bool(until and until())

        while timeline.wait(end_s - self._feed.now_s(), woken, stride_s=stride_s):
            if not timeline.pause_changed():
                return
            if self._control.paused:
                self._gate.switch_off()
            timeline.tell_pause()

    def _wait(self, step: steps.Wait) -> None:
        if not (math.isfinite(step.duration_s) and step.duration_s >= 0):
            raise PlanFailed(f"The plan asked to wait for {step.duration_s} s.")
        self._timeline.emit(events.WaitStarted(step.label, step.duration_s))
        self._idle(step.duration_s)

    def _ask(self, prompt: events.Prompted) -> None:
        # A key that is struck twice must not confirm two things, so a prompt keeps its distance from the last answer.
        self._idle(self._answered_s + _BETWEEN_PROMPTS_S - self._feed.now_s())
        self._control.answered = False  # an answer given before the question is no answer
        self._timeline.emit(prompt)
        self._idle(until=lambda: self._control.answered)
        self._answered_s = self._feed.now_s()
        if prompt.leads_to:
            self._leads[self._sites[prompt.leads_to].output] = prompt.leads_to
        self._timeline.emit(events.Answered())

    def _deliver(self, step: steps.Deliver, cue: Cue | None = None) -> Played:
        if self._opens_step:
            # The steps before may have been shorter than their worst case, on which the check of this rest counted.
            self._opens_step = False
            self._idle(until=partial(self._gate.is_rested, step))
        self._idle(until=lambda: not self._timeline.is_held())
        self._await_signal()
        stimulus = self._gate.vet(step)  # before the operator is asked to prepare it
        site = self._sites[step.site]
        may_start = partial(self._interlock.may_start, stimulus, site)
        self._await_interlock(stimulus, site)
        shared = sum(other.output == site.output for other in self._setup.sites) > 1
        if shared and self._leads.get(site.output) != site.name:
            self._ask(events.Prompted(f"Put the leads of output {site.output} on {site.name}.", site.name))
        if instruction := self._gate.instruction(step):
            self._ask(events.Prompted(instruction))
        while True:
            while self._control.paused or not (self._gate.is_clear() and may_start()):
                self._idle(until=lambda: not self._control.paused and self._gate.is_clear())
                self._await_interlock(stimulus, site)
            self._number += 1
            played = self._gate.deliver(step, self._number - 1, cue, may_start)
            # A pause that came while the device was programmed has only put the stimulus off.
            if played.outcome != "not_started" or cue:
                break
            self._idle(until=lambda: not self._timeline.is_held())
            self._await_signal()
        self._last = self._unmeasured = played
        self._interlock.passed(played)
        if not isinstance(played.stimulus, PulseTrain):
            learn_delay_from_epoch(self._feed, played, self._setup.listening.sync)
            if played.outcome in COMPLETE and not self._feed.delay.is_known:
                self._warn_once(
                    "The signal's delay is unknown, so the epochs may lie up to 1 s later in the recording than is "
                    "noted. Set amplifier.latency_s, which the self-test measures."
                )
        return played

    def _await_interlock(self, stimulus: Stimulus, site: Site) -> None:
        """For a gap between discharges, and for the operator to lift a bar."""
        interlock = self._interlock
        if isinstance(stimulus, PulseTrain):
            self._idle(until=lambda: interlock.is_clear(stimulus, site))
            if self._control.is_attended and (refusal := interlock.refusal(stimulus)):
                text = f"{refusal} The session ends in {LIFT_WITHIN_S / 60:g} minutes, unless you lift the bar."
                self._timeline.emit(events.Warned(text, alarm=True))
                self._timeline.emit(events.WaitStarted("barred", LIFT_WITHIN_S))
                self._idle(LIFT_WITHIN_S, lambda: interlock.refusal(stimulus) is None)
        self._idle(until=lambda: interlock.may_start(stimulus, site))

    def _delivery(self, played: Played) -> steps.Delivery:
        duration_s = self._feed.now_s() - played.began_s
        return steps.Delivery(played.number, played.stimulus, played.outcome in COMPLETE, duration_s, played.began_s)

    def _warn_once(self, text: str, alarm: bool = False) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._timeline.emit(events.Warned(text, alarm))

    def _watching(self) -> DischargeWatcher:
        if self._watcher is None:
            raise PlanFailed("The plan asked about discharges before it began to detect them.")
        return self._watcher

    def _await_signal(self) -> None:
        """No epoch is given whose effect could not be seen."""
        if self._watcher is None:
            return
        self._watcher.hold()
        self._idle(_FIRST_SAMPLES_S, self._watcher.can_see)
        if self._watcher.can_see():
            return
        problem = "The site's channel is flat or saturated"
        self._timeline.emit(events.Warned(f"{problem}, so the next epoch waits. Check the leads.", alarm=True))
        self._idle(_LONGEST_BLIND_S, self._watcher.can_see)
        if not self._watcher.can_see():
            raise PlanFailed(f"{problem}, and has been for {_LONGEST_BLIND_S:g} s. Check the leads and the amplifier.")

    def _await_trigger(self, trigger: steps.Trigger, program: Callable[[], None] = lambda: None) -> int | None:
        """The deciding spike. None if the time runs out, the operator pauses, or the signal stalls."""
        watcher, since, spike = self._watching(), self._feed.sample_now(), None

        def woken() -> bool:
            nonlocal spike
            spike = watcher.trigger(trigger.spikes, since)
            return spike is not None or self._timeline.is_held()

        if (late_s := self._feed.delay.usual_s + self._feed.chunk_s) > _PROMPT_S:
            text = f"The signal arrives up to {late_s:.1f} s late, so each discharge is answered that much later."
            self._warn_once(f"{text} Shorten the chunks in the amplifier's program.")
        self._timeline.emit(events.Armed(trigger.within_s))
        end_s = self._feed.now_s() + trigger.within_s
        while not self._timeline.wait(min(REARM_S, end_s - self._feed.now_s()), woken, stride_s=_ARMED_STRIDE_S):
            if self._feed.now_s() >= end_s:
                break
            program()  # the wait can be long, and meanwhile a link can fail or a hand can touch the panel
        self._timeline.check()
        return None if self._timeline.is_held() else spike

    def _respond(self, step: steps.Respond) -> steps.Response:
        asked_s = self._feed.now_s()
        played = self._deliver(step, partial(self._await_trigger, step.trigger))
        delivery, took_s = self._delivery(played), self._feed.now_s() - asked_s
        if played.outcome == "not_started":
            return steps.Response(False, took_s)
        return steps.Response(True, took_s - delivery.duration_s, delivery)

    def _sham(self, step: steps.Sham) -> steps.Response:
        asked_s, spike = self._feed.now_s(), None
        self._idle(until=lambda: not self._timeline.is_held())
        self._await_signal()
        if step.trigger and (spike := self._await_trigger(step.trigger)) is None:
            return steps.Response(False, self._feed.now_s() - asked_s)
        waited_s = self._feed.now_s() - asked_s
        self._timeline.emit(events.ShamStarted(step.site, step.duration_s, waited_s))
        if spike is not None:
            self._timeline.emit(events.Triggered(spike))
        self._wait(steps.Wait(step.duration_s, "sham"))
        return steps.Response(True, waited_s)

    def _measure(self, step: steps.Measure) -> TrainResult | events.TrainMeasured:
        played, self._unmeasured = self._unmeasured, None
        if played is None or not isinstance(played.stimulus, PulseTrain):
            raise PlanFailed("The plan asked to measure, but no train has been delivered since it last did.")
        measured = self._measurer.measure(played, step)
        self._timeline.catch_up()
        self._timeline.emit(measured)
        return measured if step.for_control else measured.result
