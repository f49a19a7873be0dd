"""The steps from a train's samples to its numbers. All channels take each step together, until one is spoilt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis import indices, quality
from analysis.arrays import Floats, centred, cut
from analysis.artefact import Extent, widest_extent
from analysis.cleaning import PAPER_RATE_HZ, Cleaned, at_paper_rate, clean
from analysis.indices import W_THRESHOLD
from analysis.mains import near_mains
from analysis.peak import measure_peaks
from analysis.quality import Finding
from analysis.significance import MIN_PULSES, P_THRESHOLD
from analysis.sizes import response_and_background
from analysis.train import Train
from analysis.verdict import AMPLE_RATE_HZ, p_values_of

LONG_TAIL = "The artefact's tail hides the start of the response. Run the trim protocol."
_LONG_ARTEFACT_MS = 16.0
_WAVEFORM_BINS = 32


@dataclass
class Measures:
    """Of one channel. ``values`` are named as in a ``TrainResult``."""

    findings: list[Finding | None]
    values: dict[str, Any] = field(default_factory=dict)

    @property
    def is_spoilt(self) -> bool:
        return any(finding and finding.fatal for finding in self.findings)


def measure(train: Train, findings: Sequence[Finding | None], *, raw: bool) -> list[Measures]:
    channels = [Measures([finding for finding in findings if finding]) for _ in train.signals]
    if raw:
        _published(train, channels)
        return channels
    cleaned = _checked_and_cleaned(train, channels)
    if len(sound := np.flatnonzero([not channel.is_spoilt for channel in channels])):
        _measured_and_tested(train, cleaned.of(sound), [channels[place] for place in sound])
    return channels


def _record(channels: Sequence[Measures], **columns: Floats) -> None:
    for name, column in columns.items():
        for channel, value in zip(channels, column.tolist(), strict=True):
            channel.values[name] = None if math.isnan(value) else value


def _published(train: Train, channels: Sequence[Measures]) -> None:
    epochs = cut(train.signals, train.onsets, 0, train.epoch_samples)
    _record(channels, w=indices.w_statistic(epochs))
    _record_indices(train, epochs, channels)
    for channel in channels:
        if (w := channel.values["w"]) is None:
            channel.findings.append(Finding("The channel is flat. Check the choice of channel.", fatal=True))
            continue
        channel.findings.append(
            Finding("Published rule on uncleaned data: an artefact, mains or drift alone passes it.")
        )
        channel.values.update(judged=True, responds=w > W_THRESHOLD, w_raw=w)


def _record_indices(train: Train, epochs: Floats, channels: Sequence[Measures]) -> None:
    values, intervals = indices.nnei(epochs, train.rate_hz, 1 / train.epoch_s)
    _record(channels, nnei=values)
    bins = min(_WAVEFORM_BINS, epochs.shape[2])
    widths = epochs.shape[2] // bins + (np.arange(bins) < epochs.shape[2] % bins)
    waveforms = np.add.reduceat(centred(epochs.mean(axis=1)), widths.cumsum() - widths, axis=1) / widths
    ceiling, in_four_digits = indices.nnei_ceiling(epochs.shape[1]), "%.4g " * bins
    for channel, (low, high), waveform in zip(channels, intervals.tolist(), waveforms.tolist(), strict=True):
        channel.values.update(
            nnei_ci95=None if math.isnan(low) else (low, high),
            nnei_ceiling=ceiling,
            waveform=tuple(map(float, (in_four_digits % tuple(waveform)).split())),
        )


def _checked_and_cleaned(train: Train, channels: Sequence[Measures]) -> Cleaned:
    rate_hz, length = train.rate_hz, train.epoch_samples
    cleaned, widest = clean(train), widest_extent(rate_hz, length)
    recorded = cut(train.signals, train.onsets, 0, length)
    _record(channels, w_raw=indices.w_statistic(recorded))
    states = quality.check_channels(train.before, recorded[..., widest.stop : widest.start])
    saturations = quality.check_saturation(recorded, cleaned.clear(length), rate_hz)
    at_mains = None
    if train.periodic_hz and near_mains(train.periodic_hz, train.mains_hz):
        # Removing the mains would remove the response, and the figures would say that there is none.
        text = "At this frequency a response cannot be told from mains. Use another; only --raw gives figures for it."
        at_mains = Finding(text, fatal=True)
    for place, (channel, state) in enumerate(zip(channels, states, strict=True)):
        # A dead channel's few values look like rails.
        channel.findings += [state, at_mains, None if state and state.fatal else saturations[place]]
        if channel.is_spoilt:
            continue
        extent, tail, mains_hz = cleaned.extents[place], cleaned.tails[place], cleaned.mains_hz[place]
        channel.values.update(
            artefact_ms=1000 * extent.stop / rate_hz,
            tail=tail.size,
            tail_error=tail.error,
            tail_from_ms=1000 * extent.sharp_stop / rate_hz,
            mains_hz=mains_hz,
        )
        channel.findings += _of_artefact(extent, rate_hz)
        if not extent.outlasts and None not in (train.mains_hz, mains_hz) and train.mains_hz != mains_hz:
            text = f"Mains is at {mains_hz:g} Hz, not {train.mains_hz:g} Hz. It was removed; correct the setting."
            channel.findings.append(Finding(text))
    return cleaned


def _of_artefact(extent: Extent, rate_hz: float) -> list[Finding]:
    findings, is_long = [], 1000 * extent.stop > _LONG_ARTEFACT_MS * rate_hz
    if is_long and rate_hz < AMPLE_RATE_HZ and extent.stop > extent.sharp_stop:
        text = f"At a rate of {rate_hz:g} Hz a fast response looks like a tail."
        findings.append(Finding(f"{text} If the pulse is balanced, sample at {AMPLE_RATE_HZ:g} Hz or more."))
    if extent.outlasts:
        text = f"The artefact's tail lasts over {1000 * extent.stop / rate_hz:.0f} ms."
        findings.append(Finding(f"{text} Balance the pulse: run the trim protocol.", fatal=True))
    elif is_long:
        findings.append(Finding(LONG_TAIL))
    return findings


def _measured_and_tested(train: Train, cleaned: Cleaned, channels: Sequence[Measures]) -> None:
    epochs = cut(cleaned.signals, train.onsets, 0, train.epoch_samples)
    ws = _w_at_paper_rate(train, cleaned)
    _record(channels, w=ws)
    _record_indices(train, epochs, channels)
    _record_sizes(train, cleaned, epochs, channels)
    is_testable = ~np.isnan(ws) & (len(train.onsets) >= MIN_PULSES)
    too_few = Finding(f"No verdict: a test needs {MIN_PULSES} pulses or more.")
    for channel, spikes, testable in zip(channels, quality.check_spikes(epochs), is_testable.tolist(), strict=True):
        channel.findings += [spikes, None if testable else too_few]
    if not len(tested := np.flatnonzero(is_testable)):
        return
    cleaned, channels = cleaned.of(tested), [channels[place] for place in tested.tolist()]
    p_values = p_values_of(train, cleaned, ws[tested], [channel.findings for channel in channels])
    for channel, tail, p_value in zip(channels, cleaned.tails, p_values, strict=True):
        if p_value is None:
            continue
        values, is_locked = channel.values, p_value < P_THRESHOLD
        values.update(judged=True, p_value=p_value, responds=is_locked and values["w"] > W_THRESHOLD)
        if is_locked and not quality.has_rhythm(channel.findings) and values.get("peak") and values["peak_latency_ms"]:
            values["tail_bias"] = tail.bias(values["peak"], values["peak_latency_ms"])


def _record_sizes(train: Train, cleaned: Cleaned, epochs: Floats, channels: Sequence[Measures]) -> None:
    responses, backgrounds = response_and_background(epochs, cleaned.clear(train.epoch_samples))
    _record(channels, response_size=responses, background_size=backgrounds)
    peaks = measure_peaks(epochs, cleaned, train.rate_hz, train.onsets)
    for channel, extent, peak in zip(channels, cleaned.extents, peaks, strict=True):
        if train.trial_lead is None or train.trial_lead > -extent.start:  # else there is no level before the pulse
            channel.values.update(peak=peak.size, peak_latency_ms=peak.latency_ms, slope_per_ms=peak.slope_per_ms)


def _w_at_paper_rate(train: Train, cleaned: Cleaned) -> Floats:
    first = max(0, int(train.onsets[0]) - train.epoch_samples)
    signals, onsets = at_paper_rate(cleaned.signals[:, first:], train.rate_hz, train.onsets - first)
    epochs = cut(signals, onsets, 0, math.floor(train.epoch_s * PAPER_RATE_HZ + 1e-6))
    # The bridge is no data, so w starts after it.
    return indices.w_statistic(epochs, np.rint(cleaned.stops * PAPER_RATE_HZ / train.rate_hz))
