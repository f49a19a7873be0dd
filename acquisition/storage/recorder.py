"""Append the signal, the markers and the clock offsets to ``recording.xdf``."""

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from acquisition.storage import xdf_chunks as xdf
from acquisition.storage.files import RESERVE_BYTES, AppendOnly, StorageError, free_bytes
from acquisition.storage.journal import encode
from acquisition.storage.xdf_chunks import MARKER_ID, SIGNAL_ID
from drivers.amplifier import Block, StreamDescription
from drivers.lsl.header import make_header
from drivers.lsl.markers import MARKER_STREAM
from protocols.events import Entry

_WRITE_S, _SYNC_S, _HOUSEKEEPING_S = 0.25, 1.0, 5.0
_WRITE_BYTES = 500_000  # a dense stream is written while it is still in the processor's cache
_LONGEST_SYNC_S = 30.0


def bytes_per_s(stream: StreamDescription) -> float:
    return stream.rate_hz * xdf.sample_layout(stream.dtype, len(stream.channels)).itemsize


class Recorder:
    """The acquirer's thread adds samples. The engine's adds markers, which only queue, so it never waits here."""

    def __init__(self, path: Path, stream: StreamDescription, now_s: Callable[[], float], *, durable: bool) -> None:
        self._file = AppendOnly(path, durable=durable)
        self._layout = xdf.sample_layout(stream.dtype, len(stream.channels))
        self._rate_hz, self._now_s = stream.rate_hz, now_s
        self._lock = threading.Lock()
        self._blocks: list[Block] = []
        self._markers: list[tuple[str, float]] = []
        self._totals = {SIGNAL_ID: (0.0, 0.0, 0), MARKER_ID: (0.0, 0.0, 0)}  # first stamp, last stamp, count
        self._received = self._synced = 0
        self._write_from = min(_WRITE_S * self._rate_hz - 1, _WRITE_BYTES / self._layout.itemsize)
        # A busy disk can take seconds to sync. The signal must be read and written meanwhile.
        self._syncer = ThreadPoolExecutor(1, "syncer") if durable else None
        self._syncing: Future[None] | None = None
        self._housekeeping_due = 0.0
        markers = make_header(MARKER_STREAM, "Markers", 0.0, "string", [("event", "")])
        self._file.append(
            xdf.file_header() + xdf.stream_header(SIGNAL_ID, stream.xml) + xdf.stream_header(MARKER_ID, markers)
        )

    @property
    def written(self) -> int:
        return self._totals[SIGNAL_ID][2]

    @property
    def synced(self) -> int:
        """The samples that would survive a power cut."""
        return self._synced

    def add_marker(self, entry: Entry) -> None:
        self._markers.append((encode(entry), self._now_s()))

    def add_samples(self, block: Block, offset_s: float) -> None:
        with self._lock:
            self._blocks.append(block)
            self._received += len(block.samples)
            if self._received - self.written >= self._write_from:
                self._write()
                self._keep_synced()
            if self._received >= self._housekeeping_due:
                self._housekeeping_due = self._received + _HOUSEKEEPING_S * self._rate_hz
                self._keep_house(offset_s)

    def _keep_synced(self) -> None:
        if self._syncing and self._syncing.done():
            self._syncing.result()
            self._syncing = None
        behind_s = (self.written - self._synced) / self._rate_hz
        if self._syncer is None:
            self._synced = self.written
        elif self._syncing is None and behind_s >= _SYNC_S:
            self._syncing = self._syncer.submit(self._sync, self.written)
        elif self._syncing and behind_s > _LONGEST_SYNC_S:
            raise self._no_response()

    def _sync(self, written: int) -> None:
        self._file.sync()
        self._synced = written

    def _no_response(self) -> StorageError:
        return StorageError(f"The disk that holds {self._file.path} does not respond. Record to a local disk.")

    def _keep_house(self, offset_s: float) -> None:
        now_s = self._now_s()
        offsets = xdf.clock_offset(SIGNAL_ID, now_s - offset_s, offset_s) + xdf.clock_offset(MARKER_ID, now_s, 0.0)
        self._file.append(offsets + xdf.boundary())
        if free_bytes(self._file.path.parent) < RESERVE_BYTES:
            raise StorageError(f"The disk that holds {self._file.path} is nearly full. Free some space.")

    def _write(self) -> None:
        blocks, self._blocks = self._blocks, []
        if blocks:
            self._file.append(xdf.samples(self._layout, blocks))
            self._count(SIGNAL_ID, blocks[0].stamps_s[0], blocks[-1].stamps_s[-1], self._received - self.written)
        while self._markers:
            text, stamp_s = self._markers.pop(0)
            self._file.append(xdf.marker(text, stamp_s))
            self._count(MARKER_ID, stamp_s, stamp_s, 1)

    def _count(self, stream: int, first_s: float, last_s: float, more: int) -> None:
        earliest_s, _, count = self._totals[stream]
        self._totals[stream] = (earliest_s if count else first_s, last_s, count + more)

    def close(self) -> None:
        if not self._lock.acquire(timeout=5):
            raise self._no_response()
        with contextlib.ExitStack() as stack:
            stack.callback(self._lock.release)
            stack.callback(self._file.close)
            if self._syncing:
                stack.callback(self._syncing.result)
            if self._syncer:
                stack.callback(self._syncer.shutdown)
            self._write()
            self._file.append(b"".join(xdf.footer(stream, *totals) for stream, totals in self._totals.items()))
        self._synced = self.written
