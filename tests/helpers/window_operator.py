"""Work the window as an operator does, for tests, benchmarks and the screenshot."""

import contextlib
import gc
import time
from pathlib import Path

from PyQt5.QtCore import QEvent, QSettings, Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from acquisition.config.experiment import load_experiment
from acquisition.gui.background import finish_jobs, start_job
from acquisition.gui.model.states import State
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.window import MainWindow
from acquisition.storage.folder import StoredSession
from tests.helpers.command import PATIENCE_S


def until(condition, patience_s=PATIENCE_S):
    """With the window running meanwhile. Returns what ``condition`` gave."""
    deadline_s = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never came about"
        QTest.qWait(10)
    return result


def click(button):
    until(lambda: button.isEnabled() and button.isVisible())
    QTest.mouseClick(button, Qt.LeftButton)


def type_into(form, *path, text):
    editor = form.entry(*path).editor
    editor = editor.lineEdit() if hasattr(editor, "lineEdit") else editor
    editor.selectAll()
    QTest.keyClick(editor, Qt.Key_Delete)
    QTest.keyClicks(editor, text)


def pick(choice, text):
    place = choice.findText(text)
    assert place >= 0, text
    choice.setCurrentIndex(place)
    choice.activated.emit(place)


class Operator:
    def __init__(self, window):
        self.window, self.model = window, window.model
        self.controls, self.setup, self.live, self.review = window.controls, window.setup, window.live, window.review

    def reach(self, state):
        until(lambda: self.model.shown.state is state)

    def see(self, title):
        until(lambda: self.window.output_banner.title.text() == title)

    def start(self):
        if self.model.shown.state is State.OFFLINE:
            click(self.controls.link)
        click(self.controls.arm)
        self.see("ARMED")
        earlier = self.model.rig.run
        click(self.controls.start)
        until(lambda: self.model.rig.run and self.model.rig.run is not earlier)

    def ended(self):
        """The last session, once its results are on show."""
        notice = until(
            lambda: self.model.messages.notice and self.model.messages.notice.folder and self.model.messages.notice
        )
        return StoredSession(notice.folder)

    @property
    def session(self):
        return self.model.rig.run.state

    @property
    def bench(self):
        return until(lambda: self.model.rig.connected).connection.devices.bench

    def now_s(self):
        return self.model.rig.devices.clock.now()

    def phases(self, output=1):
        """All the current that has flowed, or would if the device were now left alone. This disconnects."""
        until(lambda: self.model.rig.connected)
        self.model.rig.close()
        self.bench.emulator.advance(self.now_s() + 10_000)
        return self.bench.emulator.record.phases(output)


@contextlib.contextmanager
def at_the_window(folder, protocol="nnei", rig="sim-mouse", speed=1000.0, seed=0, **settings):
    """``protocol__trains=2`` stands for ``--set protocol.trains=2``. The first session goes to ``folder``/session."""
    first = load_experiment(protocol, rig, {key.replace("__", "."): value for key, value in settings.items()}, seed)
    memory = QSettings(str(Path(folder) / "layout.ini"), QSettings.IniFormat)
    model = WindowModel(start_job, Path(folder) / "session", speed, seed)
    with contextlib.ExitStack() as stack:
        stack.callback(model.close, finish_jobs)
        window = MainWindow(model, first, (str(rig), protocol), memory)
        window.show()
        try:
            yield Operator(window)
        finally:
            while window.isVisible():
                window.leave(whatever_happens=True)
                QTest.qWait(10)
            window.deleteLater()
            QApplication.sendPostedEvents(None, QEvent.DeferredDelete)
            gc.collect(1)
