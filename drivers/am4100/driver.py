"""The conversation with an A-M Systems 4100.

The output relay is closed only from a start to the next stop. An armed unit obeys its trigger input and
its front panel, and a level left by another program may outlast a stop.
"""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Literal

from pydantic import ConfigDict, Field

from drivers.am4100 import codec
from drivers.am4100.codec import Condition, MenuItem
from drivers.am4100.program import AMPLITUDES, compile_stimulus
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.links import LinkOpener
from drivers.serial_stimulator import REPLY_TIMEOUT_S, SerialSettings, SerialStimulator
from drivers.stimuli import Stimulus

_HASTY_S = 0.1
_WAKE_S = 1.0  # what the vendor's programs wait after opening the port
_RELAY_SETTLE_S = 0.01


def _is_off(condition: Condition) -> bool:
    return condition.relay_open and not (condition.armed or condition.generating)


class Am4100Settings(SerialSettings):
    model_config = ConfigDict(hide_input_in_errors=True)

    parity: Literal["odd", "none"] = Field(
        default="odd",
        description='The parity of the serial link. A real unit needs "odd". The value "none" is for a '
        "pseudo-terminal, such as the virtual bench's, which rejects parity.",
    )
    pin: int = Field(
        default=1001,
        ge=0,
        le=99_999,
        repr=False,
        description="The PIN that is set on the unit's front panel. It is never written into an error message or a "
        "session folder.",
    )


class Am4100(SerialStimulator):
    settings_model = Am4100Settings
    device_name = "A-M Systems 4100"

    def __init__(self, settings: Am4100Settings, clock: Clock, open_link: LinkOpener) -> None:
        super().__init__(settings, clock, open_link)
        self._settings = settings
        self._pin: int | None = settings.pin
        self._menus: dict[MenuItem, int] = {}
        self._panel_changed = False

    @property
    def outputs(self) -> tuple[int, ...]:
        return (1,)

    def connect(self) -> str:
        self._open(odd_parity=self._settings.parity == "odd")
        try:
            revision = self._revision()
        except DeviceError:
            # It may be playing, and hear us although we cannot hear it.
            with contextlib.suppress(DeviceError):
                self._halt()
            raise
        self._settle_pin(revision)
        self._halt()
        self._order(codec.NO_FREE_RUN)
        return f"A-M Systems 4100, firmware {revision}"

    def realise(self, stimulus: Stimulus) -> Stimulus:
        return compile_stimulus(stimulus)[1]

    def _revision(self) -> str:
        # A cut line swallows the first question, and a unit that has just been opened may miss it.
        with contextlib.suppress(DeviceError):
            return self._ask(codec.GET_REVISION, codec.decode_revision, _WAKE_S)
        return self._ask(codec.GET_REVISION, codec.decode_revision)

    def _settle_pin(self, revision: str) -> None:
        """Later revisions need the PIN. For the first, the vendor's program sends none and its document does."""
        if codec.is_first_revision(revision):
            self._pin = None
            with contextlib.suppress(DeviceError):
                # Both orders must pass, since a stop alone may be obeyed without a PIN on any unit.
                self._switch_off(REPLY_TIMEOUT_S)
                return
        self._pin = self._settings.pin

    def _load(self, stimulus: Stimulus, output: int) -> None:
        self._menus, _ = compile_stimulus(stimulus)
        self._halt()
        self._order(codec.NO_FREE_RUN)
        for item, value in [*((item, 0) for item in AMPLITUDES), *self._menus.items()]:
            self._order(codec.set_menu(*item.value, value))
        self._read_back()
        self._require_usable(self._condition())
        try:
            self._order(codec.RUN)
            self._require_waiting(self._await(lambda now: now.armed, "did not arm"))
        except DeviceError:
            # It may be showing a high-voltage warning, and waiting for an OK.
            with contextlib.suppress(DeviceError):
                self._halt()
            raise

    def _fire(self, output: int) -> None:
        self._require_waiting(self._condition())
        self._order(codec.CLOSE_RELAY)
        self._clock.sleep(_RELAY_SETTLE_S)
        self._require_waiting(self._await(lambda now: not now.relay_open, "did not close its relay"))
        self._order(codec.TRIGGER)

    def _halt(self) -> None:
        with contextlib.suppress(DeviceError):
            self._switch_off(_HASTY_S)
            if _is_off(self._condition(_HASTY_S)):
                return
        # A cut line swallows the first stop. It is not ended with a bare CR, which would run it.
        self._switch_off(REPLY_TIMEOUT_S)
        self._await(_is_off, "is still live after a stop")

    def _switch_off(self, timeout_s: float) -> None:
        try:
            self._order(codec.STOP, timeout_s)
        finally:
            self._order(codec.OPEN_RELAY, timeout_s)

    def _read_back(self) -> None:
        self._panel_changed = False
        for item, value in self._menus.items():
            command = codec.get_menu(*item.value)
            if (held := self._ask(command, partial(codec.decode_number, command))) != value:
                raise self._fault(f"holds other settings than were sent ({item.name}: {held}, not {value})")

    def _require_usable(self, condition: Condition) -> None:
        if not condition.enabled:
            raise DeviceError(f"The output of the {self.device_name} is disabled. Press its enable button.")
        if condition.free_run:
            raise DeviceError(f"The {self.device_name} is on free run. Switch that off on its front panel.")
        # What clears this flag is not documented, so it is the settings themselves that decide.
        if self._panel_changed:
            self._read_back()

    def _require_waiting(self, condition: Condition) -> None:
        self._require_usable(condition)
        if condition.generating or not condition.armed:
            raise DeviceError(
                f"The {self.device_name} was {'started' if condition.generating else 'disarmed'} by "
                "something else. Unplug its trigger input, and leave its front panel alone."
            )

    def _await(self, reached: Callable[[Condition], bool], otherwise: str) -> Condition:
        deadline_s = self._clock.now() + REPLY_TIMEOUT_S
        while not reached(condition := self._condition()):
            if self._clock.now() > deadline_s:
                raise self._fault(otherwise)
        return condition

    def _condition(self, timeout_s: float = REPLY_TIMEOUT_S) -> Condition:
        condition = self._ask(codec.GET_CONDITION, codec.decode_condition, timeout_s)
        self._panel_changed |= condition.panel_changed
        return condition

    def _order(self, order: str, timeout_s: float = REPLY_TIMEOUT_S) -> None:
        command = codec.with_pin(self._pin, order)
        self._ask(command, partial(codec.decode_ack, command), timeout_s)

    def _quote(self, data: bytes) -> str:
        return f"{len(data)} bytes"  # they may hold the PIN
