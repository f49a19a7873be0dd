"""The keys of a program that owns the amplifier, and that stimloop joins over the network."""

import re
from collections.abc import Sequence
from typing import Self

from pydantic import Field, field_validator, model_validator

from drivers.amplifier_settings import AmplifierSettings


class GuestSettings(AmplifierSettings):
    host: str = Field(
        default="127.0.0.1",
        max_length=253,
        description="The name or IPv4 address of the computer on which the program runs.",
    )
    port: int
    channels: list[str] | None = Field(
        default=None,
        max_length=2048,
        description="The channels to record, by the program's own names. The sites' channels and the sync channel are "
        "recorded in any case. If left out, all the amplifier's channels are.",
    )

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        if not re.fullmatch(r"\w[\w.-]*", host, re.ASCII):
            raise ValueError("it must be a computer's name or IPv4 address, such as 127.0.0.1, with no port or space")
        return host

    @model_validator(mode="after")
    def _one_line(self) -> Self:
        if self.sync_bit:
            raise ValueError("each digital line is a channel of its own, so name it as sync_channel, with no sync_bit")
        return self

    @property
    def source_name(self) -> str:
        return f"{self.driver} on {self.host}:{self.port}"

    @property
    def named_channels(self) -> list[str]:
        """Those of ``channels`` and the sync channel, but for any that is given by its position."""
        return _names([*(self.channels or ()), *filter(None, [self.sync_channel])])

    def recording(self, channels: Sequence[str]) -> Self:
        if self.channels is None:
            return self
        return self.model_copy(update={"channels": [*self.channels, *_names(channels)]})


def _names(channels: Sequence[str]) -> list[str]:
    return [name.strip() for name in channels if not re.fullmatch(r"#\s*\d+", name.strip())]
