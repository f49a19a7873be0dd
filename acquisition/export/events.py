"""What happened when, on the exported time axis: stimuli, discharges, marks and breaks."""

from collections.abc import Iterator
from dataclasses import dataclass

from acquisition.export.samples import Samples
from acquisition.readers.session_folder import timed
from acquisition.storage.folder import StoredSession
from analysis import sync
from drivers.stimuli import DirectCurrent, PulseTrain
from protocols import events
from protocols.history import Given, Row

INVALID = ("gap", "clock_jump", "no_data")
KINDS = {
    "pulse": "One biphasic pulse, positive phase first.",
    "direct_current": "An epoch of direct current.",
    "unplaced_train": "A whole train, of which some or all pulses could not be placed in the recording.",
    "sham": "An epoch with no current, as a control.",
    "discharge": "A discharge that stimloop detected during the session.",
    "mark": "A note of the operator.",
    "gap": "Samples were lost.",
    "clock_jump": "The amplifier's clock jumped, and an unknown time was lost.",
    "no_data": "The amplifier sent values that are no numbers on a channel in the tissue.",
    "channel_no_data": "The amplifier sent values that are no numbers on another channel.",
}
TEXT = "The text of a mark, the site of a sham or a discharge, or the channels that have no data."
COLUMNS = {
    "site": "The site that was stimulated.",
    "current_ua": "In µA, as the device makes it: the first phase, or the direct current at the positive terminal.",
    "second_phase_ua": "The current of the second phase, in µA.",
    "phase_us": "The length of each of the two phases, in µs.",
    "frequency_hz": "The pulse rate that was set, in Hz.",
    "stimulus": "The number of the train or epoch, as in the session's journal and results.",
    "stage": "The part of the protocol, such as ramp, measure or cathodal.",
    "placed_by": "The source of the time: sync (channel), artefacts, markers, command, or cue (to fire by hand).",
    "outcome": "delivered, declared (given by hand), cut (ended early; the length is an upper bound), or unknown.",
}
_MICRO = 1e-6
_SLACK_S = 0.4  # between the sample that the journal reckoned and the true one


@dataclass(frozen=True, slots=True)
class ExportedEvent:
    """``kind`` is one of ``KINDS``, or ``analysis``. ``given`` is the train or the epoch that it belongs to."""

    slot: int
    duration_s: float
    kind: str
    text: str = ""
    given: Given | None = None
    placed_by: str | None = None

    def stimulation(self) -> Row:
        """The values of ``COLUMNS`` that apply."""
        if self.given is None:
            return {}
        intended, stimulus = self.given.intended, self.given.intended.stimulus
        row: Row = {"site": intended.site, "stimulus": intended.number, "stage": intended.stage}
        row |= {"placed_by": self.placed_by, "outcome": self.given.outcome}
        if isinstance(stimulus, DirectCurrent):
            return row | {"current_ua": stimulus.current_ua}
        return row | {
            "current_ua": stimulus.intensity_ua,
            "second_phase_ua": -stimulus.second_phase_ua,
            "phase_us": stimulus.phase_us,
            "frequency_hz": stimulus.frequency_hz,
        }

    def label(self) -> str:
        """For formats that have one text for each event. MNE selects by the parts between slashes, and heeds BAD."""
        if row := self.stimulation():
            stage = f"/{row['stage']}" if self.kind == "direct_current" else ""
            doubt = f"/{row['outcome']}" if row["outcome"] not in events.COMPLETE else ""
            return f"{self.kind}/{row['site']}/{row['current_ua']:.4g}uA{stage}{doubt}"
        if self.kind == "analysis":
            return self.text
        if self.kind in INVALID:
            return "BAD boundary" if self.kind == "clock_jump" else "BAD_ACQ_SKIP"
        return f"{self.kind}/{self.text}" if self.kind in ("sham", "discharge") else f"{self.kind}: {self.text}"


def session_events(session: StoredSession, samples: Samples) -> list[ExportedEvent]:
    """In order of time. Those of a session that this one continues belong to that one's recording."""
    found = [*_stimuli(session, samples), *_breaks(samples)]
    for entry, time_s in timed(session.own_entries, session.traces()[0]):
        slot = round(time_s * samples.rate_hz)
        match event := entry.event:
            case events.Marked():
                found.append(ExportedEvent(slot, 0.0, "mark", event.text))
            case events.ShamStarted():
                left_s = max(0, samples.slots - slot) / samples.rate_hz
                found.append(ExportedEvent(slot, min(event.duration_s, left_s), "sham", event.site))
            case events.DischargeEnded(start_s=start_s, end_s=end_s):
                found.append(ExportedEvent(round(start_s * samples.rate_hz), end_s - start_s, "discharge", event.site))
    return sorted(found, key=lambda event: event.slot)


