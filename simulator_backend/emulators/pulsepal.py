"""A Pulse Pal 2 or 3 behind an isolator. Bursts, custom trains, op 91 and the 10 µs tick are not emulated."""

from collections.abc import Generator
from functools import partial

from simulator_backend.emulators import pulsepal_output as parameter
from simulator_backend.emulators.base import SYNC, Emulator
from simulator_backend.emulators.pulsepal_output import NEVER, Output

_TICK_S = 50e-6
_STALL_TICKS = 7  # the longest that a handshake waits for USB: a phase of 100 µs then lasts 450 µs
_WIDTHS = (
    dict.fromkeys((1, 12, 13, 14, 15, 16, 18, 128), 1) | dict.fromkeys((2, 3, 17), 2) | dict.fromkeys(range(4, 12), 4)
)
_BLOCK_GROUPS = (range(4, 12), (2, 3, 17), (1, 14, 15, 16), (12,), (13,))
_LIVE_ORDER = (*range(4, 12), 2, 3, 17, 1, 14, 15, 16, 12, 13)

# A parser is sent one byte at a time, as the firmware reads them.
_Parser = Generator[None, int, None]


def _number(width: int) -> Generator[None, int, int]:
    value = 0
    for place in range(width):
        value += (yield) << 8 * place
    return value


