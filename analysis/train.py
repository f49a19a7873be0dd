"""The samples and pulses that get a verdict, whether they were recorded in one piece or trial by trial."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Indices

SLOW_HZ = 0.95
MIN_EPOCH_SAMPLES = 8


@dataclass(frozen=True)
class Train:
    """``signals`` has a row for each channel. With ``trial_lead``, each is trials laid end to end, with no frequency.

    Each trial is then whole from that many samples before its pulse to the end of its epoch, and no further.
    """

    signals: Floats
    rate_hz: float
    onsets: Indices
    epoch_s: float
    mains_hz: float | None
    periodic_hz: float | None = None
    trial_lead: int | None = None

    @property
    def epoch_samples(self) -> int:
        return math.floor(self.epoch_s * self.rate_hz + 1e-6)

    @property
    def beat_hz(self) -> float | None:
        """The frequency; None for single pulses, whose epochs are independent of each other."""
        return self.periodic_hz if self.periodic_hz and self.periodic_hz >= SLOW_HZ else None

    @property
    def lead(self) -> int:
        """The samples before each pulse that belong to no epoch."""
        if self.trial_lead is not None:
            return self.trial_lead
        return max(0, int(np.diff(self.onsets).min()) - self.epoch_samples)

    @property
    def before(self) -> Floats:
        """Unstimulated signal."""
        return self.signals[:, : self.onsets[0] if self.trial_lead is None else 0]
