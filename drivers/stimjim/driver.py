"""The conversation with a StimJim."""

from pydantic import Field

from drivers.clock import Clock
from drivers.errors import InputError
from drivers.links import LinkOpener
from drivers.serial_stimulator import SerialSettings, SerialStimulator
from drivers.stimjim import codec
from drivers.stimjim.codec import Firmware, Slot
from drivers.stimjim.program import MAX_SYNC_US, SLOT, SyncWidth, compile_stimulus, slot_for
from drivers.stimuli import Stimulus

_BOOT_S = 6.0  # it reads no command for a few seconds after power-up
_REFUSED = {
    Firmware.TEENSY_WITHOUT_STOP: (
        "has firmware with no stop command, so a train could not be aborted. Install firmware from after October 2020"
    ),
    Firmware.V0_0: (
        "has firmware v0.0.0, which can miss a stop and never grounds its outputs between pulses. Install v0.1.0"
    ),
}


class StimJimSettings(SerialSettings):
    sync_output: int | None = Field(
        default=None,
        ge=1,
        le=2,
        description="The output that is wired to the amplifier's trigger input. It gives 3.3 V at the start of each "
        "pulse. No site can use it. If left out, no sync is sent.",
    )
    sync_width_us: float = Field(
        default=2000.0,
        ge=100,
        le=MAX_SYNC_US,
        description="The length of each sync pulse. It is lengthened to two samples of the amplifier if it is "
        "shorter, and cut to half the time between pulses. It never ends before the stimulating pulse does.",
    )


class StimJim(SerialStimulator):
    settings_model = StimJimSettings
    device_name = "StimJim"

    def __init__(self, settings: StimJimSettings, clock: Clock, open_link: LinkOpener) -> None:
        super().__init__(settings, clock, open_link)
        self._settings = settings
        self._firmware = Firmware.TEENSY  # until a device says otherwise
        self._least_sync_us = 0.0

    @property
    def outputs(self) -> tuple[int, ...]:
        return tuple(output for output in (1, 2) if output != self._settings.sync_output)

    def connect(self) -> str:
        self._open()
        firmware = self._ask(codec.STOP, codec.decode_stop, _BOOT_S)
        if firmware in _REFUSED:
            raise InputError(f"The StimJim on {self._port} {_REFUSED[firmware]}.")
        self._firmware = firmware
        self._ask(codec.DISARM_TRIGGERS, codec.decode_disarm)
        self._halt()  # a trigger may have come in between
        self._define(Slot(0))
        return firmware.value

    def lengthen_sync(self, least_us: float) -> None:
        self._least_sync_us = least_us

    def realise(self, stimulus: Stimulus) -> Stimulus:
        return compile_stimulus(stimulus, self._firmware)[1]

    def _load(self, stimulus: Stimulus, output: int) -> None:
        train, _ = compile_stimulus(stimulus, self._firmware)
        sync = SyncWidth(self._settings.sync_width_us, self._least_sync_us) if self._settings.sync_output else None
        self._halt()  # a new definition would change a running train
        self._define(slot_for(train, output, sync))

    def _define(self, slot: Slot) -> None:
        if self._ask(codec.define(slot), codec.decode_slot) != slot:
            raise self._fault("holds other settings than were sent")

    def _fire(self, output: int) -> None:
        if self._ask(codec.start(SLOT), codec.decode_start) != SLOT:
            raise self._fault("started another train than was asked for")

    def _halt(self) -> None:
        if refusal := _REFUSED.get(self._ask(codec.STOP, codec.decode_stop)):
            raise self._fault(refusal)
