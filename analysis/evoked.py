"""One train in, one verdict out. Live and offline analysis both come through here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from analysis import indices, quality
from analysis.arrays import AnalysisError, Floats, Indices, centred, cut
from analysis.artefact import widest_extent
from analysis.cleaning import PAPER_RATE_HZ, Cleaned, at_paper_rate, clean
from analysis.indices import W_THRESHOLD
from analysis.mains import near_mains
from analysis.peak import measure_peak
from analysis.pulses import frequency_of
from analysis.quality import Finding
from analysis.significance import MIN_PULSES, P_THRESHOLD
from analysis.sizes import response_and_background
from analysis.train import MIN_EPOCH_SAMPLES, Train
from analysis.verdict import p_value_of

BASELINE_S = 10.0
_LONG_ARTEFACT_MS = 16.0
ONE_PULSE = "One pulse cannot be compared with another. Give 8 or more."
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
    tail_bias: float | None = None  # how far a response may have moved ``tail``
    tail_from_ms: float | None = None
    size_unit: str | None = None  # analysis keeps the signal's unit, and does not know its name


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
        return unjudged(len(at), frequency_hz, finding.text if finding else ONE_PULSE)
    frequency_hz, periodic = frequency_of(at, rate_hz) if frequency_hz is None else (frequency_hz, True)
    room_s = 1 / frequency_hz if periodic else int(np.diff(at).min()) / rate_hz
    if window_ms is not None and window_ms > 1000 * (room_s + 1 / rate_hz):
        raise AnalysisError(
            f"A window of {window_ms:g} ms runs into the next pulse, {1000 * room_s:.4g} ms later. Shorten it."
        )
    epoch_s = room_s if window_ms is None else window_ms / 1000
    train = Train(samples, rate_hz, at, epoch_s, mains_hz, frequency_hz if periodic else None)
    if train.epoch_samples < MIN_EPOCH_SAMPLES:
        text = f"An epoch has only {train.epoch_samples} samples. Check the rate, the window and the pulse times."
        return unjudged(len(at), frequency_hz, text)

    findings = [
        quality.check_pulses(at, rate_hz / frequency_hz if periodic and not raw else None, expected_pulses),
        _check_frequency(train, frequency_hz, window_ms),
    ]
    whole = at[at + train.epoch_samples <= len(samples)]
    if len(whole) < len(at):
        text = f"The recording ends within the epoch of {len(at) - len(whole)} of {len(at)} pulses: left out."
        findings.append(Finding(text, fatal=len(whole) < 2))
    result = TrainResult(len(whole), frequency_hz)
    if len(whole) >= 2:
        unbroken = _unbroken(replace(train, onsets=whole), gaps)
        if unbroken is not None:
            return judge(unbroken, result, findings, raw=raw)
        findings.append(Finding("The recording has a gap in this train. Check the amplifier's link.", True))
    return _with_findings(result, findings)


def judge(train: Train, result: TrainResult, findings: list[Finding | None], *, raw: bool) -> TrainResult:
    """Fill in ``result``. ``findings`` are those on the pulses."""
    return _with_findings((_published if raw else _cleaned_and_tested)(train, result, findings), findings)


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


def _check_frequency(train: Train, frequency_hz: float, window_ms: float | None) -> Finding | None:
    if frequency_hz > 10.1:
        return Finding("NNEI loses its contrast above 10 Hz. Stimulate at 1 to 10 Hz.")
    if not train.beat_hz and window_ms is None:
        return Finding("These pulses are slow or irregular, so epochs are mostly background. Give a window.")
    return None


def _unbroken(train: Train, gaps: Sequence[int]) -> Train | None:
    """The train with as much signal around it as is whole; None if the train itself is not."""
    first, end = int(train.onsets[0]), int(train.onsets[-1]) + train.epoch_samples
    start = max(0, first - round(BASELINE_S * train.rate_hz))
    lost = np.flatnonzero(~np.isfinite(train.signal[start:end])) + start + 1
    breaks = np.concatenate([lost, [gap for gap in gaps if start < gap < end]]).astype(np.int64)
    if np.any(breaks > first):
        return None
    start = int(breaks.max(initial=start))
    return replace(train, signal=train.signal[start:end], onsets=train.onsets - start)


def _with_indices(train: Train, result: TrainResult, epochs: Floats) -> TrainResult:
    mean = centred(epochs).mean(axis=0)
    return replace(
        result,
        nnei=indices.nnei(epochs, train.rate_hz, 1 / train.epoch_s),
        nnei_ci95=indices.nnei_interval(epochs, train.rate_hz, 1 / train.epoch_s),
        nnei_ceiling=indices.nnei_ceiling(len(epochs)),
        waveform=tuple(float(f"{part.mean():.4g}") for part in np.array_split(mean, min(32, len(mean)))),
    )


def _published(train: Train, result: TrainResult, findings: list[Finding | None]) -> TrainResult:
    epochs = cut(train.signal, train.onsets, 0, train.epoch_samples)
    w = indices.w_statistic(epochs)
    if w is None:
        findings.append(Finding("The channel is flat. Check the choice of channel.", fatal=True))
        return result
    findings.append(Finding("Published rule on uncleaned data: an artefact, mains or drift alone passes it."))
    return replace(_with_indices(train, result, epochs), judged=True, responds=w > W_THRESHOLD, w=w, w_raw=w)


def _cleaned_and_tested(train: Train, result: TrainResult, findings: list[Finding | None]) -> TrainResult:
    length = train.epoch_samples
    recorded = cut(train.signal, train.onsets, 0, length)
    result = replace(result, w_raw=indices.w_statistic(recorded))
    widest = widest_extent(train.rate_hz, length)
    channel = quality.check_channel(train.before, recorded[:, widest.stop : widest.start])
    cleaned = clean(train)
    extent = cleaned.extent
    findings.append(channel)
    if train.periodic_hz and near_mains(train.periodic_hz, train.mains_hz):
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
        tail_from_ms=1000 * extent.sharp_stop / train.rate_hz,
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
    result = replace(_with_sizes(train, _with_indices(train, result, epochs), cleaned), w=w)
    if len(epochs) < MIN_PULSES or w is None:
        findings.append(Finding(f"No verdict: a test needs {MIN_PULSES} pulses or more."))
        return result
    p_value = p_value_of(train, cleaned, w, findings)
    if p_value is None:
        return result
    if p_value < P_THRESHOLD and not quality.has_rhythm(findings) and result.peak and result.peak_latency_ms:
        result = replace(result, tail_bias=cleaned.tail.bias(result.peak, result.peak_latency_ms))
    return replace(result, judged=True, p_value=p_value, responds=w > W_THRESHOLD and p_value < P_THRESHOLD)


def _with_sizes(train: Train, result: TrainResult, cleaned: Cleaned) -> TrainResult:
    extent, length = cleaned.extent, train.epoch_samples
    response, background = response_and_background(
        cut(cleaned.signal, train.onsets, extent.stop, length + extent.start)
    )
    result = replace(result, response_size=response, background_size=background)
    if train.trial_lead is not None and train.trial_lead <= -extent.start:
        return result  # no level before the pulse
    peak = measure_peak(cleaned.signal, train.rate_hz, train.onsets, extent, length)
    return replace(result, peak=peak.size, peak_latency_ms=peak.latency_ms, slope_per_ms=peak.slope_per_ms)


def _w_at_paper_rate(train: Train, cleaned: Cleaned) -> float | None:
    first = max(0, int(train.onsets[0]) - train.epoch_samples)
    signal, onsets = at_paper_rate(cleaned.signal[first:], train.rate_hz, train.onsets - first)
    # The bridge is no data, so w starts after it.
    start = round(cleaned.extent.stop * PAPER_RATE_HZ / train.rate_hz)
    return indices.w_statistic(cut(signal, onsets, start, math.floor(train.epoch_s * PAPER_RATE_HZ + 1e-6)))


def _with_findings(result: TrainResult, findings: list[Finding | None]) -> TrainResult:
    fatal = [f"Cannot be judged. {finding.text}" for finding in findings if finding and finding.fatal]
    warnings = (*fatal, *(finding.text for finding in findings if finding and not finding.fatal))
    if fatal:
        kept = ("w_raw", "artefact_ms", "tail", "tail_error", "tail_from_ms", "mains_hz")  # these show the cause
        result = TrainResult(result.pulses, result.frequency_hz, **{key: getattr(result, key) for key in kept})
    return replace(result, warnings=warnings)
