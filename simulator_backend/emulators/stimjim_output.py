"""A StimJim's two channels, and the slots that they play."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from simulator_backend.emulators.base import SYNC, OutputRecord

VOLTAGE, CURRENT, GROUNDED = 0, 1, 3
MV_PER_CODE, UA_PER_CODE = 0.4574, 0.1017
MV_PER_COUNT, UA_PER_COUNT = 2.44, 0.85
_LOAD_KOHM = 10.0
_DELAY_WRAP_US = 2**32 // 40


@dataclass
class Slot:
    """A stage is (level of channel 0, level of channel 1, length in µs)."""

    modes: list[int] = field(default_factory=lambda: [GROUNDED, GROUNDED])
    period_us: int = 10_000
    duration_us: int = 500_000
    stages: list[list[int]] = field(default_factory=list)
    began_us: int = 0
    pulses: int = 0
    sums: dict[tuple[int, int], int] = field(default_factory=dict)  # by (stage, channel)

    @property
    def live(self) -> list[tuple[int, int]]:
        """Each channel that it drives, with the mode."""
        return [(channel, mode) for channel, mode in enumerate(self.modes) if mode in (VOLTAGE, CURRENT)]


class Channels:
    """Each drives 10 kΩ, and never runs out of compliance."""

    def __init__(self, record: OutputRecord, sync_output: int | None, current_offset: int) -> None:
        self.now_us = 0
        self._record, self._sync_output, self._current_offset = record, sync_output, current_offset
        self._modes = [GROUNDED, GROUNDED]
        self._codes = [current_offset, current_offset]

    def set_mode(self, channel: int, mode: int) -> None:
        self._modes[channel] = mode
        self._show(channel)

    def set_code(self, channel: int, code: int) -> None:
        self._codes[channel] = (code + 32768) % 65536 - 32768
        self._show(channel)

    def read_adc(self, channel: int, current: bool) -> int:
        if current:
            # The source drives an internal load while it is not connected.
            counts = (self._codes[channel] - self._current_offset) * UA_PER_CODE / UA_PER_COUNT
        else:
            counts = self._output_ua(channel) * _LOAD_KOHM / MV_PER_COUNT
        return max(-4096, min(4095, round(counts)))

    def pulse(self, slot: Slot) -> Iterator[int]:
        """Yields the length of each busy wait, in µs."""
        live = slot.live
        for index, stage in enumerate(slot.stages):
            for channel, mode in live:
                self.set_code(channel, self._code(stage[channel], mode))
                self.set_mode(channel, mode)
            yield max(stage[2] % _DELAY_WRAP_US, 15 if len(live) == 2 else 8)
            for channel, mode in live:
                sample = self.read_adc(channel, mode == CURRENT) * (UA_PER_COUNT if mode else MV_PER_COUNT)
                slot.sums[index, channel] = int(slot.sums.get((index, channel), 0) + sample)
        self.rest(slot)
        slot.pulses += 1

    def exact_pulse(self, slot: Slot, grounds: bool) -> Iterator[int]:
        """The same on the RP2354B, which rounds its codes and keeps every length."""
        for index, stage in enumerate(slot.stages):
            for channel, mode in slot.live:
                code = round(stage[channel] / (UA_PER_CODE if mode else MV_PER_CODE))
                self.set_code(channel, code + self._code(0, mode))
                self.set_mode(channel, mode)
                slot.sums[index, channel] = slot.sums.get((index, channel), 0) + stage[channel]
            yield stage[2]
        self.rest(slot, grounds)
        slot.pulses += 1

    def rest(self, slot: Slot, grounds: bool = True) -> None:
        for channel, mode in slot.live if slot.stages else []:
            self.set_mode(channel, GROUNDED if grounds else mode)
            self.set_code(channel, self._code(0, mode))

    def sweep(self) -> Iterator[int]:
        """The search for zero, cut down to its two ends."""
        for channel in (0, 1):
            for code in (-100, 100):
                self.set_code(channel, code)
                self.set_mode(channel, VOLTAGE)
                yield 1000
            self.set_mode(channel, GROUNDED)

    def _code(self, level: int, mode: int) -> int:
        return int(level / UA_PER_CODE + self._current_offset if mode else level / MV_PER_CODE)

    def _output_ua(self, channel: int) -> float:
        mode, code = self._modes[channel], self._codes[channel]
        if mode == CURRENT:
            return (code - self._current_offset) * UA_PER_CODE
        return code * MV_PER_CODE / _LOAD_KOHM if mode == VOLTAGE else 0.0

    def _show(self, channel: int) -> None:
        if channel + 1 == self._sync_output:
            self._record.set(SYNC, self.now_us / 1e6, self._output_ua(channel) * _LOAD_KOHM / 1000)
        else:
            self._record.set(channel + 1, self.now_us / 1e6, self._output_ua(channel))
