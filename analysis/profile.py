"""A train's mean epoch as it was recorded, with its noise. It is small enough to journal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from analysis.arrays import Floats, Indices, centred, cut, robust_sd

LEAD_S = 0.02
_HIGHEST_RATE_HZ = 2500.0
_LONGEST_S = 0.25
_LEAD_SAMPLES = 8
_SHARP_S, _SHARP_SAMPLES = 0.008, 8
_SHARP_ORDER = 4
_SHORTEST_SAMPLES = 5
_DIGITS = 7  # with fewer, rounding is the largest noise in the bends behind a low-pass
_BLOCKS = 5
_BLOCK_WEIGHT = 0.7  # below 1, since the larger of two estimates is too large


@dataclass(frozen=True)
class Profile:
    """``mean`` begins at the pulse, and ``lead`` ends there. The sharp part of the artefact is over at ``start``.

    ``noise`` is the variance of each cosine component of ``mean[start:]``. Those are nearly independent.
    """

    rate_hz: float
    period_s: float
    start: int
    lead: tuple[float, ...]
    mean: tuple[float, ...]
    noise: tuple[float, ...]

    def error_of(self, weights: Floats) -> float:
        """The standard error of ``weights @ mean``, for weights that are 0 before ``start``."""
        return math.sqrt(
            scipy.fft.dct(weights[self.start :], n=len(self.noise), norm="ortho") ** 2 @ np.array(self.noise)
        )

    def at(self, rate_hz: float, length: int) -> "Profile":
        """For comparing with a train from before the amplifier's rate was changed."""
        if math.isclose(rate_hz, self.rate_hz, rel_tol=0.01):
            return self
        ratio = rate_hz / self.rate_hz
        mean = np.interp(np.arange(length) / ratio, np.arange(len(self.mean)), self.mean)
        start = math.ceil(self.start * ratio)
        noise = ratio * np.interp(np.arange(length - start), np.arange(len(self.noise)), self.noise)
        lead = np.interp(np.arange(int(len(self.lead) * ratio)) / ratio, np.arange(len(self.lead)), self.lead)
        return Profile(rate_hz, self.period_s, start, tuple(lead), tuple(mean), tuple(noise))


def profile_of(signal: Floats, rate_hz: float, onsets: Indices, window_ms: float | None) -> Profile:
    step, period_s = math.ceil(rate_hz / _HIGHEST_RATE_HZ), float(np.median(np.diff(onsets))) / rate_hz
    epoch_s = window_ms / 1000 if window_ms else int(np.diff(onsets).min()) / rate_hz
    length = int(min(epoch_s, _LONGEST_S) * rate_hz + 1e-6) // step
    lead = max(_LEAD_SAMPLES, round(min(LEAD_S, period_s / 4) * rate_hz / step))
    rows = cut(signal, onsets, -lead * step, length * step).reshape(len(onsets), -1, step).mean(axis=2)
    rows = rows[np.isfinite(rows).all(axis=1)]
    mean = rows.mean(axis=0) - rows[:, : lead // 2].mean()
    start = min(_end_of_sharp_part(mean[lead - _LEAD_SAMPLES :], rate_hz / step), length // 2)
    parts = scipy.fft.dct(centred(rows[:, lead + start :]), norm="ortho")
    noise = scipy.ndimage.uniform_filter1d(parts.var(axis=0, ddof=1), 3) / len(parts)
    # A rhythm near the stimulation frequency hardly averages out. That shows between blocks of pulses.
    blocks = np.array([block.mean(axis=0) for block in np.array_split(parts, min(_BLOCKS, len(parts)))])
    slow = scipy.ndimage.uniform_filter1d(blocks.var(axis=0, ddof=1), 3) / len(blocks)
    noise = np.maximum(noise, _BLOCK_WEIGHT * slow)
    before, after = _rounded(mean[:lead], _DIGITS), _rounded(mean[lead:], _DIGITS)
    return Profile(rate_hz / step, period_s, start, before, after, _rounded(np.abs(noise), 2))


def pooled(profiles: Sequence[Profile]) -> Profile:
    """The mean of several trains."""
    last = profiles[-1]
    profiles = [each.at(last.rate_hz, len(last.mean)) for each in profiles]
    length, start = min(len(each.mean) for each in profiles), max(each.start for each in profiles)
    mean = np.mean([each.mean[:length] for each in profiles], axis=0)
    noise = np.mean([each.noise[: length - start] for each in profiles], axis=0) / len(profiles)
    return replace(last, start=start, mean=tuple(mean), noise=tuple(noise))


def _end_of_sharp_part(mean: Floats, rate_hz: float) -> int:
    """A high difference is blind to what a filter makes of the pulse, once the pulse itself is over."""
    edges = np.abs(np.diff(mean, _SHARP_ORDER))
    early = edges[: _LEAD_SAMPLES + max(_SHARP_SAMPLES, round(_SHARP_S * rate_hz))]
    size = np.ptp(mean[: len(early) + _SHARP_ORDER])
    sharp = np.flatnonzero(early > max(0.05 * early.max(), 0.1 * size, 6 * robust_sd(np.diff(mean, _SHARP_ORDER))))
    # One more, since another train's pulses may lie later between two samples.
    return max(_SHORTEST_SAMPLES, int(sharp.max(initial=0)) - _LEAD_SAMPLES + 2)


def _rounded(values: Floats, digits: int) -> tuple[float, ...]:
    return tuple(float(f"{value:.{digits}g}") for value in values)
