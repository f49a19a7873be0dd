"""RHX's stream of samples, with no socket. It has no description, so every magic number and timestamp is checked."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError
from drivers.intan_rhx.channels import Channel
from drivers.numbered import LONGEST_LOSS_S, Samples

FRAMES = 128
_MAGIC = 0x2EF07A08
_MAGIC_BYTES = _MAGIC.to_bytes(4, "little")
_CHANGED = (
    "RHX's stream no longer has the channels that were asked for, or is garbled. Leave the Data Output tab of "
    "Network > Remote TCP Control alone while stimloop records."
)
_RESTARTED = (
    "RHX's count of samples restarted, so it may now send other signals. It was stopped and started, or its outputs "
    "were changed. Click Run or Record in RHX before a session, and leave it running."
)


class Waveforms:
    """``channels`` are those that are enabled, in RHX's order.

    The outputs can change within a block, with no mark. So a frame is passed on only once what follows it is in place.
    """

    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        scaled = [channel for channel in channels if channel.bit is None]
        self._bits = np.array([channel.bit for channel in channels if channel.bit is not None], np.uint16)
        self._zeros = np.array([channel.zero for channel in scaled], np.float32)
        self._steps = np.array([channel.step for channel in scaled], np.float32)
        frame = np.dtype([("stamp", "<u4"), ("words", "<u2", (len(scaled) + bool(len(self._bits)),))])
        self._block = np.dtype([("magic", "<u4"), ("frames", frame, (FRAMES,))])
        self._longest_step = round(LONGEST_LOSS_S * rate_hz)
        self._buffer = b""
        self._last: int | None = None  # the number of the frame before the buffer
        self._passed = 0  # frames of the buffer's first block
        self.skipped = 0  # bytes before the first block: an earlier client's outputs may have been on their way

    def feed(self, data: bytes) -> Iterator[Samples]:
        """It yields what is sound before it raises."""
        self._buffer += data
        size = self._block.itemsize
        if len(self._buffer) < size or (self._last is None and not self._find_start()):
            return
        assert self._last is not None
        blocks = np.frombuffer(self._buffer, self._block, len(self._buffer) // size)
        stamps = blocks["frames"]["stamp"].ravel()
        steps = stamps.copy()  # these wrap as the timestamps do
        steps[1:] -= stamps[:-1]
        steps[:1] -= np.uint32(self._last % 2**32)
        sound, fault = self._sound(blocks, steps)
        numbers = self._last + np.cumsum(steps, dtype=np.int64)
        if sound > self._passed:
            yield Samples(numbers[self._passed : sound], self._rows(blocks)[self._passed : sound])
        if fault:
            self._buffer = b""
            raise DeviceError(fault)
        done, self._passed = divmod(max(sound, self._passed), FRAMES)
        if done:
            self._buffer, self._last = self._buffer[done * size :], int(numbers[done * FRAMES - 1])

    def _find_start(self) -> bool:
        buffer, size, start = self._buffer, self._block.itemsize, -1
        while 0 <= (start := buffer.find(_MAGIC_BYTES, start + 1)) <= len(buffer) - size - 4:
            if buffer.startswith(_MAGIC_BYTES, start + size):
                stamps = np.frombuffer(buffer, self._block, 1, start)["frames"]["stamp"][0]
                if (np.diff(stamps) == 1).all():
                    self._last = int(stamps[0]) - 1
                    break
        start = start if start >= 0 else len(buffer) - 3
        self._buffer, self.skipped = buffer[start:], self.skipped + start
        return self._last is not None

    def _sound(self, blocks: NDArray[np.void], steps: NDArray[np.uint32]) -> tuple[int, str | None]:
        """How many frames are beyond doubt, and the fault that follows them."""
        after = self._buffer[blocks.nbytes : blocks.nbytes + 4]
        marked = np.append(blocks["magic"] == _MAGIC, after == _MAGIC_BYTES)
        # Blocks whose end is proved by the next magic number.
        closed = len(blocks) if marked.all() else int(marked.argmin()) - 1
        fault = _CHANGED if closed < len(blocks) - 1 or (closed < len(blocks) and len(after) == 4) else None
        sound = min(len(steps), (closed + 1) * FRAMES - 1)
        for at in np.flatnonzero(steps[: sound + 1] != 1).tolist():
            is_first, is_loss = at % FRAMES == 0, 0 < steps[at] <= self._longest_step
            if not is_first and at // FRAMES >= closed:  # a loss, or frames of another size
                return at - 1, fault or (None if is_loss else _CHANGED)
            if not is_loss:
                return (at, _RESTARTED) if is_first else (at - 1, _CHANGED)
        return sound, fault

    def _rows(self, blocks: NDArray[np.void]) -> NDArray[np.float32]:
        words, scaled = blocks["frames"]["words"], len(self._steps)
        rows = np.empty((len(blocks), FRAMES, scaled + len(self._bits)), np.float32)
        np.subtract(words[..., :scaled], self._zeros, out=rows[..., :scaled])
        rows[..., :scaled] *= self._steps
        if len(self._bits):
            rows[..., scaled:] = words[..., scaled:] >> self._bits & 1
        return rows.reshape(len(blocks) * FRAMES, -1)
