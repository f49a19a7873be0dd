"""The stimulation of a file that stimloop exported, from its events and from its notes on the live analysis."""

import re
from dataclasses import replace

import numpy as np

from acquisition.readers.live_analysis import NOTE_START, DetectorNote, Note, TrainNote
from acquisition.readers.recording import (
    DetectorRun,
    Event,
    Flow,
    JudgedTrain,
    Recording,
    Stimulation,
    Times,
    samples_of,
    seconds_of,
)
from analysis.arrays import Floats
from analysis.evoked import unjudged
from drivers.errors import StimloopError
from drivers.stimuli import PulseTrain
from protocols import events
from protocols.detection import DetectorSettings
from protocols.feed import Trace
from protocols.history import Given

_KINDS = "pulse|direct_current|unplaced_train"
_STIMULUS = re.compile(rf"(?:Stimulus/|Comment/)?({_KINDS})/.*uA(?:/.*)?|stimulation/({_KINDS})")
_NOTE = re.compile(rf"(Comment/)?{NOTE_START}\{{\"channel\":")
_UNREAD = "The file's notes on the live analysis do not fit it, so the results may differ from the session's."


def with_own_stimulation(recording: Recording) -> Recording:
    """Any other file is left as it is. The notes are no events."""
    own: dict[str, list[Event]] = {kind: [] for kind in _KINDS.split("|")}
    notes, others = list[Event](), list[Event]()
    for event in recording.events:
        (notes if _NOTE.match(event.label) else others).append(event)
        if match := _STIMULUS.fullmatch(event.label):
            own[match[1] or match[2]].append(event)
    if not notes and not any(own.values()):
        return recording
    spans_s = {kind: [(each.time_s, each.time_s + each.duration_s) for each in found] for kind, found in own.items()}
    pulses_s = sorted(event.time_s for event in own["pulse"])
    marked = Stimulation(pulses_s, spans_s["unplaced_train"], spans_s["direct_current"])
    recording = replace(recording, events=others, stimulation=marked)
    try:
        return _as_noted(recording, [(event.time_s, Note.of(event.label)) for event in notes]) if notes else recording
    except (ValueError, OverflowError, StimloopError):  # another program has cut a note short, or renamed a channel
        return replace(recording, warnings=[*recording.warnings, _UNREAD])


def _as_noted(recording: Recording, notes: list[tuple[float, Note]]) -> Recording:
    notes.sort(key=lambda each: each[0])
    trace, pulses_s = recording.channel(notes[0][1].channel), np.array(recording.stimulation.pulses_s)
    flows, entries, judged = list[Flow](), list[events.Entry](), list[JudgedTrain]()
    for time_s, note in notes:
        if note.given_s:
            flows.append(Flow(time_s + note.given_s[0], time_s + note.given_s[1], note.late_s, note.is_direct))
            first, last = _samples(trace, time_s, note.given_s)
            entries += [
                events.Entry(flows[-1].start_s, first, events.StimulusStarted(len(flows), False)),
                events.Entry(flows[-1].end_s, last, events.StimulusEnded(len(flows), "delivered", None, note.late_s)),
            ]
        if note.train:
            judged.append(_judged(recording.channel(note.channel), time_s, note.train, pulses_s))
    runs = (
        _run(recording.channel(each.channel), at_s, each.detector, entries) for at_s, each in notes if each.detector
    )
    placed_s = seconds_of(trace, [onset for each in judged for onset in each.measured.onsets])
    found = Stimulation.of(placed_s.tolist(), flows, entries)
    first_given = next((note for _, note in notes if note.given_s), notes[0][1])
    return replace(
        recording,
        default_channel=first_given.channel,
        stimulation=replace(found, judged=judged, detector=next(runs, None)),
    )


def _samples(trace: Trace, time_s: float, span_s: Times) -> tuple[int, int]:
    return max(0, trace.sample_at(time_s + span_s[0])), max(0, trace.sample_at(time_s + span_s[1]))


def _judged(trace: Trace, time_s: float, note: TrainNote, pulses_s: Floats) -> JudgedTrain:
    start, stop = _samples(trace, time_s, note.span_s)
    first, last = np.searchsorted(pulses_s, time_s + np.array(note.span_s) - 0.5 / trace.rate_hz)
    onsets = [] if note.reason else [at for at in samples_of(trace, pulses_s[first:last]).tolist() if at >= 0]
    start_s = trace.seconds_at(onsets[0]) if onsets else time_s
    train = PulseTrain(note.intensity_ua, note.set_hz, note.count, trim_ua=note.trim_ua)
    measured = events.TrainMeasured(
        note.number,
        start_s,
        note.placed_by,
        tuple(onsets),
        (start, stop),
        note.frequency_hz,
        note.window_ms,
        unjudged(0, note.set_hz, note.reason or "The file marks no pulse of this train."),
        note.remarks,
        note.filters,
        note.ringing,
    )
    intended = events.StimulusIntended(note.number, note.site, note.stage, train, train)
    given = Given(intended, time_s, time_s, time_s + train.duration_s, train, measured=measured)
    return JudgedTrain(given, measured, trace.name, note.mains_hz)


def _run(trace: Trace, time_s: float, note: DetectorNote, entries: list[events.Entry]) -> DetectorRun:
    start, stop = _samples(trace, time_s, note.span_s)
    own = [each for pair in zip(entries[::2], entries[1::2], strict=True) if pair[0].sample >= start for each in pair]
    own = own[: 2 * sum(entry.sample < stop for entry in own[::2])]
    if note.held and note.held_s is not None:
        at = trace.sample_at(time_s + note.held_s)
        held = events.BackgroundHeld(trace.name, trace.unit, at, note.held)
        own.insert(2 * sum(entry.sample < at for entry in own[::2]), events.Entry(time_s + note.held_s, at, held))
    settings = DetectorSettings.model_validate(note.settings)
    return DetectorRun(settings, (start, min(stop, trace.count)), own, note.was_live, note.step)
