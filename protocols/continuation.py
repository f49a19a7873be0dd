"""Carry a plan on from where an interrupted session left it, delivering nothing twice."""

import math
from collections import deque
from dataclasses import replace

from analysis.evoked import unjudged
from protocols import events, steps
from protocols.history import Given, History
from protocols.measuring import Ringings
from protocols.steps import Plan, PlanFailed

_ASTRAY = "The protocol no longer takes the steps in the journal, so it cannot be continued."
_LEARNING_S = 30.0


def continued(plan: Plan, history: History) -> Plan:
    """Answer the plan from the journal for as long as that reaches. A wait that was cut is done again."""
    done: deque[events.Event] = deque(
        entry.event
        for entry in history.entries
        if isinstance(entry.event, events.StimulusIntended | events.ShamStarted | events.Reported)
        or (isinstance(entry.event, events.Marked) and entry.event.planned)
    )
    given: Given | None = None
    reply: object = None
    ringings, site = Ringings(), ""  # the new engine has not seen the old controls
    is_new = False  # whether this session has had an epoch of its own
    while True:
        try:
            step = plan.send(reply)
        except StopIteration:
            return
        reply, site = None, step.site if isinstance(step, steps.Deliver) else site
        if isinstance(step, steps.Measure) and given is not None:
            ringings.at(site, step.ringing)
            measured = given.measured or _interrupted(given)
            reply, given = measured if step.for_control else measured.result, None
        elif isinstance(step, steps.Measure):
            reply = yield replace(step, ringing=ringings.at(site, step.ringing))
        elif isinstance(step, steps.Detect):
            yield _carried(step, history)
        elif not done:
            given, is_new = None, is_new or isinstance(step, steps.Deliver | steps.Sham)
            reply = yield _rest_of(step, history) if isinstance(step, steps.Watch) and not is_new else step
        elif isinstance(step, steps.Respond | steps.Sham) and step.trigger:
            reply = _response(step, done, history)
        elif isinstance(step, steps.Deliver):
            given = _given(step, done.popleft(), history)
            reply = _delivery(given)
        elif isinstance(step, steps.Sham):
            reply = _sham(done.popleft())
        elif isinstance(step, steps.Report) or (isinstance(step, steps.Ask) and step.mark is not None):
            done.popleft()


def _given(step: steps.Deliver, event: events.Event, history: History) -> Given:
    if not (isinstance(event, events.StimulusIntended) and (event.requested, event.site) == (step.stimulus, step.site)):
        raise PlanFailed(_ASTRAY)
    return history.stimuli[event.number]


def _interrupted(given: Given) -> events.TrainMeasured:
    result = unjudged(0, None, "The session was interrupted.")
    return events.TrainMeasured(given.intended.number, given.start_s, "none", (), (0, 0), None, None, result)


def _delivery(given: Given) -> steps.Delivery:
    return steps.Delivery(given.intended.number, given.intended.stimulus, given.outcome in events.COMPLETE)


def _sham(event: events.Event) -> steps.Response:
    if not isinstance(event, events.ShamStarted):
        raise PlanFailed(_ASTRAY)
    return steps.Response(True, event.waited_s)


def _response(step: steps.Respond | steps.Sham, done: deque[events.Event], history: History) -> steps.Response:
    """The waits are never longer than they were, so the plan's time cannot run out sooner than it did."""
    if isinstance(done[0], events.Reported):
        return steps.Response(False, math.inf)
    if isinstance(step, steps.Sham):
        return _sham(done.popleft())
    given = _given(step, done.popleft(), history)
    if given.outcome == "not_started":
        return steps.Response(False, given.end_s - given.intended_s)
    return steps.Response(True, given.start_s - given.intended_s, _delivery(given))


def _carried(step: steps.Detect, history: History) -> steps.Detect:
    """The threshold stays that of the untreated baseline."""
    held = history.of(events.BackgroundHeld)
    epochs = len(history.of(events.StimulusStarted)) + len(history.of(events.ShamStarted))
    return replace(step, background=held[0].background if held else None, earlier_epochs=epochs)


def _rest_of(step: steps.Watch, history: History) -> steps.Watch | steps.Wait:
    """No window is measured twice, and the minute after an epoch has gone by."""
    if step.after_epoch:
        return steps.Wait(step.duration_s)
    windows = [each for each in history.of(events.WindowMeasured) if each.condition == step.condition]
    left_s = step.duration_s - sum(each.end_s - each.start_s for each in windows)
    if left_s < min(step.window_s, step.duration_s) / 2:
        # The detector needs some signal, unless it has a level already.
        return steps.Wait(0.0 if history.of(events.BackgroundHeld) else _LEARNING_S)
    return replace(step, duration_s=left_s)
