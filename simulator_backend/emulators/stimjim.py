"""A StimJim on a Teensy. The marker level on its IN connectors is not recorded."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from simulator_backend.emulators import stimjim_output as output
from simulator_backend.emulators import stimjim_text as text
from simulator_backend.emulators.stimjim_base import StimJimBase
from simulator_backend.emulators.stimjim_output import Slot

_LINE_BYTES = 1000
_SLOTS = 100
_STAGES = 10
_MAX_PERIOD_US = 71_582_788
_INVALID = "Invalid PulseTrain index."


@dataclass
class _Timer:
    slot: Slot
    period_us: int
    due_us: int


class StimJimEmulator(StimJimBase):
    """``current_offset`` is the DAC code of zero current. Without ``has_stop``, a stop is an invalid slot.

    What follows a write past the end of a buffer is unknown. Here the device goes ``deaf``, and plays on.
    """

    def __init__(self, *, sync_output: int | None = None, current_offset: int = 0, has_stop: bool = True) -> None:
        super().__init__(sync_output, current_offset)
        self.deaf = False
        self._current_offset, self._has_stop = current_offset, has_stop
        self._slots = [Slot() for _ in range(_SLOTS)]
        self._timers: dict[str, _Timer] = {}
        self._unread: deque[int] = deque()
        self._busy: Iterator[int] | None = None
        self._busy_until_us = self._printing_until_us = 0
        self._print(text.banner(current_offset))

    def receive(self, data: bytes) -> None:
        self._unread.extend(data)
        self._run(self._channels.now_us)

    def trigger_edge(self, connector: int = 0) -> None:
        """One that comes during a pulse is lost."""
        if self._busy is None:
            super().trigger_edge(connector)

    def _run(self, to_us: int) -> None:
        """A pulse holds up the timers, and a timer that is due holds up the commands."""
        channels = self._channels
        while True:
            name = min(self._timers, key=lambda name: self._timers[name].due_us, default="")
            due_us = self._timers[name].due_us if name else to_us + 1
            if self._busy is not None:
                if self._busy_until_us > to_us:
                    break
                channels.now_us = self._busy_until_us
                if (wait_us := next(self._busy, None)) is None:
                    self._busy = None
                else:
                    self._busy_until_us += wait_us
            elif due_us <= channels.now_us:
                self._tick(name)
            elif self._unread:
                self._read(self._unread.popleft())
            elif due_us <= to_us:
                channels.now_us = due_us
            else:
                break
        channels.now_us = to_us

    def _occupy(self, waits_us: Iterator[int]) -> None:
        self._busy, self._busy_until_us = waits_us, self._channels.now_us

    def _tick(self, name: str) -> None:
        timer, now_us = self._timers[name], self._channels.now_us
        timer.due_us += ((now_us - timer.due_us) // timer.period_us + 1) * timer.period_us
        if (now_us - timer.slot.began_us) % 2**32 < timer.slot.duration_us:
            self._occupy(self._channels.pulse(timer.slot))
            return
        del self._timers[name]
        # The summary cuts into a reply that is still being printed.
        place = max(0, len(self._outgoing) - max(0, self._printing_until_us - now_us))
        self._outgoing[place:place] = text.summary(timer.slot).encode() + b"\r\n"

    def _print(self, line: str) -> None:
        """Printing takes 1 µs a byte."""
        self._outgoing += line.encode() + b"\r\n"
        self._printing_until_us = max(self._printing_until_us, self._channels.now_us) + len(line) + 2

    def _read(self, byte: int) -> None:
        self.deaf |= len(self._line) == _LINE_BYTES
        if self.deaf:
            return
        if byte != ord("\n"):
            self._line.append(byte)
            return
        line, self._line = self._line.decode("latin-1").partition("\0")[0], bytearray()
        self._execute(line[:1], line[1:])

    def _execute(self, letter: str, rest: str) -> None:
        first, second, third = [*text.scan(rest, "ddd"), 0, 0, 0][:3]
        channel = int(first % 256 != 0)
        if letter == "S":
            self._define(first, rest)
        elif letter in ("T", "U"):
            self._start(letter, first)
        elif letter == "R":
            self._route(first, second, as_marker=bool(third))
        elif letter == "M":
            self._channels.set_mode(channel, second & 3)
            self._print(f"Set channel {first} to mode {second}")
        elif letter == "A":
            self._set_dac(channel, second, f"Set channel {first} to amplitude {second}")
        elif letter == "V":
            code = int(second / output.MV_PER_CODE)
            self._set_dac(channel, code, f"Set channel {first} to amplitude {second} mV (dac value {code}).")
        elif letter == "E":
            raw = self._channels.read_adc(channel, current=bool(second))
            scale, unit = (output.UA_PER_COUNT, "uA") if second else (output.MV_PER_COUNT, "mV")
            self._print(f"Read value: {raw} ({int(raw * scale)}{unit})")
        elif letter == "B":
            self._channels.set_mode(0, output.GROUNDED)
            self._channels.set_mode(1, output.GROUNDED)
        elif letter == "C":
            self._occupy(self._channels.sweep())
        elif letter == "D":
            self._print(text.offsets(self._current_offset))
            self.deaf = True

    def _set_dac(self, channel: int, code: int, reply: str) -> None:
        if -32768 <= code <= 32767:
            self._channels.set_code(channel, code)
            self._print(reply)
        else:
            self._print(f"{code} is out of range.")

    def _define(self, number: int, rest: str) -> None:
        if not 0 <= number < _SLOTS:
            self._print(_INVALID)
            return
        slot = self._slots[number]
        given = text.scan(rest, "duuuu")[1:]
        header = [*given, *[*slot.modes, slot.period_us, slot.duration_us][len(given) :]]
        slot.modes = [min(mode, output.GROUNDED) for mode in header[:2]]
        slot.period_us, slot.duration_us = header[2:]
        if len(given) == 4:
            slot.stages = []
            for part in filter(None, rest.split(";")[1:]):
                if len(stage := text.scan(part, "ddu")) < 3:
                    break
                slot.stages.append(stage)
        self.deaf |= len(slot.stages) > _STAGES
        self._print(text.parameters(number, slot))

    def _start(self, name: str, number: int) -> None:
        if number >= _SLOTS or (number < 0 and not self._has_stop):
            self._print(_INVALID)
            return
        if number < 0:
            self._timers.pop(name, None)
            self._print(f"Forcing {name} train to stop")
            return
        slot = self._slots[number]
        slot.began_us, slot.pulses, slot.sums = self._channels.now_us, 0, {}
        if 0 < slot.period_us <= _MAX_PERIOD_US:
            self._timers[name] = _Timer(slot, slot.period_us, slot.began_us + slot.period_us)
        else:
            index = "TU".index(name)
            self._print(f"startIT{index}: failure to initiate IntervalTimer IT{index}")
        self._print(f"\r\nStarted {name} train with parameters of PulseTrain {number}")
        if slot.duration_us:
            self._occupy(self._channels.pulse(slot))
        else:
            self._timers.pop(name, None)
            self._print(text.summary(slot))

    def _route(self, connector: int, number: int, as_marker: bool) -> None:
        if number >= _SLOTS:
            self._print(_INVALID)
        elif connector not in (0, 1):
            self.deaf = True
        else:
            self._set_trigger(connector, number, as_marker)
