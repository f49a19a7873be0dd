"""The conversation with a Pulse Pal."""

from typing import Literal

from pydantic import Field

from drivers.clock import Clock
from drivers.errors import DeviceError, InputError
from drivers.links import LinkOpener
from drivers.pulsepal import codec
from drivers.pulsepal.codec import ChannelProgram, Op
from drivers.pulsepal.program import compile_stimulus, sync_for
from drivers.serial_stimulator import QUIET_S, REPLY_TIMEOUT_S, SerialSettings, SerialStimulator
from drivers.stimuli import Stimulus

_BOOT_S = 6.0  # a Pulse Pal 3 is silent for about 5 s after power-up
_PROBE_S = 0.3
_BETWEEN_STOPS_S = 0.005
_GLANCE_S = 0.001
_START_CHECKS = 3


class PulsePalSettings(SerialSettings):
    isolator_ua_per_v: float = Field(
        gt=0,
        description="The isolator's gain: the µA that it delivers for each volt from the Pulse Pal. It must match the "
        "range that is switched in on the isolator, or every dose is wrong.",
    )
    sync_output: int | None = Field(
        default=None,
        ge=1,
        le=4,
        description="The output that is wired to the amplifier's trigger input. It gives 5 V at the start of each "
        "pulse, and throughout direct current. No site can use it. If left out, no sync is sent.",
    )
    sync_width_us: float = Field(
        default=2000.0,
        ge=100,
        le=100_000,
        description="The length of each sync pulse. It is lengthened to two samples of the amplifier if it is "
        "shorter, and cut to half the time between pulses.",
    )
    hardware: Literal[2, 3] | None = Field(
        default=None,
        description="Whether this is a Pulse Pal 2 or 3, which differ in their smallest step of voltage. If left out, "
        "a 3 is assumed until the device is connected, so give it for 'stimloop check' to be exact.",
    )


