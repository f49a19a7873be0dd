"""The stimulator and the amplifier of a rig, real or simulated, connected and checked."""

import contextlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

from acquisition.acquirer import Wiring
from acquisition.rig import Rig
from drivers.amplifier import Amplifier, StreamDescription, channel_index
from drivers.clock import Clock, SystemClock, VirtualClock
from drivers.errors import InputError
from drivers.links import LinkOpener, SerialLink
from drivers.lsl.amplifier import LslAmplifier
from drivers.lsl.markers import MarkerOutlet
from drivers.registry import stimulator_class
from drivers.stimulator import Stimulator

if TYPE_CHECKING:
    from simulator_backend.bench import Bench

_LOWEST_RATE_HZ = 200.0


@dataclass(frozen=True)
class Devices:
    """Not yet connected. ``bench`` is there in a dry run, which has no use for ``markers``."""

    stimulator: Stimulator
    amplifier: Amplifier
    clock: Clock
    bench: "Bench | None" = None
    markers: MarkerOutlet | None = None


@dataclass(frozen=True)
class Connection:
    stimulator_name: str
    stream: StreamDescription
    wiring: Wiring


def make_stimulator(rig: Rig, clock: Clock, open_link: LinkOpener = SerialLink) -> Stimulator:
    return stimulator_class(rig.stimulator.driver)(rig.stimulator, clock, open_link)


def make_devices(rig: Rig, seed: int, clock: Clock | None = None) -> Devices:
    if not rig.is_dry_run:
        clock, settings = clock or SystemClock(), rig.amplifier
        amplifier = LslAmplifier(settings.stream, source_id=settings.source_id, loopback=settings.loopback)
        markers = MarkerOutlet(settings.stream, loopback=settings.loopback) if settings.publish_markers else None
        return Devices(make_stimulator(rig, clock), amplifier, clock, markers=markers)

    from acquisition.simulation import build_bench
    from simulator_backend.dry_run import SimulatedAmplifier
    from simulator_backend.memory_link import MemoryLink

    clock, bench = clock or VirtualClock(), build_bench(rig, seed)
    link = MemoryLink(bench.emulator, clock)
    stimulator = make_stimulator(rig, clock, lambda port, odd_parity=False: link)
    return Devices(stimulator, SimulatedAmplifier(bench, rig.amplifier.stream, clock), clock, bench)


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

    def column(channel: str) -> int:
        return channel_index(stream.channels, channel, f"The stream {stream.name!r}")

    columns = {site.record: column(site.record) for site in rig.sites}
    signals = list(columns.values())
    if (sync := rig.amplifier.sync_channel) is not None:
        columns[sync] = column(sync)
    counter = rig.amplifier.counter_channel
    return Connection(name, stream, Wiring(columns, signals, None if counter is None else column(counter)))
