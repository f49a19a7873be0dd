"""Find a fast rhythm that is new to a site. Many seizures begin with one, no larger than the background."""

from dataclasses import dataclass

import numpy as np
import scipy

from analysis.arrays import Floats

NONE, DOUBTFUL, PLAIN, STRONG = range(4)
_STEP_S = 0.125  # between spectra, each of twice as long
_CENTRES_HZ = 80 * 2 ** (np.arange(-10, 7) / 6)
_HALF_BAND, _FLANK, _FEWEST_FLANK_BINS, _SLOW_HZ = 1.18, (1.5, 4.0), 12, (3.0, 17.0)
_LINE = 3.0  # times the spectrum around it: a machine's steady hum
_MOST, _STRONGER = 3.2, 1.4  # times a plain rhythm: the most that one spectrum counts for, and a strong one
_LEAST_FLANK, _LEAST_SLOW, _SLOW_WEIGHT = 0.8, 0.1, 0.2
# These count spectra.
_SPANS = np.array([8, 12, 16, 24, 32, 48])
_FEWEST, _KEPT, _LEARN_EVERY, _LONGEST = 16, 480, 160, 240
_SHARES = (0.1, 0.25)  # by which a band must be up, for a doubt and for a plain rhythm
_STEADY, _TISSUE = 0.8, 3.2  # the shares are multiplied by the first, and in tissue by up to the second more
_ERRORS = (3.9, 3.3)  # standard errors beyond that, for a plain rhythm and a strong one
# Soon after a stimulus a rhythm has had little time to show, so less is a doubt.
_DOUBT_S, _DOUBT_ERRORS = (5.0, 10.0), (2.0, 4.7)


@dataclass(frozen=True)
class _Weights:
    """Columns that make 1 of the usual spectrum: one for each band, one for its flank, and one for slow waves.

    No ratio is above ``most``, so that a burst is no rhythm.
    """

    bands: Floats
    flanks: Floats
    slow: Floats
    most: Floats

    def ratios(self, spectra: Floats) -> Floats:
        slow = (spectra @ self.slow).clip(_LEAST_SLOW, 1)
        # A flank also falls when muscle rests. That counts only as far as the slow waves fall too.
        flanks = np.maximum(np.minimum(_LEAST_FLANK, slow), spectra @ self.flanks)
        result: Floats = np.minimum(self.most, spectra @ self.bands / flanks / slow**_SLOW_WEIGHT)
        return result


@dataclass(frozen=True)
class _Usual:
    """The ratios of ``count`` spectra, and for each grade the factor by which they must rise."""

    weights: _Weights
    mean: Floats
    sd: Floats
    count: int
    least: Floats


