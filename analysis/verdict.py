"""The p of "nothing but a response can make this", for each channel of a cleaned train."""

from collections.abc import Sequence

import numpy as np

from analysis import quality, significance
from analysis.arrays import Floats, cut
from analysis.artefact import Extent
from analysis.cleaning import Cleaned
from analysis.indices import W_THRESHOLD
from analysis.mains import grids, waves_of_grid
from analysis.quality import Finding
from analysis.significance import P_THRESHOLD
from analysis.train import MIN_EPOCH_SAMPLES, Train
from analysis.waves import tail_p_value

AMPLE_RATE_HZ = 1000.0
_STRONG_W = 5 * W_THRESHOLD
_DRIFT_S = (0.08, 0.3)  # a trial longer than each of these may drift with one more bend
_FREE_SAMPLES = 4
_SHORTEST_S = 0.025  # within one cycle, mains can have any shape
_MISFIT = 0.1  # the share of a drift or of mains that their shapes may leave over


Findings = list[Finding | None]


def p_values_of(train: Train, cleaned: Cleaned, ws: Floats, findings: Sequence[Findings]) -> list[float | None]:
    """None where there is no verdict. The reason, and any doubt, are added to that channel's ``findings``."""
    channels = list(zip(cleaned.signals, cleaned.extents, findings, strict=True))
    if train.beat_hz:
        p_values = _of_harmonics(train, train.beat_hz, cleaned.signals, findings)
    else:
        p_values = [_of_singles(train, *channel) for channel in channels]
    for place, (p_value, extent) in enumerate(zip(p_values, cleaned.extents, strict=True)):
        if p_value is not None and p_value < P_THRESHOLD and extent.lingers:
            p_values[place] = max(p_value, _of_lingering(train, *channels[place], float(ws[place])))
    return p_values


def _of_harmonics(train: Train, beat_hz: float, signals: Floats, findings: Sequence[Findings]) -> list[float | None]:
    harmonics_hz = significance.testable_harmonics(beat_hz, train.rate_hz, train.mains_hz)
    if len(harmonics_hz) < 2:
        for own in findings:
            own.append(Finding("No verdict: this frequency cannot be told from mains. Use another."))
        return [None] * len(signals)
    p_values = significance.harmonic_p_values(signals, train.rate_hz, train.onsets, beat_hz, harmonics_hz)
    combined = significance.combine_without_strongest(p_values)
    periods = cut(signals, train.onsets, 0, int(train.rate_hz / beat_hz))
    periods -= periods.mean(axis=1, keepdims=True)
    unlocked = [signals[:, : train.onsets[0]], periods.reshape(len(signals), -1)]
    rhythms = quality.check_rhythm(unlocked, train.rate_hz, beat_hz)
    # One pure line and nothing else: a rhythm so steady that it left no trace in the residue.
    for channel in np.flatnonzero((combined > 0.5) & (p_values.min(axis=1) < 1e-9)):
        line_hz = float(harmonics_hz[np.argmin(p_values[channel])])
        rhythms[channel] = rhythms[channel] or quality.rhythm_at(line_hz, beat_hz)
    for own, rhythm in zip(findings, rhythms, strict=True):
        own.append(rhythm)
    return combined.tolist()


def _of_singles(train: Train, signal: Floats, extent: Extent, findings: Findings) -> float | None:
    epochs = cut(signal, train.onsets, extent.stop, train.epoch_samples)
    versions = [epochs] if train.trial_lead is None else _beyond_drift_and_mains(train, signal, extent)
    if not versions:
        text = "No verdict: these trials are too short to tell a response from mains. Record longer, or faster."
        findings.append(Finding(text))
        return None
    p_value = max(significance.sign_flip_p_value(rows) for rows in versions)
    if min(_locked(rows) for rows in versions) < _MISFIT * _locked(epochs):
        return 1.0
    room = min(train.lead + extent.start, epochs.shape[1])
    if p_value < P_THRESHOLD and room >= MIN_EPOCH_SAMPLES:
        # A steady rhythm that repeats with the pulses is as well locked before them as after.
        whole = train.onsets[train.onsets >= room - extent.start]
        before = cut(signal, whole, extent.start - room, extent.start)
        if _locked(before) > 0.5 * _locked(epochs[:, :room]) and significance.sign_flip_p_value(before) < 0.05:
            findings.append(
                Finding("No verdict: the signal is locked to the pulses before they come. Vary their intervals.")
            )
            return None
    return p_value


def _locked(rows: Floats) -> float:
    return float(np.std(rows.mean(axis=0)))


def _beyond_drift_and_mains(train: Train, signal: Floats, extent: Extent) -> list[Floats]:
    """For each grid, the epochs less all that its mains and a drift could explain. None if too little is left.

    Cleaning cannot know these from one trial, and sweeps that start on whole seconds are locked to the mains.
    """
    places = np.arange(-train.lead, train.epoch_samples)
    span_s = len(places) / train.rate_hz
    usable = (places < extent.start) | (places >= extent.stop)
    trials = cut(signal, train.onsets, -train.lead, train.epoch_samples)[:, usable]
    drifts = np.vander(np.linspace(-1, 1, len(places)), 2 + sum(span_s > each for each in _DRIFT_S)).T
    versions = []
    for grid_hz in grids(train.mains_hz):
        shapes = np.vstack([drifts, waves_of_grid(grid_hz, train.rate_hz, len(places))])[:, usable]
        if span_s < _SHORTEST_S or trials.shape[1] < len(shapes) + _FREE_SAMPLES:
            return []
        left = trials - np.linalg.lstsq(shapes.T, trials.T, rcond=1e-9)[0].T @ shapes
        versions.append(left[:, places[usable] >= extent.stop])
    return versions


def _of_lingering(train: Train, signal: Floats, extent: Extent, findings: Findings, w: float) -> float:
    """What is locked to the pulses counts only as far as no tail explains it."""
    rate_hz = train.rate_hz
    rows = extent.lingers * cut(signal, train.onsets, extent.stop, train.epoch_samples + extent.start)
    rhythm_hz = train.beat_hz if quality.has_rhythm(findings) else None
    p_value = tail_p_value(rows, rate_hz, extent.stop, rhythm_hz)
    if p_value >= P_THRESHOLD:
        is_slow = rate_hz < AMPLE_RATE_HZ
        text = (
            f"{f'At a rate of {rate_hz:g} Hz the' if is_slow else 'The'} artefact hides the first "
            f"{1000 * extent.stop / rate_hz:.0f} ms, so what follows cannot be told from its tail. "
            f"{f'Sample at {AMPLE_RATE_HZ:g} Hz or more, or run' if is_slow else 'Run'} the trim protocol."
        )
        # A weak wave shows its shape once the current is a step higher. One this strong would have shown it.
        findings.append(Finding(text, fatal=w > _STRONG_W))
    return p_value
