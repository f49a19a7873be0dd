"""The terminal and the window tell of an event in the same words, and at the same level."""

import pytest

from acquisition.gui.model.messages import Messages
from acquisition.live.terminal import TerminalOperator
from acquisition.report.text.events import messages_of
from protocols import events
from protocols.control import Control


@pytest.mark.parametrize(
    ("event", "words", "is_alarm"),
    [
        (events.GapFound(4096, 0.25), "250 ms of signal were lost at sample 4096", True),
        (events.GapFound(10, -3.0), "clock jumped", True),
        (events.Warned("Drift."), "Warning: Drift.", False),
        (events.StimulusEnded(3, "cut", None), "Stimulus 3 was cut short", False),
    ],
)
def test_both_say_the_same(event, words, is_alarm):
    said, window = [], Messages()
    TerminalOperator(Control(), attended=False, say=lambda *each: said.append(each))(events.Entry(1.0, 0, event))
    for message in messages_of(event):
        window.tell(message)
    assert words in said[0][0]
    assert [text for text, _ in said] == [line[-1] for line in window.lines]
    assert any(is_urgent for _, is_urgent in said) == bool(window.alarms) == is_alarm
