"""Tell, as the signal between trains arrives, whether a site is discharging, and whether a train set that off."""

import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from analysis.arrays import Floats
from analysis.background import LOUD_SHARE
from analysis.detector import BIAS, SHARP_BIAS, SHARP_S, THRESHOLD_S
from analysis.discharges import BIN_S, QUIET_SHARE, SPIKE_GAP_S
from analysis.fast_rhythm import PLAIN, STRONG, FastRhythm
from analysis.live_mains import MainsRemover
from analysis.page_hinkley import BAND, LARGEST, PATH, WIDE, Limits, Scanner, mains_in_band

LEAST_BASELINE_S, _LEAST_LOOK_S = 0.9, 0.6
_KEPT_BINS, _RECENT_BINS, _FEWEST_BINS = 1200, 100, 8
_MOST_RISE = 5.0  # of the background's power; more than that is no change of state
_LOUD, _LOUD_BINS = 14.0, 5  # times the quiet power, over so many bins
_FEWEST_SPIKES, _SHORTEST_LOUD_S = 3, 1.0
_QUIET_S, _QUIET_AFTER_SEIZURE_S = 3.0, 20.0
_JUST_AFTER_S = 4.5  # what the published rest of 5 s leaves
_AFTER_RHYTHM_S = 12.0  # a fast onset can fade before the first spikes come
# Up to so long after a train, a discharge that lasts so long is an after-discharge. The first may have begun unseen
# in the train, and the last may have begun too small to be seen.
_TELLING_S = ((0.7, 1.5), (10.0, 5.0), (30.0, 20.0))
_LONGEST_OWN_S, _EXCUSED_S, _FEWEST_OWN, _KEPT_LOOKS = 30.0, 10.0, 2, 50
_FREQUENT = 0.05  # of the time
_ALIKE, _UNLIKE = 1.3, 2.0  # factors between two discharges, in size or in pace
_RAISED_BINS, _RAISED_FROM_S, _RAISED_FOR_S = 30, 6.0, 30.0


@dataclass
class _Run:
    """Spikes and loud bins that follow one another. It ``follows_train`` if it began in one, or within seconds.

    It is an after-discharge once it has lasted ``telling_s``, and longer than the site's own discharges explain.
    """

    start_s: float
    last_s: float
    follows_train: bool
    telling_s: float
    spikes_s: list[float] = field(default_factory=list)
    loud_sizes: list[float] = field(default_factory=list)
    faint_bins: int = 0  # loud only by a fast rhythm
    is_after_discharge: bool = False

    @property
    def spikes(self) -> int:
        return len(self.spikes_s)

    @property
    def loud_s(self) -> float:
        return BIN_S * len(self.loud_sizes)

    @property
    def look(self) -> tuple[float, float]:
        """Its size, and the time from spike to spike. NaN for what it lacks."""
        gaps_s = np.diff(np.unique(self.spikes_s)).tolist()
        return median(self.loud_sizes or [math.nan]), median(gaps_s or [math.nan])

    @property
    def is_discharge(self) -> bool:
        return self.spikes >= _FEWEST_SPIKES or self.loud_s >= _SHORTEST_LOUD_S

    @property
    def end_s(self) -> float:
        """Unless more follows by then."""
        return self.last_s + (_QUIET_S if self.is_discharge else SPIKE_GAP_S)

    @property
    def is_dense(self) -> bool:
        """Lone spikes also fall into runs, by chance, and a faint rhythm may be a machine's."""
        length_s = max(_QUIET_S, self.last_s - self.start_s)
        return self.spikes >= 1.5 * length_s or self.loud_s - BIN_S * self.faint_bins >= 0.7 * length_s


