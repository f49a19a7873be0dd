"""The keys that every amplifier's driver takes."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from drivers.channels import ChannelName
from drivers.settings import Settings


class AmplifierSettings(Settings):
    """The rig's ``[amplifier]`` table. Each driver adds its own keys."""

    driver: str = Field(
        description='Where the signal comes from: "lsl" for an LSL stream, "intan-rhx" or "open-ephys" for those '
        'programs, "simulated" for a dry run, or a driver that another package adds.'
    )
    sync_channel: ChannelName | None = Field(
        default=None,
        description="The channel that receives the stimulator's sync pulse: its label, or its position counted from "
        '1, as in "#3". With no sync, the pulses are found from their artefacts.',
    )
    sync_bit: int | None = Field(
        default=None,
        ge=0,
        le=63,
        description="Which bit of the sync channel or sync stream carries the sync, counted from 0. It is needed only "
        "if other trigger inputs change too, as when a camera is wired to one.",
    )
    latency_s: float | None = Field(
        default=None,
        ge=0,
        le=10,
        description="How long a sample takes to get from the amplifier to stimloop. If left out, it is measured in "
        "each session. Give it if it is over 1 s; the self-test prints it.",
    )
    uv_per_unit: float | None = Field(
        default=None,
        gt=0,
        description="How many µV a value of 1 in the stream stands for, such as 1e6 for volts. It replaces the unit "
        "and the scale that the stream states, so give it where those are wrong or missing.",
    )
    mains_hz: float | None = Field(
        default=None,
        ge=16,
        le=400,
        description="The frequency of the mains, usually 50 or 60. If left out, it is found in the signal.",
    )
    loopback: bool = Field(
        default=False,
        description="With true, LSL stays on this computer and does not use the network. The virtual bench needs that.",
    )
    reference: str = Field(
        default="", description='What the channels are recorded against, such as "skull screw". Only exports use it.'
    )
    publish_markers: bool = Field(
        default=False,
        description="Whether to publish the session's events, with the operator's notes, on the LSL stream "
        "stimloop-events, for other programs to record. Without it, this driver does not use LSL at all.",
    )

    @model_validator(mode="after")
    def _bit_of_a_sync(self) -> Self:
        if self.sync_bit is not None and self.sync_channel is None and getattr(self, "sync_stream", None) is None:
            raise ValueError("sync_bit needs the sync_channel or the sync_stream that has that bit")
        return self

    @property
    def source_name(self) -> str:
        """What the signal is called before it is connected."""
        return self.driver

    def recording(self, channels: Sequence[str]) -> Self:
        """The settings with which these channels, the sites', are recorded too. ``ValueError`` if one cannot be."""
        return self
