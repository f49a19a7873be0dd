"""A StimJim with firmware v0.1.0. It refuses most bad commands without a word."""

from collections.abc import Callable
from functools import partial

from simulator_backend.emulators import stimjim_rp2354b as board
from simulator_backend.emulators import stimjim_text as text
from simulator_backend.emulators.stimjim_output import Slot
from simulator_backend.emulators.stimjim_rp2354b import BadNumber, NumberField, numbers

_MAX_TIME_US = 2**32 - 1
_MAX_LEVELS = [15_000, board.MAX_UA, 2**31 - 1, 2**31 - 1]
_TRAIN = NumberField("pulse train index", -(2**31), board.INDEX.most)


class StimJimV01Emulator(board.Rp2354b):
    """``terse`` is another build of the same name, with no empty lines and one wording for every stop."""

    grounds_between_pulses = True

    def __init__(self, *, sync_output: int | None = None, current_offset: int = 0, terse: bool = False) -> None:
        super().__init__(sync_output, current_offset)
        self._terse, self._verbose = terse, False
        self._print(text.banner(current_offset, "v0.1.0"))

    def _execute(self, line: str) -> None:
        line = line.strip(" \t")
        try:
            self._obey(line[:1], line[1:].strip(" \t"))
        except BadNumber as bad:
            if self._verbose:
                self._print(f"Error: Invalid {bad.field.name}: '{bad.text}'")
            elif bad.field in (board.INDEX, _TRAIN) and bad.text.isdecimal():
                self._print("Invalid PulseTrain index.")

    def _obey(self, letter: str, rest: str) -> None:
        if letter == "S":
            self._define(rest)
        elif letter in ("T", "U"):
            (number,) = numbers(rest, _TRAIN)
            if number < 0:
                self._stop("" if self._terse else f"{letter} ")
            else:
                self._start(letter, number)
        elif letter == "X" and not rest:
            self._stop("")
            self._remark("")
        elif letter == "W" and rest in ("0", "1"):
            self._verbose = rest == "1"
            self._remark("Info: Verbose mode on\r\n")
        elif letter == "R":
            self._route(rest)
        elif letter == "M":
            channel, mode = numbers(rest, board.CHANNEL, board.MODE)
            self._when_idle(partial(self._channels.set_mode, channel, mode))
            self._print(f"Set channel {channel} to mode {mode}")
        elif letter == "A":
            channel, code = numbers(rest, board.CHANNEL, board.DAC_CODE)
            self._when_idle(partial(self._channels.set_code, channel, code))
            self._print(f"Set channel {channel} to amplitude {code}")
        elif letter:
            self._remark(f"Error: Unknown command: '{letter}'\r\n")

    def _remark(self, line: str) -> None:
        if self._verbose:
            self._print(line)

    def _when_idle(self, action: Callable[[], None]) -> None:
        if self._playing is None:
            action()
        else:
            self._remark("Info: Will run after the running train finishes.")
            self._after_train.append(action)

    def _define(self, rest: str) -> None:
        if "," not in rest:
            (number,) = numbers(rest, board.INDEX)
        else:
            number, slot = board.read_slot(
                rest, _MAX_TIME_US, _MAX_LEVELS, NumberField("stage_dur_us", 0, _MAX_TIME_US)
            )
            if len(slot.stages) > board.MAX_STAGES or board.overruns_period(slot):
                self._remark("Error: Invalid pulse train.")
                return
            slot.duration_us += -slot.duration_us % slot.period_us
            self._slots[number] = slot
        block = text.parameters(number, self._slots[number], rate_of_nothing_hz=0)
        if not self._terse:
            self._print(block)
        elif self._slots[number].period_us:
            self._print("\r\n".join(filter(None, block.splitlines())))
        else:
            self._print(f"PulseTrain[{number}] is not defined.")

    def _start(self, name: str, number: int) -> None:
        self._play(number)
        self._print(("" if self._terse else "\n") + f"Started {name} train with parameters of PulseTrain {number}")

    def _stop(self, name: str) -> None:
        self._print(f"Forcing {name}train to stop")
        if self._playing is not None and self._verbose:
            slot = self._playing[0]
            self._summarise(f"Info: Train stopped after pulse {slot.pulses}.", slot)
        self._end()

    def _report(self, slot: Slot) -> None:
        self._summarise(f"Train complete. Delivered {slot.pulses} pulses.", slot)

    def _summarise(self, heading: str, slot: Slot) -> None:
        _, _, table = text.summary(slot).partition("\r\n")
        self._print(f"{heading}\n{table}")

    def _route(self, rest: str) -> None:
        whole = rest if rest.count(",") > 1 else f"{rest},0"
        connector, number, as_marker = numbers(whole, board.CHANNEL, _TRAIN, NumberField("trigger/sync", 0, 1))
        self._set_trigger(connector, number, bool(as_marker))
