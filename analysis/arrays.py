"""Array types and small tools that the analyses share. Time runs along the last axis, and channels along the first."""

from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Value = TypeVar("Value", bound=Hashable)

_NEIGHBOURS = 4
SD_PER_DEVIATION = 1.4826


class AnalysisError(ValueError):
    """The arguments allow no analysis. The text names the cause and the remedy."""


def _medians_in_place(rows: Floats) -> Floats:
    """Ten times as fast as ``np.median``, which seeks both middle values and any NaN at once."""
    half = rows.shape[1] // 2
    rows.partition(half)
    return rows[:, half].copy() if rows.shape[1] % 2 else (rows[:, :half].max(axis=1) + rows[:, half]) / 2


def median(values: Floats) -> float:
    """Of one row, with no NaN."""
    return float(_medians_in_place(values[None].copy())[0])


def _medians_and_sds(values: Floats) -> tuple[Floats, Floats]:
    rows = np.array(values, dtype=float, order="C").reshape(len(values), -1)
    medians = _medians_in_place(rows)
    rows -= medians[:, None]
    return medians, SD_PER_DEVIATION * _medians_in_place(np.abs(rows, out=rows))


def levels_and_sds(values: Floats) -> tuple[Floats, Floats]:
    """The median and the ``robust_sd`` of each channel's values, none of which may be NaN."""
    medians, sds = _medians_and_sds(values)
    for channel in np.flatnonzero(sds == 0):
        sds[channel] = np.std(values[channel])
    return medians, sds


def robust_sds(values: Floats) -> Floats:
    return levels_and_sds(values)[1]


def median_sd(values: Floats) -> float:
    """The SD of a normal sample with this median deviation. It is 0 if most values are equal."""
    return np.nan if not values.size or np.isnan(values).any() else float(_medians_and_sds(values[None])[1][0])


def robust_sd(values: Floats) -> float:
    """``median_sd``, or the plain SD where that is 0."""
    return median_sd(values) or float(np.std(values))


def places_by_value(values: Iterable[Value]) -> Iterator[tuple[Value, Indices]]:
    """Each distinct value, and where it occurs: the channels that can go through a step together."""
    places: dict[Value, list[int]] = {}
    for place, value in enumerate(values):
        places.setdefault(value, []).append(place)
    return ((value, np.array(own)) for value, own in places.items())


def rows_at(values: Floats, places: Indices) -> Floats:
    """``places`` rise. Where they are all, nothing is copied."""
    return values if len(places) == len(values) else values[places]


@cache
def keep_freed_memory() -> None:
    """Linux's allocator hands large arrays back to the system, and taking them again costs as much as the work on them.

    Once it has seen a block of this size freed, it keeps up to twice as much. The block is never touched.
    """
    np.empty(31 << 20, np.uint8)


def true_runs(flags: Flags) -> Indices:
    """A row for each run of True: its start and its stop."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def group_starts(samples: Indices, apart: float) -> Indices:
    """Of rising samples, the first, and each that follows the one before by more than ``apart``."""
    starts: Indices = samples[np.diff(samples, prepend=-np.inf) > apart]
    return starts


def to_samples(duration_ms: float, rate_hz: float) -> int:
    """At least one."""
    return max(1, round(duration_ms * rate_hz / 1000))


def cut(signal: Floats, onsets: Indices, start: int, stop: int) -> Floats:
    """A row for each onset, from ``start`` to ``stop`` samples after it. The signal's ends are held.

    Of several channels, each gets such rows. They may share their ``onsets``, or have a row of them each.
    """
    if signal.ndim == 1:
        return signal.take(onsets[:, None] + np.arange(start, stop), mode="clip")
    firsts, width, count = onsets + start, max(0, stop - start), signal.shape[1]
    before, after = max(0, -int(firsts.min())), max(0, int(firsts.max()) + width - count)
    if before or after:
        signal = np.hstack([signal[:, :1].repeat(before, axis=1), signal, signal[:, -1:].repeat(after, axis=1)])
    return windows(signal, width)[np.arange(len(signal))[:, None], firsts + before]


def windows(signals: Floats, width: int) -> Floats:
    """A view of every stretch of that width. Whole rows are copied from it far faster than single samples."""
    shape = (len(signals), signals.shape[1] - width + 1, width)
    return as_strided(signals, shape, (*signals.strides, signals.strides[1]))


def centred(rows: Floats) -> Floats:
    result: Floats = rows - rows.mean(axis=-1, keepdims=True)
    return result


def is_flat(rows: Floats) -> Flags:
    return (rows == rows[..., :1]).all(axis=-1)


def variance_of_mean(deviations: Floats) -> Floats:
    """Of the mean down each column, from the slowest changes between the rows, which are in order of time.

    A rhythm near a multiple of the pulses' frequency barely changes from one to the next, so it averages out slowly.
    """
    count = deviations.shape[-2]
    angles = np.outer(np.arange(1, 1 + min(_NEIGHBOURS, count // 2)), np.arange(count) * (2 * np.pi / count))
    slowest = np.vstack([np.cos(angles), np.sin(angles)]) @ deviations
    return np.einsum("...ij,...ij->...j", slowest, slowest) / (len(angles) * count**2)


def standard_errors(values: Floats) -> Floats:
    """Of the mean of each row, which has a value from each pulse. It is never less than if they were independent."""
    return np.sqrt(np.maximum(variance_of_mean(centred(values).T), values.var(axis=1, ddof=1) / values.shape[1]))


def standard_error(values: Floats) -> float:
    return float(standard_errors(values[None])[0])