class SeizureWatch:
    """It is fed unstimulated signal only, and joins the pieces end to end. Its seconds count that signal.

    Unlike the discharge detector's, its background follows the animal's state, and it also heeds sheer size.
    """

    def __init__(self, rate_hz: float, baseline: Floats, mains_hz: float | None = None) -> None:
        """``baseline`` gives the first background. It is not looked at for discharges until it is fed.

        Mains is taken out at 50 and 60 Hz, and at ``mains_hz``.
        """
        self._scanner, self._rate_hz = Scanner(rate_hz, BIN_S), rate_hz
        self._mains = MainsRemover(rate_hz, mains_hz)
        baseline = self._cleaned(baseline)
        self._mains.restart()
        self._scanner.notch(mains_in_band(baseline, rate_hz))  # for what is left of very strong mains
        sums = self._scanner.survey(baseline)
        alive = sums[sums[:, PATH] > 0]
        self._usual = alive[-_KEPT_BINS:, [BAND, WIDE]]  # powers of the band, and of all that is not slow
        self._recent = np.zeros((0, 2))
        self._rhythm = FastRhythm(rate_hz)
        self._count, self._last, self._shift = 0, math.nan, 0.0
        self._is_joining = False
        self._spikes_s: list[float] = []
        self._run: _Run | None = None
        self._joined_s, self._train_s, self._calm_s = 0.0, -math.inf, 0.0
        self._before: float | None = None  # the band's power before the last train
        self._raised_s = -math.inf  # when it was last seen to be higher than that
        self._rhythm_s = -math.inf  # when a fast rhythm was last plain
        self._own_s = self._longest_own_s = 0.0
        self._own_looks = deque[tuple[float, float]](maxlen=_KEPT_LOOKS)
        self.after_discharges = 0

    @property
    def _now_s(self) -> float:
        return self._count / self._rate_hz

    @property
    def is_discharging(self) -> bool:
        return self._run is not None and self._run.is_discharge

    @property
    def is_suspect(self) -> bool:
        """Whether a discharge is under way that would be an after-discharge if it lasted."""
        run = self._run
        return run is not None and run.is_discharge and run.follows_train and not run.is_after_discharge

    @property
    def is_raised(self) -> bool:
        """A seizure can begin with fast waves too small for spikes. So can a change of state, which outlasts this."""
        return self._has_risen or self._now_s - self._rhythm_s < _AFTER_RHYTHM_S

    @property
    def _has_risen(self) -> bool:
        return self._now_s - self._raised_s < 2 * SPIKE_GAP_S

    @property
    def is_clear(self) -> bool:
        """Whether a train may start. Where discharges are known to come, one spike may be the first of the next."""
        run, is_seen = self._run, self._now_s >= max(self._joined_s + _LEAST_LOOK_S, self._calm_s)
        is_stirring = run is not None and (run.spikes > 1 or run.loud_s > 0 or self._own_s > 0)
        return is_seen and not (is_stirring or self.is_raised or self._rhythm.grade)

    @property
    def is_undecided(self) -> bool:
        """Whether an after-discharge may yet follow the last train, or what has followed may turn out to be one."""
        if self._run and self._run.telling_s < math.inf:
            return not self._run.is_after_discharge
        is_early = self._now_s - self._train_s < _JUST_AFTER_S
        return self._train_s > -math.inf and (is_early or self.is_raised or bool(self._rhythm.grade))

    def join(self, *, after_train: bool) -> None:
        """A stimulus lies between the last sample and the next."""
        self._joined_s, self._is_joining = self._now_s, True
        self._mains.restart()
        self._rhythm.restart()
        if after_train:
            self._end_run()
            band = self._recent[:, 0][np.isfinite(self._recent[:, 0])]
            self._before = float(np.median(band)) if len(band) >= _RAISED_BINS else None
            self._train_s, self._raised_s = self._now_s, -math.inf

    def feed(self, samples: Floats) -> None:
        samples = self._cleaned(samples)
        while len(samples):
            is_early = self._now_s - self._joined_s < _RAISED_FROM_S or self.is_raised or self._run is not None
            piece, samples = np.split(samples, [round((1 if is_early else 5) * self._rate_hz)])
            self._take(piece)

    def _cleaned(self, samples: Floats) -> Floats:
        return self._mains.clean(np.where(np.abs(samples) < LARGEST, samples, np.nan))

    def _take(self, samples: Floats) -> None:
        if self._is_joining and math.isfinite(self._last - samples[0]):
            self._shift = self._last - samples[0]
        samples, self._is_joining = samples + self._shift, False
        quiet, limits = self._levels()
        sums, spikes, _ = self._scanner.scan(samples, limits)
        spikes_s = ((self._count + spikes) / self._rate_hz).tolist()
        marks: list[tuple[float, float | None, bool]] = [(time_s, None, False) for time_s in spikes_s]
        self._count, self._last = self._count + len(samples), samples[-1]
        powers = np.where(sums[:, [PATH]] > 0, sums[:, [BAND, WIDE]], np.nan)
        self._recent = np.concatenate([self._recent, powers])[-_RECENT_BINS:]
        self._look_for_a_rhythm(samples, spikes_s)
        if len(powers) and len(self._recent) >= _LOUD_BINS:
            means = _means(self._recent)[-len(powers) :]
            is_loud = np.any(means > _LOUD * quiet, axis=1)
            is_faint = ~is_loud
            is_loud[-round(1 / BIN_S) :] |= self._rhythm.grade == STRONG
            ends = self._count // self._scanner.width - len(is_loud) + 1 + np.flatnonzero(is_loud)
            ends_s, sizes = ends * self._scanner.width / self._rate_hz, np.sqrt(means[is_loud, 1])
            marks += zip(ends_s.tolist(), sizes.tolist(), is_faint[is_loud].tolist(), strict=True)
        for mark in sorted(marks, key=lambda mark: mark[0]):
            self._mark(*mark)
        if self._run and self._now_s > self._run.end_s:
            self._end_run()
        self._look_for_a_rise()
        if not marks and self._run is None and not self.is_raised:
            self._usual = np.concatenate([self._usual, powers[np.isfinite(powers[:, 0])]])[-_KEPT_BINS:]

    def _levels(self) -> tuple[Floats, Limits]:
        """The quiet powers, and the limits for spikes and sharp waves. A channel that has been flat has neither."""
        if len(self._usual) < _FEWEST_BINS:
            return np.full(2, np.inf), Limits()
        usual, recent = _quantile(self._usual), self._recent[-_RAISED_BINS:]
        rise = np.nan_to_num(_quantile(recent) / usual).clip(1, _MOST_RISE) if len(recent) else np.ones(2)
        level, sharp = usual[0] * rise[0], SHARP_BIAS * _quantile(self._usual[:, 1], LOUD_SHARE) * rise[1]
        return _quantile(_means(self._usual)), Limits(BIAS * level, THRESHOLD_S * level, sharp, SHARP_S * sharp)

    def _mark(self, time_s: float, size: float | None, is_faint: bool) -> None:
        """A loud bin of that ``size``, or else a spike."""
        if self._run and time_s > self._run.end_s:
            self._end_run()
        if self._run is None:
            since_s = time_s - self._train_s
            if time_s - self._raised_s < _QUIET_S or time_s - self._rhythm_s < _AFTER_RHYTHM_S:
                since_s = min(since_s, _TELLING_S[1][0]) if since_s < math.inf else since_s
            telling_s = next((length_s for within_s, length_s in _TELLING_S if since_s <= within_s), math.inf)
            self._run = _Run(time_s, time_s, since_s <= _TELLING_S[1][0], telling_s)
        run = self._run
        run.last_s = max(run.last_s, time_s)  # a sharp wave is known late
        if size is None:
            run.spikes_s.append(time_s)
        else:
            run.loud_sizes.append(size)
            run.faint_bins += is_faint
        length_s = time_s - run.start_s
        is_due = run.is_discharge and not run.is_after_discharge and length_s >= run.telling_s
        if is_due and length_s >= self._usual_length_s(run):
            run.is_after_discharge, self._train_s = True, -math.inf
            self.after_discharges += 1

    def _usual_length_s(self, run: _Run) -> float:
        """Where discharges come by themselves, some follow a train by chance. Only a longer one tells, or an odd one.

        A short baseline shows what the site's own look like, but not how long they can last. A missed
        after-discharge is worse than a false alarm, so one alone excuses nothing unlike it, and nothing if it is rare.
        """
        factors = np.exp(np.abs(np.log(np.reshape(self._own_looks, (-1, 2)) / run.look)))
        alike, akin = int((factors < _ALIKE).all(axis=1).sum()), int((~(factors > _UNLIKE).any(axis=1)).sum())
        if alike and self._own_s > _FREQUENT * self._now_s:
            return max(_LONGEST_OWN_S, min(2 * self._longest_own_s, _EXCUSED_S * akin))
        if len(self._own_looks) < _FEWEST_OWN:
            return 0.0
        share = min(1.0, max((alike - 1) / 2, 8 * self._own_s / max(120.0, self._now_s)))
        length_s = max(2 * self._longest_own_s, share * _LONGEST_OWN_S)
        return min(length_s, _EXCUSED_S * max(1, akin))

    def _end_run(self) -> None:
        run, self._run = self._run, None
        if run and run.is_after_discharge:
            self._calm_s = run.last_s + _QUIET_AFTER_SEIZURE_S
        elif run and run.is_dense and not run.follows_train:
            self._own_s += run.last_s - run.start_s
            self._longest_own_s = max(self._longest_own_s, min(_LONGEST_OWN_S, run.last_s - run.start_s))
            self._own_looks.append(run.look)

    def _look_for_a_rhythm(self, samples: Floats, spikes_s: list[float]) -> None:
        self._spikes_s = [time_s for time_s in self._spikes_s if time_s > self._now_s - 2] + spikes_s
        self._rhythm.feed(samples, np.array(self._spikes_s) - self._now_s)
        if self._rhythm.grade >= PLAIN and not self.is_discharging:
            self._rhythm_s = self._now_s

    def _look_for_a_rise(self) -> None:
        since_s = self._now_s - self._train_s
        bins = min(_RAISED_BINS, int((self._now_s - self._joined_s) / BIN_S))
        is_due = since_s <= (_RAISED_FOR_S if self._has_risen else _RAISED_FROM_S)
        # A discharge raises the power too, and has a rule of its own.
        if self._before is None or not is_due or bins < _LOUD_BINS or (self._run and not self._has_risen):
            return
        by_chance = 0.0 if self._has_risen else 4.4 / math.sqrt(bins)
        if np.median(self._recent[-bins:, 0]) > (1.3 + by_chance) * self._before:
            self._raised_s = self._now_s


def _means(powers: Floats) -> Floats:
    """Over ``_LOUD_BINS``, ending at each bin."""
    sums = np.cumsum(np.nan_to_num(powers), axis=0)
    result: Floats = (sums[_LOUD_BINS - 1 :] - np.vstack([[0, 0], sums[:-_LOUD_BINS]])) / _LOUD_BINS
    return result


def _quantile(powers: Floats, share: float = QUIET_SHARE) -> Floats:
    place = int(share * len(powers))
    result: Floats = np.partition(powers, place, axis=0)[place]
    return result