class FastRhythm:
    """Each band's power is taken against the site's usual spectrum, and then against the frequencies above it.

    Those rise as much or more with muscle, ripples or gain. Slow waves that flatten add a little, since they do at
    such an onset. ``grade`` is of the last 6 s, or of what has come since a ``restart``.
    """

    def __init__(self, rate_hz: float) -> None:
        self._step = round(_STEP_S * rate_hz)
        self._taper = np.hanning(2 * self._step)
        hz = np.fft.rfftfreq(2 * self._step, 1 / rate_hz)[1:]
        hz = hz[hz <= min(0.45 * rate_hz, _FLANK[1] * _CENTRES_HZ[-1]), None]
        centres_hz = _CENTRES_HZ[hz[-1] >= _CENTRES_HZ]
        above, below = ((each >= _FLANK[0]) & (each <= _FLANK[1]) for each in (hz / centres_hz, centres_hz / hz))
        self._bins = (
            np.maximum(hz / centres_hz, centres_hz / hz) <= _HALF_BAND,
            above | (below & (above.sum(axis=0) < _FEWEST_FLANK_BINS)),
            (hz > _SLOW_HZ[0]) & (hz < _SLOW_HZ[1]),
        )
        # Healthy beta, slow gamma and ripples come and go more than what lies between them.
        self._wander = np.maximum(centres_hz / 80, 80 / centres_hz) ** 1.5
        self._rest = np.zeros(0)
        self._usual = self._recent = np.zeros((0, len(hz)))
        self._learnt: _Usual | None = None
        self._unlearnt = self._lasted = 0
        self._since_s, self.grade = np.inf, NONE

    def restart(self) -> None:
        """A stimulus lies between the last sample and the next."""
        self._retire(len(self._recent))
        self._learn()
        self._rest, self._since_s, self.grade = np.zeros(0), 0.0, NONE

    def feed(self, samples: Floats, skipped_s: Floats) -> None:
        """``skipped_s`` are the times of spikes, from the end of these samples. A spike has power in every band."""
        samples = np.concatenate([self._rest, samples])
        starts = self._step * np.arange(len(samples) // self._step - 1)
        self._rest = samples[self._step * len(starts) :]
        if not len(starts):
            return
        rows = samples[starts[:, None] + np.arange(2 * self._step)]
        spectra = np.fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * self._taper)
        spectra = np.abs(spectra[:, 1 : 1 + self._recent.shape[1]]) ** 2
        middles_s = (starts + self._step - len(samples)) * _STEP_S / self._step
        is_kept = (spectra > 0).all(axis=1) & (np.abs(middles_s[:, None] - skipped_s) > _STEP_S).all(axis=1)
        # Rounding gives a flat stretch a spectrum, against which any signal would be a rhythm.
        is_kept &= (np.ptp(rows.reshape(len(rows), 2, -1), axis=2) > 0).all(axis=1)
        # A skipped spectrum keeps its place, so that older ones still leave.
        self._recent = np.concatenate([self._recent, np.where(np.reshape(is_kept, (-1, 1)), spectra, np.nan)])
        self._since_s += len(starts) * _STEP_S
        self.grade = self._graded()
        self._lasted = self._lasted + len(starts) if self.grade >= PLAIN else 0
        self._retire(len(self._recent) - _SPANS[-1])
        if self._unlearnt >= min(_LEARN_EVERY, max(_FEWEST, len(self._usual) // 4)):
            self._learn()

    def _retire(self, count: int) -> None:
        """A rhythm becomes the usual only when it has outlasted a seizure's beginning, and then quickly."""
        old, self._recent = self._recent[: max(0, count)], self._recent[max(0, count) :]
        if not 0 < self._lasted <= _LONGEST:
            old, kept = old[np.isfinite(old[:, 0])], _KEPT // 4 if self._lasted else _KEPT
            self._usual, self._unlearnt = np.concatenate([self._usual, old])[-kept:], self._unlearnt + len(old)

    def _learn(self) -> None:
        if len(self._usual) < _FEWEST:
            return
        usual = np.exp(np.log(self._usual).mean(axis=0) + np.euler_gamma)  # the mean, were there no bursts
        is_smooth = usual < _LINE * scipy.ndimage.median_filter(usual, 11, mode="nearest")
        is_smooth |= self._bins[2][:, 0]  # theta is no line
        means = [each * is_smooth[:, None] / np.maximum(1, is_smooth @ each.astype(float)) for each in self._bins]
        # An amplifier's noise is flat and steady. What stands above it is tissue, which wanders.
        band, flank = usual @ means[0], usual @ means[1]
        tissue = np.divide(np.abs(band - flank), np.maximum(band, flank), out=np.ones(len(band)), where=band > 0)
        doubt, plain = 1 + np.outer(_SHARES, self._wander * (_STEADY + _TISSUE * tissue**2))
        least = np.array([doubt, plain, _STRONGER * plain])[:, None]
        bands, flanks, slow = (each / usual[:, None] for each in means)
        weights = _Weights(bands, flanks, slow, _MOST * plain)
        ratios = weights.ratios(self._usual)
        self._learnt = _Usual(weights, ratios.mean(axis=0).clip(1e-9), ratios.std(axis=0), len(ratios), least)
        self._unlearnt = 0

    def _graded(self) -> int:
        if (usual := self._learnt) is None:
            return NONE
        ratios = usual.weights.ratios(self._recent[::-1][: _SPANS[-1]])
        ends = np.minimum(_SPANS, len(ratios)) - 1
        counts = np.cumsum(np.isfinite(ratios[:, :1]), axis=0)[ends].clip(_SPANS[0] // 2)
        rises = np.nancumsum(ratios, axis=0)[ends] / counts / usual.mean
        errors = usual.sd / usual.mean * np.sqrt(1 / counts + 1 / usual.count)
        needed = np.array([np.interp(self._since_s, _DOUBT_S, _DOUBT_ERRORS), *_ERRORS])
        # The cube root of a mean of powers is close to normal.
        is_up = 3 * (np.cbrt(rises / usual.least) - 1) > needed[:, None, None] * errors
        return max((grade for grade, each in enumerate(is_up, DOUBTFUL) if each.any()), default=NONE)
