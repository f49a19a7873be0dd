"""The stimulator and the amplifier of a rig, real or simulated, connected and checked."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from acquisition.config.rig import Rig
from drivers.amplifier import Amplifier, MarkerStream, StreamDescription
from drivers.channels import channel_index
from drivers.clock import Clock, SystemClock, VirtualClock
from drivers.errors import InputError, listing
from drivers.links import LinkOpener, SerialLink
from drivers.lsl.header import rescaled
from drivers.lsl.markers import MarkerOutlet
from drivers.registry import amplifier_class, stimulator_class
from drivers.stimulator import Stimulator

if TYPE_CHECKING:
    from simulator_backend.bench import Bench

_LOWEST_RATE_HZ = 200.0
_SYNC_SAMPLES = 2  # a shorter sync pulse can fall between two


@dataclass(frozen=True)
class Devices:
    """Not yet connected. ``bench`` is there in a dry run, which has no use for ``markers``.

    ``latency_s`` is the amplifier's delay, where that need not be measured.
    """

    stimulator: Stimulator
    amplifier: Amplifier
    clock: Clock
    bench: "Bench | None" = None
    markers: MarkerOutlet | None = None
    latency_s: float | None = None


@dataclass(frozen=True)
class Wiring:
    """Columns of the stream, by the names that the rig gives them. ``signals`` are those of the sites."""

    columns: dict[str, int]
    signals: list[int]
    sync: int | None
    counter: int | None


@dataclass(frozen=True)
class Connection:
    """Devices that are connected, and what they have said of themselves."""

    devices: Devices
    stimulator_name: str
    stream: StreamDescription
    wiring: Wiring
    markers: Sequence[MarkerStream] = ()


def make_stimulator(rig: Rig, clock: Clock, open_link: LinkOpener = SerialLink) -> Stimulator:
    return stimulator_class(rig.stimulator.driver)(rig.stimulator, clock, open_link)


def make_amplifier(rig: Rig, clock: Clock) -> Amplifier:
    """Of a rig that is no dry run."""
    return amplifier_class(rig.amplifier.driver)(rig.amplifier_with_sites, clock)


def make_devices(rig: Rig, seed: int, clock: Clock | None = None) -> Devices:
    if not rig.is_dry_run:
        clock, settings = clock or SystemClock(), rig.amplifier
        amplifier = make_amplifier(rig, clock)
        markers = MarkerOutlet(settings.source_name, loopback=settings.loopback) if settings.publish_markers else None
        return Devices(make_stimulator(rig, clock), amplifier, clock, markers=markers, latency_s=settings.latency_s)

    from acquisition.live.simulation import build_bench
    from simulator_backend.dry_run import SimulatedAmplifier
    from simulator_backend.memory_link import MemoryLink

    clock, bench = clock or VirtualClock(), build_bench(rig, seed)
    link = MemoryLink(bench.emulator, clock)
    stimulator = make_stimulator(rig, clock, lambda port, odd_parity=False: link)
    simulated = SimulatedAmplifier(bench, rig.amplifier.source_name, clock)
    latency_s = 0.0 if simulated.is_ideal and rig.amplifier.latency_s is None else rig.amplifier.latency_s
    return Devices(stimulator, simulated, clock, bench, latency_s=latency_s)


def connect(devices: Devices, rig: Rig, stack: contextlib.ExitStack) -> Connection:
    """The stimulator comes first, since connecting stops whatever it was left playing."""
    stack.callback(devices.stimulator.close)
    name = devices.stimulator.connect()
    stack.callback(devices.amplifier.close)
    stream = devices.amplifier.connect()
    if devices.markers:
        stack.callback(devices.markers.close)
        devices.markers.open()
    if stream.rate_hz < _LOWEST_RATE_HZ:
        raise InputError(
            f"The stream {stream.name!r} has {stream.rate_hz:g} Hz. Record at {_LOWEST_RATE_HZ:g} Hz or more."
        )

    settings, wiring = rig.amplifier, _wiring(rig, stream)
    devices.stimulator.lengthen_sync(_SYNC_SAMPLES * 1e6 / stream.rate_hz)
    sync = rig.sync_source
    markers = devices.amplifier.connect_markers(sync.name) if sync and sync.is_stream else []
    unscaled = [column for column in (wiring.sync, wiring.counter) if column is not None]
    return Connection(devices, name, rescaled(stream, settings.uv_per_unit, unscaled), wiring, markers)


def _wiring(rig: Rig, stream: StreamDescription) -> Wiring:
    def column(channel: str) -> int:
        return channel_index(stream.channels, channel, f"The stream {stream.name!r}")

    columns = {site.record: column(site.record) for site in rig.sites}
    signals, names = (
        list(columns.values()),
        (rig.amplifier.sync_channel, getattr(rig.amplifier, "counter_channel", None)),
    )
    sync, counter = (None if name is None else column(name) for name in names)
    if twice := {sync, counter} & set(signals) | ({sync} & {counter} - {None}):
        raise InputError(
            f"The rig gives the channel {listing(stream.channels[each or 0] for each in twice)} two jobs. A site's "
            "record, the sync_channel and the counter_channel must differ."
        )
    if rig.amplifier.sync_channel is not None and sync is not None:
        columns[rig.amplifier.sync_channel] = sync
    return Wiring(columns, signals, sync, counter)
