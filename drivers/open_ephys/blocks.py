"""Put the ZMQ Interface's messages, one for each channel, together into whole blocks. There is no socket here."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from drivers.errors import DeviceError, InputError, listing
from drivers.numbered import Samples, Source
from drivers.open_ephys.lines import Line
from drivers.open_ephys.messages import Data, Edge, parse, unreadable

TTL = re.compile(r"TTL([1-9]\d{0,2})", re.I)
_IN_VOLTS = re.compile(r"(?<![a-z])(ADC|AUX)(?![a-z])", re.I)
_MOST_CHANNELS, _MOST_BYTES = 4096, 1 << 28  # of a block
_RESTARTED = (
    "Open Ephys's count went back, so it may now send other signals. Acquisition was stopped and started, or the File "
    "Reader began its file again. Press play before a session, and leave it running."
)
_CHANGED = (
    "The channels that Open Ephys sends have changed. Leave Channels in the ZMQ Interface alone while stimloop records."
)


class Blocks:
    """``source`` is known from the first whole block on. Nothing marks a block's first or last channel.

    ``wanted`` are the channels to keep, or None for all. ``lines`` are TTL lines, counted from 1, which follow them.
    Edges are taken from the processor ``node``, or else from any but the ``plug_ins``.
    """

    def __init__(
        self,
        wanted: Sequence[str] | None,
        lines: Sequence[int],
        node: int | None = None,
        plug_ins: Collection[int] = (),
    ) -> None:
        self.source: Source | None = None
        self._wanted, self._node, self._plug_ins = wanted, node, plug_ins
        self._lines = {line - 1: Line(f"TTL{line}") for line in sorted(lines)}
        self._identities: list[tuple[Any, ...]] = []
        self._kept: list[int] = []
        self._block: list[Data] = []
        self._number: int | None = None
        self._next_sample: int | None = None
        self._has_lost = self._is_torn = True  # since the last data, and within the block; we may join in mid-block
        self._lost = 0  # messages, since the last whole block
        self._warnings: list[str] = []

    def feed(self, frames: Sequence[bytes]) -> Samples | None:
        message = parse(frames)
        if self._number is not None and (step := (message.number - self._number) % 2**32) != 1:
            if not 0 < step < 2**31:
                raise DeviceError(_RESTARTED)
            self._has_lost, self._lost = True, self._lost + step - 1
            for line in self._lines.values():
                line.forget()
        self._number = message.number
        if type(message) is Data:
            return self._add(message)
        if type(message) is Edge and message.line in self._lines:
            is_followed = message.node not in self._plug_ins if self._node is None else message.node == self._node
            if is_followed and (warning := self._lines[message.line].add(message, self._next_sample)):
                self._warnings.append(warning)
        return None

    def _add(self, data: Data) -> Samples | None:
        block, identities = self._block, self._identities
        if block and data.sample != block[0].sample:
            self._end_block(data)
            block, identities = self._block, self._identities
        if self._has_lost:
            self._is_torn, self._has_lost = True, False
        if block and len(data.payload) != len(block[0].payload):
            raise unreadable("the channels of a block differ in length")
        place = len(block)
        block.append(data)
        if not identities:
            if place >= _MOST_CHANNELS or place * len(data.payload) > _MOST_BYTES:
                raise unreadable("a block has too many channels")
            return None
        if place >= len(identities):
            raise DeviceError(_CHANGED)
        if data.identity != identities[place] and not (self._is_torn and data.identity in identities[place:]):
            raise DeviceError(_CHANGED)
        return self._whole() if place + 1 == len(identities) else None

    def _end_block(self, following: Data) -> None:
        block, is_excused = self._block, self._is_torn or self._has_lost
        if following.sample < block[0].sample + len(block[0].payload) // 4:
            raise DeviceError(_RESTARTED)
        if not self._identities and not is_excused:
            self._learn([data.identity for data in block])
        elif len(block) < len(self._identities) and not is_excused:
            raise DeviceError(_CHANGED)
        self._block, self._is_torn = [], False

    def _learn(self, identities: list[tuple[Any, ...]]) -> None:
        stream, _, _, rate_hz = identities[0]
        if type(rate_hz) not in (int, float) or not 1 <= rate_hz <= 1e6:
            raise unreadable("its sample_rate is no rate")
        if any(type(each[1]) is not int or (each[0], each[3]) != (stream, rate_hz) for each in identities):
            raise unreadable("its channels are not those of one stream")
        names = [_printable(name) or f"CH{number + 1}" for _, number, name, _ in identities]
        known = {name.casefold() for name in names}
        if missing := [name for name in self._wanted or () if name.casefold() not in known]:
            raise InputError(
                f"Open Ephys sends no channel {missing[0]!r}. Select it under Channels in the ZMQ Interface, or "
                f"correct the rig. Channels found: {listing(names)}."
            )
        wanted = known if self._wanted is None else {name.casefold() for name in self._wanted}
        self._kept = [place for place, name in enumerate(names) if name.casefold() in wanted]
        channels = [(names[place], "volts" if _IN_VOLTS.search(names[place]) else "microvolts") for place in self._kept]
        channels += [(line.name, "") for line in self._lines.values()]
        self._identities = identities
        self.source = Source(_printable(stream) or "Open Ephys", float(rate_hz), channels)

    def _whole(self) -> Samples:
        block, kept = self._block, self._kept
        if self._is_torn and [data.identity for data in block] != self._identities:
            raise DeviceError(_CHANGED)
        first, count = block[0].sample, len(block[0].payload) // 4
        values = np.frombuffer(b"".join([block[place].payload for place in kept]), "<f4")
        rows = np.empty((count, len(kept) + len(self._lines)), np.float32)
        rows[:, : len(kept)] = values.reshape(len(kept), count).T
        follows_gap = first != self._next_sample
        for column, line in enumerate(self._lines.values(), len(kept)):
            line.fill(rows[:, column], first, follows_gap=follows_gap)
        if self._lost and self._lines and not follows_gap:
            self._warnings.append(
                "An event from Open Ephys was lost on its way, though no sample was. If it was a TTL edge, a pulse "
                f"may be missing on {listing(line.name for line in self._lines.values())}."
            )
        warnings, self._warnings, self._lost, self._next_sample = tuple(self._warnings), [], 0, first + count
        return Samples(np.arange(first, first + count, dtype=np.int64), rows, warnings)


def _printable(name: object) -> str:
    """A name goes into XML, which cannot hold every character."""
    return "".join(each for each in name if each.isprintable()).strip() if isinstance(name, str) else ""
