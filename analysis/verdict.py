"""The p of "nothing but a response can make this", for a cleaned train."""

import numpy as np

from analysis import quality, significance
from analysis.arrays import Floats, cut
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


def p_value_of(train: Train, cleaned: Cleaned, w: float, findings: list[Finding | None]) -> float | None:
    """None if there is no verdict. The reason, and any doubt, are added to ``findings``."""
    beat_hz = train.beat_hz
    p_value = _of_harmonics(train, beat_hz, cleaned, findings) if beat_hz else _of_singles(train, cleaned, findings)
    if p_value is None or p_value >= P_THRESHOLD or not cleaned.extent.lingers:
        return p_value
    return max(p_value, _of_lingering(train, cleaned, w, findings))


def _of_harmonics(train: Train, beat_hz: float, cleaned: Cleaned, findings: list[Finding | None]) -> float | None:
    harmonics_hz = significance.testable_harmonics(beat_hz, train.rate_hz, train.mains_hz)
    if len(harmonics_hz) < 2:
        findings.append(Finding("No verdict: this frequency cannot be told from mains. Use another."))
        return None
    p_values = significance.harmonic_p_values(cleaned.signal, train.rate_hz, train.onsets, beat_hz, harmonics_hz)
    p_value = significance.combine_without_strongest(p_values)
    periods = cut(cleaned.signal, train.onsets, 0, int(train.rate_hz / beat_hz))
    unlocked = [cleaned.signal[: train.onsets[0]], (periods - periods.mean(axis=0)).ravel()]
    rhythm = quality.check_rhythm(unlocked, train.rate_hz, beat_hz)
    # One pure line and nothing else: a rhythm so steady that it left no trace in the residue.
    if rhythm is None and p_value > 0.5 and p_values.min() < 1e-9:
        rhythm = quality.rhythm_at(float(harmonics_hz[np.argmin(p_values)]), beat_hz)
    findings.append(rhythm)
    return p_value


def _of_singles(train: Train, cleaned: Cleaned, findings: list[Finding | None]) -> float | None:
    extent = cleaned.extent
    epochs = cut(cleaned.signal, train.onsets, extent.stop, train.epoch_samples)
    versions = [epochs] if train.trial_lead is None else _beyond_drift_and_mains(train, cleaned)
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
        before = cut(cleaned.signal, whole, extent.start - room, extent.start)
        if _locked(before) > 0.5 * _locked(epochs[:, :room]) and significance.sign_flip_p_value(before) < 0.05:
            findings.append(
                Finding("No verdict: the signal is locked to the pulses before they come. Vary their intervals.")
            )
            return None
    return p_value


def _locked(rows: Floats) -> float:
    return float(np.std(rows.mean(axis=0)))


def _beyond_drift_and_mains(train: Train, cleaned: Cleaned) -> list[Floats]:
    """For each grid, the epochs less all that its mains and a drift could explain. None if too little is left.

    Cleaning cannot know these from one trial, and sweeps that start on whole seconds are locked to the mains.
    """
    extent = cleaned.extent
    places = np.arange(-train.lead, train.epoch_samples)
    span_s = len(places) / train.rate_hz
    usable = (places < extent.start) | (places >= extent.stop)
    trials = cut(cleaned.signal, train.onsets, -train.lead, train.epoch_samples)[:, usable]
    drifts = np.vander(np.linspace(-1, 1, len(places)), 2 + sum(span_s > each for each in _DRIFT_S)).T
    versions = []
    for grid_hz in grids(train.mains_hz):
        shapes = np.vstack([drifts, waves_of_grid(grid_hz, train.rate_hz, len(places))])[:, usable]
        if span_s < _SHORTEST_S or trials.shape[1] < len(shapes) + _FREE_SAMPLES:
            return []
        left = trials - np.linalg.lstsq(shapes.T, trials.T, rcond=1e-9)[0].T @ shapes
        versions.append(left[:, places[usable] >= extent.stop])
    return versions


def _of_lingering(train: Train, cleaned: Cleaned, w: float, findings: list[Finding | None]) -> float:
    """What is locked to the pulses counts only as far as no tail explains it."""
    extent, rate_hz = cleaned.extent, train.rate_hz
    rows = extent.lingers * cut(cleaned.signal, train.onsets, extent.stop, train.epoch_samples + extent.start)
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
