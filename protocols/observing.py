"""Show a plan the signal as it is, and find which of the amplifier's channels or markers follow known pulses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from analysis import markers, sync
from analysis.arrays import Floats
from drivers.channels import is_counter, is_trigger
from protocols import steps
from protocols.feed import MEMORY_S, Feed
from protocols.gate import Played
from protocols.pulse_placement import SyncSource
from protocols.sites import Site
from protocols.timeline import Timeline

_CHANNEL_LAG_MS, _MARKER_LAG_MS = 2.0, 1000.0


@dataclass(frozen=True)
class SyncCandidate:
    """A line that moves once for each pulse, ``lag_ms`` after it. It ``is_alone`` if no other line moves there."""

    source: SyncSource
    kind: sync.Kind
    lag_ms: float
    is_in_step: bool
    is_alone: bool


@dataclass(frozen=True)
class SyncFound:
    """``named`` is what the rig's own sync shows, and ``follower`` the line of it that follows the pulses.

    ``best`` is the rig's own line if that is in step, and else the most exact that is.
    """

    named: sync.Sync | None
    follower: SyncCandidate | None
    best: SyncCandidate | None
    delay_s: float | None
    counter: str | None


def observe(
    timeline: Timeline, step: steps.Observe, sites: Mapping[str, Site], source: SyncSource | None
) -> steps.Observation:
    if step.site not in sites or not 0 < step.duration_s <= MEMORY_S:
        raise steps.PlanFailed(
            f"The plan asked to observe {step.duration_s} s of the site {step.site!r}, which cannot be."
        )
    feed, stop = timeline.feed, timeline.feed.sample_now()
    timeline.wait(until=lambda: feed.count >= stop)
    trace = feed.trace(sites[step.site].record)
    start = max(0, stop - round(step.duration_s * trace.rate_hz))
    samples = trace.read(start, stop)
    synced = None if source is None or source.is_stream else feed.trace(source.name).read(start, stop)
    is_whole = bool(np.isfinite(samples).all()) and not any(start < gap.sample < stop for gap in trace.gaps)
    return steps.Observation(samples, synced, trace.rate_hz, trace.unit, is_whole, start, trace.scale)


def find_sync(feed: Feed, step: steps.FindSync, played: Played | None, named: SyncSource | None) -> SyncFound:
    start, stop = step.seen.first, step.seen.first + len(step.seen.samples)
    delay_s = None
    if played is not None and played.outcome == "delivered":
        feed.learn_delay(delay_s := max(0.0, played.delay_s(start + int(step.onsets[0]), feed.rate_hz)))
    shown = named.read(feed, start, stop) if named else None
    follower = next(_followers(named, shown, step), None) if named and shown else None
    sources = [SyncSource(name, is_stream=True) for name in feed.marker_streams]
    counter = None
    for name in sorted(feed.channels, key=lambda name: (is_trigger(name), is_counter(name))):
        values = feed.trace(name).unscaled(start, stop)
        if _counts(values):
            counter = name
        elif is_trigger(name) or _may_be_sync(values):
            sources.insert(0, SyncSource(name))
    others = (each for source in sources for each in _followers(source, source.read(feed, start, stop), step))
    best = follower if follower and follower.is_in_step else next((each for each in others if each.is_in_step), None)
    return SyncFound(shown, follower, best, delay_s, counter)


def _counts(values: Floats) -> bool:
    """By one for each sample, but for a wrap. A large float32 does so in steps of two or four."""
    steps = np.diff(values)
    rises = steps[(steps >= 0) & (steps == np.rint(steps))]
    return bool(len(rises) > 0.99 * len(steps) and abs(rises.mean() - 1) < 0.01)


def _may_be_sync(values: Floats) -> bool:
    """A sync is digital, or leaves its rest in one direction. A channel that picks up the pulse leaves it in both."""
    low, rest, high = np.percentile(np.nan_to_num(values), [0, 50, 100])
    is_digital = np.mean(np.diff(values) == 0) > 0.5 and abs(high + low - 2 * rest) > 0.2 * (high - low)
    return bool(is_digital or min(high - rest, rest - low) < 0.25 * max(high - rest, rest - low))


def _followers(source: SyncSource, shown: sync.Sync, step: steps.FindSync) -> Iterator[SyncCandidate]:
    pulses, ms = step.onsets, 1000 / step.seen.rate_hz
    period = float(np.diff(pulses).mean())
    most_ms = _MARKER_LAG_MS if source.is_stream else max(_CHANNEL_LAG_MS, ms)
    found = []
    for line in shown.lines:
        onsets = markers.on_beat(line.onsets, len(pulses), period) if source.is_stream else line.onsets
        if len(onsets) == len(pulses) and np.ptp(onsets - pulses) < period / 2:
            lag_ms, own = float(np.median(onsets - pulses)) * ms, replace(source, bit=line.bit)
            is_alone = not shown.is_ambiguous or line.bit is None
            found.append(SyncCandidate(own, shown.kind, lag_ms, abs(lag_ms) <= most_ms, is_alone))
    yield from sorted(found, key=lambda follower: abs(follower.lag_ms))
