"""Where a recording was stimulated, for the analyses that must leave that time out."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acquisition.offline.pulse_behaviour import names_stimulus
from acquisition.offline.pulse_evidence import Artefacts
from acquisition.offline.pulse_sources import PulseSource, shared_pulses
from acquisition.readers.markers import is_own_pulse, labels_text
from acquisition.readers.pulse_table import events_beside, read_pulse_table
from acquisition.readers.recording import Event, Recording, Stimulation, Times
from analysis.arrays import Floats
from analysis.sync import speaks_of_pulse
from drivers.errors import InputError
from protocols.feed import Trace
from protocols.history import Row

_CURRENT = re.compile(
    r"direct[\W_]?current|(?<![a-z])(t?dcs|dc[\W_]?(stim\w*|current)|(cath|an)odal)(?![a-z])|^dc$", re.I
)
_MENTION = re.compile(r"stim(?!ulant)|shock|(?<![a-z])(pulses?|spes|dbs|hfs|lfs|tms|tacs|vns)(?![a-z])", re.I)
_SHAM = re.compile(r"sham", re.I)
# Such a mark may as well name the time without stimulation.
_DOUBT = re.compile(
    r"(?<![a-z])((no|non|not|pre|post|before|after|off|without|free|paused?)(?![a-z])|(un|no|non|pre|post|inter)stim)"
    r"|baseline|control|impulse|stimulant|pulse[\W_]*(ox|rate)",
    re.I,
)
_OWN_SPAN = re.compile(r"(Comment/|stimulation/)?(direct_current|unplaced_train)(/.*uA.*)?")
_SLACK_S, _LEAST_FREE_S = 0.5, 2.0
_LONGEST_PULSE_S = 0.05
_SLOWEST_PERIOD_S, _RESPONSE_S = 1.05, 0.25
_REMEDY = "Its artefacts may pass for activity, so cut that time out of the file."


def with_stimulation(recording: Recording, traces: Sequence[Trace]) -> tuple[Recording, list[str]]:
    """Where its reader knew of none, that which the file marks. The warnings say what was taken, and what was not.

    ``traces`` are searched for artefacts.
    """
    known = recording.stimulation
    if known.pulses_s or known.trains_s or known.currents_s or known.detector:
        trains_s = known.trains_s if known.entries else [*known.trains_s, *_trains_s(np.array(known.pulses_s))]
        known = replace(known, trains_s=trains_s)
        return replace(
            recording, stimulation=known if recording.session else _with_cropped(known, recording.events)
        ), []
    artefacts = [Artefacts(trace, in_sweeps=recording.in_sweeps) for trace in traces]
    pulses_s, warnings = _marked_pulses(recording, artefacts)
    marks = [event for event in _marks(recording) if not _SHAM.search(event.label)]
    periods = [event for event in marks if event.duration_s > _LONGEST_PULSE_S and not _DOUBT.search(event.label)]
    currents_s = [(each.time_s, each.time_s + each.duration_s) for each in periods if _CURRENT.search(each.label)]
    trains_s = [(each.time_s, each.time_s + each.duration_s) for each in periods if _names_train(each.label)]
    if taken := [event for event in periods if _CURRENT.search(event.label) or _names_train(event.label)]:
        warnings.append(f"The time under the marks {labels_text(taken)} is taken as stimulation.")
    found = Stimulation(pulses_s.tolist(), [*trains_s, *_trains_s(pulses_s)], currents_s)
    end_s = recording.traces[0].seconds_at(recording.traces[0].count)
    if np.sum(np.diff(np.clip(found.spans_s(0, 0, 0), 0, end_s))) > max(0.9 * end_s, end_s - _LEAST_FREE_S):
        whole = "That is the whole recording, so after all it was not left out. Its artefacts may pass for activity."
        return recording, [*warnings, whole]
    edges_s = np.ravel(found.spans_s(_RESPONSE_S, _RESPONSE_S, _RESPONSE_S))
    labels = {label for label in {event.label for event in marks} if _mentions_stimulation(label)}
    if passed := [each for each in marks if each.label in labels and not _lies_in(edges_s, each)]:
        warnings.append(
            f"The marks {labels_text(passed)} have no length, or may mean something else. "
            f"If they mark stimulation, it was not left out. {_REMEDY}"
        )
    for each in artefacts:
        times_s = [each.trace.seconds_at(sample) for sample in each.exact.tolist()]
        if unmarked := int(np.sum(np.searchsorted(edges_s, times_s) % 2 == 0)):
            warnings.append(
                f"{each.trace.name} has {unmarked} sharp jumps on an exact beat, which nothing in the file marks. "
                f"If that is stimulation, it was not left out. {_REMEDY}"
            )
    return replace(recording, stimulation=found), warnings


def _with_cropped(known: Stimulation, events: Sequence[Event]) -> Stimulation:
    """An export that is cropped within a stimulus loses that one's note, but keeps the rest of its marks."""
    edges_s = np.ravel(known.spans_s(_SLACK_S, _SLACK_S, _SLACK_S))
    own = [each for each in events if is_own_pulse(each.label) or _OWN_SPAN.fullmatch(each.label)]
    own = [each for each in own if not each.stream and not _lies_in(edges_s, each)]
    trains_s = _trains_s(np.sort([each.time_s for each in own if is_own_pulse(each.label)]))
    currents_s = list[Times]()
    for each in own:
        if match := _OWN_SPAN.fullmatch(each.label):
            (currents_s if match[2] == "direct_current" else trains_s).append(
                (each.time_s, each.time_s + each.duration_s)
            )
    return replace(known, trains_s=[*known.trains_s, *trains_s], currents_s=[*known.currents_s, *currents_s])


