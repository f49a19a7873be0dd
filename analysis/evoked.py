"""One train in, one verdict out. Live and offline analysis both come through here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from analysis import indices, quality, significance
from analysis.arrays import AnalysisError, Floats, Indices, centred, cut
from analysis.artefact import Extent, widest_extent
from analysis.cleaning import PAPER_RATE_HZ, Cleaned, at_paper_rate, clean
from analysis.indices import W_THRESHOLD
from analysis.mains import near_mains
from analysis.pulses import frequency_of
from analysis.quality import Finding
from analysis.significance import MIN_PULSES, P_THRESHOLD
from analysis.sizes import response_and_background
from analysis.waves import tail_p_value

BASELINE_S = 10.0
MIN_EPOCH_SAMPLES = 8
SLOW_HZ = 0.95
_LONG_ARTEFACT_MS = 16.0
_AMPLE_RATE_HZ = 1000.0
_STRONG_W = 5 * W_THRESHOLD
LONG_TAIL = "The artefact's tail hides the start of the response. Run the trim protocol."


@dataclass(frozen=True)
class TrainResult:
    """``judged`` is false when the train allows no verdict: ``warnings`` then says why."""

    pulses: int
    frequency_hz: float | None
    judged: bool = False
    responds: bool = False
    w: float | None = None
    w_raw: float | None = None
    p_value: float | None = None
    nnei: float | None = None
    nnei_ci95: tuple[float, float] | None = None
    nnei_ceiling: float | None = None
    artefact_ms: float | None = None
    tail: float | None = None
    tail_error: float | None = None
    mains_hz: float | None = None
    warnings: tuple[str, ...] = ()
    waveform: tuple[float, ...] = field(default=(), repr=False)  # the mean epoch, in 32 bins
    response_size: float | None = None
    background_size: float | None = None
    peak: float | None = None
    peak_latency_ms: float | None = None
    slope_per_ms: float | None = None
    size_unit: str | None = None  # analysis keeps the signal's unit, and does not know its name


@dataclass(frozen=True)
class _Train:
    signal: Floats
    rate_hz: float
    onsets: Indices
    frequency_hz: float
    periodic: bool
    epoch_s: float
    mains_hz: float | None

    @property
    def epoch_samples(self) -> int:
        return math.floor(self.epoch_s * self.rate_hz + 1e-6)

    @property
    def is_slow(self) -> bool:
        """Single pulses, whose trials are independent of each other."""
        return not self.periodic or self.frequency_hz < SLOW_HZ


def analyze_train(
    signal: ArrayLike,
    rate_hz: float,
    onsets: ArrayLike,
    *,
    frequency_hz: float | None = None,
    window_ms: float | None = None,
    mains_hz: float | None = None,
    raw: bool = False,
    expected_pulses: int | None = None,
    gaps: Sequence[int] = (),
) -> TrainResult:
    """w, NNEI and the verdict for one train, in any unit.

    ``onsets`` are sample indices. Up to 10 s of signal before the first is taken as unstimulated, so cut
    an earlier train off. ``gaps`` are the indices of samples that follow a break in the recording.
    ``raw`` gives the published computation and the published rule.
    """
    samples, at = _checked(signal, rate_hz, onsets, frequency_hz, window_ms, mains_hz)
    if len(at) < 2:
        finding = quality.check_pulses(at, None, expected_pulses)
        text = finding.text if finding else "One pulse cannot be compared with another. Give 8 or more."
        return unjudged(len(at), frequency_hz, text)
    frequency_hz, periodic = frequency_of(at, rate_hz) if frequency_hz is None else (frequency_hz, True)
    room_s = 1 / frequency_hz if periodic else int(np.diff(at).min()) / rate_hz
    if window_ms is not None and window_ms > 1000 * (room_s + 1 / rate_hz):
        raise AnalysisError(
            f"A window of {window_ms:g} ms runs into the next pulse, {1000 * room_s:.4g} ms later. Shorten it."
        )
    epoch_s = room_s if window_ms is None else window_ms / 1000
    train = _Train(samples, rate_hz, at, frequency_hz, periodic, epoch_s, mains_hz)
    if train.epoch_samples < MIN_EPOCH_SAMPLES:
        text = f"An epoch has only {train.epoch_samples} samples. Check the rate, the window and the pulse times."
        return unjudged(len(at), frequency_hz, text)

    findings = [
        quality.check_pulses(at, rate_hz / frequency_hz if periodic and not raw else None, expected_pulses),
        _check_frequency(train, window_ms),
    ]
    whole = at[at + train.epoch_samples <= len(samples)]
    if len(whole) < len(at):
        text = f"The recording ends within the epoch of {len(at) - len(whole)} of {len(at)} pulses: left out."
        findings.append(Finding(text, fatal=len(whole) < 2))
    result = TrainResult(len(whole), frequency_hz)
    if len(whole) >= 2:
        unbroken = _unbroken(replace(train, onsets=whole), gaps)
        if unbroken is None:
            findings.append(Finding("The recording has a gap in this train. Check the amplifier's link.", True))
        else:
            result = (_published if raw else _judge)(unbroken, result, findings)
    return _with_findings(result, [finding for finding in findings if finding])


def unjudged(pulses: int, frequency_hz: float | None, reason: str) -> TrainResult:
    return TrainResult(pulses, frequency_hz, warnings=(f"Cannot be judged. {reason}",))


def same_waveform(first: TrainResult, second: TrainResult) -> bool:
    """Whether two trains drew the same response. The fundamental, which a rhythm can swamp, is left out."""
    if not first.waveform or len(first.waveform) != len(second.waveform):
        return False
    one, other = (np.fft.rfft(result.waveform)[2:] for result in (first, second))
    return bool(np.vdot(one, other).real > 0.5 * np.linalg.norm(one) * np.linalg.norm(other))


def _checked(signal: ArrayLike, rate_hz: float, onsets: ArrayLike, *optional: float | None) -> tuple[Floats, Indices]:
    samples, at = np.asarray(signal, dtype=float), np.asarray(onsets)
    for name, value in zip(("rate", "frequency", "window", "mains frequency"), (rate_hz, *optional), strict=True):
        if value is not None and not (math.isfinite(value) and value > 0):
            raise AnalysisError(f"The {name} must be a number above 0, not {value}.")
    if samples.ndim != 1:
        raise AnalysisError(f"The signal must be one channel, not an array of shape {samples.shape}.")
    if at.ndim != 1 or np.any(at != np.rint(at)) or np.any(np.diff(at) <= 0) or np.any(at < 0):
        raise AnalysisError("Onsets must be rising sample indices, not seconds: round(onset_s * rate_hz).")
    return samples, at.astype(np.int64)


def _check_frequency(train: _Train, window_ms: float | None) -> Finding | None:
    if train.frequency_hz > 10.1:
        return Finding("NNEI loses its contrast above 10 Hz. Stimulate at 1 to 10 Hz.")
    if train.is_slow and window_ms is None:
        return Finding("These pulses are slow or irregular, so epochs are mostly background. Give a window.")
    return None


def _unbroken(train: _Train, gaps: Sequence[int]) -> _Train | None:
    """The train with as much signal around it as is whole; None if the train itself is not."""
    first, end = int(train.onsets[0]), int(train.onsets[-1]) + train.epoch_samples
    start = max(0, first - round(BASELINE_S * train.rate_hz))
    lost = np.flatnonzero(~np.isfinite(train.signal[start:end])) + start + 1
    breaks = np.concatenate([lost, [gap for gap in gaps if start < gap < end]]).astype(np.int64)
    if np.any(breaks > first):
        return None
    start = int(breaks.max(initial=start))
    return replace(train, signal=train.signal[start:end], onsets=train.onsets - start)


def _with_indices(train: _Train, result: TrainResult, epochs: Floats) -> TrainResult:
    mean = centred(epochs).mean(axis=0)
    return replace(
        result,
        nnei=indices.nnei(epochs, train.rate_hz, 1 / train.epoch_s),
        nnei_ci95=indices.nnei_interval(epochs, train.rate_hz, 1 / train.epoch_s),
        nnei_ceiling=indices.nnei_ceiling(len(epochs)),
        waveform=tuple(float(f"{part.mean():.4g}") for part in np.array_split(mean, min(32, len(mean)))),
    )


def _published(train: _Train, result: TrainResult, findings: list[Finding | None]) -> TrainResult:
    epochs = cut(train.signal, train.onsets, 0, train.epoch_samples)
    w = indices.w_statistic(epochs)
    if w is None:
        findings.append(Finding("The channel is flat. Check the choice of channel.", fatal=True))
        return result
    findings.append(Finding("Published rule on uncleaned data: an artefact, mains or drift alone passes it."))
    return replace(_with_indices(train, result, epochs), judged=True, responds=w > W_THRESHOLD, w=w, w_raw=w)


def _judge(train: _Train, result: TrainResult, findings: list[Finding | None]) -> TrainResult:
    length = train.epoch_samples
    recorded = cut(train.signal, train.onsets, 0, length)
    result = replace(result, w_raw=indices.w_statistic(recorded))
    widest = widest_extent(train.rate_hz, length)
    channel = quality.check_channel(train.signal[: train.onsets[0]], recorded[:, widest.stop : widest.start])
    cleaned = clean(train.signal, train.rate_hz, train.onsets, length, train.mains_hz)
    extent = cleaned.extent
    findings.append(channel)
    if train.periodic and near_mains(train.frequency_hz, train.mains_hz):
        # Removing the mains would remove the response, and the figures would say that there is none.
        text = "At this frequency a response cannot be told from mains. Use another; only --raw gives figures for it."
        findings.append(Finding(text, fatal=True))
    if not (channel and channel.fatal):  # a dead channel's few values look like rails
        findings.append(quality.check_saturation(recorded[:, extent.stop : extent.start], train.rate_hz))
    if any(finding and finding.fatal for finding in findings):
        return result
    result = replace(
        result,
        artefact_ms=1000 * extent.stop / train.rate_hz,
        tail=cleaned.tail.size,
        tail_error=cleaned.tail.error,
        mains_hz=cleaned.mains_hz,
    )
    if extent.outlasts:
        text = f"The artefact's tail lasts over {result.artefact_ms:.0f} ms. Balance the pulse: run the trim protocol."
        findings.append(Finding(text, fatal=True))
        return result
    if 1000 * extent.stop > _LONG_ARTEFACT_MS * train.rate_hz:
        findings.append(Finding(LONG_TAIL))
    if None not in (train.mains_hz, cleaned.mains_hz) and train.mains_hz != cleaned.mains_hz:
        text = f"Mains is at {cleaned.mains_hz:g} Hz, not {train.mains_hz:g} Hz. It was removed; correct the setting."
        findings.append(Finding(text))

    epochs = cut(cleaned.signal, train.onsets, 0, length)
    findings.append(quality.check_spikes(epochs))
    w = _w_at_paper_rate(train, cleaned)
    response, background = response_and_background(epochs[:, extent.stop : length + extent.start])
    result = replace(_with_indices(train, result, epochs), w=w, response_size=response, background_size=background)
    if len(epochs) < MIN_PULSES or w is None:
        findings.append(Finding(f"No verdict: a test needs {MIN_PULSES} pulses or more."))
        return result
    test = _test_trials if train.is_slow else _test_harmonics
    p_value = test(train, cleaned, findings)
    if p_value is None:
        return result
    rhythm_hz = train.frequency_hz if any(finding and finding.is_rhythm for finding in findings) else None
    p_value, doubt = beyond_a_tail(p_value, w, epochs, extent, train.rate_hz, rhythm_hz)
    findings.append(doubt)
    return replace(result, judged=True, p_value=p_value, responds=w > W_THRESHOLD and p_value < P_THRESHOLD)


def beyond_a_tail(
    p_value: float, w: float, epochs: Floats, extent: Extent, rate_hz: float, rhythm_hz: float | None = None
) -> tuple[float, Finding | None]:
    """What is locked to the pulses counts only as far as no tail explains it."""
    if not extent.lingers or p_value >= P_THRESHOLD:
        return p_value, None
    tail_p = tail_p_value(extent.lingers * epochs[:, extent.stop : extent.start], rate_hz, extent.stop, rhythm_hz)
    if tail_p < P_THRESHOLD:
        return max(p_value, tail_p), None
    is_slow = rate_hz < _AMPLE_RATE_HZ
    text = (
        f"{f'At a rate of {rate_hz:g} Hz the' if is_slow else 'The'} artefact hides the first "
        f"{1000 * extent.stop / rate_hz:.0f} ms, so what follows cannot be told from its tail. "
        f"{'Sample at 1000 Hz or more, or run' if is_slow else 'Run'} the trim protocol."
    )
    # A weak wave shows its shape once the current is a step higher. One this strong would have shown it.
    return tail_p, Finding(text, fatal=w > _STRONG_W)


def _w_at_paper_rate(train: _Train, cleaned: Cleaned) -> float | None:
    first = max(0, int(train.onsets[0]) - train.epoch_samples)
    signal, onsets = at_paper_rate(cleaned.signal[first:], train.rate_hz, train.onsets - first)
    # The bridge is no data, so w starts after it.
    start = round(cleaned.extent.stop * PAPER_RATE_HZ / train.rate_hz)
    return indices.w_statistic(cut(signal, onsets, start, math.floor(train.epoch_s * PAPER_RATE_HZ + 1e-6)))


def _test_trials(train: _Train, cleaned: Cleaned, findings: list[Finding | None]) -> float | None:
    start, length = cleaned.extent.stop, train.epoch_samples
    epochs = cut(cleaned.signal, train.onsets, start, length)
    p_value = significance.sign_flip_p_value(epochs)
    # A steady rhythm or a drift that repeats with the pulses is as well locked before them as after.
    back = length - cleaned.extent.start
    if p_value < P_THRESHOLD and np.diff(train.onsets).min() >= 2 * back:
        before = cut(cleaned.signal, train.onsets[train.onsets >= back] - back, start, length)
        locked_before, locked_after = (float(np.std(rows.mean(axis=0))) for rows in (before, epochs))
        if locked_before > 0.5 * locked_after and significance.sign_flip_p_value(before) < 0.05:
            findings.append(
                Finding("No verdict: the signal is locked to the pulses before they come. Vary their intervals.")
            )
            return None
    return p_value


def _test_harmonics(train: _Train, cleaned: Cleaned, findings: list[Finding | None]) -> float | None:
    harmonics_hz = significance.testable_harmonics(train.frequency_hz, train.rate_hz, train.mains_hz)
    if len(harmonics_hz) < 2:
        findings.append(Finding("No verdict: this frequency cannot be told from mains. Use another."))
        return None
    p_values = significance.harmonic_p_values(
        cleaned.signal, train.rate_hz, train.onsets, train.frequency_hz, harmonics_hz
    )
    p_value = significance.combine_without_strongest(p_values)
    periods = cut(cleaned.signal, train.onsets, 0, int(train.rate_hz / train.frequency_hz))
    unlocked = [cleaned.signal[: train.onsets[0]], (periods - periods.mean(axis=0)).ravel()]
    rhythm = quality.check_rhythm(unlocked, train.rate_hz, train.frequency_hz)
    # One pure line and nothing else: a rhythm so steady that it left no trace in the residue.
    if rhythm is None and p_value > 0.5 and p_values.min() < 1e-9:
        rhythm = quality.rhythm_at(float(harmonics_hz[np.argmin(p_values)]), train.frequency_hz)
    findings.append(rhythm)
    return p_value


def _with_findings(result: TrainResult, findings: list[Finding]) -> TrainResult:
    fatal = [f"Cannot be judged. {finding.text}" for finding in findings if finding.fatal]
    warnings = (*fatal, *(finding.text for finding in findings if not finding.fatal))
    if fatal:
        result = replace(result, judged=False, responds=False, w=None, nnei=None, nnei_ci95=None, waveform=())
    return replace(result, warnings=warnings)
