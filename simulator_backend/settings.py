"""The tables of a simulated rig."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from drivers.errors import listing
from drivers.settings import Settings
from simulator_backend.senders.programs import PROGRAMS, RHX, check_choices, rhx_rate_hz, usual_rate_hz
from simulator_backend.senders.table import EVERY_SENDER, SENDERS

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
    """The epileptic hippocampus."""

    event_shape: float = Field(
        default=2.0,
        ge=0.05,
        le=1000,
        description="The lengths of discharges are drawn from a gamma distribution, and this is its shape. The larger "
        "it is, the more alike they are.",
    )
    event_scale_s: float = Field(
        default=4.0,
        ge=0.001,
        le=1e6,
        description="The scale of that distribution. A discharge lasts event_shape times event_scale_s on average.",
    )
    gap_shape: float = Field(
        default=2.0,
        ge=0.05,
        le=1000,
        description="The shape of the gamma distribution from which the quiet times between discharges are drawn.",
    )
    gap_scale_s: float = Field(
        default=12.0,
        ge=0.001,
        le=1e6,
        description="The scale of that distribution. The quiet time lasts gap_shape times gap_scale_s on average.",
    )
    step_per_s: float = Field(
        default=75.0,
        ge=0,
        le=1000,
        description="The extra input that makes the model discharge, in action potentials per second. With 0 there "
        "are no discharges.",
    )
    # The paper prints these two the other way round, against its own text.
    cathodal_k: Triplet = Field(
        default_factory=lambda: [-30.0, 5.0, 5.0],
        description="How cathodal current shifts the potential of three groups of cells: principal cells, fast "
        "interneurons and slow interneurons. A negative number inhibits the group.",
    )
    anodal_k: Triplet = Field(
        default_factory=lambda: [30.0, 5.0, -5.0], description="The same three numbers for anodal current."
    )
    mv_per_v: float = Field(
        default=0.25,
        ge=0,
        le=100,
        description="The strength of that effect. A group of cells shifts by this many mV for each volt across the "
        "electrode, times its number in cathodal_k or anodal_k.",
    )
    rs_kohm: float = Field(
        default=93.0,
        ge=0,
        le=1e5,
        description="The resistance of the tissue between the contacts. It is in series with zf_kohm and cdl_mf, "
        "which are in parallel and stand for the electrode's surface.",
    )
    zf_kohm: float = Field(
        default=100.0,
        ge=1,
        le=1e5,
        description="The resistance through which the charge on the electrode's surface leaks away.",
    )
    cdl_mf: float = Field(
        default=1.0,
        ge=0.001,
        le=1000,
        description="The capacitance of the electrode's surface, in millifarads. Times zf_kohm, it gives the seconds "
        "over which the effect of direct current fades.",
    )


class AfterDischargeSettings(Settings):
    """A seizure that a train sets off."""

    threshold_ua: float = Field(
        gt=0, description="Pulses stronger than this count towards a seizure, whichever of their phases comes first."
    )
    pulses: int = Field(
        default=8, ge=1, description="How many such pulses set off a seizure. A pause of 2.5 s starts the count again."
    )
    delay_s: float = Field(
        default=3.0,
        ge=0,
        le=600,
        description="How long after the last of those pulses the seizure begins. With the defaults, that is late in a "
        "train of 5 s at 8 Hz.",
    )
    duration_s: float = Field(default=30.0, ge=0.5, le=600, description="How long the seizure lasts.")
    sd_uv: float = Field(default=200.0, gt=0, description="The size of the seizure, as its standard deviation.")
    recording: str | None = Field(
        default=None,
        description="A file with a real seizure to play. If left out, the seizure is made up: a run of spikes and "
        "waves that slows from 10 Hz to 2 Hz.",
    )
    channel: str | None = Field(
        default=None, description="The channel of that file to play. If left out, it is the first signal."
    )
    rate_hz: float | None = Field(
        default=None, gt=0, description="The sampling rate of that file, if the file states none."
    )
    from_s: float = Field(default=0.0, ge=0, le=1e7, description="The time in that file at which the seizure starts.")


class AwakeSettings(Settings):
    """Activity that is added to the model's."""

    sd_uv: float = Field(
        default=30.0,
        ge=0,
        description="The size of the added activity in the middle state, as its standard deviation. Its power falls "
        "as 1/f² above 2 Hz.",
    )
    size_swing: float = Field(
        default=1.3,
        ge=1,
        le=10,
        description="How much that size follows the state. It is multiplied by this at one extreme, and divided by it "
        "at the other.",
    )
    theta_uv: float = Field(
        default=12.0,
        ge=0,
        description="The size (RMS) of the theta rhythm in the middle state. It goes from 0.2 times this at rest to "
        "1.8 times this while running.",
    )
    theta_hz: float = Field(
        default=7.0,
        ge=2,
        le=20,
        description="The frequency of theta in the middle state. It quickens by 1 Hz from rest to running.",
    )
    state_s: float = Field(default=60.0, ge=0.1, le=1e5, description="Roughly how long the animal stays in one state.")


