"""A stimulator with no public protocol, dialled and fired by the operator. Software cannot stop it."""

from pydantic import Field

from drivers.clock import Clock
from drivers.links import LinkOpener
from drivers.stimulator import Stimulator, StimulatorSettings
from drivers.stimuli import Stimulus


class ManualSettings(StimulatorSettings):
    name: str = Field(
        default="stimulator", description='What to call the stimulator in the session\'s records, such as "Grass S88X".'
    )
    fire_within_s: float = Field(
        default=5.0, ge=1, le=40, description="How long the operator has to fire the stimulator after the cue FIRE NOW."
    )


class Manual(Stimulator):
    """There is nothing to send. The engine sees this class, and speaks to the operator instead."""

    settings_model = ManualSettings

    def __init__(self, settings: ManualSettings, clock: Clock, open_link: LinkOpener) -> None:
        self.settings = settings

    @property
    def outputs(self) -> tuple[int, ...]:
        return (1, 2, 3, 4, 5, 6, 7, 8)

    def connect(self) -> str:
        return f"{self.settings.name}, operated by hand"

    def realise(self, stimulus: Stimulus) -> Stimulus:
        return stimulus

    def program(self, stimulus: Stimulus, output: int) -> None:
        pass

    def start(self) -> None:
        pass

    def stop(self) -> None:
        pass

    def close(self) -> None:
        pass
