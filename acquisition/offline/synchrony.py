"""``analyze synchrony``: two channels of a stored recording, window by window, around any stimulation."""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from statistics import fmean

import numpy as np

from acquisition.offline.cells import Cell, find_cell
from acquisition.offline.stimulation import span_rows, with_stimulation
from acquisition.readers.recording import Recording, are_sampled_together, pieces, seconds_of
from analysis.arrays import Floats
from analysis.correlation import Correlation
from analysis.mains import GRIDS_HZ
from analysis.statistics import mann_whitney
from analysis.synchrony import BIN_S, WINDOW_S, Correlator, Mode, Synchrony, bin_counts, steps_in
from drivers.errors import InputError
from protocols.feed import Trace
from protocols.history import Row

MOST_WINDOW_SAMPLES = 10_000_000
# An artefact, and the response that it draws, are common to both channels whether or not they are coupled.
_BEFORE_S, _AFTER_PULSE_S, _AFTER_DC_S = 0.1, 1.0, 10.0
_MAINS_CORRELATION = 0.1
_COUNTS = "spikes"  # the unit of a channel that was read from sorted spike times


@dataclass(frozen=True)
class SynchronyOptions:
    mode: Mode = "voltage"
    window_s: float | None = None
    threshold_mv: float | None = None

    def __post_init__(self) -> None:
        if self.window_s is not None and not 0 < self.window_s < math.inf:
            raise InputError(f"--window-s must be a number of seconds above 0, not {self.window_s}.")
        if self.threshold_mv is not None and not math.isfinite(self.threshold_mv):
            raise InputError(f"--threshold-mv must be a number, not {self.threshold_mv}.")


class Pair:
    """Two channels that were sampled together, cut into windows that never cross a join or a gap."""

    def __init__(self, recording: Recording, traces: Sequence[Trace], options: SynchronyOptions) -> None:
        first, second = traces
        if not are_sampled_together(first, second):
            raise InputError(
                f"{first.name} and {second.name} were not sampled together ({first.count} samples at "
                f"{first.rate_hz:g} Hz, and {second.count} at {second.rate_hz:g} Hz). Choose two of one rate."
            )
        self._recording, self._traces, self._mode = recording, traces, options.mode
        self.steps_per_s = first.rate_hz if options.mode == "voltage" else 1 / BIN_S
        self.steps = self._steps(options.window_s)
        self.window_s = self.steps / self.steps_per_s
        self.cells = [None if trace.unit == _COUNTS else find_cell(trace, options.threshold_mv) for trace in traces]
        # A cell that is driven on an exact beat has no artefacts.
        fields = [trace for trace, cell in zip(traces, self.cells, strict=True) if not cell and trace.unit != _COUNTS]
        recording, self.warnings = with_stimulation(recording, fields)
        spans_s = recording.stimulation.spans_s(_BEFORE_S, _AFTER_PULSE_S, _AFTER_DC_S)
        self.stimulated_s = [(recording.start_s + start_s, recording.start_s + end_s) for start_s, end_s in spans_s]
        self._readers = [self._reader(trace, cell) for trace, cell in zip(traces, self.cells, strict=True)]

    def _steps(self, window_s: float | None) -> int:
        trace = self._traces[0]
        longest_s = max((stop - start for start, stop in pieces(trace)), default=0) / trace.rate_hz
        most = math.floor(longest_s * self.steps_per_s + 1e-6)
        steps = steps_in(window_s or min(WINDOW_S, most / self.steps_per_s), self.steps_per_s)
        if steps > most:
            raise InputError(f"The longest unbroken stretch lasts {longest_s:g} s. Give a --window-s that fits in it.")
        if steps / self.steps_per_s * trace.rate_hz > MOST_WINDOW_SAMPLES:
            raise InputError(f"A window may have {MOST_WINDOW_SAMPLES:,} samples at most. Give a shorter --window-s.")
        return steps

    def _reader(self, trace: Trace, cell: Cell | None) -> Callable[[int, int], Floats]:
        if trace.unit == _COUNTS:
            if self._mode == "voltage":
                raise InputError(f"Channel {trace.name} holds spike times, and no voltage. Use --mode spikes.")
            return partial(self._rebinned, trace)
        if self._mode == "voltage":
            return cell.without_spikes if cell else trace.read
        if cell is None:
            raise InputError(
                f"{trace.name} does not look like a membrane potential in mV, so its spikes have no usual threshold. "
                "Give --threshold-mv, or use --mode voltage."
            )
        spikes_s = np.array(cell.crossings) / trace.rate_hz

        def counts(start: int, stop: int) -> Floats:
            known = np.isfinite(trace.read(start, stop)).all()
            return bin_counts(spikes_s, start / trace.rate_hz, self.steps) if known else np.full(self.steps, np.nan)

        return counts

    def _rebinned(self, trace: Trace, start: int, stop: int) -> Floats:
        times_s = np.arange(stop - start).repeat(trace.read(start, stop).astype(int)) / trace.rate_hz
        return bin_counts(times_s, 0.0, self.steps)

    def _starts(self) -> list[tuple[int, float]]:
        """Each window's first sample, and its time."""
        trace, size = self._traces[0], self._size
        samples = [first for start, stop in pieces(trace) for first in range(start, stop - size + 1, size)]
        return list(zip(samples, (self._recording.start_s + seconds_of(trace, samples)).tolist(), strict=True))

    @property
    def _size(self) -> int:
        return round(self.window_s * self._traces[0].rate_hz)

    def is_stimulated(self, start_s: float) -> bool:
        index = bisect.bisect_right(self.stimulated_s, start_s, key=lambda times: times[1])
        return index < len(self.stimulated_s) and self.stimulated_s[index][0] < start_s + self.window_s

    def correlator(self) -> Correlator:
        return Correlator(self._mode, self.steps, self.steps_per_s)

    def feed(self, correlator: Correlator) -> Iterator[Correlation | None]:
        for start, start_s in self._starts():
            if self.is_stimulated(start_s):
                first = second = np.full(self.steps, np.nan)
            else:
                first, second = (read(start, start + self._size) for read in self._readers)
            yield correlator.add(start_s, first, second)


