"""What the engine needs of a stimulator."""

from abc import ABC, abstractmethod
from typing import ClassVar

from pydantic import Field

from drivers.clock import Clock
from drivers.links import LinkOpener
from drivers.settings import Settings
from drivers.stimuli import Stimulus


class StimulatorSettings(Settings):
    """The rig's ``[stimulator]`` table. Each driver adds its own keys."""

    driver: str = Field(
        description='Which stimulator this is: "pulsepal", "stimjim", "am4100", "manual", or a driver that another '
        "package adds."
    )


class Stimulator(ABC):
    """Building one touches nothing; ``connect`` does."""

    settings_model: ClassVar[type[StimulatorSettings]]

    @abstractmethod
    def __init__(self, settings: StimulatorSettings, clock: Clock, open_link: LinkOpener) -> None: ...

    @property
    @abstractmethod
    def outputs(self) -> tuple[int, ...]:
        """The outputs that a site may use, counted from 1."""

    @abstractmethod
    def connect(self) -> str:
        """Identify the device, stop whatever it was left doing, and return its description."""

    def lengthen_sync(self, least_us: float) -> None:  # noqa: B027
        """Optional: make each later sync pulse, and its gap, this long at least, so that a slow amplifier sees both.

        It goes as far as the device and the period allow, never changes the stimulus, and sends nothing.
        """

    @abstractmethod
    def realise(self, stimulus: Stimulus) -> Stimulus:
        """What the device would really deliver, or ``StimulusRefused``. Works unconnected; sends nothing."""

    @abstractmethod
    def program(self, stimulus: Stimulus, output: int) -> None:
        """Load the requested stimulus, and read it back if the device can. No current flows."""

    @abstractmethod
    def start(self) -> None:
        """Play what was loaded, once. A second start needs a new ``program``."""

    @abstractmethod
    def stop(self) -> None:
        """Switch every output off, from any state. ``DeviceError`` means that this is unconfirmed."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the link. Never raises."""
