"""Listen to Open Ephys as a guest. Nothing that is sent to it can change it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from drivers.clock import Clock
from drivers.errors import DeviceError, InputError
from drivers.guest_settings import GuestSettings
from drivers.numbered import NumberedAmplifier, Samples, Source
from drivers.open_ephys import link
from drivers.open_ephys.blocks import TTL, Blocks
from drivers.open_ephys.chain import Chain, board_filters, chain_to
from drivers.program import Filter, Program

_FIRST_BLOCK_S = 5.0
_SILENT_S, _FILTERS_S = 0.5, 5.0
_BOARD_LINES = range(1, 9)
_NAME = "Open Ephys"
_UNTOLD_BAND = Filter("other", None, "the amplifier's own band (not reported)", in_hardware=True)


class OpenEphysSettings(GuestSettings):
    port: int = Field(default=5556, ge=1, le=65535, description="The Data Port of the ZMQ Interface plug-in.")
    http_port: int = Field(
        default=37497,
        ge=0,
        le=65535,
        description="The port of Open Ephys's HTTP server, which tells its filters. stimloop records without it too. "
        "With 0 it is not asked.",
    )
    sync_node: int | None = Field(
        default=None,
        ge=0,
        description="The number of the processor whose TTL events are recorded. If left out, it is the source of the "
        "signal. Give it if a plug-in makes the sync, or makes other events on the sync's line.",
    )


class OpenEphys(NumberedAmplifier):
    settings_model = OpenEphysSettings
    settings: OpenEphysSettings

    def __init__(self, settings: OpenEphysSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._subscription: link.Subscription | None = None
        self._blocks = Blocks(None, ())
        self._board: tuple[Filter, ...] = ()
        self._has_http, self._asked_s = False, 0.0

    def open(self) -> Source:
        settings, processors = self.settings, self._ask("processors")
        names = settings.named_channels
        lines = {int(match[1]) for name in names if (match := TTL.fullmatch(name))}
        lines |= set(_BOARD_LINES if settings.sync_channel is None else ())  # the self-test looks for the sync there
        wanted = None if settings.channels is None else [name for name in names if not TTL.fullmatch(name)]
        chain = chain_to(processors, settings.port, None)
        self._blocks = Blocks(wanted, list(lines), settings.sync_node, chain.plug_ins if chain else ())
        self._subscription = link.Subscription(settings.host, settings.port)
        deadline_s = self.clock.now() + _FIRST_BLOCK_S
        while (source := self._blocks.source) is None:
            if self.clock.now() >= deadline_s:
                raise InputError(self._why_silent(processors is not None, chain))
            list(self.receive(0.1))
        self.program = Program(_NAME)
        if chain := chain_to(processors, settings.port, source.name):
            self._has_http, self._asked_s = True, self.clock.now()
            self._board = board_filters(self._ask("config"), chain.source_id) or (_UNTOLD_BAND,) * (not chain.is_replay)
            self.program = self._program(chain)
        return replace(source, simulated=self.program.imitation is not None)

    def _ask(self, what: Literal["status", "processors", "config"]) -> Any:
        return link.ask(self.settings.host, self.settings.http_port, what) if self.settings.http_port else None

    def _is_idle(self) -> bool:
        return isinstance(status := self._ask("status"), dict) and status.get("mode") == "IDLE"

    def _why_silent(self, has_http: bool, chain: Chain | None) -> str:
        start = f"No signal comes from Open Ephys on {self.settings.host}:{self.settings.port}."
        if chain and self._is_idle():
            return f"{start} It is not acquiring. Press its play button."
        return (
            f"{start}{' Its signal chain has no ZMQ Interface on that port.' * (has_http and not chain)} Install the "
            "ZMQ Interface with File > Plugin Installer, drag it into the signal chain, select its Stream and "
            "Channels, and press the play button. Its Data Port must be the rig's amplifier.port."
        )

    def _program(self, chain: Chain) -> Program:
        return Program(_NAME, self._board + chain.filters, "a replayed file" if chain.is_replay else None)

    def ask_program(self) -> Program | None:
        if not self._has_http or self._blocks.source is None:
            return None
        self._asked_s = self.clock.now()
        if (chain := chain_to(self._ask("processors"), self.settings.port, self._blocks.source.name)) is None:
            return None
        self.program = self._program(chain)
        return self.program

    def watch(self, silent_s: float) -> None:
        if self._has_http and silent_s > _SILENT_S and self._is_idle():
            raise DeviceError("Open Ephys has stopped acquiring. Look at its messages, and press its play button.")
        if self.clock.now() - self._asked_s >= _FILTERS_S:
            self.ask_program()

    def receive(self, timeout_s: float) -> Iterator[Samples]:
        assert self._subscription is not None
        return filter(None, map(self._blocks.feed, self._subscription.messages(timeout_s)))

    def release(self) -> None:
        subscription, self._subscription = self._subscription, None
        if subscription:
            subscription.close()
