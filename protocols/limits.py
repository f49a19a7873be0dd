"""The dose limits. docs/explanations/safety.md gives the source of each figure."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.errors import StimulusRefused
from drivers.settings import Settings
from drivers.stimuli import DirectCurrent, Stimulus
from protocols.sites import Electrode
from protocols.species import require_declarable

_MICROELECTRODE_MM2 = 0.07
_MICROELECTRODE_NC = 2.0
_DENSITY_UC_PER_CM2 = {"steel": 20.0, "platinum": 18.0, "platinum-iridium": 18.0}
_PHASES_IN_TOTAL = 100_000
_DC_A_PER_M2 = 100.0
_ROUNDING = 1 + 1e-9

# Key in the rig's [limits] table: what it is, and its unit.
LIMITS = {
    "current_ua": ("current", "µA"),
    "phase_charge_nc": ("charge per phase", "nC"),
    "charge_density_uc_per_cm2": ("charge density per phase", "µC/cm²"),
    "shannon_k": ("Shannon k", ""),
    "imbalance_percent": ("imbalance", "%"),
    "duty_percent": ("duty", "%"),
    "rest_s": ("rest between stimuli", "s"),
    "total_charge_uc": ("total charge of pulses", "µC"),
    "net_charge_uc": ("net charge of pulses", "µC"),
    "dc_current_ua": ("direct current", "µA"),
    "dc_duration_s": ("length of a DC epoch", "s"),
    "dc_rest_ratio": ("rest between DC epochs", "× the last epoch"),
    "dc_total_charge_uc": ("total DC charge", "µC"),
    "span_h": ("span of the totals", "h"),
}
_FLOORS = {"rest_s", "dc_rest_ratio", "span_h"}
_SPAN_H = 20.0  # a day, less enough that a daily session need not start later each day


class LimitSettings(Settings):
    """The rig's ``[limits]`` table. The bounds here are the ceilings that no reason can lift."""

    reason: str = Field(
        default="",
        description="Why a limit is looser than its default. It is required then, and goes into the manifest and the "
        "report.",
    )
    allow_dc: bool = Field(
        default=False,
        description="Whether direct current may be given. It damages tissue and electrodes, so it is refused unless "
        "this is true and subject.species names a laboratory animal.",
    )
    other_animal: Annotated[str, AfterValidator(require_declarable)] | None = Field(
        default=None,
        description="Allows direct current for an animal that stimloop's list of species lacks. Give its Latin name "
        "both here and as subject.species.",
    )
    current_ua: float | None = Field(default=None, gt=0, le=20_000, description="The largest current of any stimulus.")
    phase_charge_nc: float | None = Field(
        default=None,
        gt=0,
        le=20_000,
        description="The largest charge in one phase of a pulse: the current times the length of the phase.",
    )
    charge_density_uc_per_cm2: float | None = Field(
        default=None, gt=0, le=5000, description="The largest charge in one phase, divided by the area of the contact."
    )
    shannon_k: float | None = Field(
        default=None,
        le=2.5,
        description="The largest value of Shannon's k, a measure of the risk of tissue damage. It is log10 of the "
        "charge per phase in µC, plus log10 of the charge density in µC/cm².",
    )
    imbalance_percent: float | None = Field(
        default=None, gt=0, le=50, description="The largest trim, as a percentage of the pulse's intensity."
    )
    duty_percent: float | None = Field(
        default=None, gt=0, le=50, description="The largest percentage of a train's time during which current flows."
    )
    rest_s: float | None = Field(
        default=None,
        ge=0.1,
        description="The shortest rest between any two stimuli, at the same site or at different ones.",
    )
    total_charge_uc: float | None = Field(
        default=None,
        gt=0,
        description="The most charge that pulses may deliver to one site, in a session and its continuations. In a "
        "study, the animal's sessions within span_h count too.",
    )
    net_charge_uc: float | None = Field(
        default=None,
        gt=0,
        description="The most unbalanced charge that trimmed pulses may leave at one site. Each pulse leaves its trim "
        "times the length of a phase, and trims of opposite sign do not cancel.",
    )
    dc_current_ua: float | None = Field(default=None, gt=0, le=1000, description="The largest direct current.")
    dc_duration_s: float | None = Field(
        default=None, gt=0, le=3600, description="The longest single epoch of direct current."
    )
    dc_rest_ratio: float | None = Field(
        default=None,
        ge=0,
        description="The shortest rest after an epoch of direct current at a site, as a multiple of that epoch's "
        "length.",
    )
    dc_total_charge_uc: float | None = Field(
        default=None,
        gt=0,
        description="The most charge that direct current may deliver to one site, in a session and its continuations. "
        "In a study, the animal's sessions within span_h count too.",
    )
    span_h: float = Field(
        default=_SPAN_H,
        ge=1,
        description="In a study, the limits on total and net charge also count what the animal had in this many hours "
        "before the session. A shorter span is looser, and needs a reason.",
    )


