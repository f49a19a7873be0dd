"""The responses to one train, cleaned as the analysis cleaned them."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, centred, cut
from analysis.cleaning import clean
from protocols.events import TrainMeasured
from protocols.feed import Trace

_MOST_EPOCHS = 40
_MOST_POINTS = 400


@dataclass(frozen=True)
class Responses:
    """``epochs`` are the first few, a row each. ``mean`` is of them all."""

    times_ms: Floats
    epochs: Floats
    mean: Floats


def responses(trace: Trace, train: TrainMeasured) -> Responses | None:
    """None if the train was not judged, or if its samples are not to be had."""
    result = train.result
    if not (result.judged and result.frequency_hz) or train.span[1] > trace.count:
        return None
    length = int(trace.rate_hz * (train.window_ms / 1000 if train.window_ms else 1 / result.frequency_hz))
    lead = min(length, train.onsets[0] - train.span[0])
    samples = trace.read(train.onsets[0] - lead, min(trace.count, train.onsets[-1] + length))
    if not np.isfinite(samples[lead:]).all():
        return None
    onsets = np.array(train.onsets) - train.onsets[0] + lead
    onsets = onsets[onsets + length <= len(samples)]
    samples = np.where(np.isfinite(samples), samples, samples[lead])
    epochs = centred(cut(clean(samples, trace.rate_hz, onsets, length, result.mains_hz).signal, onsets, 0, length))
    stride = -(-length // _MOST_POINTS)
    times_ms = np.arange(0, length, stride) * 1000 / trace.rate_hz
    return Responses(times_ms, epochs[:_MOST_EPOCHS, ::stride], epochs.mean(axis=0)[::stride])
