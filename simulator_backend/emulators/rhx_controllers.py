"""The three controllers that Intan RHX runs, and the choices that are made when it is launched."""

from dataclasses import dataclass, field

USB2, USB3, RHS = "ControllerRecordUSB2", "ControllerRecordUSB3", "ControllerStimRecord"
_RHS_RATES_HZ = (20_000, 25_000, 30_000)
_RHD_RATES_HZ = (
    *(1000, 1250, 1500, 2000, 2500, 3000, 10_000 / 3, 4000, 5000, 6250, 8000, 10_000, 12_500, 15_000),
    *_RHS_RATES_HZ,
)
PORT_CHANNELS = 128


def rates_hz(controller: str) -> tuple[float, ...]:
    return _RHS_RATES_HZ if controller == RHS else _RHD_RATES_HZ


@dataclass(frozen=True)
class RhxSetup:
    """``headstages`` has the number of channels on each port. ``playback`` has the timestamps of a file to play.

    That a client of 3.5 can leave the command port listening was read and never seen, so it takes ``relistens``.
    """

    rate_hz: float = 30_000
    version: str = "3.5.0"
    controller: str = USB3
    headstages: dict[str, int] = field(default_factory=lambda: {"A": 32, "B": 32})
    expander: bool = False
    synthetic: bool = True
    playback: range | None = None
    relistens: bool = False

    def __post_init__(self) -> None:
        if self.controller not in (USB2, USB3, RHS) or self.rate_hz not in rates_hz(self.controller):
            raise ValueError(f"RHX has no {self.controller} at {self.rate_hz:g} Hz.")
        if any(port not in self.ports or not 0 <= count <= PORT_CHANNELS for port, count in self.headstages.items()):
            raise ValueError(f"A {self.controller} cannot have the headstages {self.headstages}.")

    @property
    def is_3_4(self) -> bool:
        return self.version.startswith("3.4")

    @property
    def ports(self) -> list[str]:
        is_large = self.controller == USB3 and any(port > "D" for port in self.headstages)
        return list("ABCDEFGH" if is_large else "ABCD")

    def amplifiers(self, port: str) -> list[str]:
        return [f"{port}-{number:03}" for number in range(self.headstages.get(port, 0))]

    def auxiliaries(self, port: str) -> list[str]:
        has_them = self.controller != RHS and self.headstages.get(port)
        return [f"{port}-{name}" for name in ("AUX1", "AUX2", "AUX3", "VDD1")] if has_them else []

    def analog(self, direction: str) -> list[str]:
        if direction == "OUT" and self.controller != RHS:
            return []
        if self.controller == USB2:
            return [f"ANALOG-{direction}-{number:02}" for number in range(8)]
        return [f"ANALOG-{direction}-{number + 1}" for number in range(8 if self.expander else 2)]

    def digital(self, direction: str) -> list[str]:
        """By their bits."""
        numbers = range(16) if self.controller == USB2 else range(1, 17 if self.expander else 3)
        return [f"DIGITAL-{direction}-{number:02}" for number in numbers]
