"""What is on show whichever page is open: banners, controls, STOP, alarms, prompts and health."""

from collections.abc import Callable

from PyQt5.QtCore import QElapsedTimer, Qt
from PyQt5.QtWidgets import QApplication, QFrame, QProgressBar, QStatusBar, QWidget

from acquisition.gui import style
from acquisition.gui.dialogs import Question
from acquisition.gui.model import status
from acquisition.gui.model.states import State
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.widgets import Button, Line, Text, column, row, set_colours, set_tip
from protocols.control import Control

SETTLE_MS = 500
_MOST_LETTERS = 450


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


class Strip(QFrame):
    """A message with buttons. They are dead for a moment after it changes, or a double click would answer two."""

    def __init__(self, *buttons: Button, bold: bool = True) -> None:
        super().__init__()
        self.text, self.buttons = Text(wrap=True, bold=bold), buttons
        self._key: object = None
        self._age = QElapsedTimer()
        self.setLayout(row(self.text, *buttons, grow=self.text, margin=4))
        self.hide()

    def show_text(self, text: str, colours: tuple[str, str], key: object = None) -> bool:
        """Whether it is news. ``key`` tells two messages apart that read alike."""
        is_new = (key or text) != self._key
        if is_new:
            self._key = key or text
            self._age.start()
        set_colours(self, background=colours[0], text=colours[1])
        self.text.setText(text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}…")
        set_tip(self.text, text if len(text) > _MOST_LETTERS else "")
        self.setVisible(bool(text))
        for button in self.buttons:
            button.setEnabled(bool(text) and self._age.elapsed() >= SETTLE_MS)
        return is_new and bool(text)


class MessageStrips(QWidget):
    """Alarms, prompts, and what to check before Start."""

    def __init__(self, model: WindowModel) -> None:
        super().__init__()
        self._model = model
        self.acknowledge = Button("Acknowledge (F8)", model.messages.acknowledge, large=True)
        self.confirm = Button("Done (F9)", self._answer, large=True)
        self.acknowledge.setShortcut("F8")
        self.confirm.setShortcut("F9")
        self.alarm, self.prompt = Strip(self.acknowledge), Strip(self.confirm)
        self.lift = Button("Lift the bar…", self._ask_to_lift)
        self.bar = Strip(self.lift, bold=False)
        self.confirmation = Strip()
        self.setLayout(column(self.alarm, self.prompt, self.bar, self.confirmation))

    def _ask_to_lift(self) -> None:
        if request := self._model.shown.request:
            text = "A train has set off a seizure. A stronger one is likely to set off another. Allow stronger trains?"
            self.question = Question(
                self, text, {"Keep the bar": None, "Allow stronger trains": request.control.lift_bar}
            )

    def _answer(self) -> None:
        if self._model.shown.request:
            self._model.shown.request.control.answer()

    def refresh(self) -> None:
        model, session = self._model, self._model.shown.under_way
        count = f" (1 of {len(model.messages.alarms)})" if len(model.messages.alarms) > 1 else ""
        first = next(iter(model.messages.alarms), "")
        is_new = self.alarm.show_text(first and f"ALARM{count}: {first}", (style.ORANGE, style.INK), first)
        prompt = session.prompt if session and not model.is_rehearsing else None
        is_new |= self.prompt.show_text(
            prompt or "", (style.SKY, style.INK), session.activity if session and prompt else None
        )
        is_barred = bool(session and session.is_barred and not model.is_rehearsing)
        self.bar.show_text("Stronger trains are barred, after an after-discharge." * is_barred, (style.SKY, style.INK))
        confirmation = (
            model.shown.request.experiment.rig.confirmation()
            if model.shown.request and model.shown.state is State.ARMED
            else []
        )
        self.confirmation.show_text("   ·   ".join(confirmation), (style.SKY, style.INK))
        self.setVisible(bool(first or prompt or is_barred or confirmation))
        if is_new:
            QApplication.beep()
            QApplication.alert(self.window())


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
        self.pause.setShortcut("F4")
        for button, widest in ((self.link, "Disconnect"), (self.arm, "Disarm"), (self.test, self.test.text())):
            button.setFixedWidth(button.fontMetrics().horizontalAdvance(widest) + 28)
        self.step = QProgressBar()
        self.step.setRange(0, 200)
        self.step.setTextVisible(False)
        self.step.setFixedHeight(12)
        self.step_text = Line()
        steps = column(self.step_text, self.step)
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
        progress = status.progress(model)
        self.step_text.put(progress.text)
        self.step.setValue(round(progress.share * self.step.maximum()))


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
