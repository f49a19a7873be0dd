"""The tables of a simulated rig."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from drivers.errors import listing
from drivers.settings import Settings
from simulator_backend.senders.table import SENDERS

_LEVELS = {"low": 0.0, "medium": 0.5, "high": 1.0}


def _named_or_number(value: object) -> object:
    known = value in _LEVELS if isinstance(value, str) else isinstance(value, int | float) and 0 <= value <= 1.2
    if not known:
        raise ValueError("it must be low, medium or high, or a number from 0 (low) through 1 (high) to 1.2")
    return value


Excitability = Annotated[Literal["low", "medium", "high"] | float, BeforeValidator(_named_or_number)]


def excitability_level(excitability: str | float) -> float:
    return _LEVELS[excitability] if isinstance(excitability, str) else excitability


Triplet = Annotated[list[Annotated[float, Field(ge=-1000, le=1000)]], Field(min_length=3, max_length=3)]


class KainateSettings(Settings):
    """The epileptic hippocampus. A triplet couples principal cells, fast and slow interneurons to the electrode."""

    event_shape: float = Field(default=2.0, ge=0.05, le=1000)
    event_scale_s: float = Field(default=4.0, ge=0.001, le=1e6)
    gap_shape: float = Field(default=2.0, ge=0.05, le=1000)
    gap_scale_s: float = Field(default=12.0, ge=0.001, le=1e6)
    step_per_s: float = Field(default=75.0, ge=0, le=1000)
    # The paper prints these two the other way round, against its own text.
    cathodal_k: Triplet = Field(default_factory=lambda: [-30.0, 5.0, 5.0])
    anodal_k: Triplet = Field(default_factory=lambda: [30.0, 5.0, -5.0])
    mv_per_v: float = Field(default=0.25, ge=0, le=100)
    rs_kohm: float = Field(default=93.0, ge=0, le=1e5)
    zf_kohm: float = Field(default=100.0, ge=1, le=1e5)
    cdl_mf: float = Field(default=1.0, ge=0.001, le=1000)


class AfterDischargeSettings(Settings):
    """It begins ``delay_s`` after a train has given ``pulses`` above ``threshold_ua``."""

    threshold_ua: float = Field(gt=0)
    pulses: int = Field(default=8, ge=1)
    delay_s: float = Field(default=3.0, ge=0, le=600)
    duration_s: float = Field(default=30.0, ge=0.5, le=600)
    sd_uv: float = Field(default=200.0, gt=0)
    recording: str | None = None  # a real seizure, in place of the made-up spikes
    channel: str | None = None
    rate_hz: float | None = Field(default=None, gt=0)
    from_s: float = Field(default=0.0, ge=0, le=1e7)


class AwakeSettings(Settings):
    """Activity that is added to the model's. Sizes are RMS, in the middle state."""

    sd_uv: float = Field(default=30.0, ge=0)
    size_swing: float = Field(default=1.3, ge=1, le=10)  # the extreme states multiply and divide the size by this
    theta_uv: float = Field(default=12.0, ge=0)
    theta_hz: float = Field(default=7.0, ge=2, le=20)
    state_s: float = Field(default=60.0, ge=0.1, le=1e5)  # how long a state is remembered


class RecruitmentSettings(Settings):
    """A logistic curve of the pulse's size, by which the model's response is multiplied."""

    half_ua: float = Field(gt=0)
    width_ua: float = Field(ge=1e-6)
    gain: float = Field(gt=0, le=1000)


class BrainSettings(Settings):
    kainate: KainateSettings | None = None  # with this table, the model is the epileptic one
    after_discharge: AfterDischargeSettings | None = None
    awake: AwakeSettings | None = None
    recruitment: RecruitmentSettings | None = None
    excitability: Excitability = "low"
    site_excitability: dict[str, Excitability] = Field(default_factory=dict)
    stimulated: Literal["both", "interneurons", "pyramidal"] = "both"
    answers: Literal["both", "positive-first", "negative-first"] = "both"  # the orders of a pulse's phases
    coupling_mv_per_ua: float = Field(default=3.05 / 1.4, ge=0)
    shared_input: float = Field(default=0.0, ge=0, le=1)  # of the input's variance, common to all sites
    shared_lag_ms: float = Field(default=0.0, ge=0, le=1000)  # each later site gets it this much later
    ptz_at_s: float | None = Field(default=None, ge=0)
    ptz_at_mark: str | None = None
    background: str | None = None
    background_channel: str | None = None
    background_rate_hz: float | None = Field(default=None, gt=0)
    background_sd_uv: float = Field(default=25.0, gt=0)

    @model_validator(mode="after")
    def _recruits_responses_only(self) -> Self:
        if self.kainate and self.recruitment:
            raise ValueError(
                "recruitment would also multiply the kainate model's discharges; remove one of the two tables"
            )
        return self


