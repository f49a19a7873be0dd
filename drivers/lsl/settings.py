"""The keys of an LSL stream. A dry run, which imitates one, takes the same."""

from typing import Self

from pydantic import Field, model_validator

from drivers.amplifier_settings import AmplifierSettings
from drivers.channels import ChannelName


class LslSettings(AmplifierSettings):
    stream: str = Field(
        min_length=1, description="The name of the amplifier's LSL stream. 'stimloop devices' lists the streams."
    )
    source_id: str | None = Field(
        default=None,
        description="The stream's source ID. Give this or host if several streams have the same name, since an "
        "ambiguous name is refused.",
    )
    host: str | None = Field(
        default=None,
        description="The name of the computer that sends the stream. It chooses between streams of the same name.",
    )
    sync_stream: str | None = Field(
        default=None,
        min_length=1,
        description="The name of a separate LSL stream that carries the sync, usually as markers. Give this or "
        "sync_channel, not both.",
    )
    counter_channel: ChannelName | None = Field(
        default=None,
        description="A channel in which the amplifier counts its samples, by label or position. With it, every lost "
        "sample is found exactly.",
    )
    publish_markers: bool = Field(
        default=True,
        description="Whether to publish the session's events, with the operator's notes, on the LSL stream "
        "stimloop-events, for other programs to record. A dry run publishes nothing.",
    )

    @model_validator(mode="after")
    def _one_sync(self) -> Self:
        if self.sync_channel is not None and self.sync_stream is not None:
            raise ValueError("give sync_channel or sync_stream, not both")
        return self

    @property
    def source_name(self) -> str:
        return self.stream
