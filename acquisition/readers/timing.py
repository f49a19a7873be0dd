"""The sampling rate and the breaks that a column of times implies."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from acquisition.readers.recording import blocks
from analysis.arrays import Floats
from drivers.errors import InputError
from drivers.gaps import Gap

Times = Callable[[int, int], Floats]
_BLOCK = 1 << 16
_MANY_BREAKS = 8
_RATE_RANGE_HZ = (5.0, 1e7)
_SURELY_SECONDS_HZ = 100.0  # in milliseconds, such times would mean 100 kHz or more


@dataclass(frozen=True)
class Timing:
    """``in_sweeps`` if the times start again and again from the first."""

    rate_hz: float
    start_s: float
    gaps: list[Gap]
    in_sweeps: bool
    warnings: list[str]


def timing_in_any_unit(read: Times, count: int, scale: float | None, rate_hz: float | None, source: str) -> Timing:
    """``scale`` turns the times into seconds. If their name gives none, a known rate settles it, or else their step."""
    if scale is None:
        plain = timing_of(read, count, source)
        scales = (1.0, 1e-3, 1e-6, 1 / rate_hz) if rate_hz else ()  # the last is for sample numbers
        scale = next((each for each in scales if math.isclose(plain.rate_hz / each, rate_hz or 0, rel_tol=1e-3)), None)
        if scale == 1 or (scale is None and plain.rate_hz >= _SURELY_SECONDS_HZ):
            return plain
        if scale is None:
            raise InputError(
                f"{source} has steps of {1 / plain.rate_hz:g}, in a unit that it does not give. "
                "Call it time_s or time_ms, or give the matching --rate."
            )
    timing = timing_of(lambda start, stop: read(start, stop) * scale, count, source)
    if not (_RATE_RANGE_HZ[0] <= timing.rate_hz <= _RATE_RANGE_HZ[1] or rate_hz):
        raise InputError(
            f"{source} gives {timing.rate_hz:g} samples a second. If it is in milliseconds, call it time_ms. "
            "If that rate is right, confirm it with --rate."
        )
    return timing


def timing_of(read: Times, count: int, source: str) -> Timing:
    """``source`` names the column in messages. Times may be rounded more coarsely than the period."""
    if count < 2:
        raise InputError(f"{source} has one time only, which gives no sampling rate.")
    start_s, breaks, longest_s = float(read(0, 1)[0]), {}, 0.0
    for first, stop in blocks(1, count, _BLOCK):
        first_used = max(0, min(first, stop - _BLOCK) - 1)  # a short last block could not tell what is usual
        times_s = read(first_used, stop)
        steps_s = np.diff(times_s)
        usual_s = _usual_step(steps_s)
        longest_s = max(longest_s, usual_s)
        _require_rising(times_s, first_used, start_s, usual_s, source)
        for index in np.flatnonzero((steps_s > 1.5 * usual_s) | (steps_s < 0)).tolist():
            breaks[first_used + index + 1] = float(steps_s[index])
    if len(breaks) >= _MANY_BREAKS and min(breaks.values()) > 0:
        # Times rounded to about a period skip a step now and then. Real losses would not keep to a line.
        mean_hz = (count - 1) / (float(read(count - 1, count)[0]) - start_s)
        breaks = {} if _error(read, 0, count, mean_hz) <= 1.01 * longest_s else breaks
    spans = list(itertools.pairwise([0, *sorted(breaks), count]))
    span_s = sum(float(read(stop - 1, stop)[0] - read(start, start + 1)[0]) for start, stop in spans)
    if span_s <= 0:
        raise InputError(f"{source} does not rise. Save the times with more decimals.")
    rate_hz = (count - len(spans)) / span_s
    error_s = max(_error(read, start, stop, rate_hz) for start, stop in spans)
    # The roundest rate that the times allow: 2048 must not come out as 2047.9999.
    slack_hz = rate_hz * max(1e-9, 2 * min(error_s, longest_s) * len(spans) / span_s)
    rate_hz = next(round(rate_hz, digits) for digits in range(20) if abs(round(rate_hz, digits) - rate_hz) <= slack_hz)
    warnings = []
    if error_s > 2 * longest_s:
        warnings.append(f"{source} strays up to {error_s:.2g} s from an even {rate_hz:g} Hz, which was taken instead.")
    gaps = [Gap(at, max(0.0, breaks[at] - 1 / rate_hz)) for at in sorted(breaks)]
    in_sweeps = any(step_s < 0 for step_s in breaks.values())
    if gaps and not in_sweeps:
        warnings.append(f"{source} jumps {len(gaps)} times, by {sum(gap.missing_s for gap in gaps):.4g} s in all.")
    return Timing(rate_hz, start_s, gaps, in_sweeps, warnings)


def _usual_step(steps_s: Floats) -> float:
    """The longest step that is no break. A time that repeats shows how coarsely the next is rounded."""
    groups = (steps_s, steps_s[1:][steps_s[:-1] == 0])
    return max(
        float(np.quantile(group[group > 0], 0.95, method="lower")) if np.any(group > 0) else 0.0 for group in groups
    )


def _require_rising(times_s: Floats, first: int, start_s: float, usual_s: float, source: str) -> None:
    if not np.isfinite(times_s).all():
        row = first + int(np.argmin(np.isfinite(times_s))) + 1
        raise InputError(f"{source} lacks its value number {row}. Fill it in, or remove the row.")
    falls = np.flatnonzero((np.diff(times_s) < 0) & (np.abs(times_s[1:] - start_s) > usual_s / 2)) + 1
    if len(falls):
        raise InputError(
            f"{source} must rise, but falls at its value number {first + falls[0] + 1}. Sort the rows by time."
        )


def _error(read: Times, start: int, stop: int, rate_hz: float) -> float:
    zero_s = read(start, start + 1)[0]
    return max(
        float(np.abs(read(first, end) - zero_s - np.arange(first - start, end - start) / rate_hz).max())
        for first, end in blocks(start, stop, _BLOCK)
    )
