"""What the two firmwares of the StimJim's RP2354B board share: checked numbers, and a player on a core of its own.

Commands are therefore read during a pulse, and a stop cuts it. V, E, B, C and D are not emulated.
"""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from simulator_backend.emulators.stimjim_base import StimJimBase
from simulator_backend.emulators.stimjim_output import Slot

_LINE_BYTES = 1023
MAX_UA = 3333
MAX_STAGES = 10


class NumberField(NamedTuple):
    name: str
    least: int
    most: int


CHANNEL, MODE = NumberField("channel", 0, 1), NumberField("output mode", 0, 3)
INDEX, DAC_CODE = NumberField("idx", 0, 99), NumberField("dac_code", -32768, 32767)


class BadNumber(Exception):
    """It refuses the whole command."""

    def __init__(self, field: NumberField, text: str) -> None:
        self.field, self.text = field, text


def numbers(text: str, *fields: NumberField) -> list[int]:
    """One for each field. Whatever follows the last spoils it."""
    words = [word.strip() for word in text.split(",", len(fields) - 1)] + [""] * len(fields)
    for field, word in zip(fields, words, strict=False):
        if not (re.fullmatch(r"[+-]?[0-9]+", word) and field.least <= int(word) <= field.most):
            raise BadNumber(field, word)
    return [int(word) for word in words[: len(fields)]]


def read_slot(text: str, max_time_us: int, max_levels: list[int], length: NumberField) -> tuple[int, Slot]:
    """The arguments of a whole ``S``. ``max_levels`` goes by mode."""
    header, *parts = text.split(";")
    modes = [MODE._replace(name=name) for name in ("mode0", "mode1")]
    times = [NumberField(name, 1, max_time_us) for name in ("period_us", "total_dur_us")]
    number, mode0, mode1, period_us, duration_us = numbers(header, INDEX, *modes, *times)
    levels = [
        NumberField(f"amp{side}", -max_levels[mode], max_levels[mode]) for side, mode in enumerate((mode0, mode1))
    ]
    stages = [numbers(part, *levels, length) for part in parts if part.strip()]
    return number, Slot([mode0, mode1], period_us, duration_us, stages)


def overruns_period(slot: Slot) -> bool:
    return sum(length_us for _, _, length_us in slot.stages) > slot.period_us


class Rp2354b(StimJimBase):
    grounds_between_pulses: bool

    def __init__(self, sync_output: int | None, current_offset: int) -> None:
        super().__init__(sync_output, current_offset)
        self._slots = [Slot(period_us=0, duration_us=0) for _ in range(INDEX.most + 1)]
        self._playing: tuple[Slot, Iterator[int]] | None = None
        self._wakes_us = 0
        self._after_train: list[Callable[[], None]] = []

    @abstractmethod
    def _execute(self, line: str) -> None: ...

    @abstractmethod
    def _report(self, slot: Slot) -> None:
        """A train has run to its end."""

    def receive(self, data: bytes) -> None:
        for byte in data:
            if byte != ord("\n"):
                self._line.append(byte)
                continue
            line, self._line = self._line, bytearray()
            if len(line) <= _LINE_BYTES:
                self._execute(line.decode("latin-1").rstrip("\r"))
                self._run(self._channels.now_us)

    def _print(self, line: str) -> None:
        self._outgoing += line.encode("latin-1") + b"\r\n"

    def _play(self, number: int) -> None:
        """From a copy, so that writing the slot leaves the train alone. It replaces any that is playing."""
        self._end()
        slot = replace(self._slots[number], pulses=0, sums={})
        if slot.duration_us:
            self._playing, self._wakes_us = (slot, self._train(slot)), self._channels.now_us

    def _train(self, slot: Slot) -> Iterator[int]:
        pause_us = slot.period_us - sum(length_us for _, _, length_us in slot.stages)
        for _ in range(slot.duration_us // slot.period_us):
            yield from self._channels.exact_pulse(slot, self.grounds_between_pulses)
            yield pause_us

    def _end(self) -> None:
        if self._playing is not None:
            self._channels.rest(self._playing[0])
        self._playing = None
        while self._after_train:
            self._after_train.pop(0)()

    def _run(self, to_us: int) -> None:
        while self._playing is not None and self._wakes_us <= to_us:
            self._channels.now_us, (slot, waits_us) = self._wakes_us, self._playing
            if (wait_us := next(waits_us, None)) is None:
                self._end()
                self._report(slot)
            else:
                self._wakes_us += wait_us
        self._channels.now_us = to_us
