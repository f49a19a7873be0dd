"""Carry a plan on from where an interrupted session left it, delivering nothing twice."""

from collections import deque

from analysis.evoked import unjudged
from protocols import events, steps
from protocols.history import Given, History
from protocols.steps import Plan, PlanFailed


def continued(plan: Plan, history: History) -> Plan:
    """Answer the plan from the journal for as long as that reaches. A wait that was cut is done again."""
    done = deque(
        entry.event
        for entry in history.entries
        if isinstance(entry.event, events.StimulusIntended | events.Reported)
        or (isinstance(entry.event, events.Marked) and entry.event.planned)
    )
    given: Given | None = None
    reply: object = None
    while True:
        try:
            step = plan.send(reply)
        except StopIteration:
            return
        reply = None
        if isinstance(step, steps.Measure) and given is not None:
            reply = given.measured.result if given.measured else unjudged(0, None, "The session was interrupted.")
            given = None
        elif not done:
            given = None
            reply = yield step
        elif isinstance(step, steps.Deliver):
            event = done.popleft()
            if not (
                isinstance(event, events.StimulusIntended)
                and (event.requested, event.site) == (step.stimulus, step.site)
            ):
                raise PlanFailed("The protocol no longer takes the steps in the journal, so it cannot be continued.")
            given = history.stimuli[event.number]
            reply = steps.Delivery(event.number, event.stimulus, given.outcome in events.COMPLETE)
        elif isinstance(step, steps.Report) or (isinstance(step, steps.Ask) and step.mark is not None):
            done.popleft()
