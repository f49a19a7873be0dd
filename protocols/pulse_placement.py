"""Put a train's pulses on samples: from the sync channel, else from the artefacts, else from markers or the command."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from analysis import markers, pulses, sync
from analysis.arrays import Indices
from drivers.stimuli import PulseTrain
from protocols.events import Placement
from protocols.feed import Feed

if TYPE_CHECKING:
    from protocols.gate import Played


@dataclass(frozen=True)
class SyncSource:
    """A channel of the signal, or with ``is_stream`` a stream of markers."""

    name: str
    bit: int | None = None
    is_stream: bool = False

    @classmethod
    def named_in(cls, amplifier: Mapping[str, Any]) -> Self | None:
        """From the keys of a rig's amplifier, live or stored."""
        stream = amplifier.get("sync_stream")
        name = stream or amplifier.get("sync_channel")
        return None if name is None else cls(name, amplifier.get("sync_bit"), is_stream=stream is not None)

    def read(self, feed: Feed, start: int, stop: int) -> sync.Sync:
        """Its onsets count from ``start``."""
        if not self.is_stream:
            return sync.of_channel(feed.trace(self.name).unscaled(start, stop), self.bit)
        at, labels = feed.markers(self.name, start, stop)
        return sync.of_markers(at - start, labels, stop - start, self.bit)

    def __str__(self) -> str:
        return f"{'marker stream' if self.is_stream else 'sync channel'} {self.name}" + (
            "" if self.bit is None else f", bit {self.bit},"
        )


@dataclass(frozen=True)
class Placed:
    """With ``by`` of ``none``, the first note says why."""

    onsets: Indices
    by: Placement
    notes: tuple[str, ...] = ()


def place(feed: Feed, played: "Played", source: SyncSource | None, start: int, stop: int) -> Placed:
    """The pulses of a train that lies somewhere between the samples ``start`` and ``stop``."""
    train, by_hand = played.stimulus, played.outcome == "declared"
    assert isinstance(train, PulseTrain)
    period = feed.rate_hz / train.frequency_hz
    synced, notes = np.zeros(0, dtype=np.int64), tuple[str, ...]()
    if source is not None:
        found = source.read(feed, start, stop)
        synced = marked_train(found, train.pulses, period, by_hand) if source.is_stream else found.onsets
        notes = _complaints(source, found, len(synced), train.pulses)
        if len(synced) >= train.pulses and not source.is_stream:
            return Placed(synced + start, "sync")

    samples = feed.trace(played.site.record).read(start, stop)
    artefacts = pulses.Artefacts(pulses.artefact_onsets(samples, feed.rate_hz) if by_hand else synced[:0], True)
    if len(artefacts.onsets) != train.pulses:
        guided = pulses.guided_artefacts(samples, feed.rate_hz, train.pulses, period)
        if not len(artefacts.onsets) or (guided.are_counted and len(guided.onsets) == train.pulses):
            artefacts = guided
    onsets, is_marked = artefacts.onsets, source is not None and source.is_stream
    # Faint artefacts cannot be counted one by one, so they do not overrule a sync channel that lacks a few.
    if len(onsets) and (is_marked or artefacts.are_counted or len(synced) <= 0.6 * train.pulses):
        # Some senders merge the markers of one chunk.
        return Placed(onsets + start, "artefacts", () if is_marked and len(synced) else notes)
    if len(synced):
        hint = ("No artefact shows, so pulses were placed from markers. A sender can stamp those a chunk late.",)
        return Placed(synced + start, "markers" if is_marked else "sync", notes + hint * is_marked)
    # With no sign of pulses that should have left one, raising the current could only do harm.
    if notes or by_hand:
        return Placed(
            synced, "none", notes or ("No pulse was found in the recording. Check that the stimulator fired.",)
        )
    note = "No artefact shows, so pulses were placed from the time of the command. Add a sync channel."
    note += " Or set amplifier.latency_s, which the self-test measures." * (not played.delay.is_known)
    return Placed(pulses.expected_onsets(played.first, train.pulses, period), "command", (note,))


def marked_train(found: sync.Sync, count: int, period: float, by_hand: bool = False) -> Indices:
    """Of several lines, the only one with the train's count."""
    trains = []
    for line in found.lines:
        # A dial is not a clock.
        own = float(np.ptp(line.onsets)) / (count - 1) if by_hand and count > 1 else period
        onsets = markers.on_beat(line.onsets, count, own)
        if not found.is_ambiguous or (len(onsets) == count and np.ptp(line.onsets) < count * own * 1.1):
            trains.append(onsets)
    return trains[0] if len(trains) == 1 else np.zeros(0, dtype=np.int64)


def _complaints(source: SyncSource, found: sync.Sync, count: int, due: int) -> tuple[str, ...]:
    if found.is_ambiguous and any(line.bit is not None for line in found.lines):
        return (f"Several lines of the {source} move: {found}. Name the stimulator's with amplifier.sync_bit.",)
    if count >= due:
        return ()
    if source.bit is not None and found.kind == "level":
        return (f"The {source} holds no whole numbers. Switch the sender's resampling off, or leave sync_bit out.",)
    checks = (
        "its lead"
        + ", that it is still sent" * source.is_stream
        + ", sync_bit" * (source.bit is not None)
        + ", and that a sync pulse is longer than a sample"
    )
    return (f"The {source} shows {count} of {due} pulses. Check {checks}.",)
