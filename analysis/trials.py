"""Single pulses whose trials do not join up: sweeps, or pulses that lie far apart or among others."""

import numpy as np

from analysis.arrays import Floats, to_samples
from analysis.evoked import ONE_PULSE, TrainResult, judge, unjudged
from analysis.train import MIN_EPOCH_SAMPLES, Train

_MARGIN_MS = 25.0  # more than any measure looks beyond a trial


def analyze_trials(
    trials: Floats, rate_hz: float, onset: int, *, mains_hz: float | None = None, raw: bool = False
) -> TrainResult:
    """A row for each trial, with its pulse at sample ``onset`` and its epoch from there to the end.

    Margins keep the trials apart, so nothing is computed across a join.
    """
    count, length = len(trials), trials.shape[1] - onset
    if count < 2:
        return unjudged(count, None, ONE_PULSE)
    if length < MIN_EPOCH_SAMPLES:
        return unjudged(count, None, f"An epoch has only {length} samples. Check the window and the pulse times.")
    margin = to_samples(_MARGIN_MS, rate_hz)
    signal = np.pad(np.asarray(trials, dtype=float), ((0, 0), (margin, margin)), mode="edge").ravel()
    onsets = np.arange(count) * (trials.shape[1] + 2 * margin) + margin + onset
    train = Train(signal[None], rate_hz, onsets, length / rate_hz, mains_hz, trial_lead=onset)
    return judge(train, None, [], raw=raw)[0]