def _stimuli(session: StoredSession, samples: Samples) -> Iterator[ExportedEvent]:
    commanded: dict[int, int] = {}
    ended: dict[int, int] = {}
    late: dict[int, int] = {}
    by_hand = set()
    for entry in session.own_entries:
        if isinstance(event := entry.event, events.StimulusIntended | events.StimulusStarted):
            commanded[event.number] = entry.sample
            if isinstance(event, events.StimulusStarted) and event.by_hand:
                by_hand.add(event.number)
        elif isinstance(event, events.StimulusEnded):
            ended[event.number] = entry.sample
            late[event.number] = round(event.late_s * samples.rate_hz)
    slack, quiet_from = round(_SLACK_S * samples.rate_hz), 0
    for (number, first), limit in zip(commanded.items(), [*commanded.values(), samples.recorded][1:], strict=True):
        given = session.history.stimuli[number]
        if (counted := given.counted) is None:
            continue
        latency = max(slack, late.get(number, 0))
        source = "cue" if number in by_hand else "command"
        if isinstance(counted, DirectCurrent):
            # The stretch is mostly from before the epoch, since the channel's idle level is taken from it.
            edges = _sync_edges(session, first - 3 * latency, first + latency)
            near = [edge for edge in edges if edge >= max(quiet_from, first - slack)]
            onset, source = (near[0], "sync") if len(near) == 1 else (first, source)
            yield ExportedEvent(
                int(samples.slot_of_recorded(onset)), counted.duration_s, "direct_current", "", given, source
            )
            quiet_from = ended.get(number, first)
            continue
        if given.measured and given.measured.onsets:
            onsets, placed_by, is_whole = list(given.measured.onsets), given.measured.placed_by, True
        else:  # it was cut, or never analysed, but a sync channel still shows its pulses
            last = max(ended.get(number, 0), first + round(counted.duration_s * samples.rate_hz))
            onsets = _sync_edges(session, max(quiet_from, first - slack), min(limit + latency - slack, last + latency))
            placed_by, is_whole = "sync", given.outcome == "cut" or len(onsets) >= counted.pulses
        yield from _pulses(samples, given, counted, onsets, placed_by)
        # In a gap, and after the end of the recording, pulses flowed all the same.
        if not (onsets and is_whole and onsets[-1] < samples.recorded):
            yield ExportedEvent(
                int(samples.slot_of_recorded(first)), counted.duration_s, "unplaced_train", "", given, source
            )
        quiet_from = onsets[-1] + 1 if onsets else quiet_from


def _sync_edges(session: StoredSession, start: int, stop: int) -> list[int]:
    """In the journal's count of samples. A line that is high where a hole ends did not rise there."""
    damage, amplifier = session.damage, session.manifest.rig["amplifier"]
    start, stop = damage.stored(max(0, start)), damage.stored(stop)
    sync_channel = amplifier.get("sync_channel")
    if not sync_channel or start >= min(stop, session.signal.count):
        return []
    values = session.trace(sync_channel).read(start, min(stop, session.signal.count))
    edges = (start + sync.of_channel(values, amplifier.get("sync_bit")).onsets).tolist()
    return [damage.recorded(edge) for edge in edges if all(edge != loss.sample for loss in damage.losses)]


def _pulses(
    samples: Samples, given: Given, train: PulseTrain, onsets: list[int], placed_by: str
) -> Iterator[ExportedEvent]:
    duration_s = 2 * train.phase_us * _MICRO
    for slot in samples.slot_of_recorded([onset for onset in onsets if onset < samples.recorded]).tolist():
        yield ExportedEvent(slot, duration_s, "pulse", "", given, placed_by)


def _breaks(samples: Samples) -> Iterator[ExportedEvent]:
    for index in dict.fromkeys(gap.sample for gap in samples.gaps):
        before, after = samples.slot_of([index - 1, index]).tolist()
        lost = after - before - 1
        yield ExportedEvent(before + 1, lost / samples.rate_hz, "gap" if lost else "clock_jump")
    for (start, stop), columns in samples.scan.holes.items():
        channels = [samples.channels[column] for column in columns]
        first, last = samples.slot_of([start, stop - 1]).tolist()
        kind = "no_data" if any(channel.location for channel in channels) else "channel_no_data"
        yield ExportedEvent(
            first, (last + 1 - first) / samples.rate_hz, kind, ", ".join(each.name for each in channels)
        )
