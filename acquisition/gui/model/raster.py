"""Traces as pixels: the lowest and highest sample in each column, painted by compiled loops that free the GIL."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numba import njit
from numpy.typing import NDArray

from acquisition.gui.model.display_buffer import Samples

Singles = NDArray[np.float32]
Pixels = NDArray[np.uint32]

_VALUES_AT_ONCE = 250_000
_FLAT_S = 0.004
_ROOMY_LANES = 8  # with more, a trace may reach the middle of its neighbours


@dataclass(frozen=True)
class Envelope:
    """A row for each column of pixels, a column for each channel. ``edges`` are the samples between the rows."""

    edges: NDArray[np.float64]
    low: Singles
    high: Singles
    railed: NDArray[np.bool_]


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _extremes(rows: Singles, edges: NDArray[np.int64], low: Singles, high: Singles) -> None:
    for place in range(len(edges) - 1):
        lows, highs = low[place], high[place]
        for sample in range(edges[place], edges[place + 1]):
            row = rows[sample]
            for channel in range(len(row)):
                value = row[channel]  # NaN is neither lower nor higher
                lows[channel] = value if value < lows[channel] else lows[channel]
                highs[channel] = value if value > highs[channel] else highs[channel]


def envelope(signal: Samples, columns: Sequence[int], stop: float, length: float, width: int) -> Envelope:
    """Columns keep their borders as the trace scrolls, so that it does not shimmer."""
    step = length / width
    edges: NDArray[np.float64] = (math.floor(stop / step) + np.arange(-width, 1, dtype=np.float64)) * step
    if step < 1:
        low = high = _stretched(signal, columns, edges[1:])
    else:
        low, high = (np.full((width, len(columns)), bound, np.float32) for bound in (np.inf, -np.inf))
        borders = np.floor(edges).astype(np.int64).clip(signal.first, signal.count)
        stride = max(1, int(_VALUES_AT_ONCE / (step * len(columns))))
        for at in range(0, width, stride):
            part = borders[at : at + stride + 1]
            if part[-1] > part[0]:
                rows = np.ascontiguousarray(signal.rows(columns, int(part[0]), int(part[-1])))
                _extremes(rows, part - part[0], low[at:], high[at:])
        empty = ~(np.isfinite(low) & np.isfinite(high))
        low[empty] = high[empty] = np.nan
    run = math.ceil(max(4, _FLAT_S * signal.stream.rate_hz) / step)
    return Envelope(edges, low, high, _railed(low, high, run))


def _stretched(signal: Samples, columns: Sequence[int], at: NDArray[np.float64]) -> Singles:
    """With fewer samples than pixels, straight lines between them."""
    start = math.floor(at[0])
    rows = signal.rows(columns, start, math.floor(at[-1]) + 2)
    places = np.arange(start, start + len(rows))
    return np.column_stack([np.interp(at, places, values) for values in rows.T]).astype(np.float32)


def _railed(low: Singles, high: Singles, run: int) -> NDArray[np.bool_]:
    """The rails are unknown, so these are ``run`` columns in a row that stay at the highest or lowest value."""
    flat = (low == np.fmax.reduce(high, axis=0)) | (high == np.fmin.reduce(low, axis=0))
    if run == 1 or not flat.any():
        return flat
    return scipy.ndimage.binary_opening(flat, np.ones((run, 1), bool))


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _strokes(pixels: Pixels, top: Singles, bottom: Singles, railed: NDArray[np.bool_], inks: Pixels, pen: int) -> None:
    height, width = pixels.shape
    for lane in range(top.shape[1]):
        for x in range(width):
            first, last, left = top[x, lane], bottom[x, lane], max(x - 1, 0)
            if np.isnan(first):
                continue
            if not np.isnan(top[left, lane]):  # reach the column before, so that the line is unbroken
                first, last = min(first, bottom[left, lane]), max(last, top[left, lane])
            ink, reach = (inks[-1], 1.5 * pen) if railed[x, lane] else (inks[lane], 0.5 * pen)
            for y in range(max(0, int(first - reach + 0.5)), min(height, int(last + reach + 0.5))):
                for beside in range(x, min(width, x + pen)):
                    pixels[y, beside] = ink


def paint(
    shape: Envelope, centres: Singles, scales: Singles, borders: Singles, inks: Sequence[int], pen: int
) -> Pixels:
    """Transparent but for the traces. ``borders`` are the rows of pixels between the lanes, from 0 to the height.

    ``inks`` are ARGB: one for each lane, then one for saturation.
    """
    (width, lanes), height = shape.low.shape, round(float(borders[-1]))
    halves = np.diff(borders) / 2
    middles, most = borders[:-1] + halves, 1.0 if lanes <= _ROOMY_LANES else 2.0

    def y(values: Singles) -> Singles:
        shares = ((values - centres) / scales).clip(-most, most)
        # What is beyond the picture runs along its edge.
        return (middles - shares * halves).clip(1.5 * pen, height - 1.5 * pen).astype(np.float32)

    pixels = np.zeros((height, width), np.uint32)
    _strokes(pixels, y(shape.high), y(shape.low), shape.railed, np.array(inks, np.uint32), pen)
    return pixels
