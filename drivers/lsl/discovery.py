"""Find LSL streams, choose one beyond doubt, and open it."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from drivers.errors import InputError, listing
from drivers.lsl.bridge_status import STATUS_KIND
from drivers.lsl.header import describe_markers
from drivers.lsl.library import load_pylsl
from drivers.lsl.markers import MARKER_STREAM

OPEN_S = 5.0
_SEARCH_S = 1.0
_SEARCHES = 3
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

    @property
    def may_carry_sync(self) -> bool:
        """As a stream beside the signal. Some senders give their markers a rate."""
        says_so = any(word in f"{self.name} {self.kind}".casefold() for word in ("marker", "trigger"))
        return self.name != MARKER_STREAM and (self.rate_hz <= 0 or says_so)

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
        if not info.name().startswith("stimloop-guard-") and info.type() != STATUS_KIND
    ]
    return sorted(streams, key=lambda stream: stream.name)


def find_one(
    choose: Callable[[list[FoundStream]], list[FoundStream]], what: str, key: str, remedy: str, *, loopback: bool
) -> FoundStream:
    """``key`` is the rig's key that names it, and ``remedy`` says how to choose among several."""
    for _ in range(_SEARCHES):
        streams = find_streams(loopback=loopback)
        if len(chosen := choose(streams)) > 1:
            raise InputError(f"There are {len(chosen)} LSL streams called {what}: {listing(chosen)}. {remedy}")
        if chosen:
            return chosen[0]
    raise InputError(
        f"There is no LSL stream {what}. Start the amplifier's LSL output, or the bridge if that wrote the rig, and "
        f"check {key} in the rig. Streams found: {listing(streams)}."
    )


@contextlib.contextmanager
def opening(stream: FoundStream, *, loopback: bool) -> Iterator[tuple[Any, str]]:
    """An inlet that has yet to subscribe, and the stream's whole header. LSL's errors within become ours."""
    queue_s = _QUEUE_BYTES / (8 * stream.channels * max(1.0, stream.rate_hz))
    try:
        # Without recovery, samples that are queued when the link breaks could not be fetched.
        inlet = load_pylsl(loopback=loopback).StreamInlet(
            stream.handle, max_buflen=int(min(360, max(10, queue_s))), recover=True
        )
        yield inlet, inlet.info(OPEN_S).as_xml()  # which a first pull would fetch with no time limit
    except (RuntimeError, UnicodeDecodeError) as error:
        raise InputError(
            f"The stream {stream} was found but cannot be opened ({error}). Check that the amplifier is "
            "acquiring, and that no firewall blocks TCP or UDP between the two machines."
        ) from error


def channels_of(stream: FoundStream, *, loopback: bool) -> tuple[str, ...]:
    """Their labels come only with a connection. No sample is asked for."""
    with opening(stream, loopback=loopback) as (_, xml):
        return describe_markers(xml).channels
