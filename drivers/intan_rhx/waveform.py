"""RHX's stream of samples, with no socket. It has no description, so every magic number and timestamp is checked."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError
from drivers.intan_rhx.channels import AMPLIFIER_STEP_UV, AMPLIFIER_ZERO, Channel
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
        self._width = len(channels)
        self._inputs = [(column, channel) for column, channel in enumerate(channels) if not channel.is_amplifier]
        lines = sum(channel.bit is not None for channel in channels)
        frame = np.dtype([("stamp", "<u4"), ("words", "<u2", (len(channels) - lines + bool(lines),))])
        self._block = np.dtype([("magic", "<u4"), ("frames", frame, (FRAMES,))])
        self._longest_step = round(LONGEST_LOSS_S * rate_hz)
        self._buffer = b""
        self._last: int | None = None  # the number of the frame before the buffer
        self._passed = 0  # frames of the buffer's first block
        self.is_broken = False
        self.skipped = 0  # bytes before the first block: an earlier client's outputs may have been on their way

    def feed(self, data: bytes | memoryview) -> Iterator[Samples]:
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
        steps[0] = (int(stamps[0]) - self._last) % 2**32
        sound, fault = self._sound(blocks, steps)
        numbers = self._last + steps.astype(np.int64).cumsum()
        if sound > self._passed:
            yield Samples(numbers[self._passed : sound], self._rows(blocks)[self._passed : sound])
        if fault:
            self._buffer, self.is_broken = b"", True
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
        marked = [*(magic == _MAGIC for magic in blocks["magic"].tolist()), after == _MAGIC_BYTES, False]
        # Blocks whose end is proved by the next magic number.
        closed = marked.index(False) - 1
        fault = _CHANGED if closed < len(blocks) - 1 or (closed < len(blocks) and len(after) == 4) else None
        sound = max(0, min(len(steps), (closed + 1) * FRAMES - 1))
        for at in (steps[: sound + 1] != 1).nonzero()[0].tolist():
            is_first, is_loss = at % FRAMES == 0, 0 < steps[at] <= self._longest_step
            if not is_first and at // FRAMES >= closed:  # a loss, or frames of another size
                return at - 1, fault or (None if is_loss else _CHANGED)
            if not is_loss:
                return (at, _RESTARTED) if is_first else (at - 1, _CHANGED)
        return sound, fault

    def _rows(self, blocks: NDArray[np.void]) -> NDArray[np.float32]:
        """Whole frames are scaled as if all were amplifiers', timestamps too: unbroken arrays are much the quickest."""
        count = len(blocks) * FRAMES
        words = blocks.view("<u2").reshape(len(blocks), -1)[:, 2:]
        rows = (words ^ np.uint16(AMPLIFIER_ZERO)).view(np.int16).astype(np.float32)
        rows *= np.float32(AMPLIFIER_STEP_UV)
        rows, words = rows.reshape(count, -1)[:, 2:], blocks["frames"]["words"]
        if rows.shape[1] < self._width:  # the digital lines share one word
            rows = np.pad(rows, ((0, 0), (0, self._width - rows.shape[1])))
        for column, channel in self._inputs:
            if channel.bit is None:
                rows[:, column] = channel.step * (words[..., column].ravel() - float(channel.zero))
            else:
                rows[:, column] = words[..., -1].ravel() >> channel.bit & 1
        return rows