class PulsePal(SerialStimulator):
    settings_model = PulsePalSettings
    device_name = "Pulse Pal"

    def __init__(self, settings: PulsePalSettings, clock: Clock, open_link: LinkOpener) -> None:
        super().__init__(settings, clock, open_link)
        self._settings = settings
        self._hardware: int = settings.hardware or 3
        self._firmware = 0
        self._is_beta = self._has_status = False
        self._least_sync_us = 0.0

    @property
    def outputs(self) -> tuple[int, ...]:
        return tuple(channel for channel in codec.CHANNELS if channel != self._settings.sync_output)

    def connect(self) -> str:
        self._open()
        self._identify()
        self._send_stops()
        self._is_beta = self._firmware == 21 and self._probe_beta()
        for channel in codec.CHANNELS:
            # Continuous mode survives both a stop and a new program.
            self._set(codec.continuous_off(channel, beta=self._is_beta))
        self._write_channels([ChannelProgram()] * 4)
        self._has_status = self._firmware >= 22 and self._probe_status()
        # On v21 a new resting voltage reaches the output only with a stop.
        self._halt()
        self._is_in_step = True
        return f"Pulse Pal {self._hardware}, firmware {self._firmware}{' beta' if self._is_beta else ''}"

    def lengthen_sync(self, least_us: float) -> None:
        self._least_sync_us = least_us

    def realise(self, stimulus: Stimulus) -> Stimulus:
        return compile_stimulus(stimulus, self._settings.isolator_ua_per_v, self._hardware)[1]

    def _identify(self) -> None:
        """Not even a stop may come before this: to Wave Pal firmware, the same bytes are a start."""
        self._drain()
        # Replies to an earlier run may still be queued before ours.
        _, self._firmware = self._handshake_after_anything(_BOOT_S)
        if not 20 <= self._firmware <= 22:
            raise InputError(
                f"The Pulse Pal on {self._port} has firmware {self._firmware}. Only 20 to 22 are known, "
                "on a Pulse Pal 2 or 3."
            )
        self._hardware = 2
        if self._firmware == 22:
            identity = self._ask(codec.command(Op.IDENTITY), codec.decode_identity)
            if identity.hardware not in (2, 3) or identity.tick_us != codec.TICK_US:
                raise self._fault(f"reports hardware {identity.hardware} and a {identity.tick_us} µs tick")
            self._hardware = identity.hardware
        if self._settings.hardware not in (None, self._hardware):
            raise InputError(
                f"The rig says stimulator.hardware = {self._settings.hardware}, but the device on "
                f"{self._port} is a Pulse Pal {self._hardware}."
            )

    def _handshake_after_anything(self, timeout_s: float) -> tuple[bytes, int]:
        """What came before the reply, and the firmware number."""
        size = codec.HANDSHAKE_BYTES
        data = self._ask(codec.command(Op.HANDSHAKE), lambda data: data if len(data) >= size else None, timeout_s)
        data += self._drain()
        return data[:-size], codec.decode_handshake(data[-size:]) or 0

    def _probe_beta(self) -> bool:
        """Only the beta answers this. A handshake marks the end, so that a slow reply cannot pass for none."""
        self._send(codec.command(Op.BETA_READ_ALL))
        before, firmware = self._handshake_after_anything(REPLY_TIMEOUT_S)
        if firmware != self._firmware or len(before) not in (0, codec.SETTINGS_BYTES):
            raise self._fault("gave a garbled reply, so released firmware 21 cannot be told from its beta")
        return bool(before)

    def _probe_status(self) -> bool:
        """Only some builds of firmware 22 report what is playing."""
        try:
            self._ask(codec.command(Op.STATUS), codec.decode_status, _PROBE_S)
        except DeviceError:
            return False
        return True

    def _load(self, stimulus: Stimulus, output: int) -> None:
        channel, _ = compile_stimulus(stimulus, self._settings.isolator_ua_per_v, self._hardware)
        channels = [ChannelProgram()] * 4
        channels[output - 1] = channel
        if sync := self._settings.sync_output:
            channels[sync - 1] = sync_for(channel, self._settings.sync_width_us, self._least_sync_us)
        # A new program changes a running train, and v21 remembers a start that finds one playing.
        self._halt()
        self._write_channels(channels)

    def _write_channels(self, channels: list[ChannelProgram]) -> None:
        self._set(codec.set_all(channels, beta=self._is_beta))
        if self._is_beta or self._firmware >= 22:
            read_all = codec.command(Op.BETA_READ_ALL if self._is_beta else Op.READ_ALL)
            held, triggered = self._ask(read_all, codec.decode_settings)
            if triggered or list(held) != channels:
                raise self._fault("holds other settings than were sent")

    def _fire(self, output: int) -> None:
        sync = self._settings.sync_output
        start = codec.start([output, sync] if sync else [output])
        if not self._has_status:
            # Up to v21 a reply holds up playback, and would stretch a phase. So the link is proved before the
            # start, and nothing follows but the stop, whose handshake shows that the start was read.
            self._handshake()
            self._send(start)
            return
        # Firmware with a status answers outside its playback interrupt.
        self._send(start)
        # A start counts from the next tick, and the question may reach the device in the same packet.
        for _ in range(_START_CHECKS):
            self._clock.sleep(0.001)
            if starts := self._status().starts[output - 1]:
                break
        if starts != 1:
            raise self._fault("did not confirm one start")

    def _halt(self) -> None:
        self._send_stops()
        # It never speaks unasked, so only after a fault can an old reply still be on its way.
        self._drain(_GLANCE_S if self._is_in_step else QUIET_S)
        if not self._has_status:
            self._handshake()
        elif self._status().playing:
            raise self._fault("is still playing after a stop")

    def _send_stops(self) -> None:
        # On v21 one stop is lost just after a start, or sets off a remembered one.
        self._send(codec.command(Op.STOP))
        self._clock.sleep(_BETWEEN_STOPS_S)
        self._send(codec.command(Op.STOP))

    def _handshake(self) -> None:
        """Proves only that the commands before it were read."""
        if self._ask(codec.command(Op.HANDSHAKE), codec.decode_handshake) != self._firmware:
            raise self._fault("gave a garbled reply")

    def _status(self) -> codec.Status:
        return self._ask(codec.command(Op.STATUS), codec.decode_status)

    def _set(self, command: bytes) -> None:
        if not self._ask(command, codec.decode_ack):
            raise self._fault("refused a setting")
