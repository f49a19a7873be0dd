"""A session folder as a recording."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from acquisition.readers.recording import SIMULATED, Event, Flow, Recording, Stimulation, seconds_of
from acquisition.storage.damage import live_gaps
from acquisition.storage.folder import StoredSession
from drivers.stimuli import PulseTrain
from protocols import events
from protocols.feed import Trace
from protocols.pulse_placement import SyncSource


def read_session(folder: Path) -> Recording:
    session = StoredSession(folder)
    traces = session.traces()
    stimulated = [given.intended.site for given in session.history.stimuli.values()]
    site = session.sites[next(iter([*stimulated, *session.sites]))]
    found = journal_events(session.own_entries, traces[0])
    warnings = [SIMULATED] if session.manifest.simulated else []
    warnings += session.reader_warnings
    sync = SyncSource.named_in(session.manifest.rig.get("amplifier", {}))
    if sync and sync.is_stream and not session.own_trains():  # something else may have given pulses
        from acquisition.readers.xdf import read_xdf

        found += [event for event in read_xdf(session.signal.path).events if event.stream]
    return Recording(
        folder,
        "session",
        traces,
        default_channel=site.record,
        stimulation=journal_stimulation(session.own_entries, session.placed_entries, traces[0], found),
        events=found,
        warnings=warnings,
        sync=sync,
        session=session,
    )


def journal_stimulation(
    entries: Sequence[events.Entry], placed: Sequence[events.Entry], trace: Trace, found: Sequence[Event]
) -> Stimulation:
    """``placed`` are the entries as they lie in the trace after any damage, and ``found`` the ``journal_events``."""
    pulses_s = [event.time_s for event in found if event.label == "pulse" and not event.stream]
    return Stimulation.of(pulses_s, list(journal_flows(entries, trace).values()), placed)


def journal_flows(entries: Sequence[events.Entry], trace: Trace) -> dict[int, Flow]:
    """The stimuli that may have given current, by their numbers. One whose end is unknown counts in full."""
    flows: dict[int, Flow] = {}
    for entry, time_s in timed(entries, trace):
        match event := entry.event:
            case events.StimulusIntended(stimulus=stimulus):
                is_direct = not isinstance(stimulus, PulseTrain)
                flows[event.number] = Flow(time_s, time_s + stimulus.duration_s, 0.0, is_direct)
            case events.StimulusStarted() if flow := flows.get(event.number):
                flows[event.number] = replace(flow, start_s=time_s, end_s=time_s + flow.end_s - flow.start_s)
            case events.StimulusEnded(counted=None):
                flows.pop(event.number, None)
            case events.StimulusEnded() if flow := flows.get(event.number):
                end_s = max(time_s, flow.end_s) if event.outcome == "unknown" else time_s
                flows[event.number] = replace(flow, end_s=end_s, late_s=event.late_s)
    return flows


def _as_recorded(entries: Sequence[events.Entry], trace: Trace) -> Trace:
    """For telling the time of the journal's samples, which damage to the recording does not change."""
    return replace(trace, gaps=live_gaps(entries))


def timed(entries: Sequence[events.Entry], trace: Trace) -> list[tuple[events.Entry, float]]:
    """Each with its time in the recording. One made before a loss was known has counted the lost samples too."""
    found, gap, trace = [], None, _as_recorded(entries, trace)
    for entry in reversed(entries):
        time_s = trace.seconds_at(entry.sample)
        if gap is not None and entry.sample >= gap[0]:
            time_s = entry.time_s + gap[1]
        if isinstance(entry.event, events.GapFound):
            gap = entry.event.at_sample, time_s - entry.time_s
        found.append((entry, time_s))
    return found[::-1]


def journal_events(entries: Sequence[events.Entry], trace: Trace) -> list[Event]:
    """A ``pulse`` for each that was placed in the recording, each epoch of direct current, and the operator's marks."""
    found: list[Event] = []
    groups: dict[int, str] = {}  # a damaged file's copy of the journal can lack any line
    started_s: dict[int, float] = {}
    recorded, end_s = _as_recorded(entries, trace), trace.seconds_at(trace.count) - 0.5 / trace.rate_hz
    for entry, time_s in timed(entries, trace):
        match event := entry.event:
            case events.StimulusIntended():
                groups[event.number] = f"{event.site}, {event.stage}, "
            case events.StimulusStarted():
                started_s[event.number] = time_s
            case events.StimulusEnded(number=number, counted=counted) if counted and number in started_s:
                if not isinstance(counted, PulseTrain):
                    found.append(Event(started_s[number], "direct current", counted.duration_s, _group(groups, number)))
            case events.TrainMeasured():
                times_s, group = seconds_of(recorded, event.onsets).tolist(), _group(groups, event.number)
                found += [Event(each_s, "pulse", group=group) for each_s in times_s if each_s < end_s]
            case events.Marked():
                found.append(Event(time_s, f"mark: {event.text}"))
    return found


def _group(groups: dict[int, str], number: int) -> str:
    return f"{groups.get(number, '')}stimulus {number}"
