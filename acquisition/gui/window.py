"""The window: its pages, and the timer on which it reads the model and draws."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QByteArray, QSettings, QSize, Qt, QTimer
from PyQt5.QtGui import QCloseEvent, QKeySequence
from PyQt5.QtWidgets import QApplication, QDialog, QMainWindow, QShortcut, QSplitter, QTabWidget

from acquisition.config.experiment import Experiment
from acquisition.gui.background import Worker
from acquisition.gui.dialogs import Question
from acquisition.gui.header import BannerView, Controls, HealthBar
from acquisition.gui.live_page import LivePage
from acquisition.gui.model import status
from acquisition.gui.model.states import State
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.review_page import ReviewPage
from acquisition.gui.setup_page import SetupPage
from acquisition.gui.single_train import SingleTrain
from acquisition.gui.stop import StopButton, StopWatcher, drop_stray_focus
from acquisition.gui.strips import MessageStrips
from acquisition.gui.study_page import StudyPage
from acquisition.gui.widgets import column, panel, row
from acquisition.storage.file_names import TEST_TRAIN
from acquisition.storage.folder import SESSIONS
from acquisition.support.files import free_bytes

_REFRESH_MS = 33
_REFRESHES_FOR_PLOTS, _REFRESHES_FOR_DISK = 6, 60
_LAYOUT, _FOLDER = "layout-2", "sessions-folder"
_FIRST_SIZE = (1340, 690)  # what a screen of 1366 by 768 leaves
_FRAME = QSize(10, 40)


class MainWindow(QMainWindow):
    def __init__(self, model: WindowModel, first: Experiment, names: tuple[str, str], memory: QSettings) -> None:
        """``names`` are those of the rig and the protocol of ``first``. ``memory`` keeps the layout."""
        super().__init__()
        self.model, self._memory = model, memory
        self._refreshes, self._is_leaving = 0, False
        self._was_started, self._may_stay = False, True
        self._free_bytes: int | None = None
        self._disk = Worker(self, self._keep_free_bytes, lambda _: self._keep_free_bytes(None))
        self.setup, self.live, self.review = SetupPage(model, first, *names), LivePage(model), ReviewPage(model)
        self.study = StudyPage(model, self.setup)
        self._lay_out()
        self.study.arming.connect(partial(self._for_this_animal, self._request))
        self.study.continuing.connect(model.arm_continuation)
        self.study.reviewing.connect(self._review)
        self.setup.edited.connect(self._withdraw)
        self.setup.rig_chosen.connect(self._change_rig)
        QShortcut(QKeySequence("F2"), self, self._begin_note).setContext(Qt.ShortcutContext.ApplicationShortcut)
        self._watcher = StopWatcher(self.stop, self.switch_off, self.pause)
        _application().focusChanged.connect(drop_stray_focus)
        _application().installEventFilter(self._watcher)
        self._recall_layout()
        self._change_rig()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)
        self.refresh()

    def _lay_out(self) -> None:
        self.setWindowTitle("stimloop")
        self.rig_banner, self.output_banner = BannerView(), BannerView()
        self.rig_banner.setFixedWidth(300)
        self.stop = StopButton(self.switch_off)
        actions = {"link": self._link, "arm": self._arm, "start": self.start, "test": self._test_train}
        self.controls, self.health = Controls(self.model, actions), HealthBar()
        self.strips = MessageStrips(self.model, self._review, self._review_with_report)
        self.pages = QTabWidget()
        for name, page in {"Set-up": self.setup, "Live": self.live, "Review": self.review, "Study": self.study}.items():
            self.pages.addTab(page, name)
        self.pages.setStyleSheet("QTabWidget#pages > QTabBar::tab { min-width: 110px; min-height: 26px }")
        self.pages.setObjectName("pages")
        banners = row(self.rig_banner, self.output_banner, grow=self.output_banner)
        top = row(left := column(banners, self.controls), self.stop, grow=left)
        self.setCentralWidget(panel(column(top, self.strips, self.pages, grow=self.pages, margin=4)))
        self.setStatusBar(self.health)
        self.pages.setFocus()

    def switch_off(self) -> None:
        """Word goes to the devices' thread before anything else is done."""
        self.model.shown.switch_off()
        QTimer.singleShot(0, self._close_what_delivers)

    def pause(self) -> None:
        if (request := self.model.shown.request) and self.model.is_started:
            request.control.pause()

    def _close_what_delivers(self) -> None:
        for dialog in self.findChildren((SingleTrain, _SubjectQuestion)):
            dialog.close()

    def _withdraw(self) -> None:
        """What was armed is no longer what the form says."""
        self.model.shown.disarm()
        self._close_what_delivers()

    def _change_rig(self) -> None:
        self.live.unfreeze()
        if self.setup.chosen_rig.is_dry_run:
            self.model.connect(self.setup.chosen_rig)
        else:
            self.model.forget()
        self.setup.check_again()

    def _link(self) -> None:
        if self.model.shown.state is State.OFFLINE:
            self.model.connect(self.setup.chosen_rig)
            self._show_live()
        elif not self.model.is_started:
            self._withdraw()
            self.model.shown.disconnect()

    def _arm(self) -> None:
        if self.model.shown.state in (State.ARMING, State.ARMED):
            self.model.shown.disarm()
        else:
            self._for_this_animal(self._request)

    def start(self) -> None:
        if self.model.shown.state is State.ARMED:
            self.model.shown.start()
        elif self.setup.chosen_rig.is_dry_run and self.setup.protocol:
            if self.model.shown.state in (State.OFFLINE, State.CLOSING):
                self.model.connect(self.setup.chosen_rig)
            self._for_this_animal(partial(self._request, start=True))

    def _request(self, *, start: bool = False) -> None:
        if self.setup.protocol and self.setup.rig:
            given = self.setup.form.as_given(self.setup.protocol)
            self.model.arm(self.setup.protocol, self.setup.rig, given=given, start=start)

    def _test_train(self) -> None:
        self._withdraw()
        self._for_this_animal(self._offer_test_train)

    def _offer_test_train(self) -> None:
        if rig := self.setup.rig:
            deliver = partial(self.model.arm, rig=rig, name=TEST_TRAIN, start=True)
            SingleTrain(self, self.setup.protocol, rig, self.model.animal, deliver).show()
        else:
            self.model.messages.refuse("Correct the subject on the set-up page first.")

    def _for_this_animal(self, action: Callable[[], None]) -> None:
        """A new id may only correct the last one, and then the dose must go on being counted."""
        animals, (rig, animal) = self.model.animals, self.model.subject
        if (last := animals.may_be_renamed(rig, animal)) is None:
            action()
            return

        def answer(is_another: bool) -> None:
            if not self.model.is_started:
                animal.is_confirmed = True
                if not is_another:
                    animals.rename(rig, last, animal)
                self.setup.read()
                action()

        self._close_what_delivers()
        _SubjectQuestion(
            self,
            f"The subject was {last.name}, and is now {animal.name}. Another animal starts "
            "with no dose, intensity, trim or notes. The same animal keeps its own, under the new ID.",
            {"Cancel": None, "The same animal": partial(answer, False), "Another animal": partial(answer, True)},
        )

    def _show_live(self) -> None:
        self.live.unfreeze()
        self.pages.setCurrentWidget(self.live)

    def _begin_note(self) -> None:
        self.pages.setCurrentWidget(self.live)
        self.activateWindow()
        self.live.log.note.setFocus()

    def _review(self, folder: Path) -> None:
        self.review.open_folder(folder)
        self.pages.setCurrentWidget(self.review)

    def _review_with_report(self, folder: Path) -> None:
        self._review(folder)
        self.review.open_report_of(folder)

    def _keep_free_bytes(self, count: int | None) -> None:
        self._free_bytes = count

    def refresh(self) -> None:
        """What bears on safety comes first, so that a fault in a plot cannot keep it from the screen."""
        model, refreshes = self.model, self._refreshes
        self._refreshes += 1
        model.poll()
        if self._is_leaving and model.is_at_rest and self.close():
            return
        self._refresh_header()
        if model.is_started != self._was_started:
            self._was_started = model.is_started
            self._follow_session()
        self.setup.refresh()
        self.study.refresh()
        self.review.refresh()
        self.live.mark_discharges()
        if self.live.isVisible():
            self.live.draw_traces()
        if refreshes % _REFRESHES_FOR_DISK == 0:
            self._disk.ask(partial(free_bytes, model.study.folder if model.study else model.sessions_folder))
            if self.setup.isVisible() and not model.is_started and not self.setup.had.isHidden():
                self.setup.check_again()  # the rest since the last stimulus grows
        if refreshes % _REFRESHES_FOR_PLOTS == 0:
            self.health.show_health(status.health(model.shown, self._free_bytes))
            protocol = self.setup.protocol
            self.live.refresh(Experiment(protocol, self.setup.chosen_rig, 0) if protocol else None)

    def _follow_session(self) -> None:
        if self.model.is_started:
            self._close_what_delivers()
            self._show_live()
        else:
            self.setup.check_again()

    def _refresh_header(self) -> None:
        model, setup = self.model, self.setup
        self.output_banner.show_banner(status.output_banner(model))
        self.rig_banner.show_banner(status.rig_banner(model, setup.chosen_rig))
        self.strips.refresh()
        for part in (self.controls, self.setup):
            part.setEnabled(not self._is_leaving)
        self.controls.refresh(is_valid=bool(setup.protocol and setup.rig), is_simulated=setup.chosen_rig.is_dry_run)

    def leave(self, *, whatever_happens: bool = False) -> None:
        """Switch off, and close once everything is on disk."""
        self._is_leaving, self._may_stay = True, not whatever_happens
        self.model.shown.disconnect()
        self._close_what_delivers()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        assert event is not None
        model = self.model
        if self._is_leaving and model.is_at_rest:
            if not self._must_stay():
                self._shut()
                return
        elif model.is_started and not model.is_rehearsing and not self._is_leaving:
            if not self.findChild(_ClosingQuestion):
                answers = {"Keep running": None, "Stop and close": self.leave}
                _ClosingQuestion(self, "A session is running. Switch the output off, end it and close?", answers)
        else:
            self.leave()
        event.ignore()

    def _must_stay(self) -> bool:
        """An output that may be on is not to vanish from the screen unseen."""
        self._is_leaving = not (self._may_stay and self.model.rig.output_unknown and self.model.messages.alarms)
        return not self._is_leaving

    def _shut(self) -> None:
        self._timer.stop()
        _application().removeEventFilter(self._watcher)
        _application().focusChanged.disconnect(drop_stray_focus)
        if self.model.out is None and self.model.sessions_folder != SESSIONS:
            self._memory.setValue(_FOLDER, str(self.model.sessions_folder))
        for dialog in self.findChildren(QDialog):
            dialog.close()
        self._memory.setValue(f"{_LAYOUT}/geometry", self.saveGeometry())
        for splitter in self.findChildren(QSplitter):
            if splitter.window() is self and all(splitter.sizes()):
                self._memory.setValue(f"{_LAYOUT}/{splitter.objectName()}", splitter.saveState())
        self._memory.sync()

    def fit_the_screen(self) -> None:
        """A scaled desktop is smaller than its pixels say, and STOP is the first thing to fall off it."""
        if screen := self.screen():
            self.resize(self.size().boundedTo(screen.availableSize() - _FRAME))

    def _recall_layout(self) -> None:
        self.resize(*_FIRST_SIZE)
        folder = self._memory.value(_FOLDER)
        if self.model.out is None and isinstance(folder, str) and Path(folder).is_dir():
            self.model.choose_folder(Path(folder))
        if isinstance(geometry := self._memory.value(f"{_LAYOUT}/geometry"), QByteArray):
            self.restoreGeometry(geometry)
        for splitter in self.findChildren(QSplitter):
            if isinstance(state := self._memory.value(f"{_LAYOUT}/{splitter.objectName()}"), QByteArray):
                splitter.restoreState(state)


class _SubjectQuestion(Question):
    pass


class _ClosingQuestion(Question):
    pass


def _application() -> QApplication:
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    return app
