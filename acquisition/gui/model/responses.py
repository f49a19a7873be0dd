"""The responses to one train, cleaned as the analysis cleaned them."""

from dataclasses import dataclass

import numpy as np

from acquisition.gui.model.frames import unit_text
from acquisition.gui.model.session_state import SessionState
from acquisition.gui.model.signal_source import SignalSource
from acquisition.report.text.trains import size_lines
from acquisition.storage.damage import LostTrain
from acquisition.support.words import counted
from analysis.arrays import Floats, cut
from analysis.cleaning import clean
from analysis.ringing import without_ringing
from analysis.train import Train
from protocols.events import TrainMeasured
from protocols.feed import Trace
from protocols.history import train_row
from protocols.plans.probing import measured_rows

NONE_YET = "The responses to each train appear here."
_MOST_EPOCHS = 40
_BEFORE_S = 0.005
_MOST_POINTS = 400
_MOST_BEFORE_MARK, _FIRST_TRAINS = 20, 6


@dataclass(frozen=True)
class Responses:
    """``epochs`` are the first few, a row each. ``mean`` is of them all, and ``peak`` is a point on it."""

    title: str
    unit: str
    times_ms: Floats
    epochs: Floats
    mean: Floats
    peak: tuple[float, float] | None
    sizes: str
    baseline: Floats
    baseline_text: str


def responses(source: SignalSource | None, number: int | None, mark_s: float | None = None) -> Responses | str:
    """Those to the train ``number``, or the reason why there are none to show."""
    session = source.session if source else None
    if not (source and source.trace and session and number and (train := session.history.stimuli[number].measured)):
        return NONE_YET
    result, intended = train.result, session.history.stimuli[number].intended
    trace = source.trace(session.sites[intended.site].record)
    if isinstance(epochs := _cleaned(train, trace), str):
        return epochs
    length = epochs.shape[1]
    stride = -(-length // _MOST_POINTS)
    times_ms = np.arange(0, length, stride) * 1000 / trace.rate_hz
    title = f"Train {number}: {intended.stimulus.peak_ua:.4g} µA, {intended.site}"
    mean, peak_ms = epochs.mean(axis=0), result.peak_latency_ms
    peak = None if peak_ms is None else (peak_ms, float(mean[min(length - 1, round(peak_ms * trace.rate_hz / 1000))]))
    sizes = "\n".join(size_lines(train_row(train.start_s, result)))
    shown, (baseline, text) = epochs[:_MOST_EPOCHS, ::stride], _baseline(session, number, mark_s, trace)
    return Responses(
        title, unit_text(trace.unit), times_ms, shown, mean[::stride], peak, sizes, baseline[:length:stride], text
    )


def _baseline(session: SessionState, number: int, mark_s: float | None, trace: Trace) -> tuple[Floats, str]:
    """The mean response to earlier measuring trains of the same kind: the last before the mark, or else the first."""
    stimuli, present = session.history.stimuli, session.history.stimuli[number].intended
    alike = [
        row
        for row in measured_rows(list(session.rows))
        if row["number"] < number
        and (row["site"], stimuli[row["number"]].intended.stimulus) == (present.site, present.stimulus)
    ]
    before = [row for row in alike if mark_s is not None and row["start_s"] < mark_s][-_MOST_BEFORE_MARK:]
    means = []
    for row in before or alike[:_FIRST_TRAINS]:
        is_new, train = row["number"] not in session.mean_responses, stimuli[row["number"]].measured
        if is_new and train and not isinstance(epochs := _cleaned(train, trace), str):
            session.mean_responses[row["number"]] = epochs.mean(axis=0)
        if row["number"] in session.mean_responses:
            means.append(session.mean_responses[row["number"]])
    if not means:
        return np.zeros(0), ""
    length, which = min(map(len, means)), "before the mark" if before else "at the start"
    return np.mean([mean[:length] for mean in means], axis=0), f"baseline, {counted(len(means), 'train')} {which}"


def _cleaned(train: TrainMeasured, trace: Trace) -> Floats | str:
    """An epoch for each pulse, or the reason why there are none."""
    result, number, gone = train.result, train.number, f"The samples of train {train.number} are not to hand."
    if not (result.judged and result.frequency_hz):
        return f"Train {number}: {' '.join(result.warnings)}"
    if isinstance(train, LostTrain) or train.span[1] > trace.count:
        return gone
    length = int(trace.rate_hz * (train.window_ms / 1000 if train.window_ms else 1 / result.frequency_hz))
    lead = min(length, train.onsets[0] - train.span[0])
    samples = trace.read(train.onsets[0] - lead, min(trace.count, train.onsets[-1] + length))
    if not np.isfinite(samples[lead:]).all():
        return gone
    onsets = np.array(train.onsets) - train.onsets[0] + lead
    onsets = onsets[onsets + length <= len(samples)]
    samples = np.where(np.isfinite(samples), samples, samples[lead])
    samples = without_ringing(samples, trace.rate_hz, onsets, train.ringing)
    signal = clean(Train(samples[None], trace.rate_hz, onsets, length / trace.rate_hz, result.mains_hz)).signals[0]
    # From the level before each pulse, as the peak is measured. The first pulse may have none.
    before = cut(np.pad(signal, (gap := round(_BEFORE_S * trace.rate_hz) + 2, 0), "edge"), onsets, 0, gap // 2)
    return cut(signal, onsets, 0, length) - before.mean(axis=1, keepdims=True)
