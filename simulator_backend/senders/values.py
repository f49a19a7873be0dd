"""The rows of a sender's signal stream."""

from typing import Any, assert_never

import numpy as np
from numpy.typing import NDArray

from simulator_backend.senders.description import Content, Sender
from simulator_backend.senders.port import Integers, Reading

COUNTER_TURNS_AT_S = 12.0
_TYPES = {"float32": np.float32, "double64": np.float64, "int16": np.int16}
_NOISE = 10.0
_ADC_NOISE_V, _ADC_OFFSET_V = 0.003, 0.02


class Encoder:
    def __init__(self, sender: Sender, rate_hz: float, rng: np.random.Generator) -> None:
        self._sender, self._rng = sender, rng
        self._first_count = sender.counter_turn - round(COUNTER_TURNS_AT_S * rate_hz)

    def rows(self, indices: Integers, samples: NDArray[np.float32], reading: Reading) -> NDArray[Any]:
        """``samples`` are the bench's: the sites in µV, then the sync in volts."""
        sender, sites_uv = self._sender, samples[:, :-1].astype(float)
        if sender.step_uv:
            sites_uv = np.round(sites_uv / sender.step_uv) * sender.step_uv
        before, after = (
            [self._column(channel.content, indices, samples[:, -1], reading) for channel in side]
            for side in (sender.before, sender.after)
        )
        rows = np.column_stack([*before, sites_uv / sender.uv_per_unit, *after])
        if sender.starts_with_zeros:
            rows[indices == 0] = 0
        if sender.value_format == "int16":
            rows = np.nan_to_num(rows).round().clip(-32768, 32767)
        return rows.astype(_TYPES[sender.value_format])

    def _column(
        self, content: Content, indices: Integers, sync_v: NDArray[np.float32], reading: Reading
    ) -> NDArray[Any]:
        column = np.full(len(indices), -1)
        match content:
            case Content.NOISE:
                return self._rng.normal(0, _NOISE, len(indices))
            case Content.ZERO:
                return np.zeros(len(indices))
            case Content.ANALOG_SYNC:
                return sync_v + self._rng.normal(_ADC_OFFSET_V, _ADC_NOISE_V, len(indices))
            case Content.WORD:
                return reading.words
            case Content.COUNTER:
                counts = self._first_count + indices
                return counts % self._sender.counter_turn if self._sender.counter_wraps else counts
            case Content.CHANGES:
                column[reading.changes] = reading.words[reading.changes]
            case Content.LAST_READ_CHANGES:
                for edge in reading.edges:
                    column[edge.row] = edge.word if edge.is_last_read else -1
            case Content.MARKER_NUMBER:
                column[reading.rises] = reading.numbers
            case Content.NO_CHANGES:
                pass
            case _:
                assert_never(content)
        return column
