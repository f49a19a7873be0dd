"""Spikes in a membrane potential: their shape, their removal, and depolarisation block (Ziburkus et al. 2006)."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import AnalysisError, Floats, to_samples, true_runs

REACH_MS = 25.0  # from the threshold crossing to the onset or the end, at most
_ONSET_MV_PER_MS = 25.0
_SLOPE_MS = 0.1  # to either side
_DIP_MS = 1.0  # noise on a slow flank crosses a level several times
_BLOCK_MS = 30.0
_BLOCK_DELAY_MS = 100.0

Span = tuple[int, int]


@dataclass(frozen=True)
class ActionPotential:
    """The first four are samples. The height counts from the onset; without a fall to half of it there is no width."""

    onset: int
    crossing: int
    peak: int
    end: int
    onset_mv: float
    end_mv: float
    height_mv: float
    half_width_ms: float | None

    def shifted(self, by: int) -> "ActionPotential":
        return replace(self, onset=self.onset + by, crossing=self.crossing + by, peak=self.peak + by, end=self.end + by)


def is_membrane_potential(voltage_mv: Floats) -> bool:
    """Mostly well below zero, and smooth beside that distance. A field potential is neither."""
    known = voltage_mv[np.isfinite(voltage_mv)]
    if len(known) < 2:
        return False
    low, middle = np.quantile(known, [0.02, 0.5])
    return bool(low > -150 and middle < -20 and np.median(np.abs(np.diff(known))) < 0.1 * -middle)


def spans_above(voltage_mv: Floats, level_mv: float) -> list[Span]:
    return [(start, stop) for start, stop in true_runs(voltage_mv > level_mv).tolist()]


def _joined(spans: Sequence[Span], rate_hz: float) -> list[Span]:
    joined: list[Span] = []
    for start, stop in spans:
        if joined and start - joined[-1][1] < _DIP_MS * rate_hz / 1000:
            start = joined.pop()[0]
        joined.append((start, stop))
    return joined


def find_action_potentials(voltage_mv: ArrayLike, rate_hz: float, threshold_mv: float = 0.0) -> list[ActionPotential]:
    """One for each upward crossing of the threshold, in an unbroken stretch of one channel."""
    voltage = np.asarray(voltage_mv, dtype=float)
    if voltage.ndim != 1 or not 0 < rate_hz < np.inf:
        raise AnalysisError(f"Give one channel and a positive rate, not shape {voltage.shape} at {rate_hz} Hz.")
    found: list[ActionPotential] = []
    for first, last in spans_above(np.isfinite(voltage).astype(float), 0.5):
        found += [spike.shifted(first) for spike in _find(voltage[first:last], rate_hz, threshold_mv)]
    return found


def _find(voltage: Floats, rate_hz: float, threshold_mv: float) -> list[ActionPotential]:
    spans = [span for span in _joined(spans_above(voltage, threshold_mv), rate_hz) if span[0] > 0]
    if not spans:
        return []
    half, reach = to_samples(_SLOPE_MS, rate_hz), to_samples(REACH_MS, rate_hz)
    padded = np.pad(voltage, half, mode="edge")
    slope = (padded[2 * half :] - padded[: -2 * half]) * (rate_hz / 2000 / half)
    found: list[ActionPotential] = []
    for (crossing, below), following in zip(spans, [*(span[0] for span in spans[1:]), len(voltage)], strict=True):
        earliest, latest = max(crossing - reach, found[-1].end if found else 0), min(crossing + reach, following - 1)
        peak = crossing + int(np.argmax(voltage[crossing : min(below, latest + 1)]))
        onset = _onset(slope, min(earliest, crossing - 1), crossing, peak)
        falling = below if below <= latest else min(latest, peak + half)
        level = np.flatnonzero(slope[falling:latest] >= 0)
        end = falling + int(level[0]) if len(level) else latest
        height = float(voltage[peak] - voltage[onset])
        width = _width(voltage[onset : end + 1] - voltage[onset] - height / 2, peak - onset)
        width_ms = None if width is None else 1000 * width / rate_hz
        found.append(
            ActionPotential(onset, crossing, peak, end, float(voltage[onset]), float(voltage[end]), height, width_ms)
        )
    return found


def _onset(slope: Floats, earliest: int, crossing: int, peak: int) -> int:
    """Back from the upstroke, so that an artefact before it is not taken for its start."""
    slow = np.flatnonzero(slope[earliest:crossing] <= 0)
    foot = earliest + int(slow[-1]) if len(slow) else earliest
    steepest = foot + int(np.argmax(slope[foot : peak + 1]))
    limit = _ONSET_MV_PER_MS if slope[steepest] > _ONSET_MV_PER_MS else slope[steepest] / 4
    slow = np.flatnonzero(slope[earliest : min(steepest, crossing)] < limit)
    return earliest + int(slow[-1]) if len(slow) else earliest


def _width(above_half: Floats, peak: int) -> float | None:
    before, after = np.flatnonzero(above_half[:peak] < 0), peak + np.flatnonzero(above_half[peak:] < 0)
    if not len(before) or not len(after):
        return None

    def zero_after(sample: int) -> float:
        return float(sample + above_half[sample] / (above_half[sample] - above_half[sample + 1]))

    return zero_after(after[0] - 1) - zero_after(before[-1])


def remove_action_potentials(voltage_mv: ArrayLike, spikes: Sequence[ActionPotential], first: int = 0) -> Floats:
    """A straight line from each onset to its end. ``first`` is the sample at which ``voltage_mv`` begins."""
    result = np.array(voltage_mv, dtype=float)
    last = first + len(result)
    begin = bisect.bisect_left(spikes, first, key=lambda spike: spike.end)
    for spike in spikes[begin : bisect.bisect_left(spikes, last, key=lambda spike: spike.onset)]:
        samples = np.arange(max(first, spike.onset), min(last, spike.end + 1))
        result[samples - first] = np.interp(samples, [spike.onset, spike.end], [spike.onset_mv, spike.end_mv])
    return result


def firing_level_mv(spikes: Sequence[ActionPotential]) -> float:
    """The lower quartile of the onsets, since they climb during a burst."""
    return float(np.quantile([spike.onset_mv for spike in spikes], 0.25))


def blocks_among(held: Sequence[Span], spikes: Sequence[ActionPotential], rate_hz: float) -> list[Span]:
    """Of the spans above the firing level, the long and silent parts that follow a spike closely."""
    blocks, spans = [], _joined(held, rate_hz)
    for spike, silent_until in zip(spikes, [*(spike.onset for spike in spikes[1:]), np.inf], strict=False):
        index = bisect.bisect_right(spans, spike.end, key=lambda span: span[1])
        while index < len(spans) and spans[index][0] <= spike.end + to_samples(_BLOCK_DELAY_MS, rate_hz):
            start, stop = max(spans[index][0], spike.end), int(min(spans[index][1], silent_until))
            if stop - start >= to_samples(_BLOCK_MS, rate_hz):
                blocks.append((start, stop))
            index += 1
    return blocks


def find_depolarisation_blocks(voltage_mv: ArrayLike, rate_hz: float, spikes: Sequence[ActionPotential]) -> list[Span]:
    """The samples from and to which a cell that was firing stays above its firing level without a spike."""
    if not spikes:
        return []
    return blocks_among(spans_above(np.asarray(voltage_mv, dtype=float), firing_level_mv(spikes)), spikes, rate_hz)
