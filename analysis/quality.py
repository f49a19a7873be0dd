"""What can spoil a train. Each finding names its cause and its remedy.

A check that gives a list takes a row, or a table of epochs, for each channel.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import (
    SD_PER_DEVIATION,
    Flags,
    Floats,
    Indices,
    centred,
    is_flat,
    robust_sd,
    robust_sds,
    rows_at,
    to_samples,
)
from analysis.spectra import lowest_periodograms, overlapping_pieces

_SPIKE_SDS = 8.0
_SPOILT_SHARE = 0.1
_TOUCHING_SHARE = 0.1
_COLLAPSED = 0.02
_RHYTHM_PROMINENCE = 4.0
_PLAUSIBLE_SD_UV = (0.15, 10_000.0)  # from below any amplifier's own noise to above any seizure


@dataclass(frozen=True)
class Finding:
    """``fatal`` means that the train's numbers would mislead, so it has none."""

    text: str
    fatal: bool = False
    is_rhythm: bool = False


def has_rhythm(findings: list[Finding | None]) -> bool:
    return any(finding and finding.is_rhythm for finding in findings)


def check_channels(before: Floats, epochs: Floats) -> list[Finding | None]:
    """``epochs`` are as recorded, less their artefacts."""
    is_dead = np.count_nonzero(np.diff(np.sort(epochs[:, :8].reshape(len(epochs), -1))), axis=1) < 3  # few values
    if before.shape[1] > epochs.shape[2]:
        sds, slopes = robust_sds(np.diff(epochs)), np.diff(before)
        # No robust SD exceeds its values' range by much, and a range is quick to find.
        if len(low := np.flatnonzero(sds < _COLLAPSED * SD_PER_DEVIATION * np.ptp(slopes, axis=1))):
            is_dead[low] |= sds[low] < _COLLAPSED * robust_sds(rows_at(slopes, low))
    pairs = zip(is_flat(epochs).sum(axis=1).tolist(), is_dead.tolist(), strict=True)
    return [_of_channel(flat, epochs.shape[1], is_dead=dead) for flat, dead in pairs]


def _of_channel(flat: int, epochs: int, *, is_dead: bool) -> Finding | None:
    remedy = "Check the recording lead, the headstage and the choice of channel."
    if flat == epochs:
        return Finding(f"The channel is flat. {remedy}", fatal=True)
    if is_dead:
        return Finding(f"The channel is dead: it barely moves. {remedy}", fatal=True)
    if flat:
        return Finding(f"{flat} of {epochs} epochs are flat. {remedy}", fatal=flat / epochs > _SPOILT_SHARE)
    return None


def check_size(samples_uv: Floats) -> Finding | None:
    """Whether a signal can be in the unit that it claims. A flat one says nothing of that."""
    samples_uv = samples_uv[np.isfinite(samples_uv)]
    sd_uv = (robust_sd(samples_uv) or float(np.std(samples_uv))) if len(samples_uv) and np.ptp(samples_uv) else None
    if sd_uv is None or _PLAUSIBLE_SD_UV[0] <= sd_uv <= _PLAUSIBLE_SD_UV[1]:
        return None
    size, likely = ("small", "1000 for mV, or 1e6 for V") if sd_uv < 1 else ("large", "1 for µV")
    return Finding(
        f"The signal's SD of {sd_uv:.2g} µV is too {size} to be plausible, so its unit is likely wrong. Set "
        f"amplifier.uv_per_unit to the µV in one of the stream's numbers: {likely}."
    )


def check_saturation(epochs: Floats, clear: Flags, rate_hz: float) -> list[Finding | None]:
    """The rails are unknown, so look for runs at the highest or the lowest of a channel's ``clear`` samples."""
    run = max(4, to_samples(2, rate_hz))
    lowest = np.where(clear, epochs.min(axis=1), np.inf).min(axis=1)
    highest = np.where(clear, epochs.max(axis=1), -np.inf).max(axis=1)
    touches = ((epochs == lowest[:, None, None]) | (epochs == highest[:, None, None])).reshape(len(epochs), -1)
    return [
        _of_rails(epochs[channel][:, clear[channel]], run) if np.count_nonzero(touches[channel]) >= fewest else None
        for channel, fewest in enumerate(np.minimum(run, _TOUCHING_SHARE * clear.sum(axis=1)).tolist())
    ]


