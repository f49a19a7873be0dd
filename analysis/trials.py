"""The verdict on single pulses whose trials do not join up: sweeps, or pulses that lie far apart or among others."""

import math
from dataclasses import replace

import numpy as np

from analysis import indices, quality, significance
from analysis.arrays import Floats, Indices, centred, cut, to_samples
from analysis.artefact import Extent, bridge, measure_extent, widest_extent
from analysis.cleaning import PAPER_RATE_HZ, at_paper_rate
from analysis.evoked import MIN_EPOCH_SAMPLES, TrainResult, beyond_a_tail, unjudged
from analysis.significance import MIN_PULSES, P_THRESHOLD
from analysis.sizes import response_and_background

_MARGIN_MS = 20.0  # more than the search for an artefact looks beyond a trial
_LONG_ARTEFACT_MS = 16.0
_GRIDS_HZ = (50.0, 60.0)
_MAINS_HARMONICS = 5
_MAINS_SHARE = 0.3


def analyze_trials(
    trials: Floats, rate_hz: float, onset: int, *, mains_hz: float | None = None, raw: bool = False
) -> TrainResult:
    """A row for each trial, with its pulse at sample ``onset`` and its epoch from there to the end.

    Each trial is cleaned by itself, so nothing is computed across a join.
    """
    count, length = len(trials), trials.shape[1] - onset
    if count < 2:
        return unjudged(count, None, "One pulse cannot be compared with another. Give 8 or more.")
    if length < MIN_EPOCH_SAMPLES:
        return unjudged(count, None, f"An epoch has only {length} samples. Check the window and the pulse times.")
    recorded, widest = trials[:, onset:], widest_extent(rate_hz, length)
    w_raw = indices.w_statistic(recorded)
    channel = quality.check_channel(np.zeros(0), recorded[:, widest.stop :])
    if channel and channel.fatal:
        return unjudged(count, None, channel.text)
    if raw:
        note = "Published rule on uncleaned data: an artefact, mains or drift alone passes it."
        result = TrainResult(count, None, True, (w_raw or 0) > indices.W_THRESHOLD, w_raw, w_raw, warnings=(note,))
        return _with_nnei(result, recorded, rate_hz)

    trials, grid_hz = _without_mains(trials, rate_hz, onset, widest, mains_hz)
    margin = to_samples(_MARGIN_MS, rate_hz)
    signal = np.pad(centred(trials), ((0, 0), (margin, margin)), mode="edge").ravel()
    onsets = np.arange(count) * (trials.shape[1] + 2 * margin) + margin + onset
    extent = measure_extent(signal, rate_hz, onsets, length)
    signal = bridge(signal, rate_hz, onsets, extent)
    epochs, artefact_ms = cut(signal, onsets, 0, length), 1000 * extent.stop / rate_hz
    findings = [channel, quality.check_saturation(recorded[:, extent.stop :], rate_hz), quality.check_spikes(epochs)]
    if extent.outlasts:
        findings.append(quality.Finding(f"The artefact's tail lasts over {artefact_ms:.0f} ms.", fatal=True))
    elif artefact_ms > _LONG_ARTEFACT_MS:
        findings.append(quality.Finding(f"The first {artefact_ms:.0f} ms were taken for artefact, and left out."))
    if fatal := next((finding for finding in findings if finding and finding.fatal), None):
        return replace(unjudged(count, None, fatal.text), w_raw=w_raw)

    resampled, at = at_paper_rate(signal, rate_hz, onsets)
    scale = PAPER_RATE_HZ / rate_hz
    w = indices.w_statistic(cut(resampled, at, round(extent.stop * scale), math.floor(length * scale + 1e-6)))
    p_value, notes = _test(signal, onsets, onset, extent, length)
    if p_value is not None:
        p_value, doubt = beyond_a_tail(p_value, w or 0.0, epochs, extent, rate_hz)
        if doubt and doubt.fatal:
            return replace(unjudged(count, None, doubt.text), w_raw=w_raw)
        findings.append(doubt)
    response, background = response_and_background(epochs[:, extent.stop :])
    result = TrainResult(
        count,
        None,
        judged=p_value is not None,
        responds=p_value is not None and p_value < P_THRESHOLD and (w or 0) > indices.W_THRESHOLD,
        w=w,
        w_raw=w_raw,
        p_value=p_value,
        artefact_ms=artefact_ms,
        mains_hz=grid_hz,
        response_size=response,
        background_size=background,
        warnings=(*(finding.text for finding in findings if finding), *notes),
    )
    return _with_nnei(result, epochs, rate_hz)


def _with_nnei(result: TrainResult, epochs: Floats, rate_hz: float) -> TrainResult:
    frequency_hz = rate_hz / epochs.shape[1]
    return replace(
        result,
        nnei=indices.nnei(epochs, rate_hz, frequency_hz),
        nnei_ci95=indices.nnei_interval(epochs, rate_hz, frequency_hz),
        nnei_ceiling=indices.nnei_ceiling(len(epochs)),
    )


def _without_mains(
    trials: Floats, rate_hz: float, onset: int, artefact: Extent, mains_hz: float | None
) -> tuple[Floats, float | None]:
    """Sweeps that start on whole seconds are locked to the mains.

    A trial is too short to tell a line from a response, so a line is fitted only if it is stated or plain to see.
    """
    places = np.arange(trials.shape[1])
    usable = (places < onset + artefact.start) | (places >= onset + artefact.stop)
    known = centred(trials[:, usable])
    fits = {}
    for grid_hz in [mains_hz] if mains_hz else _GRIDS_HZ:
        lines_hz = grid_hz * np.arange(1, _MAINS_HARMONICS + 1)
        phases = 2 * np.pi / rate_hz * np.outer(lines_hz[lines_hz < 0.45 * rate_hz], places)
        waves = np.vstack([np.cos(phases), np.sin(phases)])
        if len(waves) and usable.sum() >= 3 * rate_hz / grid_hz:
            hum = np.linalg.lstsq(centred(waves[:, usable]).T, known.T, rcond=None)[0].T @ waves
            fits[grid_hz] = hum, float(np.var(hum.mean(axis=0)) / (np.var(known.mean(axis=0)) or 1))
    best_hz = max(fits, key=lambda grid_hz: fits[grid_hz][1], default=None)
    if best_hz is None or not (mains_hz or fits[best_hz][1] > _MAINS_SHARE):
        return trials, None
    return trials - fits[best_hz][0], best_hz


def _test(signal: Floats, onsets: Indices, lead: int, extent: Extent, length: int) -> tuple[float | None, list[str]]:
    if len(onsets) < MIN_PULSES:
        return None, [f"No verdict: a test needs {MIN_PULSES} pulses or more."]
    epochs = cut(signal, onsets, extent.stop, length)
    p_value = significance.sign_flip_p_value(epochs)
    room = min(lead + extent.start, epochs.shape[1])
    if p_value < P_THRESHOLD and room >= MIN_EPOCH_SAMPLES:
        # A drift or a rhythm that repeats with the sweeps is as well locked before the pulse as after it.
        before = cut(signal, onsets, extent.start - room, extent.start)
        locked_before, locked_after = (float(np.std(rows.mean(axis=0))) for rows in (before, epochs[:, :room]))
        if locked_before > 0.5 * locked_after and significance.sign_flip_p_value(before) < 0.05:
            return None, ["No verdict: the signal is locked to the pulses before they come. Vary their intervals."]
    return p_value, []