def _known_sender(name: str) -> str:
    if name not in SENDERS:
        raise ValueError(f"it must be one of the imitated senders: {listing(SENDERS)}")
    return name


class SimulationSettings(Settings):
    """The simulated hardware, when it is sound."""

    rate_hz: float = Field(default=2048.0, ge=200, le=50_000)
    noise_uv: float = Field(default=20.0, ge=0)
    range_uv: float = Field(default=5000.0, gt=0)
    notch_hz: float | None = Field(default=None, ge=1)
    notch_q: float = Field(default=4.0, ge=1, le=1000)
    low_pass_hz: float | None = Field(default=None, ge=1)
    artefact_uv_per_ua: float = Field(default=400.0, ge=0)
    recovery_s: float = Field(default=5.0, ge=0, le=600)  # at the rail after direct current
    imbalance_ua: float = 0.0
    load_kohm: float | None = Field(default=None, gt=0)
    firmware: int | str = 22  # checked where the emulator is chosen
    sender: Annotated[str, AfterValidator(_known_sender)] | None = None
    delay_s: float = Field(default=0.0, ge=0, le=10)
    chunk_s: float | None = Field(default=None, gt=0, le=10)  # these two replace the sender's own
    jitter_s: float | None = Field(default=None, ge=0, le=10)
    clock_ppm: float = Field(default=0.0, ge=-50_000, le=50_000)  # positive if the amplifier samples too fast

    @model_validator(mode="before")
    @classmethod
    def _at_the_senders_rate(cls, table: object) -> object:
        if isinstance(table, dict) and isinstance(name := table.get("sender"), str) and name in SENDERS:
            return {"rate_hz": SENDERS[name].rate_hz} | table
        return table

    @model_validator(mode="after")
    def _filters_fit_the_rate(self) -> Self:
        for key in ("notch_hz", "low_pass_hz"):
            if (getattr(self, key) or 0) >= self.rate_hz / 2:
                raise ValueError(f"{key} must be below half of rate_hz, which is {self.rate_hz / 2:g} Hz")
        return self

    @property
    def clock_pace(self) -> float:
        """The amplifier's seconds in one of the PC's."""
        return 1 + self.clock_ppm * 1e-6

    @property
    def is_ideal(self) -> bool:
        return not (self.sender or self.delay_s or self.chunk_s or self.jitter_s or self.clock_ppm)


class Faults(Settings):
    """What is wrong with it. A time in seconds counts from the first sample."""

    open_lead: bool = False
    open_sites: list[str] = Field(default_factory=list)
    swapped_leads: bool = False
    mains_uv: float = Field(default=0.0, ge=0)
    mains_hz: float = Field(default=50.0, gt=0)
    drift_uv_per_s: float = 0.0
    rhythm_uv: float = Field(default=0.0, ge=0)
    rhythm_hz: float = Field(default=8.0, gt=0)
    rhythm_wander_hz: float = Field(default=0.1, ge=0)
    spikes_per_min: float = Field(default=0.0, ge=0, le=6000)
    offset_uv: float = 0.0
    channel: Literal["sound", "flat", "dead"] = "sound"
    missing_pulses: float = Field(default=0.0, ge=0, le=1)
    extra_pulses: float = Field(default=0.0, ge=0, le=1)
    gaps_at_s: list[float] = Field(default_factory=list)
    gap_s: float = Field(default=0.05, gt=0)
    nan_at_s: list[float] = Field(default_factory=list)
    clock_jump_at_s: float | None = None
    stall_at_s: float | None = None
    stall_s: float | None = Field(default=None, gt=0, le=3600)  # without it, the stall never ends
    isolator_gain_error: float = 1.0
    standing_offset_ua: float = 0.0

    def is_open(self, site: str) -> bool:
        return self.open_lead or site in self.open_sites

    @property
    def break_the_link(self) -> bool:
        return bool(self.gaps_at_s or self.nan_at_s) or (self.stall_at_s, self.clock_jump_at_s) != (None, None)
