"""What is on show whichever page is open: the banners, the controls, and the health of the recording."""

from collections.abc import Callable

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import QFrame, QStatusBar, QWidget

from acquisition.gui import style
from acquisition.gui.model import status
from acquisition.gui.model.progress import Progress, progress
from acquisition.gui.model.states import State
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.widgets import Button, Line, column, row, set_colours
from protocols.control import Control


class BannerView(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.title, self.detail = Line(), Line()
        self.title.setFont(style.sized(24, bold=True))
        for line in (self.title, self.detail):
            line.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setLayout(box := column(self.title, self.detail, margin=5))
        box.setSpacing(0)

    def show_banner(self, banner: status.Banner) -> None:
        background, text = style.TONES[banner.tone]
        set_colours(self, text=text, background=background)
        self.title.put(banner.title)
        self.detail.put(banner.detail)


class Bar(Line):
    """A line of text over a bar of progress."""

    def __init__(self) -> None:
        super().__init__()
        self.share = 0.0
        self.setFont(style.sized(12))
        self.setFixedHeight(18)

    def show_progress(self, progress: Progress) -> None:
        self.put(progress.text and f" {progress.text}")
        if (share := round(progress.share, 3)) != self.share:
            self.share = share
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(style.WHITE))
            painter.fillRect(0, 0, round(self.share * self.width()), self.height(), style.tint(style.SKY, 130))
        super().paintEvent(event)


class Controls(QWidget):
    """Pause and Resume are two buttons, so that a double click on the one cannot undo it."""

    def __init__(self, model: WindowModel, actions: dict[str, Callable[[], None]]) -> None:
        super().__init__()
        self._model = model
        self.link = Button("Connect", actions["link"], "See the signal, with no stimulation.", large=True)
        self.arm = Button("Arm", actions["arm"], "Check the protocol against the devices and limits.", large=True)
        self.start = Button("Start", actions["start"], "Record, and follow the protocol.", large=True)
        self.pause = self._button("Pause", Control.pause, "Output off at once. The recording goes on. (F4)")
        self.resume = self._button("Resume", Control.resume, "Carry on. Nothing is delivered twice.")
        self.finish = self._button("Finish", Control.stop, "End the session, once the train under way is judged.")
        self.test = Button("Test train…", actions["test"], "One train, within the same limits.", large=True)
        for button, widest in ((self.link, "Disconnect"), (self.arm, "Disarm"), (self.test, self.test.text())):
            button.setFixedWidth(button.fontMetrics().horizontalAdvance(widest) + 28)
        self.step, self.whole = Bar(), Bar()
        steps = column(self.step, self.whole)
        steps.setSpacing(2)
        buttons = (self.link, self.arm, self.start, self.pause, self.resume, self.finish, self.test)
        self.setLayout(row(*buttons, steps, grow=steps))

    def _button(self, text: str, action: Callable[[Control], None], tip: str) -> Button:
        return Button(
            text,
            lambda: action(self._model.shown.request.control) if self._model.shown.request else None,
            tip,
            large=True,
        )

    def refresh(self, *, is_valid: bool, is_simulated: bool) -> None:
        """A simulated rig may be started without arming."""
        model, state, request = self._model, self._model.shown.state, self._model.shown.request
        is_idle = not model.is_started and not model.is_rehearsing
        is_armed = state in (State.ARMING, State.ARMED) and is_idle
        control = request.control if request and model.is_started and not request.control.ending else None
        self.link.setText("Connect" if state is State.OFFLINE else "Disconnect")
        self.link.setEnabled(is_idle and state is not State.CLOSING)
        self.arm.setText("Disarm" if is_armed else "Arm")
        self.arm.setEnabled(is_armed or (is_idle and is_valid and state is State.PREVIEW))
        self.start.setEnabled(is_idle and is_valid and (state is State.ARMED or is_simulated))
        self.pause.setEnabled(control is not None and not control.paused)
        self.resume.setEnabled(control is not None and control.paused)
        self.finish.setEnabled(control is not None)
        self.test.setEnabled(is_idle and state in (State.PREVIEW, State.ARMED))
        for bar, each in zip((self.step, self.whole), progress(model), strict=True):
            bar.show_progress(each)


class HealthBar(QStatusBar):
    def __init__(self) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.lines = [Line() for _ in range(4)]
        for line in self.lines:
            self.addPermanentWidget(line, 1)

    def show_health(self, readings: list[tuple[str, bool]]) -> None:
        for line, (text, is_bad) in zip(self.lines, readings, strict=True):
            line.put(f" {'(!) ' * is_bad}{text}")
            set_colours(line, text=style.INK, background=style.ORANGE if is_bad else style.PAPER)
