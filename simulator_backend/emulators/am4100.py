"""An A-M Systems 4100, with sync 1 on the sync line and 10 kΩ on its output.

Its firmware is not public. Where the vendor is silent, this takes the unkind view: a value is cut and
clipped without a word, and words after it are ignored; a cut line waits for ever; a hold level outlasts a
stop; a stop cuts a pulse. Mixed trains, ramps, the isolator modes and the clock syncs are not emulated.
"""

import re
from collections.abc import Iterator

from simulator_backend.emulators import am4100_output as output
from simulator_backend.emulators.am4100_output import RANGES, Segment
from simulator_backend.emulators.base import SYNC, Emulator

_UA_PER_UNIT = {0: 1e-4, 1: 1.0}  # by mode: µV into 10 kΩ, or µA
_SYNC_V = 5.0
_DANGEROUS_UV = 50_000_000
_DONE = "\r\n*\r\n"


class _Malformed(Exception):
    pass


def _keyword(words: list[str], *choices: str) -> str:
    """Takes the next word, which may be any unique prefix."""
    word = words.pop(0) if words else "?"
    matches = [choice for choice in choices if choice.startswith(word)]
    if len(matches) != 1:
        raise _Malformed
    return matches[0]


def _last_keyword(words: list[str], *choices: str) -> str:
    if len(words) != 1:
        raise _Malformed
    return _keyword(words, *choices)


def _number(words: list[str]) -> int:
    if not (words and (found := re.fullmatch(r"(-?[0-9]{1,19})(\.[0-9]*)?", words.pop(0)))):
        raise _Malformed
    return int(found[1])


def _item(words: list[str]) -> tuple[int, int]:
    if (item := (_number(words), _number(words))) not in RANGES:
        raise _Malformed
    return item


class Am4100Emulator(Emulator):
    """With no ``pin``, it takes plain orders and refuses any that begins with one."""

    def __init__(self, *, pin: int | None = 1001, revision: str = "M1_F1") -> None:
        super().__init__()
        self._pin, self._revision = pin, revision
        self._line = bytearray()
        self._menus = {item: span.initial for item, span in RANGES.items()}
        self._loaded = dict(self._menus)
        self._enabled = True
        self._armed = self._relay_open = self._free_run = self._panel_free_run = self._panel_changed = False
        self._playing: Iterator[Segment] | None = None
        self._step = Segment(0, 0, False)
        self._now_us = self._step_ends_us = 0

    def receive(self, data: bytes) -> None:
        for byte in data:
            self._outgoing.append(byte)
            if byte == ord("\r"):
                words, self._line = self._line.decode("latin-1").replace(",", " ").split(), bytearray()
                try:
                    self._outgoing += self._execute(words).encode()
                except _Malformed:
                    self._outgoing += b"\r\n?\r\n"
                self._play(self._now_us)
            else:
                self._line.append(byte)

    def advance(self, to_s: float) -> None:
        self._play(max(self._now_us, int(to_s * 1e6 + 1e-3)))

    def trigger_edge(self) -> None:
        """An edge on the trigger input."""
        self._trigger()
        self._play(self._now_us)

    def set_enable_button(self, pressed: bool) -> None:
        self._enabled = pressed
        self._show()

    def set_panel_free_run(self, on: bool) -> None:
        """No command undoes this."""
        self._panel_free_run, self._panel_changed = on, True
        self._play(self._now_us)

    def set_on_panel(self, menu: int, item: int, value: int) -> None:
        self._menus[menu, item], self._panel_changed = value, True

    def _execute(self, words: list[str]) -> str:
        has_pin = self._pin is not None and words[:1] == [str(self._pin)]
        if has_pin:
            words.pop(0)
        if _keyword(words, "get", "set") == "get":
            return f"\r\n{self._get(words)}{_DONE}"
        if self._pin is not None and not has_pin:
            raise _Malformed
        return self._set(words)

    def _get(self, words: list[str]) -> str:
        what = _keyword(words, "revision", "active", "condition", "network", "menu")
        if what == "menu":
            return str(self._menus[_item(words)])
        if what == "condition":
            return self._condition()
        if what == "active":
            idle = "Waiting for gate or Trigger" if self._armed else "Ready low output"
            return idle if self._playing is None else "Generating pulses"
        return self._revision if what == "revision" else "0.0.0.0\r\n0.0.0.0\r\n0.0.0.0"

    def _condition(self) -> str:
        high = self._armed and self._loaded[output.MODE] == 1 and output.peak_amplitude(self._loaded) > 100
        flags = [
            (self._enabled, self._armed, self._playing is not None, high),
            (self._panel_changed, self._panel_free_run, self._relay_open),
        ]
        self._panel_changed = False
        return "".join(chr(0x40 + sum(on << bit for bit, on in enumerate(bits))) for bits in flags)

    def _set(self, words: list[str]) -> str:
        what = _keyword(words, "menu", "active", "trigger", "relay", "display", "network")
        if what == "menu":
            item = _item(words)
            self._menus[item] = max(RANGES[item].least, min(RANGES[item].most, _number(words)))
        elif what == "relay":
            self._relay_open = _last_keyword(words, "open", "close") == "open"
        elif what == "trigger":
            if (kind := _last_keyword(words, "one", "free", "none")) == "one":
                self._trigger()
            else:
                self._free_run = kind == "free"
        elif what == "active":
            run = _last_keyword(words, "run", "stop") == "run"
            self._armed, self._playing = False, None
            if run and self._menus[output.MODE] == 0 and output.peak_amplitude(self._menus) > _DANGEROUS_UV:
                return "\r\nDangerous voltage. OK to go on\r\n"
            if run:
                self._armed, self._loaded = True, dict(self._menus)
        return _DONE

    def _trigger(self) -> None:
        if self._armed and self._playing is None:
            self._playing, self._step_ends_us = output.steps(self._loaded), self._now_us

    def _play(self, to_us: int) -> None:
        while True:
            # With no train to play, free run would go round without time passing.
            if (self._free_run or self._panel_free_run) and self._loaded[7, 4]:
                self._trigger()
            if self._playing is None or self._step_ends_us > to_us:
                break
            self._now_us = self._step_ends_us
            if (step := next(self._playing, None)) is None:
                self._playing = None
            elif step.length_us:
                self._step, self._step_ends_us = step, self._now_us + step.length_us
                self._show()
        self._show()
        self._now_us = to_us

    def _show(self) -> None:
        step = self._step if self._playing else Segment(0, output.resting_amplitude(self._loaded), False)
        live = self._enabled and not self._relay_open and not self._loaded[output.OUTPUT_OFF]
        level_ua = step.amplitude * _UA_PER_UNIT.get(self._loaded[output.MODE], 0.0) if live else 0.0
        self.record.set(1, self._now_us / 1e6, level_ua)
        self.record.set(SYNC, self._now_us / 1e6, _SYNC_V * step.sync)
