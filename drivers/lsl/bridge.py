"""Publish an amplifier that numbers its samples on LSL, with a counter as the last channel."""

import contextlib
import threading
import time
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.amplifier import Amplifier, Block, StreamDescription
from drivers.channels import unique_names
from drivers.errors import InputError, StimloopError
from drivers.lsl.bridge_status import CODEC, STATUS_KIND, STATUS_TAG, Status
from drivers.lsl.library import load_pylsl

COUNTER = "SampleCounter"
COUNTER_WRAP = 2**24  # a float32 holds every whole number below this
_QUEUE_BYTES, _QUEUE_S = 200e6, 120.0  # for each reader; beyond that it loses its oldest samples
_READ_S, _STATUS_S, _ASK_S, _FLUSH_S = 0.05, 0.1, 2.0, 0.2
_MOST_SLEW, _STEP_S = 2e-4, 1.0


class Bridge:
    """``amplifier`` is connected, and ``stream`` is what it said then. Nothing here waits for a reader."""

    def __init__(self, amplifier: Amplifier, stream: StreamDescription, name: str, *, loopback: bool) -> None:
        self._amplifier, self.stream, self.name = amplifier, stream, name
        self._pylsl = pylsl = load_pylsl(loopback=loopback)
        labels = [*stream.channels, COUNTER]
        self.counter_channel = unique_names(labels)[-1]
        self._last: tuple[float, float] | None = None  # the amplifier's last stamp, and what was added to it
        self._status_due_s = 0.0

        # liblsl reconnects by itself to a source of the same ID. So no later bridge, with other signals, has this one.
        source_id = uuid.uuid4().hex
        status = pylsl.StreamInfo(f"{name}-status", STATUS_KIND, 1, 0, "string", f"{source_id}-status")
        signal = pylsl.StreamInfo(name, "EEG", len(labels), stream.rate_hz, "float32", source_id)
        channels = signal.desc().append_child("channels")
        for label, unit in zip(labels, [*stream.units, ""], strict=True):
            channels.append_child("channel").append_child_value("label", label).append_child_value("unit", unit)
        signal.desc().append_child_value(STATUS_TAG, status.source_id())
        if stream.simulated:
            signal.desc().append_child_value("simulated", "true")
        queue_s = min(_QUEUE_S, _QUEUE_BYTES / (stream.rate_hz * (4 * len(labels) + 48)))
        try:
            self._status: Any = pylsl.StreamOutlet(status)
            self._signal: Any = pylsl.StreamOutlet(signal, max_buffered=max(2, int(queue_s)))
        except RuntimeError as error:
            raise InputError(f"The LSL stream {name!r} cannot be published ({error}). Check the firewall.") from error

    def serve(self, until: Callable[[], bool], warn: Callable[[str], None]) -> None:
        """A fault of the amplifier is told to every reader, and raised."""
        ended, ending = threading.Event(), "The bridge was ended."
        asking = threading.Thread(target=self._ask_on, args=(ended,), name="bridge-filters", daemon=True)
        asking.start()
        try:
            while not until():
                block = self._amplifier.read(_READ_S)
                warnings = block.warnings if block else ()
                if warnings or time.monotonic() >= self._status_due_s:  # first, so that none comes after its samples
                    self._tell(Status(self._amplifier.program, warnings))
                if block:
                    self._push(block)
                for text in warnings:
                    warn(text)
        except StimloopError as error:
            ending = str(error)
            raise
        finally:
            ended.set()
            self._flush()
            self._tell(Status(self._amplifier.program, ending=ending))
            self._flush()
            asking.join(10)

    def close(self) -> None:
        self._signal = self._status = None

    def _ask_on(self, ended: threading.Event) -> None:
        """A session asks at its start and its end, which a bridge does not know of."""
        while not ended.wait(_ASK_S):
            with contextlib.suppress(StimloopError, OSError):  # the samples will show a fault
                self._amplifier.ask_program()

    def _tell(self, status: Status) -> None:
        self._status_due_s = time.monotonic() + _STATUS_S
        self._status.push_sample([CODEC.dump_json(status).decode()])

    def _flush(self) -> None:
        if self._signal.have_consumers():
            time.sleep(_FLUSH_S)  # liblsl drops what it has not sent, and cannot be asked whether it has

    def _push(self, block: Block) -> None:
        assert block.numbers is not None
        rows = np.empty((len(block.numbers), len(self.stream.channels) + 1), np.float32)
        rows[:, :-1], rows[:, -1] = block.samples, block.numbers % COUNTER_WRAP
        self._signal.push_chunk(rows, self._on_lsl_clock(block.stamps_s).tolist())

    def _on_lsl_clock(self, stamps_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """The amplifier's drift is followed gently, since a reader could take a step in the stamps for a loss."""
        wanted_s = self._amplifier.clock_offset_s() + self._pylsl.local_clock() - self._amplifier.now_s()
        if self._last is None or abs(wanted_s - self._last[1]) > _STEP_S or not self._signal.have_consumers():
            self._last = float(stamps_s[0]), wanted_s
        last_s, added_s = self._last
        most_s = _MOST_SLEW * (stamps_s - last_s)
        adding_s: NDArray[np.float64] = added_s + np.clip(wanted_s - added_s, -most_s, most_s)
        self._last = float(stamps_s[-1]), float(adding_s[-1])
        return stamps_s + adding_s
