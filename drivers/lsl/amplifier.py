"""Read one LSL stream, raw: no dejittering, since that hides loss."""

import contextlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drivers.amplifier import Block, StreamDescription
from drivers.errors import DeviceError, InputError, listing
from drivers.lsl.header import describe
from drivers.lsl.library import load_pylsl

_SEARCH_S = 1.0
_SEARCHES = 3
_OPEN_S = 5.0
_QUEUE_BYTES = 500e6


@dataclass(frozen=True)
class FoundStream:
    name: str
    kind: str
    channels: int
    rate_hz: float
    host: str
    source_id: str
    handle: Any = field(repr=False)

    def __str__(self) -> str:
        return f"{self.name!r} (source_id {self.source_id!r} on {self.host})"


def find_streams(*, loopback: bool) -> list[FoundStream]:
    """All of them, to be filtered here: LSL's own queries cannot match a name with a quote in it."""
    found = {info.uid(): info for info in load_pylsl(loopback=loopback).resolve_streams(_SEARCH_S)}
    streams = [
        FoundStream(
            info.name(),
            info.type(),
            info.channel_count(),
            info.nominal_srate(),
            info.hostname(),
            info.source_id(),
            info,
        )
        for info in found.values()
        if not info.name().startswith("stimloop-guard-")
    ]
    return sorted(streams, key=lambda stream: stream.name)


class LslAmplifier:
    def __init__(self, stream: str, *, source_id: str | None = None, loopback: bool = False) -> None:
        self._name, self._source_id, self._loopback = stream, source_id, loopback
        self._pylsl: Any = None
        self._inlet: Any = None
        self._offset_s = 0.0
        self._count = 0
        self._buffer = np.zeros((0, 0))

    def connect(self) -> StreamDescription:
        stream = self._find()
        self._pylsl = load_pylsl(loopback=self._loopback)
        queue_s = _QUEUE_BYTES / (8 * stream.channels * max(1.0, stream.rate_hz))
        try:
            # Without recovery, samples that are queued when the link breaks could not be fetched.
            self._inlet = self._pylsl.StreamInlet(
                stream.handle, max_buflen=int(min(360, max(10, queue_s))), recover=True
            )
            # A first pull would fetch this with no time limit.
            description = describe(self._inlet.info(_OPEN_S).as_xml())
            self._offset_s = self._inlet.time_correction(_OPEN_S)
            self._inlet.open_stream(_OPEN_S)
        except (RuntimeError, UnicodeDecodeError) as error:
            raise InputError(
                f"The stream {stream} was found but cannot be opened ({error}). Check that the amplifier is "
                "acquiring, and that no firewall blocks TCP or UDP between the two machines."
            ) from error
        self._inlet.was_clock_reset()
        most = max(1024, round(description.rate_hz / 4))
        self._buffer = np.zeros((most, len(description.channels)), description.dtype)
        return description

    def _find(self) -> FoundStream:
        for _ in range(_SEARCHES):
            streams = find_streams(loopback=self._loopback)
            named = [s for s in streams if s.name == self._name and self._source_id in (None, s.source_id)]
            if len(named) > 1:
                raise InputError(
                    f"There are {len(named)} LSL streams called {self._name!r}: {listing(named)}. Stop all "
                    "but one, or choose with amplifier.source_id in the rig."
                )
            if named:
                return named[0]
        which = f" with source_id {self._source_id!r}" if self._source_id else ""
        raise InputError(
            f"There is no LSL stream {self._name!r}{which}. Start the amplifier's LSL output, and check "
            f"amplifier.stream in the rig. Streams found: {listing(streams)}."
        )

    def read(self, timeout_s: float) -> Block | None:
        try:
            samples, stamps_s = self._inlet.pull_chunk(
                timeout_s, len(self._buffer), self._buffer, min_samples=1, as_numpy=True
            )
        except RuntimeError as error:
            raise DeviceError(f"The LSL stream {self._name!r} was lost. Check the amplifier.") from error
        # liblsl reconnects to a restarted source by itself, without comparing its rate or its labels.
        if self._inlet.was_clock_reset():
            raise DeviceError(f"The LSL stream {self._name!r} restarted, and may now hold other signals.")
        if not len(stamps_s):
            return None
        block = Block(self._count, samples.copy(), np.asarray(stamps_s, dtype=float))
        self._count += len(stamps_s)
        return block

    def now_s(self) -> float:
        return float(self._pylsl.local_clock())

    def clock_offset_s(self) -> float:
        with contextlib.suppress(RuntimeError):  # the last estimate stands while the source is away
            self._offset_s = self._inlet.time_correction(0.0)
        return self._offset_s

    def close(self) -> None:
        inlet, self._inlet = self._inlet, None
        if inlet is not None:
            inlet.close_stream()