class RecruitmentSettings(Settings):
    """A logistic curve of the pulse's size, by which the model's response is multiplied."""

    half_ua: float = Field(gt=0, description="The intensity at which the factor reaches half of gain.")
    width_ua: float = Field(
        ge=1e-6, description="How gradually the factor rises around half_ua. A small value makes a sharp threshold."
    )
    gain: float = Field(gt=0, le=1000, description="The factor for very strong pulses.")


class BrainSettings(Settings):
    kainate: KainateSettings | None = Field(
        default=None,
        description="With this table, even an empty one, the model is the epileptic hippocampus of Mina et al. 2017, "
        "which has discharges of its own. 'stimloop analyze discharges --rig-out' fits its first four keys to a "
        "recording.",
    )
    after_discharge: AfterDischargeSettings | None = Field(
        default=None,
        description="With this table, too strong a train sets off a seizure, which is added to the signal of its "
        "site. Pulses during the seizure do not lengthen it, and the next train above the threshold sets off another. "
        "It does not spread, and leaves no depression behind.",
    )
    awake: AwakeSettings | None = Field(
        default=None,
        description="This table adds the background activity of an awake animal. The animal's state wanders slowly "
        "and at random between rest and running, and is the same at all sites.",
    )
    recruitment: RecruitmentSettings | None = Field(
        default=None,
        description="This table gives the response a threshold. The response to a pulse of I µA is multiplied by the "
        "factor gain / (1 + exp((half_ua − I) / width_ua)). It cannot be used together with [brain.kainate].",
    )
    excitability: Excitability = Field(
        default="low",
        description="How excitable the tissue is, which is what NNEI measures. A number may go from 0 to 1.2, where 0 "
        "is low, 0.5 is medium and 1 is high.",
    )
    site_excitability: dict[str, Excitability] = Field(
        default_factory=dict,
        description="The excitability of the sites that differ from the rest, by name, as in { right-hippocampus = "
        '"medium" }.',
    )
    stimulated: Literal["both", "interneurons", "pyramidal"] = Field(
        default="both", description="Which cells the pulses act on: the interneurons, the pyramidal cells, or both."
    )
    answers: Literal["both", "positive-first", "negative-first"] = Field(
        default="both",
        description="Which pulses the tissue responds to: only those whose positive phase comes first, only those "
        "whose negative phase does, or both. The published pulse is positive first.",
    )
    coupling_mv_per_ua: float = Field(
        default=3.05 / 1.4,
        ge=0,
        description="How many mV each µA of a pulse shifts the cells' potential. A larger value gives a response at a "
        "lower intensity.",
    )
    shared_input: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="The share of their random input, by variance, that all sites have in common. With 0 they are "
        "independent.",
    )
    shared_lag_ms: float = Field(
        default=0.0,
        ge=0,
        le=1000,
        description="How much later each site gets that common input than the site before it.",
    )
    ptz_at_s: float | None = Field(
        default=None,
        ge=0,
        description="The time, from the first sample, at which the animal is given the convulsant PTZ.",
    )
    ptz_at_mark: str | None = Field(
        default=None,
        description='The text of a mark at which the animal is given PTZ, such as "injection". The virtual bench does '
        "not see marks, so use ptz_at_s there.",
    )
    background: str | None = Field(
        default=None,
        description="A file with a real recording, which replaces the model's own background activity. The model's "
        "response is added to it. Its first 30 minutes are played in a loop.",
    )
    background_channel: str | None = Field(
        default=None, description="The channel of that file to play. If left out, it is the first signal."
    )
    background_rate_hz: float | None = Field(
        default=None, gt=0, description="The sampling rate of that file, if the file states none."
    )
    background_sd_uv: float = Field(
        default=25.0, gt=0, description="The standard deviation that the recording is scaled to."
    )

    @model_validator(mode="after")
    def _recruits_responses_only(self) -> Self:
        if self.kainate and self.recruitment:
            raise ValueError(
                "recruitment would also multiply the kainate model's discharges; remove one of the two tables"
            )
        return self


