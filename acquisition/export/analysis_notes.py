"""The notes with which ``analyze`` finds in an export what it finds in the session."""

from collections.abc import Iterator, Sequence

from acquisition.export.events import ExportedEvent
from acquisition.export.source import ExportSource
from acquisition.readers.live_analysis import DetectorNote, Note, TrainNote, session_detector, session_trains
from acquisition.readers.recording import DetectorRun, JudgedTrain, Times
from acquisition.readers.session_folder import journal_flows
from acquisition.storage.damage import LOST_TRAIN, LostTrain
from drivers.channels import channel_index
from drivers.stimuli import PulseTrain
from protocols import events


def analysis_notes(source: ExportSource, names: Sequence[str]) -> Iterator[ExportedEvent]:
    """One for each stimulus, and one for the detector. ``names`` are the channels' in the export."""
    session, samples = source.session, source.samples
    trains, run = {each.measured.number: each for each in session_trains(session)}, session_detector(session)
    flows = journal_flows(session.own_entries, session.traces()[0])
    if not run and all(flow.is_direct for flow in flows.values()):  # the events say all that there is
        return

    def name_of(channel: str) -> str:
        return names[channel_index(tuple(each.name for each in samples.channels), channel, str(session.folder))]

    if run:
        held = next((each.event for each in run.entries if isinstance(each.event, events.BackgroundHeld)), None)
        slot = min(int(samples.slot_of(run.span[0])), samples.slots - 1)
        channel = held.channel if held else next(iter(session.sites.values())).record
        yield ExportedEvent(
            slot, 0.0, "analysis", Note(name_of(channel), detector=_run(source, slot, run, held)).text()
        )
    for number, flow in flows.items():
        slot = min(max(0, round(flow.start_s * samples.rate_hz)), samples.slots - 1)
        note = Note(
            name_of(session.sites[session.history.stimuli[number].intended.site].record),
            (round(flow.start_s - slot / samples.rate_hz, 6), round(flow.end_s - slot / samples.rate_hz, 6)),
            flow.late_s,
            flow.is_direct,
            _train(source, slot, trains[number]) if number in trains else None,
        )
        yield ExportedEvent(slot, 0.0, "analysis", note.text())


def _after_s(source: ExportSource, slot: int, sample: int) -> float:
    return round((int(source.samples.slot_of(sample)) - slot) / source.samples.rate_hz, 6)


def _span_s(source: ExportSource, slot: int, span: tuple[int, int]) -> Times:
    """A gap that follows its last sample is no part of it."""
    return _after_s(source, slot, span[0]), _after_s(source, slot - 1, span[1] - 1)


def _train(source: ExportSource, slot: int, judged: JudgedTrain) -> TrainNote:
    intended, measured = judged.given.intended, judged.measured
    train = intended.stimulus
    assert isinstance(train, PulseTrain)
    reason = "" if measured.onsets else " ".join(measured.result.warnings)
    return TrainNote(
        intended.number,
        intended.site,
        intended.stage,
        train.intensity_ua,
        train.frequency_hz,
        train.pulses,
        measured.placed_by,
        _span_s(source, slot, measured.span),
        measured.frequency_hz,
        train.trim_ua,
        measured.window_ms,
        judged.mains_hz,
        measured.filters,
        measured.ringing,
        measured.notes,
        LOST_TRAIN if isinstance(measured, LostTrain) else reason,
    )


def _run(source: ExportSource, slot: int, run: DetectorRun, held: events.BackgroundHeld | None) -> DetectorNote:
    return DetectorNote(
        _span_s(source, slot, run.span),
        run.settings.model_dump(exclude_unset=True),
        run.was_live,
        run.step,
        _after_s(source, slot, held.at_sample) if held else None,
        held.background if held else None,
    )