class PulsePalEmulator(Emulator):
    """``early_build`` is a firmware 22 with no status, whose outputs start linked to trigger 1.

    With ``freezes``, a v21 that is sent part of a command hangs for good instead of timing out.
    ``beta`` is the branch that also reports 21. It orders its data differently, and never gives up on a command.
    """

    deaf: bool
    _parser: _Parser | None

    def __init__(
        self,
        *,
        firmware: int = 22,
        hardware: int = 3,
        ua_per_v: float = 1.0,
        sync_output: int | None = None,
        early_build: bool = False,
        freezes: bool = False,
        beta: bool = False,
    ) -> None:
        super().__init__()
        self._firmware, self._hardware = firmware, hardware
        self._ua_per_v, self._sync_output = ua_per_v, sync_output
        self._recent = firmware >= 22 and not early_build
        self._freezes, self._beta = freezes, beta
        self._tick, self._stalls_at = 0, NEVER
        self._load_defaults()

    def receive(self, data: bytes) -> None:
        for byte in data:
            if self.deaf:
                return
            if self._parser is not None:
                self._feed(byte)
            elif byte == 0xD5:
                self._parser = self._command()
                next(self._parser)
        if data and not self._beta:
            self._gives_up = NEVER if self._parser is None else self._tick + (2000 if self._recent else 10000)

    def advance(self, to_s: float) -> None:
        to_tick = max(self._tick, int(to_s / _TICK_S + 1e-6))
        if self._gives_up <= to_tick:
            self._play(self._gives_up)
            self._time_out()
        self._play(to_tick)

    def trigger_edge(self) -> None:
        """An edge on trigger input 1."""
        for output in self._outputs:
            if output.values[parameter.LINK_1]:
                output.trigger(self._tick)

    def click_joystick(self) -> None:
        """Stops every train without a word to the host, and clears a communication failure."""
        if self.deaf and not self._freezes:
            self._load_defaults()
        if not self.deaf:
            self._stop(15)

    def _load_defaults(self) -> None:
        self._outputs = [
            Output(self._firmware, not self._recent, partial(self._write_dac, line)) for line in (1, 2, 3, 4)
        ]
        self._trigger_modes = [0, 0]
        self._parser = None
        self._gives_up = NEVER
        self._cut = self._discarding = self.deaf = False

    def _write_dac(self, line: int, tick: int, code: int) -> None:
        volts = ((code & 0xFFF0 if self._hardware == 2 else code) - 32768) * 10 / 32768
        if line == self._sync_output:
            self.record.set(SYNC, tick * _TICK_S, volts)
        else:
            self.record.set(line, tick * _TICK_S, volts * self._ua_per_v)

    def _stall(self) -> None:
        """Up to v21 a reply holds the playback interrupt. Behind a start, that falls in the first phase."""
        self._stalls_at = max(output.start_due or self._tick for output in self._outputs)
        self._play(self._tick)

    def _play(self, to_tick: int) -> None:
        if self._stalls_at <= to_tick:
            for output in self._outputs:
                output.run(self._stalls_at)
                output.postpone(_STALL_TICKS)
            self._stalls_at = NEVER
        for output in self._outputs:
            output.run(to_tick)
        self._tick = to_tick

    def _feed(self, byte: int) -> None:
        try:
            if self._parser is not None:
                self._parser.send(byte)
        except StopIteration:
            self._parser = None

    def _time_out(self) -> None:
        self._gives_up = NEVER
        if self._discarding:
            self._parser, self._discarding = None, False
            self._outgoing.append(0)
            return
        self._cut = self.deaf = True
        while self._parser is not None and not self._freezes:
            self._discarding = False
            self._feed(0)
        if self._recent:
            self._stop(15)
        for output in self._outputs:
            output.hang()

    def _stop(self, mask: int) -> None:
        for output in self._masked(mask):
            output.stop(self._tick)

    def _masked(self, mask: int) -> list[Output]:
        return [output for bit, output in enumerate(self._outputs) if mask & 1 << bit]

    def _acknowledge(self, accepted: bool) -> None:
        self._outgoing.append(1 if accepted or self._firmware < 22 else 0)

    def _command(self) -> _Parser:
        op = yield
        if op == 72:
            self._outgoing += b"K" + self._firmware.to_bytes(4, "little")
            if self._firmware < 22:
                self._stall()
        elif op == 73:
            yield from self._set_everything()
        elif op == 74:
            yield from self._set_one()
        elif op == 77:
            for output in self._masked((yield)):
                output.trigger(self._tick)
        elif op == 79:
            line, code = (yield), (yield from _number(2))
            if 1 <= line <= 4:
                self._write_dac(line, self._tick, code)
            self._acknowledge(1 <= line <= 4)
        elif op in (80, 81):
            self._stop(15)
        elif op == 82 and self._beta:
            on, index = (yield), (yield)
            self._set_continuous(index + 1, on)
        elif op == 82:
            self._set_continuous((yield), (yield))
        elif op == 92 and self._beta:
            self._report(93)
        elif op == 94 and self._beta:
            yield  # its screen saver takes a byte, which may be the start of the next command
        elif op == 98 and self._firmware >= 22:
            self._stop((yield))
        elif self._firmware >= 22:
            self._report(op)

    def _set_everything(self) -> _Parser:
        received = []
        for group in [(code,) for code in _LIVE_ORDER] if self._beta else _BLOCK_GROUPS:
            for line in (1, 2, 3, 4):
                for code in group:
                    received.append((code, line, (yield from _number(_WIDTHS[code]))))
        received += [(128, 1, (yield)), (128, 2, (yield))]
        self._store_all(received)

    def _set_one(self) -> _Parser:
        code, line = (yield), (yield)
        if code in _WIDTHS and (code != parameter.CONTINUOUS or self._firmware >= 22):
            self._store_all([(code, line, (yield from _number(_WIDTHS[code])))])
        elif self._firmware < 22:
            self._acknowledge(True)  # and the value is left in the stream
        else:
            self._discarding = True
            while self._discarding:
                yield

    def _store_all(self, received: list[tuple[int, int, int]]) -> None:
        if self._cut and self._recent:
            self._acknowledge(False)
        else:
            self._acknowledge(all([self._store(*entry) for entry in received]))  # noqa: C419

    def _store(self, code: int, line: int, value: int) -> bool:
        if not 1 <= line <= (2 if code == 128 else 4):
            return False
        if code == 128:
            self._trigger_modes[line - 1] = value
            return True
        output, new = self._outputs[line - 1], self._firmware >= 22
        endless = value == 0 and code in (parameter.LENGTH_1, parameter.LENGTH_2, parameter.PAUSE)
        output.values[code] = 1 if endless and new else value
        if code == parameter.REST and (self._beta or (new and not output.playing)):
            self._write_dac(line, self._tick, value)
        return not endless

    def _set_continuous(self, line: int, on: int) -> None:
        if 1 <= line <= 4:
            output = self._outputs[line - 1]
            output.values[parameter.CONTINUOUS] = on
            if not on:
                output.stop(self._tick)
            elif self._firmware < 22:
                output.trigger(self._tick)
        self._acknowledge(1 <= line <= 4)

    def _report(self, op: int) -> None:
        fields: list[tuple[int, int]] = []
        if op == 93:
            fields = [(output.values[code], _WIDTHS[code]) for code in _LIVE_ORDER for output in self._outputs]
            fields += [(mode, 1) for mode in self._trigger_modes]
        elif op == 94:
            trains, pulses = (4, 10000) if self._hardware == 3 else (2, 5000)
            fields = [(self._hardware, 1), (50, 4), (trains, 1), (pulses, 4)]
        elif op == 101 and self._recent:
            mask = sum(output.playing << bit for bit, output in enumerate(self._outputs))
            fields = [(mask, 1), (0, 8), *((output.starts, 4) for output in self._outputs), (0, 4)]
            for output in self._outputs:
                output.starts = 0
        self._outgoing += b"".join(value.to_bytes(width, "little") for value, width in fields)
