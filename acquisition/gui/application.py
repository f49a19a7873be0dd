"""Run the window as a program: the display, signals, stray errors, and the interpreter's habits."""

import contextlib
import gc
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType

from PyQt5.QtCore import QSettings, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PyQt5.QtWidgets import QApplication

from acquisition.config.experiment import Experiment
from acquisition.gui import style
from acquisition.gui.background import finish_jobs, start_job
from acquisition.gui.model.study_overview import read_overview
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.system_check import cannot_start
from acquisition.gui.window import MainWindow
from acquisition.live.interrupts import guarded
from acquisition.live.output_streams import ignoring_closed_output, spooled_errors
from acquisition.study.folder import Study
from acquisition.support.errors import error_text

_SWITCH_S = 0.0001  # NumPy gives the interpreter up at each step, and must wait this long to have it back
_SWEEP_MS = 250


def make_application() -> QApplication:
    """Qt aborts the process when it cannot use the display, so the explanation is given from its last message."""
    heard: list[str] = []

    def hear(kind: QtMsgType, context: object, text: str | None) -> None:
        heard.append(text or "")
        if kind == QtMsgType.QtFatalMsg:
            print(f"Error: {cannot_start(heard)}", file=sys.stderr, flush=True)
            os._exit(2)

    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setHighDpiScaleFactorRoundingPolicy(Qt.HighDpiScaleFactorRoundingPolicy.PassThrough)
    qInstallMessageHandler(hear)
    app = QApplication(["stimloop"])
    qInstallMessageHandler(None)
    style.apply_to(app)
    return app


def _print_message(kind: QtMsgType, context: object, text: str | None) -> None:
    print(text, file=sys.__stderr__ if kind == QtMsgType.QtFatalMsg else sys.stderr)


@contextlib.contextmanager
def sharing_the_interpreter() -> Iterator[None]:
    """The devices' threads get their turn soon, and never collect garbage, since Qt's must not be freed there."""

    def sweep() -> None:
        due = [count > most for count, most in zip(gc.get_count(), gc.get_threshold(), strict=True)]
        if due[0]:
            gc.collect(2 if all(due) else int(due[1]))

    usual_s, timer = sys.getswitchinterval(), QTimer()
    timer.timeout.connect(sweep)
    timer.start(_SWEEP_MS)
    sys.setswitchinterval(_SWITCH_S)
    gc.disable()
    gc.freeze()  # what exists by now is not looked through again, so a collection stays short
    try:
        yield
    finally:
        timer.stop()
        gc.unfreeze()
        gc.enable()
        sys.setswitchinterval(usual_s)


@ignoring_closed_output()
def run_window(
    first: Experiment,
    names: tuple[str, str],
    out: Path | None,
    speed: float,
    seed: int | None,
    *,
    start: bool,
    study: Study | None = None,
) -> int:
    app = make_application()
    model = WindowModel(start_job, out, speed, seed)
    model.use_study(study)
    signalled: list[bool] = []
    told: set[str] = set()

    def on_error(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        """Left to itself PyQt would abort, and a fault in a plot would end an experiment."""
        if (text := error_text(error)) not in told:
            told.add(text)
            traceback.print_exception(error)
            model.messages.alarm(f"{text} A part of the window may be out of date. STOP still works.")

    def end() -> None:
        signalled.append(True)
        model.shown.tell_devices_to_leave()
        # This may have broken into any of the window's methods.
        QTimer.singleShot(0, lambda: window.leave(whatever_happens=True))

    def suspend() -> None:
        """The window is never suspended: its STOP must work, and it may be about to start."""
        if (request := model.rig.request) and model.rig.is_started:
            request.control.pause()

    sys.excepthook = on_error
    with contextlib.ExitStack() as stack:
        # A frozen terminal must not freeze the window, so Qt's own messages are spooled too.
        stack.enter_context(spooled_errors())
        qInstallMessageHandler(_print_message)
        stack.callback(qInstallMessageHandler, None)
        stack.enter_context(guarded(end, suspend))
        # The model is closed whatever happens, which switches the output off and ends its threads.
        stack.callback(model.close, finish_jobs)
        window = MainWindow(model, first, names, QSettings("stimloop", "window"))
        if study:
            window.study.show_now(read_overview(study), first.rig.subject.id)
            window.pages.setCurrentWidget(window.study)
        window.fit_the_screen()
        window.show()
        if start and not signalled:
            window.start()
        with sharing_the_interpreter():
            app.exec_()
    for text in model.messages.alarms:
        print(f"ALARM: {text}", file=sys.stderr)
    return 130 if signalled else 0
