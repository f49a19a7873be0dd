"""What can be delivered. Every stimulus has a fixed length, so a device can end it unaided."""

import math
from dataclasses import dataclass, fields

from drivers.errors import StimulusRefused
from drivers.plain_values import NotPlain, plain_as


def _make_plain(stimulus: "Stimulus") -> None:
    """Before any arithmetic, in which NumPy's narrow types would overflow and understate the dose."""
    for field in fields(stimulus):
        try:
            value = plain_as(int if field.type is int else float, getattr(stimulus, field.name), field.name)
        except NotPlain as error:
            raise StimulusRefused(str(error)) from error
        object.__setattr__(stimulus, field.name, value)


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not (math.isfinite(value) and value > 0):
            raise StimulusRefused(f"{name} must be a number above 0, not {value}.")


@dataclass(frozen=True)
class PulseTrain:
    """Biphasic pulses: ``+intensity_ua``, then at once ``-(intensity_ua + trim_ua)``."""

    intensity_ua: float
    frequency_hz: float
    pulses: int
    phase_us: float = 100.0
    trim_ua: float = 0.0

    def __post_init__(self) -> None:
        _make_plain(self)
        _require_positive(
            intensity_ua=self.intensity_ua,
            frequency_hz=self.frequency_hz,
            pulses=self.pulses,
            phase_us=self.phase_us,
        )
        _require_positive(**{"intensity_ua + trim_ua": self.second_phase_ua})
        if self.duty > 0.5:
            raise StimulusRefused(
                f"Two phases of {self.phase_us:g} µs fill more than half of the period at "
                f"{self.frequency_hz:g} Hz. Shorten phase_us or lower frequency_hz."
            )

    @property
    def second_phase_ua(self) -> float:
        """The size of the negative phase."""
        return self.intensity_ua + self.trim_ua

    @property
    def peak_ua(self) -> float:
        return max(self.intensity_ua, self.second_phase_ua)

    @property
    def duration_s(self) -> float:
        """Whole periods: the train includes the quiet after its last pulse."""
        return self.pulses / self.frequency_hz

    @property
    def duty(self) -> float:
        return 2e-6 * self.phase_us * self.frequency_hz

    @property
    def charge_uc(self) -> float:
        """Both phases, whatever their sign."""
        return self.pulses * (self.intensity_ua + self.second_phase_ua) * self.phase_us * 1e-6

    @property
    def net_charge_uc(self) -> float:
        return -self.pulses * self.trim_ua * self.phase_us * 1e-6

    def __str__(self) -> str:
        trim = f", trim {self.trim_ua:+.3g} µA" if self.trim_ua else ""
        return (
            f"{self.pulses} pulses of {self.intensity_ua:.4g} µA at {self.frequency_hz:.4g} Hz, "
            f"{self.phase_us:g} µs per phase{trim}"
        )


@dataclass(frozen=True)
class DirectCurrent:
    """A constant current. Its sign is that of the stimulator's positive terminal."""

    current_ua: float
    duration_s: float

    def __post_init__(self) -> None:
        _make_plain(self)
        _require_positive(**{"the size of current_ua": self.peak_ua}, duration_s=self.duration_s)

    @property
    def peak_ua(self) -> float:
        return abs(self.current_ua)

    @property
    def charge_uc(self) -> float:
        return self.peak_ua * self.duration_s

    @property
    def net_charge_uc(self) -> float:
        return self.current_ua * self.duration_s

    def __str__(self) -> str:
        return f"{self.current_ua:+.4g} µA of direct current for {self.duration_s:g} s"


Stimulus = PulseTrain | DirectCurrent
