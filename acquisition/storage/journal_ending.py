"""What the journal of an interrupted session lacks, worked out from its recording."""

from acquisition.storage.folder import StoredSession
from acquisition.storage.results import INTERRUPTED
from protocols import events
from protocols.events import Entry
from protocols.plans.base import site_named
from protocols.plans.dc import DcProtocol
from protocols.stored_dc_part import StoredPart


def recorded_s(session: StoredSession) -> float:
    return session.traces()[0].seconds_at(session.signal.count) if session.signal.count else 0.0


def dc_part(session: StoredSession) -> StoredPart | None:
    """Of the last step that began. The detection of any before it was ended in good order."""
    session = session.steps[-1] if session.steps else session
    if not (isinstance(protocol := session.protocol, DcProtocol) and session.signal.count):
        return None
    site = site_named(protocol.site, list(session.sites.values()))
    return StoredPart(protocol, site.name, session.history, session.placed_entries, session.trace(site.record))


def closing_entries(session: StoredSession, part: StoredPart | None) -> list[Entry]:
    """The end of each open stimulus, the windows that were recorded but not yet measured, and the session's end."""
    history = session.history
    last = session.own_entries[-1] if session.own_entries else Entry(0.0, 0, events.Answered())
    ended = {event.number for event in history.of(events.StimulusEnded)}
    closing: list[events.Event] = [
        events.StimulusEnded(number, "unknown", given.intended.stimulus)
        for number, given in history.stimuli.items()
        if number not in ended
    ]
    if part:
        closing += part.overdue()
    if history.finished is None:
        closing.append(events.Finished("failed", INTERRUPTED))
    return [Entry(last.time_s, last.sample, event) for event in closing]
