"""What damage took from a session's recording, and where the journal's samples lie in what is left.

The journal counts samples as they were *recorded*. A reader counts those that are still *stored*.
"""

import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats, Indices
from drivers.gaps import Gap
from protocols import events
from protocols.events import Entry

_NEAR_ANCHORS = 40  # on each side of a hole: five seconds
_EXACT_SAMPLES = 0.1
_MOST_NAMED = 3
_HEAD_BYTES, _JITTER_S = 16, 0.1  # a hole no larger than a chunk's head held no sample, whatever the jitter says

LOST_TRAIN = "Damage to the recording hides this train."


@dataclass(frozen=True)
class Hole:
    """Bytes of the file that are no sound chunks. ``sample`` is the first stored one after them."""

    start: int
    end: int
    sample: int


@dataclass(frozen=True)
class SurvivingSignal:
    """What a walk through the file found of its signal. ``anchors`` are the first and last sample of each chunk.

    ``stated`` is the footer's count of the samples that were recorded.
    """

    rate_hz: float
    sample_bytes: int
    count: int
    anchors: Indices
    stamps_s: Floats
    holes: Sequence[Hole]
    stated: int | None


@dataclass(frozen=True)
class Loss:
    """``count`` samples are missing before the stored ``sample``. The first of them was recorded as ``first``."""

    sample: int
    first: int
    count: int
    is_exact: bool


class LostTrain(events.TrainMeasured):
    """Its result stands, but its samples cannot be read again."""


class Damage:
    """``gaps`` are the journal's and the damage's together, in stored samples. With no holes, nothing moves."""

    def __init__(self, surviving: SurvivingSignal, entries: Iterable[Entry]) -> None:
        self._surviving, self._live = surviving, live_gaps(entries)
        self.losses = _losses(surviving, self._live)
        self._firsts = [loss.first for loss in self.losses]
        missing_s: dict[int, float] = {loss.sample: loss.count / surviving.rate_hz for loss in self.losses}
        gaps = []
        for gap in self._live:
            if (sample := self.stored(gap.sample)) in missing_s:
                missing_s[sample] += gap.lost_s
            else:
                gaps.append(Gap(sample, gap.missing_s))
        self.gaps = sorted([*gaps, *(Gap(*each) for each in missing_s.items())], key=lambda gap: gap.sample)
        doubted = [loss for loss in self.losses if not loss.is_exact]
        # The footer's count ties down what follows the last estimate.
        until = doubted[-1].first if doubted and surviving.stated is not None else np.inf
        self._doubted = (doubted[0].first, until) if doubted else (np.inf, np.inf)

    def stored(self, recorded: int) -> int:
        """A sample that is lost gives the first one after its hole."""
        if not (place := bisect.bisect_right(self._firsts, recorded)):
            return recorded
        loss = self.losses[place - 1]
        return loss.sample + max(0, recorded - loss.first - loss.count)

    def recorded(self, stored: int) -> int:
        return stored + sum(loss.count for loss in self.losses if loss.sample <= stored)

    def placed(self, entry: Entry) -> Entry:
        """The entry, with every position in stored samples."""
        if not self.losses:
            return entry
        event = entry.event
        if isinstance(event, events.TrainMeasured):
            event = self._placed_train(event)
        elif isinstance(event, events.GapFound | events.Triggered | events.BackgroundHeld):
            event = replace(event, at_sample=self.stored(event.at_sample))
        return replace(entry, sample=self.stored(entry.sample), event=event)

    def _placed_train(self, train: events.TrainMeasured) -> events.TrainMeasured:
        """A hole that lies before the first pulse only shortens the baseline."""
        if not train.onsets:
            return replace(train, span=(self.stored(train.span[0]), self.stored(train.span[1])))
        first, (start, stop) = train.onsets[0], train.span
        start = max([start, *(loss.first for loss in self.losses if loss.first <= first)])
        onsets = tuple(self.stored(onset) for onset in train.onsets)
        moved = replace(train, onsets=onsets, span=(self.stored(start), self.stored(stop)))
        is_cut = any(loss.first < stop and loss.first + loss.count >= first for loss in self.losses)
        return LostTrain(**vars(moved)) if is_cut or self._doubted[0] <= first < self._doubted[1] else moved

    def warnings(self, name: str) -> list[str]:
        holes, rate_hz = self._surviving.holes, self._surviving.rate_hz
        if not holes:
            return []
        if not self.losses:
            rest = "No sample is lost." if self._surviving.count else "No sample can be read."
            return [f"{holes_text(name, holes)} {rest}"]
        spans = [
            f"{loss.count / rate_hz:.3g} s from {self._seconds(loss.first):.2f} s" for loss in self.losses[:_MOST_NAMED]
        ]
        more = f", and {len(self.losses) - _MOST_NAMED} more stretches" * (len(self.losses) > _MOST_NAMED)
        text = f"{holes_text(name, holes)} Signal is lost, and marked as a gap: {', '.join(spans)}{more}."
        if self._doubted[0] < self._doubted[1]:
            until = "on" if np.isinf(self._doubted[1]) else f"to {self._seconds(int(self._doubted[1])):.2f} s"
            text += (
                f" The loss could only be estimated, so from {self._seconds(int(self._doubted[0])):.2f} s {until} the "
                "journal's pulses and events may lie beside their true samples."
            )
        return [f"{text} Restore the file from a copy, if you have one."]

    def _seconds(self, recorded: int) -> float:
        lost_s = sum(gap.lost_s for gap in self._live if gap.sample <= recorded)
        return recorded / self._surviving.rate_hz + lost_s


