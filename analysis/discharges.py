"""Spikes merged into discharges, and what a window of time holds of them (Mina et al. 2017)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Floats, Indices

BEFORE_S, AFTER_S, MERGE_S = 0.1, 0.4, 0.5
SPIKE_GAP_S = AFTER_S + MERGE_S + BEFORE_S  # closer spikes belong to one discharge
BIN_S = 0.1
QUIET_SHARE = 0.2  # the quantile of the bins that is the background
_FEWEST_QUIET_BINS = 50
_PIECE_S = 3600.0  # so that a week needs no more memory than an hour

Power = tuple[Floats, Floats, Floats]  # the middles of usable bins, their mean squares, and those of the band


@dataclass(frozen=True)
class Window:
    """Ratios are of the usable time, and None if there is none. ``rms`` is in the signal's unit.

    So is ``background``, the band's RMS between discharges. ``chewing_ratio`` is a part of ``duration_ratio``.
    """

    usable_s: float
    duration_ratio: float | None
    energy_ratio: float | None
    spikes: int
    rms: float | None
    background: float | None = None
    chewing_ratio: float | None = None


@dataclass(frozen=True, eq=False)
class Discharges:
    """Seconds count from the first sample, lost time included. Intervals are rows of start and end."""

    spikes_s: Floats
    events_s: Floats
    event_spikes: Indices
    missing_s: Floats
    end_s: float
    _power: Callable[[float, float], Power] = field(repr=False)
    event_chewing: NDArray[np.bool_]

    def window(self, start_s: float = 0.0, end_s: float = math.inf) -> Window:
        start_s, end_s = max(0.0, start_s), min(end_s, self.end_s)
        spikes = int(np.searchsorted(self.spikes_s, end_s) - np.searchsorted(self.spikes_s, start_s))
        first, stop = np.searchsorted(self.events_s[:, 1], start_s), np.searchsorted(self.events_s[:, 0], end_s)
        events_s = self.events_s[first:stop].clip(start_s, end_s)
        bins, total, marked = 0, 0.0, 0.0
        quiet_powers = []
        for from_s in np.arange(start_s, end_s, _PIECE_S).tolist():
            times_s, power, band = self._power(from_s, min(end_s, from_s + _PIECE_S))
            inside = np.searchsorted(events_s.ravel(), times_s, "right") % 2 == 1
            bins, total, marked = bins + len(power), total + float(power.sum()), marked + float(power[inside].sum())
            if len(quiet := band[~inside]) >= _FEWEST_QUIET_BINS:
                rank = int(QUIET_SHARE * len(quiet))
                quiet_powers.append(float(np.partition(quiet, rank)[rank]))
        if not bins:
            return Window(0.0, None, None, 0, None)
        usable_s, marked_s = float(self.usable_within([[start_s, end_s]])[0]), self.usable_within(events_s)
        return Window(
            usable_s,
            duration_ratio=min(1.0, float(marked_s.sum()) / usable_s),
            energy_ratio=marked / total if total else 0.0,
            spikes=spikes,
            rms=math.sqrt(total / bins),
            background=math.sqrt(median(quiet_powers)) if quiet_powers else None,
            chewing_ratio=min(1.0, float(marked_s[self.event_chewing[first:stop]].sum()) / usable_s),
        )

    def usable_within(self, intervals_s: Floats | list[list[float]]) -> Floats:
        """The seconds of each interval that are not missing."""
        edges_s = np.asarray(intervals_s, dtype=float)
        if len(self.missing_s):
            lost_s = np.concatenate([[0], np.cumsum(np.diff(self.missing_s))]).repeat(2)[1:-1]
            edges_s = edges_s - np.interp(edges_s, self.missing_s.ravel(), lost_s)
        return np.diff(edges_s).ravel()

    def usable_from(self, time_s: float) -> float:
        """The first moment, from ``time_s`` on, that is not known to be missing."""
        index = int(np.searchsorted(self.missing_s[:, 0], time_s, "right")) - 1
        return max(time_s, float(self.missing_s[index, 1])) if index >= 0 else time_s

    def whole_lengths(self) -> tuple[Floats, Floats]:
        """Each discharge's length, and the gap before it. NaN where missing time or an end may have cut one."""
        gaps_s = np.column_stack([np.append(0.0, self.events_s[:, 1])[:-1], self.events_s[:, 0]])

        def whole(intervals_s: Floats, margin_s: float) -> Floats:
            wide_s = intervals_s + np.array([-margin_s, margin_s])
            seen = self.usable_within(wide_s) > np.diff(wide_s).ravel() - 1e-6
            seen &= (wide_s[:, 0] > 0) & (wide_s[:, 1] <= self.end_s)
            return np.where(seen, np.diff(intervals_s).ravel(), np.nan)

        return whole(self.events_s, MERGE_S), whole(gaps_s, 0.0)


def merge_spikes(spikes_s: Floats, end_s: float, min_duration_s: float = 0.0) -> tuple[Floats, Indices]:
    """Each spike owns a slot, and slots less than ``MERGE_S`` apart are one. Returns the events and their spikes."""
    firsts = np.flatnonzero(np.diff(spikes_s, prepend=-math.inf) >= SPIKE_GAP_S)
    counts = np.diff(firsts, append=len(spikes_s))
    events_s = np.column_stack([spikes_s[firsts] - BEFORE_S, spikes_s[firsts + counts - 1] + AFTER_S])
    kept = np.diff(events_s).ravel() >= min_duration_s - 1e-9
    return events_s[kept].clip(0, end_s), counts[kept]


def mostly_flagged(spikes_s: Floats, flags: NDArray[np.bool_], events_s: Floats) -> NDArray[np.bool_]:
    """Whether more than half of each event's spikes are flagged."""
    first, stop = np.searchsorted(spikes_s, events_s[:, 0]), np.searchsorted(spikes_s, events_s[:, 1], "right")
    flagged = np.append(0, np.cumsum(flags))
    return 2 * (flagged[stop] - flagged[first]) > stop - first


def chewing_text(chewing_ratio: float, duration_ratio: float, where: str = "") -> str:
    percent = max(1, round(100 * chewing_ratio / duration_ratio))
    return (
        f"Of the time in discharges{where}, {percent} % looks like chewing or other muscle. "
        "It is counted, and flagged: chewing_ratio is its part of duration_ratio. Look at the trace."
    )


def moving_average(times_s: Floats, values: Floats, weights: Floats, span_s: float) -> Floats:
    """Centred on each of the rising times. NaN where nothing has weight."""
    first = np.searchsorted(times_s, times_s - span_s / 2)
    stop = np.searchsorted(times_s, times_s + span_s / 2, "right")
    sums, totals = (np.append(0.0, np.cumsum(each)) for each in (values * weights, weights))
    weight = totals[stop] - totals[first]
    return (sums[stop] - sums[first]) / np.where(weight > 0, weight, np.nan)
