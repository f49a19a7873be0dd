"""The virtual bench behind an emulated acquisition program, with no LSL."""

import time
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator_backend.bench import Bench
from simulator_backend.emulators import open_ephys_chain as chain
from simulator_backend.emulators.open_ephys import OpenEphysEmulator
from simulator_backend.emulators.open_ephys_server import OpenEphysServer
from simulator_backend.emulators.rhx import RhxEmulator
from simulator_backend.emulators.rhx_controllers import PORT_CHANNELS, RhxSetup
from simulator_backend.emulators.rhx_server import RhxServer
from simulator_backend.emulators.serving import HOST
from simulator_backend.endpoints import Endpoint
from simulator_backend.senders.programs import OPEN_EPHYS, PROGRAMS, RHX, SYNC_BIT, rhx_controller
from simulator_backend.senders.transmitter import Push
from simulator_backend.virtual_bench import RealTimeBench

_HEADSTAGE_CHANNELS = 32


class ProgramBench(RealTimeBench):
    """``amplifier`` has the keys of a rig's table that point at it."""

    server: RhxServer | OpenEphysServer
    amplifier: dict[str, object]

    def __init__(self, bench: Bench, endpoint: Endpoint) -> None:
        super().__init__(bench, endpoint, "", time.perf_counter)
        self._options = bench.simulation.sender_options or []
        self._next_number: int | None = None
        self._has_restarted = False

    def _push(self, push: Push, origin_s: float) -> None:
        restart_s, number = self.bench.faults.clock_jump_at_s, int(push.rows[0, -1])
        with self.server.lock:
            if restart_s is not None and push.at_s >= restart_s and not self._has_restarted:
                self._has_restarted = True
                self._restart()
            self._feed(push.rows, 0 if self._next_number is None else number - self._next_number)
        self._next_number = number + len(push.rows)

    def _attend(self) -> None:
        self.server.poll()

    def close(self) -> None:
        self.server.close()

    @abstractmethod
    def _feed(self, rows: NDArray[Any], lost: int) -> None: ...

    @abstractmethod
    def _restart(self) -> None:
        """The user stops a run, and starts another."""


class RhxBench(ProgramBench):
    server: RhxServer

    def __init__(self, bench: Bench, endpoint: Endpoint) -> None:
        super().__init__(bench, endpoint)
        sites, options = len(bench.tissues), self._options
        counts = {"A": min(sites, PORT_CHANNELS), "B": sites - PORT_CHANNELS}
        setup = RhxSetup(
            bench.rate_hz,
            "3.4.0" if "3.4" in options else "3.5.0",
            rhx_controller(options),
            {port: max(count, _HEADSTAGE_CHANNELS) for port, count in counts.items()},
        )
        rhx = RhxEmulator(setup, bench.seed)
        rhx.user_sets("B-031.TCPDataOutputEnabledHigh", True)  # as an earlier client left it
        for option in options:
            if option.startswith("notch-"):
                rhx.user_sets("NotchFilterFreqHertz", option.removeprefix("notch-"))
        if {"running", "recording"} & set(options):
            rhx.user_starts("Record" if "recording" in options else "Run")
        self.server = RhxServer(rhx)
        self.where = f"an emulated Intan RHX on port {self.server.port}"
        sync_channel = setup.digital("IN")[SYNC_BIT]
        self.amplifier = {"driver": RHX, "host": HOST, "port": self.server.port, "sync_channel": sync_channel}

    def _feed(self, rows: NDArray[Any], lost: int) -> None:
        self.server.rhx.lose(lost)
        self.server.rhx.feed(np.nan_to_num(rows[:, :-3]), rows[:, -2], rows[:, -3:-2])

    def _restart(self) -> None:
        rhx = self.server.rhx
        if (mode := rhx.run_mode) != "Stop":
            rhx.user_stops()
            rhx.user_starts(mode)


class OpenEphysBench(ProgramBench):
    server: OpenEphysServer

    def __init__(self, bench: Bench, endpoint: Endpoint) -> None:
        super().__init__(bench, endpoint)
        options = self._options
        upstream = [chain.bandpass()] if "bandpass" in options else []
        upstream += [chain.phase_detector(SYNC_BIT)] if "phase-detector" in options else []
        setup = chain.OpenEphysSetup(
            (*map(PROGRAMS[OPEN_EPHYS].site_name, range(len(bench.tissues))), "ADC1"),
            bench.rate_hz,
            "0.6" if "0.6" in options else "1.0",
            upstream=(*upstream, chain.Processor(chain.SPIKE_DETECTOR)),
            block_s=None,
            sends_names="no-names" not in options,
        )
        gui = OpenEphysEmulator(setup, bench.seed)
        gui.user_starts("RECORD" if "recording" in options else "ACQUIRE")
        self.server = server = OpenEphysServer(gui)
        self.where = f"an emulated Open Ephys on port {server.port}"
        self.amplifier = {"driver": OPEN_EPHYS, "host": HOST, "port": server.port, "http_port": server.http_port}
        self.amplifier["sync_channel"] = f"TTL{SYNC_BIT + 1}"

    def _feed(self, rows: NDArray[Any], lost: int) -> None:
        self.server.gui.lose(lost)
        self.server.feed(rows[:, :-2], rows[:, -2])

    def _restart(self) -> None:
        gui = self.server.gui
        if (mode := gui.mode) != "IDLE":
            gui.user_stops()
            gui.user_starts(mode)


def program_bench(bench: Bench, endpoint: Endpoint) -> ProgramBench:
    return (RhxBench if bench.simulation.sender == RHX else OpenEphysBench)(bench, endpoint)
