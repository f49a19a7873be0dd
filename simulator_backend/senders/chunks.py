"""Cut the amplifier's samples into a sender's chunks, and say when each is ready to be pushed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulator_backend.current import Floats
from simulator_backend.senders.description import Sender


@dataclass(frozen=True)
class SentChunk:
    """``own_s`` is by the amplifier's clock, and ``ready_s`` by the PC's."""

    samples: NDArray[np.float32]
    own_s: Floats
    ready_s: float


class Cutter:
    def __init__(self, sender: Sender, rate_hz: float, pace: float, delay_s: float, rng: np.random.Generator) -> None:
        self._sender, self._rate_hz, self._pace, self._delay_s, self._rng = sender, rate_hz, pace, delay_s, rng
        self._usual = sender.chunk_samples or max(1, round(sender.chunk_s * rate_hz))
        self._samples: list[NDArray[np.float32]] = []
        self._own_s = np.zeros(0)
        self._begin_chunk()

    def _begin_chunk(self) -> None:
        self._size = int(self._rng.integers(1, 2 * self._usual)) if self._sender.chunks_vary else self._usual
        self._late_s = self._delay_s + self._rng.uniform(0, self._sender.jitter_s)

    def cut(self, samples: NDArray[np.float32], own_s: Floats) -> list[SentChunk]:
        samples, own_s = np.concatenate([*self._samples, samples]), np.concatenate([self._own_s, own_s])
        chunks = []
        while len(own_s) >= (size := self._size):
            chunks.append(SentChunk(samples[:size], own_s[:size], float(own_s[size - 1]) / self._pace + self._late_s))
            samples, own_s = samples[size:], own_s[size:]
            self._begin_chunk()
        self._samples, self._own_s = [samples], own_s
        return chunks

    def next_ready_s(self, taken: int) -> float:
        """Of the chunk that is filling, if no more is lost, once the amplifier has taken so many samples."""
        return (taken + self._size - len(self._own_s)) / self._rate_hz / self._pace + self._late_s