def analyze_synchrony(options: SynchronyOptions, recording: Recording, traces: Sequence[Trace]) -> Row:
    pair = Pair(recording, traces, options)
    correlator = pair.correlator()
    for _ in pair.feed(correlator):
        pass
    found = correlator.result()
    windows = [
        asdict(window) | {"period": _period(pair, window.start_s)} if pair.stimulated_s else asdict(window)
        for window in found.windows
    ]
    return {
        "mode": options.mode,
        "window_s": pair.window_s,
        **{key: getattr(found, key) for key in ("peak", "peak_lag_s", "mean_sum", "chance_sum", "chance_95")},
        "share_above_chance": found.share_above_chance,
        "peak_p_value": found.peak_p_value,
        "follows": None if found.follows is None else traces["AB".index(found.follows)].name,
        "published": found.published and asdict(found.published),
        "stimulated": span_rows(pair.stimulated_s),
        "periods": _periods(pair, correlator, windows),
        "cells": list({cell.trace.name: cell.summary(recording) for cell in pair.cells if cell}.values()),
        "windows": windows,
        "warnings": list(_warnings(options, traces, pair, found)),
    }


def _period(pair: Pair, start_s: float) -> str:
    if pair.is_stimulated(start_s):
        return "stimulated"
    if start_s < pair.stimulated_s[0][0]:
        return "before"
    return "between" if start_s < pair.stimulated_s[-1][1] else "after"


def _periods(pair: Pair, correlator: Correlator, windows: list[Row]) -> Row:
    """Each has its own chance level, since the sum also changes with a channel's spectrum."""
    periods, sums = {}, {}
    for name in ("before", "between", "after"):
        if own := [row for row in windows if row.get("period") == name and row["sum"] is not None]:
            sums[name] = [row["sum"] for row in own]
            test = mann_whitney(sums[name], sums["before"]) if name != "before" and "before" in sums else None
            periods[name] = {
                "windows": len(own),
                "mean_sum": fmean(sums[name]),
                "chance_sum": correlator.chance(own[0]["start_s"], own[-1]["start_s"] + pair.window_s / 2)[0],
                "p_value": test and test.p_value,
            }
    return periods


def _warnings(options: SynchronyOptions, traces: Sequence[Trace], pair: Pair, found: Synchrony) -> Iterator[str]:
    yield from pair.warnings
    if traces[0].name == traces[1].name:
        yield "A and B are one channel, so this is its autocorrelation."
    if options.window_s is None and pair.window_s < 0.99 * WINDOW_S:
        yield f"No unbroken stretch lasts {WINDOW_S:g} s, so a window has {pair.window_s:g} s."
    for cell in pair.cells:
        if cell and not cell.spikes:
            yield f"{cell.trace.name} never rises through {options.threshold_mv or 0:g} mV. Check --threshold-mv."
    stimulated = sum(pair.is_stimulated(window.start_s) for window in found.windows)
    if stimulated:
        yield f"{stimulated} of {len(found.windows)} windows hold stimulation, and are left out."
    if empty := len(found.windows) - len(found.sums) - stimulated:
        cause = "is flat" if options.mode == "voltage" else "has no spike"
        yield f"{empty} of {len(found.windows)} windows have no value: a channel {cause} there, or lacks samples."
    if found.is_steady:
        yield "Both channels keep so steady a rhythm that unrelated ones would give this peak too. It has no p-value."
    if found.sums and found.chance_sum is None:
        yield "A chance level needs five windows with a value. A shorter --window-s gives more."
    if options.mode == "voltage" and (grid_hz := _shared_mains_hz(found)):
        yield f"Both channels carry {grid_hz:g} Hz, which correlates whatever the tissue does. Check for mains."


def _shared_mains_hz(found: Synchrony) -> float | None:
    """A line in the cross-spectrum that is large, and stands clear of its neighbours."""
    if found.correlation is None:
        return None
    values, lags_s = found.correlation * np.hanning(len(found.lags_s)), found.lags_s

    def size(frequency_hz: float) -> float:
        return 4 * abs(np.mean(values * np.exp(2j * np.pi * frequency_hz * lags_s)))

    for grid_hz in GRIDS_HZ:
        neighbours = max(size(grid_hz + side * 2 / lags_s[-1]) for side in (-1, 1))
        if grid_hz < 0.5 / (lags_s[1] - lags_s[0]) and size(grid_hz) > max(_MAINS_CORRELATION, 5 * neighbours):
            return grid_hz
    return None


def window_rows(result: Row) -> list[Row]:
    return [window | {"chance_95": result["chance_95"]} for window in result["windows"]]
