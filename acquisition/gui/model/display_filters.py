"""Filters for the picture alone. The recording and the analysis never pass through here.

They are causal, like an amplifier's, so the newest sample is as true as any other. Each stretch is filtered from far
enough before its start for the filter to have settled.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import NDArray

from acquisition.gui.model.display_buffer import Samples
from analysis.arrays import Floats
from drivers.gaps import Gap

_LEFT_OF_TRANSIENT = 1e-5
_NOTCH_Q = 25


@dataclass(frozen=True)
class DisplayFilters:
    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    notch_hz: float | None = None

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def possible_at(self, rate_hz: float) -> "DisplayFilters":
        return DisplayFilters(*(hz if hz and hz < rate_hz / 2 else None for hz in vars(self).values()))

    @property
    def text(self) -> str:
        named = zip(("high-pass", "low-pass", "notch"), vars(self).values(), strict=True)
        return "Filtered for display only: " + ", ".join(f"{name} {hz:g} Hz" for name, hz in named if hz)


@cache
def _design(filters: DisplayFilters, rate_hz: float) -> tuple[Floats, Floats, int]:
    """The sections of the notch and of the band, and the samples in which both settle."""
    cutoffs = (("highpass", filters.high_pass_hz), ("lowpass", filters.low_pass_hz))
    band = [scipy.signal.butter(2, hz, kind, fs=rate_hz, output="sos")[0] for kind, hz in cutoffs if hz]
    notch = [np.concatenate(scipy.signal.iirnotch(filters.notch_hz, _NOTCH_Q, rate_hz))] if filters.notch_hz else []
    slowest = max(np.abs(np.roots(section[3:])).max() for section in [*notch, *band])
    return np.array(notch), np.array(band), math.ceil(math.log(_LEFT_OF_TRANSIENT) / math.log(slowest))


def _through(sections: Floats, values: Floats) -> Floats:
    """As if the first value had always been there."""
    if not len(sections):
        return values
    gain = np.prod(sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1))
    return np.asarray(scipy.signal.sosfilt(sections, values - values[0]) + gain * values[0])


def filtered(signal: Samples, filters: DisplayFilters, gaps: Sequence[Gap], logic: frozenset[int]) -> Samples:
    """The filters start afresh after a gap or a missing value. ``logic`` channels stay as they are."""
    notch, band, settling = _design(filters, signal.stream.rate_hz)
    second = round(signal.stream.rate_hz)

    def unbroken(values: Floats, *, has_lead: bool) -> Floats:
        # A second holds whole cycles of the mains, so repeating it lets the notch settle where no signal came before.
        lead = 0 if has_lead or not len(notch) or len(values) < second else -(-settling // second)
        primed = np.concatenate([np.tile(values[:second], lead), values])
        return _through(band, _through(notch, primed)[lead * second :])

    def rows(columns: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        first = min(start, max(signal.first, start - settling))
        # Reading on by a second makes the start of a run the same, wherever the stretch ends.
        last = max(stop, min(signal.count, stop + second)) if len(notch) else stop
        block = signal.rows(columns, first, last).copy()
        breaks = [gap.sample - first for gap in gaps if first < gap.sample < last]
        for column, values in zip(columns, block.T, strict=True):
            if column in logic:
                continue
            known = np.isfinite(values)
            borders = sorted({0, len(values), *breaks, *(np.flatnonzero(np.diff(known)) + 1).tolist()})
            for left, right in pairwise(borders):
                if known[left] and right > start - first:
                    has_lead = start - first - left >= settling
                    values[left:right] = unbroken(values[left:right].astype(float), has_lead=has_lead)
        return block[start - first : stop - first]

    return replace(signal, rows=rows)
