"""Append the signal, the markers and the clock offsets to ``recording.xdf``."""

import contextlib
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from acquisition.storage import xdf_chunks as xdf
from acquisition.storage.journal import encode
from acquisition.storage.xdf_chunks import MARKER_ID, SIGNAL_ID
from acquisition.support.files import LONGEST_SYNC_S, RESERVE_BYTES, AppendOnly, StorageError, free_bytes, no_response
from drivers.amplifier import Block, MarkerBlock, MarkerStream, StreamDescription
from drivers.lsl.header import describe_markers, make_header
from drivers.lsl.markers import MARKER_STREAM
from protocols.events import Entry

_WRITE_S, _SYNC_S, _HOUSEKEEPING_S = 0.25, 1.0, 5.0
_WRITE_BYTES = 500_000  # a dense stream is written while it is still in the processor's cache


def bytes_per_s(stream: StreamDescription) -> float:
    return stream.rate_hz * xdf.sample_layout(stream.dtype, len(stream.channels)).itemsize


class Recorder:
    """The acquirer's thread adds samples. The engine's adds markers, which only queue, so it never waits here."""

    def __init__(
        self,
        path: Path,
        stream: StreamDescription,
        now_s: Callable[[], float],
        *,
        durable: bool,
        sync_streams: Sequence[MarkerStream] = (),
    ) -> None:
        self._file = AppendOnly(path, durable=durable)
        self._layout = xdf.sample_layout(stream.dtype, len(stream.channels))
        self._rate_hz, self._now_s = stream.rate_hz, now_s
        self._lock = threading.Lock()
        self._blocks: list[Block] = []
        journal = describe_markers(make_header(MARKER_STREAM, "Markers", 0.0, "string", [("event", "")]))
        self._marker_streams = dict(enumerate([journal, *sync_streams], MARKER_ID))
        self._sync_ids = {markers.name: key for key, markers in enumerate(sync_streams, MARKER_ID + 1)}
        self._markers: list[tuple[int, MarkerBlock]] = []
        self._offsets_s = {MARKER_ID: 0.0}
        # The first stamp, the last stamp and the count. The journal's footer comes last, and marks a closed file.
        self._totals = dict.fromkeys([SIGNAL_ID, *reversed(self._marker_streams)], (0.0, 0.0, 0))
        self._silence_s = 0.0
        self._received = self._synced = 0
        self._write_from = min(_WRITE_S * self._rate_hz - 1, _WRITE_BYTES / self._layout.itemsize)
        # A busy disk can take seconds to sync. The signal must be read and written meanwhile.
        self._syncer = ThreadPoolExecutor(1, "syncer") if durable else None
        self._syncing: Future[None] | None = None
        self._housekeeping_due = 0.0
        headers = {SIGNAL_ID: stream.xml} | {key: markers.xml for key, markers in self._marker_streams.items()}
        self._file.append(xdf.file_header() + b"".join(xdf.stream_header(*each) for each in headers.items()))

    @property
    def written(self) -> int:
        return self._totals[SIGNAL_ID][2]

    @property
    def synced(self) -> int:
        """The samples that would survive a power cut."""
        return self._synced

    def add_marker(self, entry: Entry) -> None:
        self._markers.append((MARKER_ID, MarkerBlock(MARKER_STREAM, [[encode(entry)]], [self._now_s()])))

    def add_sync_markers(self, block: MarkerBlock) -> None:
        key = self._sync_ids[block.stream]
        if key not in self._offsets_s:
            self._housekeeping_due = 0.0  # its stamps mean nothing without an offset
        self._offsets_s[key] = block.clock_offset_s
        self._markers.append((key, block))

    def note_silence(self, silence_s: float) -> None:
        """What has come must not wait for what has not. And a file that grows shows that the session is alive."""
        if silence_s - self._silence_s >= _WRITE_S:
            with self._lock:
                self._silence_s = silence_s
                self._write()
                self._file.append(xdf.boundary())
                self._keep_synced(1 / self._rate_hz if silence_s >= _SYNC_S else _SYNC_S)

    def add_samples(self, block: Block, offset_s: float) -> None:
        with self._lock:
            self._silence_s = 0.0
            self._blocks.append(block)
            self._received += len(block.samples)
            if self._received - self.written >= self._write_from:
                self._write()
                self._keep_synced(_SYNC_S)
            if self._received >= self._housekeeping_due:
                self._housekeeping_due = self._received + _HOUSEKEEPING_S * self._rate_hz
                self._keep_house(offset_s)

    def _keep_synced(self, unsynced_s: float) -> None:
        if self._syncing and self._syncing.done():
            self._syncing.result()
            self._syncing = None
        behind_s = (self.written - self._synced) / self._rate_hz
        if self._syncer is None:
            self._synced = self.written
        elif self._syncing is None and behind_s >= unsynced_s:
            self._syncing = self._syncer.submit(self._sync, self.written)
        elif self._syncing and behind_s > LONGEST_SYNC_S:
            raise no_response(self._file.path)

    def _sync(self, written: int) -> None:
        self._file.sync()
        self._synced = written

    def _keep_house(self, offset_s: float) -> None:
        now_s = self._now_s()
        offsets_s = {SIGNAL_ID: offset_s} | self._offsets_s
        offsets = [xdf.clock_offset(key, now_s - each_s, each_s) for key, each_s in offsets_s.items()]
        self._file.append(b"".join(offsets) + xdf.boundary())
        if free_bytes(self._file.path.parent) < RESERVE_BYTES:
            raise StorageError(f"The disk that holds {self._file.path} is nearly full. Free some space.")

    def _write(self) -> None:
        blocks, self._blocks = self._blocks, []
        if blocks:
            self._file.append(xdf.samples(self._layout, blocks))
            self._count(SIGNAL_ID, blocks[0].stamps_s[0], blocks[-1].stamps_s[-1], self._received - self.written)
        while self._markers:
            key, block = self._markers.pop(0)
            self._file.append(xdf.markers(key, self._marker_streams[key].dtype, block))
            self._count(key, block.stamps_s[0], block.stamps_s[-1], len(block.rows))

    def _count(self, stream: int, first_s: float, last_s: float, more: int) -> None:
        earliest_s, _, count = self._totals[stream]
        self._totals[stream] = (earliest_s if count else first_s, last_s, count + more)

    def close(self) -> None:
        if not self._lock.acquire(timeout=5):
            raise no_response(self._file.path)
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
