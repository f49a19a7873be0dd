"""Read a stimulator's output from the voltage that it makes across a resistor."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Indices, cut, group_starts, robust_sd, to_samples

_STEP_WINDOW_MS = 100.0  # whole cycles of both 50 and 60 Hz


@dataclass(frozen=True)
class ResistorPulses:
    """Heights are signed, and in the signal's unit. They are too small if the amplifier ``is_clipped``."""

    onsets: Indices
    first_height: float
    second_height: float
    phase_samples: float
    is_clipped: bool


def read_pulses(signal: Floats, phase_samples: float) -> ResistorPulses | None:
    """Biphasic pulses with phases of several samples; None if none stands clear of the noise."""
    signal = signal - np.median(signal)
    peak = float(np.sort(np.abs(signal))[-round(phase_samples)])
    if not peak > 8 * robust_sd(signal):
        return None
    high = np.flatnonzero(np.abs(signal) > peak / 2)
    onsets = group_starts(high, phase_samples)
    length = round(phase_samples)
    shape = np.median(cut(signal, onsets, 0, 5 * length), axis=0)
    shape -= np.median(cut(signal, onsets, -3 * length, -length))
    first, second = (shape[np.sign(shape[0]) * sign * shape > peak / 2] for sign in (1, -1))
    heights = [float(np.median(part)) if len(part) else 0.0 for part in (first, second)]
    # At a rail the noise is gone, which elsewhere changes most samples.
    at_rail = max(np.sum(signal == signal.max()), np.sum(signal == signal.min()))
    is_clipped = at_rail > 0.6 * len(onsets) * length and np.mean(np.diff(signal) != 0) > 0.6
    return ResistorPulses(onsets, heights[0], heights[1], float(len(first)), bool(is_clipped))


def largest_step(signal: Floats, rate_hz: float) -> tuple[float, float]:
    """The step, and the size that noise alone can reach. A step shows through a high-pass, and a level does not."""
    width = to_samples(_STEP_WINDOW_MS, rate_hz)
    means = np.convolve(signal, np.ones(width) / width, "valid")
    steps = means[width:] - means[:-width]
    return float(steps[np.argmax(np.abs(steps))]), 5 * robust_sd(steps)