def default_limits(electrode: Electrode) -> dict[str, float]:
    density = _DENSITY_UC_PER_CM2[electrode.material]
    phase_nc = _MICROELECTRODE_NC if electrode.area_mm2 < _MICROELECTRODE_MM2 else 10 * density * electrode.area_mm2
    dc_ua = min(2.0, _DC_A_PER_M2 * electrode.area_mm2)
    return {
        "current_ua": 1000.0,
        "phase_charge_nc": phase_nc,
        "charge_density_uc_per_cm2": density,
        "shannon_k": 1.5,
        "imbalance_percent": 10.0,
        "duty_percent": 5.0,
        "rest_s": 1.0,
        "total_charge_uc": _PHASES_IN_TOTAL * phase_nc / 1000,
        "net_charge_uc": 50 * dc_ua,
        "dc_current_ua": dc_ua,
        "dc_duration_s": 60.0,
        "dc_rest_ratio": 4.0,
        "dc_total_charge_uc": 500 * dc_ua,
        "span_h": _SPAN_H,
    }


def loosened(limits: dict[str, float], than: dict[str, float]) -> list[str]:
    return [key for key in LIMITS if (limits[key] < than[key] if key in _FLOORS else limits[key] > than[key])]


@dataclass(frozen=True)
class Margin:
    key: str
    site: str
    value: float
    limit: float

    @property
    def is_floor(self) -> bool:
        return self.key in _FLOORS

    @property
    def share(self) -> float:
        """How much of the limit is used: above 1 it is exceeded."""
        if self.key == "shannon_k":
            return float(10 ** ((self.value - self.limit) / 2))  # k is twice the logarithm of the charge
        if self.is_floor:
            return self.limit / max(self.value, 1e-6)
        return self.value / self.limit

    @property
    def is_exceeded(self) -> bool:
        return not self.share <= _ROUNDING

    def __str__(self) -> str:
        name, unit = LIMITS[self.key]
        bound = "at least" if self.is_floor else "at most"
        return f"{name} at {self.site} is {self.value:.4g} {unit}".strip() + f" ({bound} {self.limit:.4g})"


@dataclass(frozen=True)
class Past:
    """What a site has had. ``rest_s`` counts from the last stimulus at any site."""

    pulse_charge_uc: float = 0.0
    dc_charge_uc: float = 0.0
    rest_s: float | None = None
    dc_rest_ratio: float | None = None
    unbalanced_charge_uc: float = 0.0


@dataclass(frozen=True)
class SiteLimits:
    """``is_human`` holds for any subject that is not known to be an animal. ``species`` is for the refusal."""

    site: str
    electrode: Electrode
    settings: LimitSettings
    is_human: bool
    species: str = ""

    @property
    def values(self) -> dict[str, float]:
        return default_limits(self.electrode) | self.settings.model_dump(include=set(LIMITS), exclude_none=True)

    def margins(self, stimulus: Stimulus, past: Past) -> list[Margin]:
        if isinstance(stimulus, DirectCurrent):
            self._require_dc_allowed()
            measures = {
                "dc_current_ua": stimulus.peak_ua,
                "dc_duration_s": stimulus.duration_s,
                "dc_rest_ratio": past.dc_rest_ratio,
                "dc_total_charge_uc": past.dc_charge_uc + stimulus.charge_uc,
            }
        else:
            phase_uc = stimulus.peak_ua * stimulus.phase_us * 1e-6
            density = phase_uc / (self.electrode.area_mm2 / 100)
            measures = {
                "phase_charge_nc": 1000 * phase_uc,
                "charge_density_uc_per_cm2": density,
                "shannon_k": math.log10(phase_uc) + math.log10(density),
                "imbalance_percent": 100 * abs(stimulus.trim_ua) / stimulus.intensity_ua,
                "duty_percent": 100 * stimulus.duty,
                "total_charge_uc": past.pulse_charge_uc + stimulus.charge_uc,
                "net_charge_uc": past.unbalanced_charge_uc + abs(stimulus.net_charge_uc),
            }
        measures |= {"current_ua": stimulus.peak_ua, "rest_s": past.rest_s}
        limits = self.values
        return [Margin(key, self.site, value, limits[key]) for key, value in measures.items() if value is not None]

    def _require_dc_allowed(self) -> None:
        if self.is_human:
            found = f"{self.species!r} is not on the list" if self.species.strip() else "This rig names none"
            raise StimulusRefused(
                "Direct current is never delivered to a human, so subject.species must name a laboratory animal, such "
                f'as "mouse" or "Rattus norvegicus". {found}. For an animal that the list lacks, give its Latin name '
                "both as subject.species and as other_animal in the rig file's [limits] table."
            )
        if not self.settings.allow_dc:
            raise StimulusRefused(
                "This rig does not allow direct current, which damages tissue and electrodes. "
                "To allow it, put allow_dc = true in the rig file's [limits] table."
            )


def require_within(margins: list[Margin]) -> None:
    if passed := sorted((margin for margin in margins if margin.is_exceeded), key=lambda margin: -margin.share):
        keys = ", ".join(dict.fromkeys(margin.key for margin in passed))
        raise StimulusRefused(
            f"Refused: {'; '.join(map(str, passed))}. Lower the dose, or change {keys} in the rig file's "
            "[limits] table, with a reason."
        )
