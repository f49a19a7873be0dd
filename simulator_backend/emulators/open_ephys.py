"""The Open Ephys GUI 0.6 and 1.0, as its ZMQ Interface behaves. It has no socket and no clock."""

import json
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator_backend.emulators.guest_record import GuestRecord
from simulator_backend.emulators.open_ephys_chain import (
    FIRST_ID,
    PHASE_DETECTOR,
    SPIKE_DETECTOR,
    Chain,
    OpenEphysSetup,
)

Message = tuple[bytes, bytes, bytes]

_DATA, _EVENT = b"DATA\0", b"EVENT\0"
_TTL = 3
_SPIKE_UV, _SPIKE_SAMPLES = -50.0, 40
_BLOCK_SPREAD = 0.3


class OpenEphysEmulator:
    """It starts idle. The ``user_`` methods are the window's controls.

    ``selected`` has the channels that are sent, and may be changed at any time. While it ``is_hung`` it sends nothing,
    and still says that it acquires.
    """

    def __init__(self, setup: OpenEphysSetup | None = None, seed: int = 0) -> None:
        self.setup = setup = setup or OpenEphysSetup()
        self.record = GuestRecord()
        self.mode, self.is_users_run = "IDLE", False
        self.data_port, self.serves_http = 5556, True
        self.is_hung = self.is_wiped = False
        self.clients: dict[str, str] = {}  # each one's application, by its uuid
        self.chain = Chain(setup)
        self.selected = list(range(len(self.chain.names())))
        self.message_num = 0  # the last that was used
        self._rng = np.random.default_rng(seed)
        self._to_lose = range(0)
        self._messages: list[Message] = []
        self._begin_run(0)

    def _begin_run(self, first_sample: int) -> None:
        self._sample_num, self._size = first_sample, self._draw_size()
        self._pending: list[tuple[NDArray[Any], NDArray[Any]]] = []
        self._word: int | None = None
        self._now_ms = 0

    def user_starts(self, mode: str = "ACQUIRE", first_sample: int = 0) -> None:
        """Play, or record. From one to the other the run goes on."""
        if self.mode == "IDLE":
            self._begin_run(first_sample)
            if self.setup.resets_message_num:
                self.message_num, self._to_lose = 0, range(0)
        self.mode, self.is_users_run = mode, True

    def user_stops(self) -> None:
        self.mode = "IDLE"

    def lose(self, count: int) -> None:
        """So many samples are lost inside the GUI, with their edges. The messages' numbers show nothing."""
        self._send_pending(at_least=1)
        self._sample_num += count

    def lose_messages(self, count: int, after: int = 0) -> None:
        """In transport, as at the high-water mark, once ``after`` more have been sent."""
        self._to_lose = range(self.message_num + after + 1, self.message_num + after + count + 1)

    def feed(self, samples: NDArray[Any], words: NDArray[Any] | None = None, now_ms: int = 0) -> None:
        """A column for each of the source's channels, in the unit in which it is sent."""
        if samples.shape[1] != len(self.setup.channels):
            raise ValueError(f"The source has {len(self.setup.channels)} channels, not {samples.shape[1]}.")
        if self.mode != "IDLE" and not (self.is_hung or self.is_wiped) and len(samples):
            self._now_ms = now_ms
            self._pending.append((samples, np.zeros(len(samples), np.uint64) if words is None else words))
            self._send_pending()

    def take_messages(self) -> list[Message]:
        messages, self._messages = self._messages, []
        return messages

    def answer(self, request: bytes) -> bytes:
        """The heartbeat socket, which answers while idle too."""
        self.record.requests.append(request.decode(errors="replace"))
        try:
            fields = json.loads(request)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            return b"JSON message could not be read"
        self.clients[str(fields.get("uuid", ""))] = str(fields.get("application", ""))
        return b"message correctly parsed" if fields.get("type") == "event" else b"heartbeat received"

    def _draw_size(self) -> int:
        usual = (self.setup.block_s or 0) * self.setup.rate_hz
        return max(1, round(usual * self._rng.uniform(1 - _BLOCK_SPREAD, 1 + _BLOCK_SPREAD)))

    def _send_pending(self, at_least: int | None = None) -> None:
        if sum(len(words) for _, words in self._pending) < (at_least or self._size):
            return
        samples, words = (np.concatenate(parts) for parts in zip(*self._pending, strict=True))
        while len(words) >= (at_least or self._size):
            size = self._size if self.setup.block_s else len(words)
            self._send_block(samples[:size], words[:size].astype(np.uint64))
            samples, words, self._size = samples[size:], words[size:], self._draw_size()
        self._pending = [(samples, words)] if len(words) else []

    def _send_block(self, samples: NDArray[Any], words: NDArray[np.uint64]) -> None:
        setup, names = self.setup, self.chain.names()
        if setup.version == "1.0" and setup.file_samples and self._sample_num >= setup.file_samples:
            self._sample_num %= setup.file_samples
        channels = np.ascontiguousarray(self.chain.apply(samples).T, dtype="<f4")
        self._send_edges(words)
        self._send_detections(channels[0])
        for number in self.selected:
            content: dict[str, object] = {"stream": setup.stream, "channel_num": number}
            content |= {"channel_name": names[number]} if setup.sends_names else {}
            content |= {"num_samples": len(words), "sample_num": self._sample_num, "sample_rate": float(setup.rate_hz)}
            payload = channels[number].tobytes()
            self._send(_DATA, {"type": "data", "content": content, "data_size": len(payload)}, payload)
        self._sample_num += len(words)

    def _send_edges(self, words: NDArray[np.uint64]) -> None:
        """The levels that a run starts with are never sent."""
        before = np.roll(words, 1)
        before[0] = words[0] if self._word is None else self._word
        self._word = int(words[-1])
        for row in np.flatnonzero(words != before).tolist():
            word = int(before[row])
            for line in range(64):
                if (word ^ int(words[row])) >> line & 1:
                    word ^= 1 << line
                    self._send_ttl(FIRST_ID, row, line, word)

    def _send_detections(self, signal: NDArray[np.float32]) -> None:
        """Each detector fires at most once in a block."""
        for node, detector in self.chain.find(PHASE_DETECTOR):
            line = detector.saved["line"]
            for row in np.flatnonzero((signal[:-1] <= 0) & (signal[1:] > 0))[:1].tolist():
                self._send_ttl(node, row, line, 1 << line)
                self._send_ttl(node, len(signal) - 1, line, 0)
        for node, _ in self.chain.find(SPIKE_DETECTOR):
            for row in np.flatnonzero(signal < _SPIKE_UV)[:1].tolist():
                spike = {"stream": self.setup.stream, "source_node": node, "electrode": "Electrode 1"}
                spike |= {"sample_num": self._sample_num + row, "num_channels": 1, "num_samples": _SPIKE_SAMPLES}
                spike |= {"sorted_id": 0, "threshold": [_SPIKE_UV]}
                self._send(_EVENT, {"type": "spike", "spike": spike}, np.resize(signal[row:], _SPIKE_SAMPLES).tobytes())

    def _send_ttl(self, node: int, row: int, line: int, word: int) -> None:
        content = {"stream": self.setup.stream, "source_node": node, "type": _TTL, "sample_num": self._sample_num + row}
        payload = struct.pack("<BBQ", line, word >> line & 1, word)
        self._send(_EVENT, {"type": "event", "content": content, "data_size": len(payload)}, payload)

    def _send(self, envelope: bytes, fields: dict[str, object], payload: bytes) -> None:
        self.message_num += 1
        if self.message_num in self._to_lose:
            return
        fields = {"message_num": (self.message_num + 2**31) % 2**32 - 2**31} | fields
        fields |= {"timestamp": self._now_ms} if self.setup.sends_time else {}
        text = json.dumps(fields, separators=(",\r\n  ", ": "), ensure_ascii=self.setup.version == "0.6")
        # 1.0 sends UTF-8 but measures it in characters, so each letter beyond ASCII costs the header its end.
        text = f"{{\r\n  {text[1:-1]}\r\n}}"
        self._messages.append((envelope, text.encode()[: len(text)], payload))
