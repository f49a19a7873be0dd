"""One train in, a verdict for each channel out. Live and offline analysis both come through here."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from analysis import quality
from analysis.arrays import AnalysisError, Floats, Indices, places_by_value, rows_at
from analysis.measures import Measures, measure
from analysis.pulses import frequency_of
from analysis.quality import Finding
from analysis.train import MIN_EPOCH_SAMPLES, Train

BASELINE_S = 10.0
ONE_PULSE = "One pulse cannot be compared with another. Give 8 or more."
_KEPT_IF_UNJUDGED = ("w_raw", "artefact_ms", "tail", "tail_error", "tail_from_ms", "mains_hz")  # these show the cause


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
    samples = np.asarray(signal, dtype=float)
    if samples.ndim != 1:
        raise AnalysisError(f"The signal must be one channel, not an array of shape {samples.shape}.")
    return analyze_channels(
        samples[None],
        rate_hz,
        onsets,
        frequency_hz=frequency_hz,
        window_ms=window_ms,
        mains_hz=mains_hz,
        raw=raw,
        expected_pulses=expected_pulses,
        gaps=gaps,
    )[0]


def analyze_channels(
    signals: Floats,
    rate_hz: float,
    onsets: ArrayLike,
    *,
    frequency_hz: float | None = None,
    window_ms: float | None = None,
    mains_hz: float | None = None,
    raw: bool = False,
    expected_pulses: int | None = None,
    gaps: Sequence[int] = (),
) -> list[TrainResult]:
    """``analyze_train`` for each row. They go through it as one array, but none bears on another's result."""
    at = _checked(rate_hz, onsets, frequency_hz, window_ms, mains_hz)
    if len(at) < 2:
        finding = quality.check_pulses(at, None, expected_pulses)
        return [unjudged(len(at), frequency_hz, finding.text if finding else ONE_PULSE)] * len(signals)
    frequency_hz, periodic = frequency_of(at, rate_hz) if frequency_hz is None else (frequency_hz, True)
    room_s = 1 / frequency_hz if periodic else int(np.diff(at).min()) / rate_hz
    if window_ms is not None and window_ms > 1000 * (room_s + 1 / rate_hz):
        raise AnalysisError(
            f"A window of {window_ms:g} ms runs into the next pulse, {1000 * room_s:.4g} ms later. Shorten it."
        )
    epoch_s = room_s if window_ms is None else window_ms / 1000
    train = Train(signals, rate_hz, at, epoch_s, mains_hz, frequency_hz if periodic else None)
    if train.epoch_samples < MIN_EPOCH_SAMPLES:
        text = f"An epoch has only {train.epoch_samples} samples. Check the rate, the window and the pulse times."
        return [unjudged(len(at), frequency_hz, text)] * len(signals)

    findings = [
        quality.check_pulses(at, rate_hz / frequency_hz if periodic and not raw else None, expected_pulses),
        _check_frequency(train, frequency_hz, window_ms),
    ]
    whole = at[at + train.epoch_samples <= signals.shape[1]]
    if len(whole) < len(at):
        text = f"The recording ends within the epoch of {len(at) - len(whole)} of {len(at)} pulses: left out."
        findings.append(Finding(text, fatal=len(whole) < 2))
    if len(whole) < 2:
        return [_result(len(whole), frequency_hz, Measures(findings))] * len(signals)
    broken = Finding("The recording has a gap in this train. Check the amplifier's link.", fatal=True)
    results = [_result(len(whole), frequency_hz, Measures([*findings, broken]))] * len(signals)
    for channels, unbroken in _unbroken(replace(train, onsets=whole), gaps):
        for channel, result in zip(channels.tolist(), judge(unbroken, frequency_hz, findings, raw=raw), strict=True):
            results[channel] = result
    return results


def judge(train: Train, frequency_hz: float | None, findings: list[Finding | None], *, raw: bool) -> list[TrainResult]:
    """``findings`` are those on the pulses."""
    return [_result(len(train.onsets), frequency_hz, each) for each in measure(train, findings, raw=raw)]


def unjudged(pulses: int, frequency_hz: float | None, reason: str) -> TrainResult:
    return TrainResult(pulses, frequency_hz, warnings=(f"Cannot be judged. {reason}",))


def same_waveform(first: TrainResult, second: TrainResult) -> bool:
    """Whether two trains drew the same response. The fundamental, which a rhythm can swamp, is left out."""
    if not first.waveform or len(first.waveform) != len(second.waveform):
        return False
    one, other = (np.fft.rfft(result.waveform)[2:] for result in (first, second))
    return bool(np.vdot(one, other).real > 0.5 * np.linalg.norm(one) * np.linalg.norm(other))


def _checked(rate_hz: float, onsets: ArrayLike, *optional: float | None) -> Indices:
    at = np.asarray(onsets)
    for name, value in zip(("rate", "frequency", "window", "mains frequency"), (rate_hz, *optional), strict=True):
        if value is not None and not (math.isfinite(value) and value > 0):
            raise AnalysisError(f"The {name} must be a number above 0, not {value}.")
    if at.ndim != 1 or np.any(at != np.rint(at)) or np.any(np.diff(at) <= 0) or np.any(at < 0):
        raise AnalysisError("Onsets must be rising sample indices, not seconds: round(onset_s * rate_hz).")
    return at.astype(np.int64)


def _check_frequency(train: Train, frequency_hz: float, window_ms: float | None) -> Finding | None:
    if frequency_hz > 10.1:
        return Finding("NNEI loses its contrast above 10 Hz. Stimulate at 1 to 10 Hz.")
    if not train.beat_hz and window_ms is None:
        return Finding("These pulses are slow or irregular, so epochs are mostly background. Give a window.")
    return None


def _unbroken(train: Train, gaps: Sequence[int]) -> Iterator[tuple[Indices, Train]]:
    """The channels on which the train itself is whole, with as much signal before it as is whole on them."""
    first, end = int(train.onsets[0]), int(train.onsets[-1]) + train.epoch_samples
    earliest = max(0, first - round(BASELINE_S * train.rate_hz))
    earliest = max([earliest, *(gap for gap in gaps if gap < end)])
    starts = np.full(len(train.signals), earliest)
    is_finite = np.isfinite(train.signals[:, earliest:end])
    for channel in np.flatnonzero(~is_finite.all(axis=1)):
        starts[channel] += np.flatnonzero(~is_finite[channel])[-1] + 1
    for start, channels in places_by_value(starts.tolist()):
        if start <= first:
            signals = rows_at(train.signals[:, start:end], channels)
            yield channels, replace(train, signals=signals, onsets=train.onsets - start)


def _result(pulses: int, frequency_hz: float | None, measures: Measures) -> TrainResult:
    findings, values = [finding for finding in measures.findings if finding], measures.values
    fatal = [f"Cannot be judged. {finding.text}" for finding in findings if finding.fatal]
    if fatal:
        values = {key: values.get(key) for key in _KEPT_IF_UNJUDGED}
    warnings = (*fatal, *(finding.text for finding in findings if not finding.fatal))
    return TrainResult(pulses, frequency_hz, warnings=warnings, **values)