def _lies_in(edges_s: Floats, event: Event) -> bool:
    """Whether its middle does. ``edges_s`` are the starts and the ends of spans, in order."""
    return bool(np.searchsorted(edges_s, event.time_s + event.duration_s / 2) % 2)


def _mentions_stimulation(label: str) -> bool:
    """BrainVision calls any code a Stimulus."""
    return bool(_MENTION.search(label.removeprefix("Stimulus/")) or _CURRENT.search(label))


def _names_train(label: str) -> bool:
    return names_stimulus(label) and speaks_of_pulse(label)


def _marks(recording: Recording) -> list[Event]:
    beside = events_beside(recording.path)
    try:
        return [*recording.events, *(read_pulse_table(beside, 0.0).lasting_events() if beside else [])]
    except InputError:  # the search for pulses has told of it
        return list(recording.events)


def _marked_pulses(recording: Recording, artefacts: Sequence[Artefacts]) -> tuple[Floats, list[str]]:
    """A line may as well be a camera's, so it needs a name that says so, or artefacts."""
    try:
        found = shared_pulses(recording, PulseSource())
    except InputError as error:
        return np.zeros(0), [f"No stimulation is left out, since the file's marks of it cannot be read. {error}"]
    if not (count := len(found.times_s)):
        return found.times_s, [f"No stimulation is left out. {text}" for text in found.warnings]
    is_named = found.placed_by == "table" or names_stimulus(found.origin.replace("Stimulus/", ""))
    if is_named or any(each.delay_s(found.times_s) is not None for each in artefacts):
        return found.times_s, [f"The {count} pulses of {found.origin} are taken as stimulation."]
    doubt = f"The {count} times of {found.origin} leave no artefact. If they are stimulation, it was not left out."
    return np.zeros(0), [doubt]


def _trains_s(pulses_s: Floats) -> list[Times]:
    """A train lasts for one period after its last pulse."""
    trains = np.split(pulses_s, np.flatnonzero(np.diff(pulses_s) > _SLOWEST_PERIOD_S) + 1) if len(pulses_s) else []
    return [(float(own[0]), float(own[-1] + (own[-1] - own[-2] if len(own) > 1 else _RESPONSE_S))) for own in trains]


def span_rows(spans_s: Sequence[Times], offset_s: float = 0.0) -> list[Row]:
    return [{"start_s": offset_s + start_s, "end_s": offset_s + end_s} for start_s, end_s in spans_s]
