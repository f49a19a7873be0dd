"""RHX's frames on their way to the waveform port: into blocks, blocks into writes, and writes into a buffer."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

BLOCK_FRAMES = 128
_MAGIC = (0x2EF07A08).to_bytes(4, "little")
_USB_READS_PER_S = 30
_BUFFER_S = 0.98 * 15


class RhxStream:
    def __init__(self, rate_hz: float) -> None:
        self._usb_frames = BLOCK_FRAMES * max(1, round(rate_hz / _USB_READS_PER_S / BLOCK_FRAMES))
        self._most_frames = _BUFFER_S * rate_hz
        self._writes: deque[tuple[memoryview, int]] = deque()  # each with its number of frames
        self._waiting_frames = 0
        self.end_run()

    def end_run(self) -> None:
        """A write that is not full is never sent."""
        self._acquired = 0
        self._drop_unwritten()

    def _drop_unwritten(self) -> None:
        self._pieces: list[bytes] = []
        self._blocks, self._is_in_step = 0, False
        self._unread: list[tuple[memoryview, int]] = []  # full, but the USB read that brings them has not ended

    def discard(self) -> None:
        self._drop_unwritten()
        self._writes.clear()
        self._waiting_frames = 0

    def skip(self, count: int) -> None:
        """Frames that are sent to nobody."""
        self._acquired += count
        self._drop_unwritten()

    def add(self, timestamps: NDArray[np.int64], words: NDArray[np.uint16], blocks_per_write: int) -> None:
        frames = np.hstack([timestamps.astype("<u4").view("<u2").reshape(-1, 2), words])
        while len(frames):
            filled = self._acquired % BLOCK_FRAMES
            piece, frames = frames[: BLOCK_FRAMES - filled], frames[BLOCK_FRAMES - filled :]
            self._acquired += len(piece)
            self._is_in_step |= not filled
            if self._is_in_step:
                self._pieces += [b"" if filled else _MAGIC, piece.tobytes()]
                self._blocks += self._acquired % BLOCK_FRAMES == 0
            if self._blocks >= blocks_per_write:
                self._unread.append((memoryview(b"".join(self._pieces)), self._blocks * BLOCK_FRAMES))
                self._pieces, self._blocks = [], 0
            if self._acquired % self._usb_frames == 0:
                self._writes += self._unread
                self._waiting_frames += sum(count for _, count in self._unread)
                self._unread = []

    @property
    def is_overrun(self) -> bool:
        return self._waiting_frames >= self._most_frames

    def next_write(self) -> memoryview | None:
        return self._writes[0][0] if self._writes else None

    def mark_sent(self, size: int) -> None:
        """So many bytes of the next write."""
        write, count = self._writes.popleft()
        if size < len(write):
            self._writes.appendleft((write[size:], count))
        else:
            self._waiting_frames -= count