def live_gaps(entries: Iterable[Entry]) -> list[Gap]:
    """Those of the stream itself, in recorded samples."""
    found = (entry.event for entry in entries)
    return [Gap(gap.at_sample, gap.missing_s) for gap in found if isinstance(gap, events.GapFound)]


def holes_text(name: str, holes: Sequence[Hole]) -> str:
    size = sum(hole.end - hole.start for hole in holes)
    where = f"in {len(holes)} places, the first at" if len(holes) > 1 else "from"
    return f"{name} is damaged: {size} bytes {where} byte {holes[0].start} cannot be read."


def _losses(surviving: SurvivingSignal, live: Sequence[Gap]) -> list[Loss]:
    """Each is measured by the stamps on its two sides. The footer's count then settles the last that is in doubt."""
    sizes: dict[int, int] = {}
    for hole in surviving.holes if surviving.count else ():
        sizes[hole.sample] = sizes.get(hole.sample, 0) + hole.end - hole.start
    edges, counts, exact = [0, *sizes, surviving.count], list[int](), list[bool]()
    for place, (sample, size) in enumerate(sizes.items()):
        most = size // surviving.sample_bytes if size > _HEAD_BYTES else 0
        count, is_exact = _by_stamps(surviving, (edges[place], sample, edges[place + 2]), sum(counts), live)
        if count is None or not -surviving.rate_hz < count <= 2 * most + surviving.rate_hz:  # or the clock jumped
            count, is_exact = most, False
        if not most and not is_exact and count < _JITTER_S * surviving.rate_hz:
            count, is_exact = 0, True
        # After an estimate, it is unsure on which side of this hole a gap of the stream lies.
        is_near_gap = any(abs(gap.sample - sample - sum(counts)) < abs(count) + surviving.rate_hz for gap in live)
        exact.append(is_exact and count >= 0 and (all(exact) or not is_near_gap))
        counts.append(max(0, count))
    if counts and surviving.stated is not None and (rest := surviving.stated - surviving.count - sum(counts)):
        exact = exact if not all(exact) else [False] * len(exact)
        for place in sorted(range(len(counts)), key=lambda place: (exact[place], -counts[place])):
            change = max(rest, -counts[place])
            counts[place], rest = counts[place] + change, rest - change
    if surviving.stated is not None and exact.count(False) == 1:
        exact = [True] * len(exact)
    before = np.cumsum([0, *counts]).tolist()
    found = zip(sizes, before, counts, exact, strict=False)
    return [Loss(sample, sample + lost, count, sure) for sample, lost, count, sure in found if count or not sure]


def _by_stamps(
    surviving: SurvivingSignal, edges: tuple[int, int, int], lost_before: int, live: Sequence[Gap]
) -> tuple[int | None, bool]:
    """The samples lost at the middle edge, and whether the stamps are regular enough to tell that exactly."""
    low, middle, high = np.searchsorted(surviving.anchors, edges).tolist()
    near = slice(max(low, middle - _NEAR_ANCHORS), min(high, middle + _NEAR_ANCHORS))
    samples, stamps_s, last = surviving.anchors[near], surviving.stamps_s[near], middle - near.start - 1
    if not (low < middle < high and (np.abs(stamps_s) < 1e12).all()):
        return None, False
    is_after, first = samples >= edges[1], edges[1] + lost_before
    lags = (stamps_s - stamps_s[last]) * surviving.rate_hz - (samples - samples[last])
    # What the stream itself lost, in the hole or near it, is in the stamps too, but had no samples.
    rough = lags[last + 1]
    for gap in live:
        if first <= gap.sample <= first + rough - gap.missing_s * surviving.rate_hz + 0.5:
            rough -= gap.missing_s * surviving.rate_hz
    recorded = samples + lost_before + is_after * round(rough)
    for gap in live:
        lags -= (recorded >= gap.sample) * gap.missing_s * surviving.rate_hz
    step = float(np.median(lags[is_after]) - np.median(lags[~is_after]))
    # A sample clock drifts against the stamps' clock, over the hole as well.
    terms = np.column_stack([np.ones(len(lags)), samples - samples[last], is_after])
    fit = np.linalg.lstsq(terms, lags, rcond=None)[0]
    fitted = fit[2] / (1 + fit[1]) if abs(fit[1]) < 0.01 else step
    misfit = max(np.abs(terms @ fit - lags).max(), abs(fitted - round(fitted)))
    is_exact = bool(misfit < _EXACT_SAMPLES and len(lags) > 3 and np.ptp(samples) > surviving.rate_hz)
    return round(fitted if is_exact else step), is_exact
