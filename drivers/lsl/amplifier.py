"""Read an amplifier's LSL streams, raw: no dejittering, since that hides loss."""

import contextlib
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from drivers.amplifier import Amplifier, Block, MarkerBlock, MarkerStream, StreamDescription
from drivers.clock import Clock
from drivers.errors import DeviceError, InputError
from drivers.lsl.bridge_status import StatusReader
from drivers.lsl.discovery import OPEN_S, FoundStream, find_one, find_streams, opening
from drivers.lsl.header import describe, describe_markers
from drivers.lsl.library import load_pylsl
from drivers.lsl.settings import LslSettings
from drivers.program import Program

_MOST_MARKER_STREAMS = 8
_MARKERS_AT_ONCE = 4096


class _Inlet:
    def __init__(self, stream: FoundStream, *, loopback: bool) -> None:
        self.stream = stream
        with opening(stream, loopback=loopback) as (self._inlet, self.xml):
            self._offset_s: float = self._inlet.time_correction(OPEN_S)
            self._inlet.open_stream(OPEN_S)
        self._inlet.was_clock_reset()

    def pull(self, *arguments: Any, **options: Any) -> tuple[Any, Any]:
        try:
            pulled = self._inlet.pull_chunk(*arguments, as_numpy=True, **options)
        except RuntimeError as error:
            raise DeviceError(f"The LSL stream {self.stream.name!r} was lost. Check the amplifier.") from error
        return pulled

    def has_restarted(self) -> bool:
        """liblsl reconnects to any source of the same name by itself, whatever its host, its rate or its labels."""
        return bool(self._inlet.was_clock_reset())

    def clock_offset_s(self) -> float:
        with contextlib.suppress(RuntimeError):  # the last estimate stands while the source is away
            self._offset_s = self._inlet.time_correction(0.0)
        return self._offset_s

    def close(self) -> None:
        self._inlet.close_stream()


class LslAmplifier(Amplifier):
    settings_model = LslSettings

    def __init__(self, settings: LslSettings, clock: Clock) -> None:
        self._name, self._source_id = settings.stream, settings.source_id
        self._host, self._loopback = settings.host, settings.loopback
        self._pylsl: Any = None
        self._signal: _Inlet | None = None
        self._markers: list[_Inlet] = []
        self._bridge: StatusReader | None = None
        self._count = 0
        self._buffer = np.zeros((0, 0))

    @property
    def _inlet(self) -> _Inlet:
        if self._signal is None:
            raise DeviceError(f"The LSL stream {self._name!r} is not connected.")
        return self._signal

    def connect(self) -> StreamDescription:
        what = repr(self._name) + f" with source_id {self._source_id!r}" * bool(self._source_id)
        what += f" on {self._host}" * bool(self._host)
        remedy = "Stop all but one, or choose with amplifier.host or amplifier.source_id in the rig."
        stream = find_one(self._signals, what, "amplifier.stream", remedy, loopback=self._loopback)
        self._pylsl = load_pylsl(loopback=self._loopback)
        self._signal = _Inlet(stream, loopback=self._loopback)
        description = describe(self._signal.xml)
        most = max(1024, round(description.rate_hz / 4))
        self._buffer = np.zeros((most, len(description.channels)), description.dtype)
        self._bridge = StatusReader.of(description.xml, loopback=self._loopback)
        self.ask_program()
        return description

    def ask_program(self) -> Program | None:
        """Only a bridge tells of one."""
        if (bridge := self._bridge) is None:
            return None
        bridge.update()
        self.program = bridge.program
        return None if bridge.ending else self.program

    def _signals(self, streams: list[FoundStream]) -> list[FoundStream]:
        named = [each for each in streams if each.name == self._name and self._source_id in (None, each.source_id)]
        named = [each for each in named if not self._host or each.host.casefold() == self._host.strip().casefold()]
        return [each for each in named if not each.may_carry_sync] or named

    def connect_markers(self, name: str | None) -> list[MarkerStream]:
        own = self._inlet.stream

        def named(streams: list[FoundStream], name: str | None = name) -> list[FoundStream]:
            others = [each for each in streams if each.name == name and each.handle.uid() != own.handle.uid()]
            return [each for each in others if each.host == own.host] or others

        if name is not None:
            remedy = "Stop all but one, or give them different names."
            stream = find_one(named, repr(name), "amplifier.sync_stream", remedy, loopback=self._loopback)
            self._markers = [_Inlet(stream, loopback=self._loopback)]
        else:
            streams = [each for each in find_streams(loopback=self._loopback) if each.may_carry_sync]
            streams = [each for each in streams if named(streams, each.name) == [each]]
            streams.sort(key=lambda each: (each.host != own.host, not each.name.startswith(own.name)))
            with ThreadPoolExecutor(_MOST_MARKER_STREAMS) as pool:
                self._markers = list(filter(None, pool.map(self._try_open, streams[:_MOST_MARKER_STREAMS])))
        return [describe_markers(inlet.xml) for inlet in self._markers]

    def _try_open(self, stream: FoundStream) -> _Inlet | None:
        try:
            return _Inlet(stream, loopback=self._loopback)
        except InputError:  # nobody has asked for this one
            return None

    def read(self, timeout_s: float) -> Block | None:
        samples, stamps_s = self._inlet.pull(timeout_s, len(self._buffer), self._buffer, min_samples=1)
        if self._inlet.has_restarted():
            raise DeviceError(f"The LSL stream {self._name!r} restarted, and may now hold other signals.")
        bridge = self._bridge
        self.ask_program()
        if not len(stamps_s):
            if bridge and bridge.ending:  # only now, so that every sound sample is recorded first
                raise DeviceError(bridge.ending)
            return None
        warnings = bridge.take_warnings() if bridge else ()
        block = Block(self._count, samples.copy(), np.asarray(stamps_s, dtype=float), warnings=warnings)
        self._count += len(stamps_s)
        return block

    def read_markers(self) -> list[MarkerBlock]:
        blocks = []
        for inlet in list(self._markers):
            try:
                rows, stamps_s = inlet.pull(0.0, _MARKERS_AT_ONCE)
            except DeviceError:
                # The signal goes on, and each train tells that it has no markers.
                self._markers.remove(inlet)
                continue
            if len(stamps_s):
                # One computer has one clock, and two estimates of it would part a marker from its sample's stamp.
                clock = self._inlet if inlet.stream.host == self._inlet.stream.host else inlet
                rows = [[_plain(value) for value in row] for row in np.asarray(rows).tolist()]
                blocks.append(MarkerBlock(inlet.stream.name, rows, list(stamps_s), clock.clock_offset_s()))
        return blocks

    def now_s(self) -> float:
        return float(self._pylsl.local_clock())

    def clock_offset_s(self) -> float:
        return self._inlet.clock_offset_s()

    def close(self) -> None:
        inlets: list[_Inlet | StatusReader | None] = [self._signal, self._bridge, *self._markers]
        self._signal, self._bridge, self._markers = None, None, []
        for inlet in filter(None, inlets):
            inlet.close()


def _plain(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value