def _known_sender(name: str) -> str:
    if name not in EVERY_SENDER:
        raise ValueError(f"it must be one of the imitated senders: {listing(EVERY_SENDER)}")
    return name


class SimulationSettings(Settings):
    """The simulated hardware, when it is sound."""

    rate_hz: float = Field(
        default=2048.0,
        ge=200,
        le=50_000,
        description="The amplifier's sampling rate. If sender is given, the default is that sender's rate.",
    )
    noise_uv: float = Field(
        default=20.0,
        ge=0,
        description="The amplifier's white noise, as its standard deviation when sampled at 2048 Hz.",
    )
    range_uv: float = Field(
        default=5000.0,
        gt=0,
        description="The largest signal, of either sign, that the amplifier can record. Beyond it, the amplifier "
        "saturates.",
    )
    notch_hz: float | None = Field(
        default=None,
        ge=1,
        description="The frequency of a causal notch filter in the amplifier, below half of rate_hz. It acts after "
        "saturation, and makes the artefact ring. If left out, there is none.",
    )
    notch_q: float = Field(
        default=4.0,
        ge=1,
        le=1000,
        description="The notch's frequency divided by its width. A narrower notch rings for longer.",
    )
    low_pass_hz: float | None = Field(
        default=None,
        ge=1,
        description="The cut-off of a causal fourth-order Butterworth low-pass filter, below half of rate_hz. It too "
        "acts after saturation. Neither filter touches the sync. If left out, there is none.",
    )
    artefact_uv_per_ua: float = Field(
        default=400.0,
        ge=0,
        description="The size of the stimulus artefact for each µA. It has the sign of the pulse's first phase.",
    )
    recovery_s: float = Field(
        default=5.0, ge=0, le=600, description="How long the amplifier stays saturated after direct current."
    )
    imbalance_ua: float = Field(
        default=0.0,
        description="How much weaker the second phase of each pulse is than it should be, as with a real isolator. "
        "The trim protocol finds this value.",
    )
    load_kohm: float | None = Field(
        default=None,
        gt=0,
        description="Puts a resistor of this size in place of the tissue, to rehearse the self-test.",
    )
    firmware: int | str = Field(
        default=22,
        description='The firmware of the emulated stimulator. For a Pulse Pal: 22, "22-early" (which reports no '
        'status), 21, "21-beta" or 20. For a StimJim: "teensy", "v0.1.0" or "v0.1.0-terse" (which words its replies '
        'differently), or "v0.0.0" and "teensy-no-stop", which the driver refuses. For a 4100: "M1", "M1-no-pin" '
        '(which refuses a PIN), "M2" or "Atmel" (which has the newer revision text). With any driver but the Pulse '
        "Pal's, 21 and 22 mean the first of its list.",
    )
    sender: Annotated[str, AfterValidator(_known_sender)] | None = Field(
        default=None,
        description='The real amplifier program that is imitated, such as "biosemi". If left out, the '
        "stream has a clean trigger channel and exact time stamps. Once delay_s, chunk_s, jitter_s or clock_ppm is "
        "set, that plain stream is stamped when it is sent instead.",
    )
    sender_options: list[str] | None = Field(
        default=None,
        description='How the sender "intan-rhx" or "open-ephys" is set up, as in ["recording", "notch-50"]. The page '
        "on simulated senders lists the options.",
    )
    delay_s: float = Field(
        default=0.0,
        ge=0,
        le=10,
        description="How long a sample takes to reach the sender, which stamps it that much too late.",
    )
    chunk_s: float | None = Field(
        default=None,
        gt=0,
        le=10,
        description="The length of the pieces in which the samples are sent. If left out, it is the sender's own, or "
        "10 ms with no sender.",
    )
    jitter_s: float | None = Field(
        default=None,
        ge=0,
        le=10,
        description="The most by which a piece is sent late. If left out, it is the sender's own.",
    )
    clock_ppm: float = Field(
        default=0.0,
        ge=-50_000,
        le=50_000,
        description="How much faster the amplifier samples than its stated rate, in parts per million. A negative "
        "value is slower.",
    )

    @model_validator(mode="before")
    @classmethod
    def _at_the_senders_rate(cls, table: object) -> object:
        if not isinstance(table, dict) or not isinstance(name := table.get("sender"), str) or name not in EVERY_SENDER:
            return table
        options = chosen if isinstance(chosen := table.get("sender_options"), list) else []
        rated = {"rate_hz": usual_rate_hz(name, options) if name in PROGRAMS else SENDERS[name].rate_hz} | table
        if name == RHX:
            rated["rate_hz"] = rhx_rate_hz(options, rated["rate_hz"]) or rated["rate_hz"]
        return rated

    @model_validator(mode="after")
    def _the_sender_offers_it(self) -> Self:
        check_choices(self.sender, self.sender_options or [], self.rate_hz)
        return self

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

    open_lead: bool = Field(
        default=False, description="A broken lead at every site: the artefact shows, but no current reaches the tissue."
    )
    open_sites: list[str] = Field(
        default_factory=list, description="The names of the sites that have such a broken lead."
    )
    swapped_leads: bool = Field(
        default=False, description="The two stimulating leads are swapped, so the current flows the other way."
    )
    mains_uv: float = Field(
        default=0.0, ge=0, description="The size (RMS) of mains hum. Its third harmonic is added too."
    )
    mains_hz: float = Field(default=50.0, gt=0, description="The frequency of that hum.")
    drift_uv_per_s: float = Field(
        default=0.0,
        description="How fast the signal's level drifts. It goes back and forth within the amplifier's range.",
    )
    rhythm_uv: float = Field(
        default=0.0,
        ge=0,
        description="The size (RMS) of a steady rhythm, such as theta, that has nothing to do with the pulses.",
    )
    rhythm_hz: float = Field(default=8.0, gt=0, description="The frequency of that rhythm.")
    rhythm_wander_hz: float = Field(
        default=0.1, ge=0, description="How much that frequency wanders, as its standard deviation."
    )
    spikes_per_min: float = Field(default=0.0, ge=0, le=6000, description="How often large spontaneous spikes occur.")
    offset_uv: float = Field(
        default=0.0, description="A constant that is added to the signal, so that the amplifier saturates sooner."
    )
    channel: Literal["sound", "flat", "dead"] = Field(
        default="sound",
        description='The state of the sites\' recording channels. A "sound" one works, a "flat" one gives only '
        'zeros, and a "dead" one gives only a trace of noise.',
    )
    missing_pulses: float = Field(
        default=0.0, ge=0, le=1, description="The share of pulses that the stimulator fails to deliver."
    )
    extra_pulses: float = Field(
        default=0.0, ge=0, le=1, description="The share of pulses that are followed by an unwanted second pulse."
    )
    gaps_at_s: list[float] = Field(default_factory=list, description="The times at which samples are lost.")
    gap_s: float = Field(default=0.05, gt=0, description="How long each loss in gaps_at_s or nan_at_s lasts.")
    nan_at_s: list[float] = Field(
        default_factory=list, description="The times at which samples arrive as NaN (not a number)."
    )
    clock_jump_at_s: float | None = Field(
        default=None,
        description="The time at which the stream's time stamps jump back by 5 s. Intan RHX and Open Ephys are stopped "
        "and started again instead.",
    )
    stall_at_s: float | None = Field(default=None, description="The time at which the sender falls silent.")
    stall_s: float | None = Field(
        default=None,
        gt=0,
        le=3600,
        description="How long it stays silent, after which it sends all that it held back. If left out, it stays "
        "silent for good.",
    )
    isolator_gain_error: float = Field(
        default=1.0,
        description="A factor on all current, as when the isolator is switched to the wrong range. With 1 there is no "
        "error.",
    )
    standing_offset_ua: float = Field(
        default=0.0,
        description="A steady current that flows through the self-test's resistor whenever the isolator is on.",
    )

    def is_open(self, site: str) -> bool:
        return self.open_lead or site in self.open_sites

    @property
    def break_the_link(self) -> bool:
        return bool(self.gaps_at_s or self.nan_at_s) or (self.stall_at_s, self.clock_jump_at_s) != (None, None)
