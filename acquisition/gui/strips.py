"""The row of messages below the controls. It is always there and always as high, so nothing moves when one comes."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import QElapsedTimer
from PyQt5.QtWidgets import QApplication, QFrame, QWidget

from acquisition.gui import style
from acquisition.gui.dialogs import Question
from acquisition.gui.model import status
from acquisition.gui.model.messages import Notice
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.widgets import Button, FittedText, row, set_colours

SETTLE_MS = 500
_HEIGHT_PX = 56
_BLUE, _ORANGE = (style.SKY, style.INK), (style.ORANGE, style.INK)


class Strip(QFrame):
    """A message with buttons. They are dead for a moment after it changes, or a double click would answer two."""

    def __init__(self, *buttons: Button, bold: bool = True, at_the_right: bool = False) -> None:
        super().__init__()
        self.text, self.buttons = FittedText(bold=bold), buttons
        self._key: object = None
        self._age = QElapsedTimer()
        parts = (self.text, *buttons) if at_the_right else (*buttons, self.text)
        self.setLayout(box := row(*parts, grow=self.text))
        box.setContentsMargins(6, 1, 6, 1)
        self.hide()

    def show_text(self, text: str, colours: tuple[str, str], key: object = None) -> bool:
        """Whether it is news. ``key`` tells two messages apart that read alike."""
        is_new = (key or text) != self._key
        if is_new:
            self._key = key or text
            self._age.start()
        set_colours(self, background=colours[0], text=colours[1])
        self.text.put(text)
        self.setVisible(bool(text))
        for button in self.buttons:
            button.setEnabled(bool(text) and self._age.elapsed() >= SETTLE_MS)
        return is_new and bool(text)


class MessageStrips(QWidget):
    """On the left, the most urgent message. On the right, any alarm. Their buttons keep to the two ends."""

    def __init__(self, model: WindowModel, review: Callable[[Path], None], report: Callable[[Path], None]) -> None:
        super().__init__()
        self._model = model
        self.acknowledge = Button("Acknowledge (F8)", model.messages.acknowledge, large=True)
        self.confirm = Button("Done (F9)", self._answer, large=True)
        self.acknowledge.setShortcut("F8")
        self.confirm.setShortcut("F9")
        self.lift = Button("Lift the bar…", self._ask_to_lift)
        self.review = Button("Review", lambda: self._with_last_folder(review))
        self.report = Button("Report", lambda: self._with_last_folder(report))
        self.alarm, self.prompt = Strip(self.acknowledge, at_the_right=True), Strip(self.confirm)
        self.bar, self.armed = Strip(self.lift, bold=False), Strip()
        self.notice, self._none = Strip(self.review, self.report, bold=False), Strip(bold=False)
        self.setLayout(box := row())
        for strip in (self.prompt, self.bar, self.armed, self.notice, self._none, self.alarm):
            box.addWidget(strip, 1)
        self.setFixedHeight(_HEIGHT_PX)

    def _ask_to_lift(self) -> None:
        if request := self._model.rig.request:
            text = "A train has set off a seizure. A stronger one is likely to set off another. Allow stronger trains?"
            answers = {"Keep the bar": None, "Allow stronger trains": request.control.lift_bar}
            self.question = Question(self, text, answers)

    def _answer(self) -> None:
        if request := self._model.rig.request:
            request.control.answer()

    def _with_last_folder(self, action: Callable[[Path], None]) -> None:
        if (notice := self._model.messages.notice) and notice.folder:
            action(notice.folder)

    def refresh(self) -> None:
        alarms, notice = self._model.messages.alarms, self._model.messages.notice or Notice("")
        count, first = f" (1 of {len(alarms)})" if len(alarms) > 1 else "", next(iter(alarms), "")
        is_new = self.alarm.show_text(first and f"ALARM{count}: {first}", _ORANGE, first)

        session = self._model.rig.under_way
        waiting = {
            self.prompt: (session and session.prompt) or "",
            self.bar: "Stronger trains are barred, after an after-discharge." * bool(session and session.is_barred),
            self.armed: "   ·   ".join(status.armed_lines(self._model.rig)),
            self.notice: notice.text,
            self._none: "Prompts, alarms and results appear here." * (not first),
        }
        urgent = next((strip for strip, text in waiting.items() if text), None)
        colours = {
            self.notice: (style.WHITE, style.DEEP_RED if notice.is_problem else style.INK),
            self._none: (style.PAPER, style.GREY),
        }
        for strip, text in waiting.items():
            key = session.activity if session and session.prompt and strip is self.prompt else None
            is_news = strip.show_text(text * (strip is urgent), colours.get(strip, _BLUE), key)
            is_new |= is_news and strip is self.prompt
        for button in (self.review, self.report):
            button.setVisible(notice.folder is not None)
        if is_new:
            QApplication.beep()
            QApplication.alert(self.window())
