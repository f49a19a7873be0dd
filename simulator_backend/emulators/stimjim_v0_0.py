"""A StimJim with firmware v0.0.0. Only X stops it. Triggers and usage lines are not emulated."""

from simulator_backend.emulators import stimjim_rp2354b as board
from simulator_backend.emulators.stimjim_output import Slot
from simulator_backend.emulators.stimjim_rp2354b import BadNumber, NumberField, numbers

_MAX_LEVELS = [10_000, board.MAX_UA, 0, 0]


class StimJimV00Emulator(board.Rp2354b):
    grounds_between_pulses = False

    def __init__(self, *, sync_output: int | None = None, current_offset: int = 0) -> None:
        super().__init__(sync_output, current_offset)
        self._reply("StimJim v0.0.0")

    def _reply(self, *lines: str) -> None:
        self._print("\r\n".join([*lines, ""]))

    def _execute(self, line: str) -> None:
        try:
            self._obey(line[:1], line[1:])
        except BadNumber as bad:
            self._reply(f"Invalid {bad.field.name}: '{bad.text}' (must be {bad.field.least}..{bad.field.most})")

    def _obey(self, letter: str, rest: str) -> None:
        """During a train, all but a stop and a definition is acknowledged and thrown away."""
        if letter == "S":
            self._define(rest)
        elif letter in ("T", "U"):
            self._start(letter, *numbers(rest, board.INDEX._replace(name="pulse train index")))
        elif letter == "X" and not rest:
            for _ in range(1 if self._playing is None else 2):
                self._reply("Stimulus cancelled.")
            self._end()
        elif letter == "M":
            channel, mode = numbers(rest, board.CHANNEL, board.MODE)
            if self._playing is None:
                self._channels.set_mode(channel, mode)
            self._reply(f"Ch{channel} output mode set to {mode}")
        elif letter == "A":
            channel, code = numbers(rest, board.CHANNEL, board.DAC_CODE)
            if self._playing is None:
                self._channels.set_code(channel, code)
            self._reply(f"Set channel {channel} to DAC code {code}.")
        else:
            self._reply(f"Unknown command: '{letter}'")

    def _define(self, rest: str) -> None:
        number, slot = board.read_slot(rest, 2**31 - 1, _MAX_LEVELS, NumberField("stage_dur_us", 1, 65535))
        del slot.stages[board.MAX_STAGES :]
        if board.overruns_period(slot):
            self._reply("Invalid pulse train: summed stage durations exceed period.")
            return
        self._slots[number] = slot
        self._reply(
            f"PulseTrain[{number}]: mode[{1 << slot.modes[0]},{1 << slot.modes[1]}], period={slot.period_us} us, "
            f"pulses={slot.duration_us // slot.period_us}, {len(slot.stages)} stages",
            *(
                f"  Stage {index}: amp[{level0},{level1}], dur={length_us} us"
                for index, (level0, level1, length_us) in enumerate(slot.stages)
            ),
        )

    def _start(self, name: str, number: int) -> None:
        if self._playing is None:
            self._play(number)
        self._reply(f"Started PulseTrain[{number}].")

    def _report(self, slot: Slot) -> None:
        for channel, mode in slot.live:
            rows = [(f"Stage {index}", stage[channel]) for index, stage in enumerate(slot.stages)]
            self._reply(
                f"Channel {channel} pulse train terminated. Delivered:",
                *(
                    f"  {slot.pulses}x {name}: {level:6} {'uA' if mode else 'mV'}"
                    for name, level in [*rows, ("Inter-pulse gap", 0)]
                ),
            )
