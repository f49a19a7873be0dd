"""The operator at a terminal: prompts and alarms go out, and keys come in."""

import math
import sys
import threading
import time
from collections.abc import Callable

from acquisition.live.keyboard import await_typing
from acquisition.report.text.events import messages_of
from protocols import events
from protocols.control import Control

KEYS = "Type p, r or s and Enter to pause, resume or stop. Other text is a mark. Ctrl-C aborts."
_LIFT = "lift the bar"
_QUEUED_S, _REPEAT_S = 0.1, 0.09
_GAP_ALARM_S = 60.0


def read_line() -> str | None:
    """None at the end of input. Unbuffered, since a thread left waiting on a buffer blocks the exit."""
    try:
        await_typing()
        raw = getattr(getattr(sys.stdin, "buffer", None), "raw", None)
        line = raw.readline().decode(sys.stdin.encoding, "replace") if raw else sys.stdin.readline()
    except (OSError, ValueError, AttributeError):
        return None
    return line.strip() if line else None


def _is_at_a_terminal() -> bool:
    return sys.stdin is not None and not sys.stdin.closed and sys.stdin.isatty()


def _say_plainly(text: str, urgent: bool) -> None:
    print("\a" * urgent + text, file=sys.stderr, flush=True)


class TerminalOperator:
    """A subscriber. Unless it is ``attended`` it only speaks: in a dry run, prompts are answered elsewhere."""

    def __init__(self, control: Control, *, attended: bool, say: Callable[[str, bool], None] = _say_plainly) -> None:
        self._control, self._attended, self._say = control, attended, say
        self._listening = False
        self._gap_s = -math.inf
        self._is_shown = threading.Event()
        self._is_live = _is_at_a_terminal()  # as against answers that a script has queued

    def listen(self) -> None:
        """Take keys at any time, if there is a keyboard."""
        if self._attended and _is_at_a_terminal():
            self._listening = self._control.is_attended = True
            self._say(KEYS, False)
            threading.Thread(target=self._take_keys, daemon=True).start()

    def __call__(self, entry: events.Entry) -> None:
        match event := entry.event:
            case events.Prompted() if self._attended:
                if not self._listening:
                    self._is_shown.clear()
                    reader = threading.Thread(target=self._take_keys, args=(True,), daemon=True)
                    reader.start()
                    reader.join(_QUEUED_S)
                    self._is_shown.set()
                self._say(f"{event.text} [Enter]", True)
            case events.Prompted():
                self._say(f"{event.text} (done by the simulated operator)", False)
            case events.StimulusStarted(by_hand=True) if self._attended:
                self._say("FIRE NOW.", True)
            case events.AfterDischarge() if self._listening:
                self._say(f"To allow stronger trains all the same, type {_LIFT} and Enter.", False)
        messages = messages_of(event)
        if isinstance(event, events.GapFound):  # each is told, but a run of them rings once
            is_repeat, self._gap_s = entry.time_s - self._gap_s < _GAP_ALARM_S, entry.time_s
            messages = [message for message in messages if not (is_repeat and message.level == "alarm")]
        for message in messages:
            self._say(str(message), message.level == "alarm")

    def _take_keys(self, until_answered: bool = False) -> None:
        control = self._control
        actions = {"": control.answer, "p": control.pause, "r": control.resume, "s": control.stop}
        actions |= {action.__name__: action for action in (control.pause, control.resume, control.stop, control.abort)}
        actions[_LIFT] = control.lift_bar
        entered_s = -math.inf
        while (line := read_line()) is not None or (self._listening and _is_at_a_terminal()):
            if line is None:
                time.sleep(_QUEUED_S)  # Ctrl-D must not take the keyboard away
                continue
            if not line:
                is_queued = until_answered and not self._is_shown.is_set()
                is_repeat, entered_s = time.monotonic() - entered_s < _REPEAT_S, time.monotonic()
                if is_repeat or (is_queued and self._is_live):
                    continue  # a key that is held down, or was struck before the prompt showed
                self._is_live |= not is_queued
            if line.lower() in actions:
                actions[line.lower()]()
            else:
                control.mark(line)
            if until_answered and not line:
                return
        self._listening = control.is_attended = False
        if until_answered:
            self._say("There is no input to confirm this, so the session stops.", False)
            control.stop()
