"""Find spikes in a signal that arrives block by block (Mina et al. 2017)."""

import bisect
import math
from array import array

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.arrays import AnalysisError, Floats, true_runs
from analysis.background import FEWEST_BINS, FLAT, background_of, survey_background
from analysis.background import Background as Background
from analysis.discharges import BIN_S, SPIKE_GAP_S, Discharges, Power, merge_spikes, mostly_flagged
from analysis.page_hinkley import BAND, PATH, WIDE, Limits, Scanner, mains_in_band

BIAS, THRESHOLD_S, LEARN_S = 18.0, 0.6, 600.0
SHARP_BIAS, CHEWING_RATIO = 6.0, 0.5
SHARP_S = 0.02  # a sharp wave's threshold is its bias for this long
_MUSCLE_BIAS = 2.0
_FIRST_BINS = 300  # this much is held back, since nothing can be judged without a background
_GUARD_BINS, _SETTLE_BINS = 2, 5  # left out before and after a bad bin: the edges of saturation look like spikes
_STEPS_PER_OCTAVE = 64  # the band's power is kept as a logarithm in two bytes, so that days take little memory


class DischargeDetector:
    """Causal, and the same however the signal is cut. NaN is missing signal, and so is a flat stretch.

    The background is learnt until ``learn_s`` or ``hold``. ``bias`` is in backgrounds of energy, and
    ``threshold_s`` in backgrounds times seconds, so the signal's unit does not matter. ``sharp_bias`` is in
    backgrounds of the whole signal. A spike is flagged as chewing if the energy above the band is over
    ``chewing_ratio`` times that in it. It counts all the same, since a convulsion has muscle in it too.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        bias: float = BIAS,
        threshold_s: float = THRESHOLD_S,
        learn_s: float = LEARN_S,
        min_duration_s: float = 0.0,
        sharp_bias: float = SHARP_BIAS,
        chewing_ratio: float = CHEWING_RATIO,
    ) -> None:
        if not (all(0 < each < math.inf for each in (bias, threshold_s, learn_s)) and 0 <= min_duration_s < math.inf):
            raise AnalysisError("The bias, threshold and learning time must be above 0, and a duration 0 or more.")
        if not (0 <= sharp_bias < math.inf and 0 <= chewing_ratio < math.inf):
            raise AnalysisError("The bias of sharp waves and the ratio of chewing must be above 0, or 0 to seek none.")
        self._sharp_bias, self._chewing_ratio = sharp_bias, chewing_ratio
        self._scanner = Scanner(rate_hz, BIN_S)
        self.rate_hz, self.count = rate_hz, 0
        self.background: Background | None = None
        self._bias, self._threshold_s, self._min_duration_s = bias, threshold_s, min_duration_s
        self._width = self._scanner.width
        self._waiting: list[Floats] = []
        self._scanned = 0
        self._latest = -1  # the last spike that the scanner gave, which may have been forgotten
        self._learnt: list[Floats] | None = []
        self._learn_bins = max(FEWEST_BINS, round(learn_s / BIN_S))
        self._review_at = min(_FIRST_BINS, self._learn_bins) * self._width
        self._power, self._spikes = array("f"), array("q")
        self._band, self._is_muscle = array("h"), array("b")  # for each bin, and for each spike
        self._missing: list[list[int]] = []  # first and stop, in bins
        self._gap_samples, self._lost_s = array("q"), array("d", [0.0])
        self._broken = self._finished = False

    def feed(self, samples: ArrayLike) -> None:
        block = np.ascontiguousarray(samples, dtype=float)
        if block.ndim != 1 or self._finished:
            raise AnalysisError("The detector takes one channel, as a flat array, and nothing after finish().")
        if self._broken and len(block):
            block, self._broken = np.append(np.nan, block[1:]), False
        while self._learnt is not None and self.count + len(block) >= self._review_at:
            head, block = np.split(block, [self._review_at - self.count])
            self._take(head)
            self._review()
        self._take(block)

    def skip(self, missing_s: float) -> None:
        """A break before the next sample: lost signal, or the join of two sweeps."""
        self._gap_samples.append(self.count)
        self._lost_s.append(self._lost_s[-1] + max(0.0, missing_s))
        self._broken = self.count > 0

    def hold(self, background: Background | None = None) -> Background | None:
        """Learn from nothing that follows, so that a treatment cannot move the threshold. Or take an earlier level."""
        if background is not None:
            self.background = background
            self._scanner.notch(background.mains_hz)
        elif self._learnt is not None:
            self._review()
        if self.background is not None:
            self._learnt = None
            self._scan(self._released())
        return self.background

    def finish(self) -> Discharges:
        if self._waiting:
            self._review()
        self._finished = True
        return self.found()

    @property
    def settled(self) -> int:
        """Nothing more will be found, or taken back, before this sample."""
        return max(0, len(self._power) - (0 if self._finished else _GUARD_BINS)) * self._width

    @property
    def last_usable(self) -> int:
        """The end of the latest bin that is not missing."""
        ends_badly = self._missing and self._missing[-1][1] >= len(self._power)
        return (self._missing[-1][0] if ends_badly else len(self._power)) * self._width

    def deciding_spike(self, spikes: int, since: int) -> int | None:
        """The latest spike, if it ends a run of ``spikes`` that began after ``since`` and after all missing signal."""
        if len(self._spikes) < spikes:
            return None
        if self._spikes[-spikes] < max(since, self._missing[-1][1] * self._width if self._missing else 0):
            return None
        longest = SPIKE_GAP_S * self.rate_hz
        is_run = all(self._spikes[-back] - self._spikes[-back - 1] < longest for back in range(1, spikes))
        return self._spikes[-1] if is_run else None

    def follows_chewing(self, spikes: int) -> bool:
        """Whether muscle made half or more of a run of ``spikes``, up to the latest one, which is too new to judge.

        A run of one is judged by the spike before it, if that was in the same discharge.
        """
        if len(self._spikes) < 2 or self._spikes[-1] - self._spikes[-2] >= SPIKE_GAP_S * self.rate_hz:
            return False
        earlier = self._is_muscle[-max(2, spikes) : -1]
        return 2 * sum(earlier) >= len(earlier)

    def found(self, since: int = 0) -> Discharges:
        """All so far, but for spikes before the sample ``since``. The last discharge may yet grow."""
        first, stop = (bisect.bisect_left(self._spikes, sample) for sample in (since, self.settled))
        spikes_s, end_s = self.seconds(self._spikes[first:stop]), float(self.seconds(self.settled))
        missing = np.array(self._missing, dtype=np.int64).reshape(-1, 2) * self._width
        missing_s, start_s = self.seconds(missing), float(self.seconds(0))
        if start_s:
            missing_s = np.vstack([[0.0, start_s], missing_s])
        events_s, counts = merge_spikes(spikes_s, end_s, self._min_duration_s)
        chewing = mostly_flagged(spikes_s, np.array(self._is_muscle[first:stop], dtype=bool), events_s)
        return Discharges(spikes_s, events_s, counts, missing_s.clip(0, end_s), end_s, self._power_between, chewing)

    def seconds(self, samples: ArrayLike) -> Floats:
        """From the first sample, with lost time counted."""
        if not self._gap_samples:
            return np.asarray(samples) / self.rate_hz
        gaps = np.searchsorted(np.array(self._gap_samples), samples, "right")
        return np.asarray(samples) / self.rate_hz + np.array(self._lost_s)[gaps]

    def _power_between(self, start_s: float, end_s: float) -> Power:
        def bin_at(time_s: float) -> int:
            middles = range(self._width // 2, self.settled, self._width)
            # Lost time can only put a moment at an earlier bin than its seconds say.
            most = min(len(middles), int(time_s * self.rate_hz / self._width) + 2)
            least = max(0, min(most, int((time_s - self._lost_s[-1]) * self.rate_hz / self._width) - 1))
            return bisect.bisect_left(middles, time_s, least, most, key=self._second)

        first, stop = bin_at(start_s), bin_at(end_s)
        power = np.array(self._power[first:stop], dtype=float)
        kept = np.flatnonzero(~np.isnan(power))
        band = np.exp2(np.frombuffer(self._band[first:stop], np.int16)[kept] / _STEPS_PER_OCTAVE)
        return self.seconds((first + kept) * self._width + self._width // 2), power[kept], band

    def _second(self, sample: int) -> float:
        return sample / self.rate_hz + self._lost_s[bisect.bisect_right(self._gap_samples, sample)]

    def _take(self, block: Floats) -> None:
        self.count += len(block)
        if self.background is None:
            self._waiting.append(block.copy())
        else:
            self._scan(block)

    def _released(self) -> Floats:
        samples, self._waiting = np.concatenate([np.zeros(0), *self._waiting]), []
        return samples

    def _review(self) -> None:
        """Set the background from all that has been learnt. The reviews come ever further apart."""
        if self.background is None:
            samples = self._released()
            mains_hz = mains_in_band(samples, self.rate_hz)
            self._scanner.notch(mains_hz)
            self.background = background_of(self._scanner.survey(samples), None, mains_hz)
            self._scan(samples)
        elif self._learnt:
            known = self.background
            self.background = background_of(np.concatenate(self._learnt), known.path, known.mains_hz) or known
        learnt_bins = sum(map(len, self._learnt or ()))
        if learnt_bins >= self._learn_bins:
            self._learnt = None
        more_bins = min(learnt_bins or _FIRST_BINS, self._learn_bins - learnt_bins)
        self._review_at = self.count + more_bins * self._width

    def _scan(self, samples: Floats) -> None:
        level = self.background or Background(math.inf, math.inf)
        sums, spikes, muscles = self._scanner.scan(samples, self._limits(level))
        if self._is_muscle and self._spikes[-1] == self._latest and not math.isnan(muscles[0]):
            self._is_muscle[-1] = int(muscles[0] > 0)
        if len(spikes):
            self._spikes.extend([self._scanned + spike for spike in spikes.tolist()])
            self._is_muscle.extend((muscles[1:] > 0).tolist())
            self._latest = self._spikes[-1]
        self._scanned += len(samples)
        if len(sums) or len(spikes):
            first = len(self._power)
            self._power.frombytes(sums[:, WIDE].astype(np.float32).tobytes())
            octaves = np.log2(np.maximum(sums[:, BAND], 1e-100))
            self._band.frombytes(np.rint(_STEPS_PER_OCTAVE * octaves).astype(np.int16).tobytes())
            self._leave_out(first, ~(sums[:, PATH] > FLAT * level.path))
            if len(sums) and self._learnt is not None and self.background is not None:
                self._learnt.append(sums)

    def _limits(self, level: Background) -> Limits:
        sharp = self._sharp_bias * (level.wide_power or 0.0) or math.inf
        muscle = _MUSCLE_BIAS * level.muscle_power if level.muscle_power and self._chewing_ratio else math.inf
        bias, threshold = self._bias * level.power, self._threshold_s * level.power
        return Limits(bias, threshold, sharp, SHARP_S * sharp, muscle, self._chewing_ratio)

    def _leave_out(self, first: int, bad: NDArray[np.bool_]) -> None:
        """Mark the time around bad bins as missing, and forget what was found in it."""
        if not bad.any() and not (self._missing and self._missing[-1][1] > first - _GUARD_BINS):
            return
        touched = max(0, len(self._missing) - 1)
        for start, stop in (first + true_runs(bad)).tolist():
            if self._missing and start - _GUARD_BINS <= self._missing[-1][1]:
                self._missing[-1][1] = stop + _SETTLE_BINS
            else:
                self._missing.append([max(0, start - _GUARD_BINS), stop + _SETTLE_BINS])
        since = max(0, first - _GUARD_BINS)
        left_out = np.zeros(len(self._power) - since + 1, dtype=bool)  # with the bin that is being filled
        for start, stop in self._missing[touched:]:
            left_out[max(0, start - since) : max(0, stop - since)] = True
        self._power[since:] = array("f", np.where(left_out[:-1], np.nan, self._power[since:]).tolist())
        recent = bisect.bisect_left(self._spikes, since * self._width)
        kept = [at for at in range(recent, len(self._spikes)) if not left_out[self._spikes[at] // self._width - since]]
        for each in (self._spikes, self._is_muscle):
            each[recent:] = array(each.typecode, [each[at] for at in kept])


def find_discharges(samples: ArrayLike, rate_hz: float, *, min_duration_s: float = 0.0) -> Discharges:
    """The discharges of a whole signal, with the default settings and the background of all of it."""
    detector, whole = DischargeDetector(rate_hz, min_duration_s=min_duration_s), np.asarray(samples, dtype=float)
    if whole.ndim == 1 and (level := survey_background(lambda start, stop: whole[start:stop], len(whole), rate_hz)):
        detector.hold(level)
    detector.feed(whole)
    return detector.finish()