def _of_rails(epochs: Floats, run: int) -> Finding | None:
    if epochs.shape[1] < run or np.ptp(epochs) == 0:
        return None
    railed = np.zeros(len(epochs), dtype=bool)
    for rail in (epochs.min(), epochs.max()):
        at_rail = epochs == rail
        rows = at_rail.sum(axis=1) >= run
        railed[rows] |= sliding_window_view(at_rail[rows], run, axis=1).min(axis=2).max(axis=1)
        # Clipped noise touches the rail often, but briefly.
        railed |= at_rail.mean(axis=1) > _TOUCHING_SHARE
    if not railed.any():
        return None
    return Finding(
        f"The amplifier saturates in {railed.sum()} of {len(epochs)} epochs. Widen its range, or remove "
        "the electrode's offset.",
        fatal=bool(railed.mean() > _SPOILT_SHARE),
    )


def check_pulses(onsets: Indices, period: float | None, expected: int | None) -> Finding | None:
    """``period`` is in samples, for a train that should be periodic."""
    remedy = "Check the stimulator and the sync lead, or the table of pulses."
    if expected is not None and len(onsets) != expected:
        kind = "missing" if len(onsets) < expected else "extra"
        text = f"{len(onsets)} pulses were found where {expected} were due: some are {kind}. {remedy}"
        return Finding(text, fatal=True)
    if period is None:
        return None
    steps = np.diff(onsets) / period
    if np.any(steps < 0.8):
        return Finding(f"There are extra pulses between those of the train. {remedy}", fatal=True)
    if missing := int(np.sum(np.rint(steps) - 1)):
        return Finding(f"{missing} pulses are missing from the train. {remedy}", fatal=expected is not None)
    return None


def check_spikes(epochs: Floats) -> list[Finding | None]:
    count, ordered = epochs.shape[1], epochs.swapaxes(1, 2).copy()
    ordered.sort()
    residue = centred(epochs - ((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2)[:, None])
    scales = robust_sds(residue)
    sizes = np.abs(residue, out=residue).max(axis=2)
    if len(suspects := np.flatnonzero(sizes.max(axis=1) > _SPIKE_SDS * scales)):
        scales[suspects] = np.maximum(scales[suspects], 0.1 * robust_sds(rows_at(epochs, suspects)))
    text = "Large spontaneous spikes or movement in {} of {} epochs raise NNEI. Measure again when the signal is quiet."
    counts = np.sum(sizes > _SPIKE_SDS * scales[:, None], axis=1).tolist()
    return [Finding(text.format(spiking, count)) if spiking else None for spiking in counts]


def check_rhythm(stretches: list[Floats], rate_hz: float, frequency_hz: float) -> list[Finding | None]:
    """A spectral peak within a fifth of the stimulation frequency, in signal that holds no response."""
    length = round(8 * rate_hz / frequency_hz)  # so that bin 8 is the stimulation frequency
    findings: list[Finding | None] = [None] * len(stretches[0])
    for stretch in stretches:
        if stretch.shape[1] < 3 * length:
            continue
        powers = lowest_periodograms(overlapping_pieces(stretch - stretch[:, :1], length), 15).mean(axis=1)
        for channel, power in enumerate(powers.tolist()):
            peak = power.index(max(power[5:12]), 5)
            flank = max(min(power[peak - 3 : peak - 1]), min(power[peak + 2 : peak + 4]))
            if 6 < peak < 10 and power[peak] > _RHYTHM_PROMINENCE * flank:
                findings[channel] = findings[channel] or rhythm_at(peak * frequency_hz / 8, frequency_hz)
    return findings


def rhythm_at(rhythm_hz: float, frequency_hz: float) -> Finding:
    others_hz = [hz for hz in (5, 10, 7, 3) if hz != round(frequency_hz)]
    # The one whose multiples stay farthest from the rhythm.
    other_hz = max(others_hz, key=lambda hz: min(2.0, abs(rhythm_hz - hz * max(1, round(rhythm_hz / hz)))))
    return Finding(
        f"A spontaneous rhythm near {rhythm_hz:.3g} Hz is close to the stimulation frequency or a multiple of "
        f"it, and moves w and NNEI by itself. Use another frequency, such as {other_hz} Hz.",
        is_rhythm=True,
    )
