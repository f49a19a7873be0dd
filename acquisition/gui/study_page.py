"""A study: its animals, what each has had, the next session of one of them, and the group's report."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices, QShowEvent
from PyQt5.QtWidgets import QHeaderView, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from acquisition.config.rig import Rig
from acquisition.gui import dialogs, style
from acquisition.gui.background import Worker
from acquisition.gui.model.study_overview import (
    ANIMAL_HEADS,
    SESSION_HEADS,
    Overview,
    read_overview,
    session_cells,
)
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.setup_page import SetupPage
from acquisition.gui.widgets import Button, Choice, Line, Text, column, panel, row, split
from acquisition.study.adding import add_animal
from acquisition.study.folder import RIG, SUBJECTS, Study, init_study, open_study
from acquisition.study.past_session import PastSession
from acquisition.study.record import Record
from acquisition.study.report import write_study_report
from acquisition.support.errors import error_text
from acquisition.support.words import counted, folded
from drivers.errors import InputError, StimloopError
from protocols.history import Row

_NONE = "No study is open. A study keeps each animal's trim, intensity and dose from day to day, and compares groups."
_START_TIP = "It takes a copy of the rig that the Set-up tab has."
_CONTINUE_TIP = "Arm what is left of an interrupted session. Nothing is delivered twice."
_COPY_TIP = "Copy a session that this animal had outside the study, so that its dose counts."


class _List(QTreeWidget):
    def __init__(self, heads: Sequence[str]) -> None:
        super().__init__()
        self.setHeaderLabels(heads)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setFont(style.sized(12))
        if header := self.header():
            header.setSectionResizeMode(QHeaderView.ResizeToContents)

    def show_rows(self, rows: Sequence[Sequence[str]], place: int | None) -> None:
        self.blockSignals(True)
        self.clear()
        for cells in rows:
            QTreeWidgetItem(self, cells)
        self.setCurrentItem(None if place is None else self.topLevelItem(place))
        self.blockSignals(False)


class StudyPage(QWidget):
    """The animal that is picked here is the subject of the whole window."""

    arming = pyqtSignal()
    continuing = pyqtSignal(object)
    reviewing = pyqtSignal(object)

    def __init__(self, model: WindowModel, setup: SetupPage) -> None:
        super().__init__()
        self._model, self._setup = model, setup
        self.overview: Overview | None = None
        self.record: Record | None = None
        self._chosen_id = ""
        self._outside: tuple[Rig, str | None] = (setup.chosen_rig, None)  # the rig to go back to, with its name
        self._seen: object = None
        self._reading = Worker(self, self._show_overview, self._complain)
        self._adding = Worker(self, self._show_added, self._complain)
        self._reporting = Worker(self, self._show_report, self._complain)
        self._lay_out()

    def _lay_out(self) -> None:
        def with_folder(title: str, action: Callable[[Path], None]) -> Callable[[], None]:
            return lambda: dialogs.ask_for_folder(self, title, action)

        self.open = Button("Open a study…", with_folder("Open a study", self.open_folder))
        self.new = Button("Start a study…", with_folder("An empty folder for the study", self.start_in), _START_TIP)
        self.leave = Button("Close the study", self._close)
        self.edit = Button(f"Edit {SUBJECTS}", self._edit, "Groups, traits and exclusions, in your spreadsheet.")
        self.report = Button("The group's report", self._report)
        self.title, self.message, self.problems = Line(), Text(_NONE, wrap=True), Text(wrap=True)
        self.animals, self.sessions = _List(ANIMAL_HEADS), _List(SESSION_HEADS)
        self.animals.itemSelectionChanged.connect(self._pick)
        self.new_id, self.new_group = QLineEdit(), Choice(letters=10)
        self.new_group.setEditable(True)
        self.new_group.setCompleter(None)
        self.new_id.returnPressed.connect(self._add)
        self.add = Button("Add the animal", self._add)
        self.whose, self.protocol = Line(), Choice()
        self.protocol.setModel(self._setup.protocols.choice.model())
        self.protocol.activated.connect(lambda: self._setup.protocols.choose(self.protocol.currentData(), anew=False))
        self.arm = Button("Arm", self.arming.emit, "Arm this protocol for this animal. Its settings are under Set-up.")
        self.carry_on = Button("Continue", partial(self._with_session, self.continuing.emit), _CONTINUE_TIP)
        self.review = Button("Review", partial(self._with_session, self.reviewing.emit))
        self.copy = Button("Copy one in…", with_folder("A session of this animal", self.copy_session), _COPY_TIP)

        adding = row(Text("ID"), self.new_id, Text("Group"), self.new_group, self.add, None)
        following = row(Text("Next protocol"), self.protocol, self.arm, grow=self.protocol)
        self._animal_side = panel(
            column(self.whose, following, self.problems, self.sessions, row(self.carry_on, self.review, self.copy))
        )
        self._body = split("study", [(panel(column(self.animals, adding)), 68), (self._animal_side, 32)])
        top = row(self.open, self.new, self.leave, self.title, self.edit, self.report, grow=self.title)
        self.setLayout(column(top, self.message, self._body, grow=self._body, margin=6))

    def _complain(self, text: str) -> None:
        self.message.say(text, is_problem=True)

    def open_folder(self, folder: Path) -> None:
        self._use(partial(open_study, folder))

    def show_now(self, overview: Overview, subject_id: str) -> None:
        """For a window that opens on a study, and may start at once."""
        self._use(lambda: overview.study)
        self._chosen_id = subject_id
        self._show_overview(overview)

    def start_in(self, folder: Path) -> None:
        def start() -> Study:
            if (rig := self._setup.rigs.choice.currentData()) is None:
                raise InputError("A study keeps a copy of its rig's file. Save the rig first, on the Set-up tab.")
            return init_study(folder, rig)

        self._use(start)

    def _use(self, find: Callable[[], Study]) -> None:
        if self._model.is_started:  # a dialog may have stayed open until a session began
            return
        try:
            study = find()
            rig = study.rig()
        except (StimloopError, OSError) as error:
            self._complain(error_text(error))
            return
        if self._model.study is None:
            self._outside = (self._setup.chosen_rig, self._setup.rigs.choice.currentData())
        self._model.use_study(study)
        self._forget()
        self._setup.use_animal(rig)
        self._setup.rigs.show_name(str(study.folder / RIG))
        self.message.say("")
        self.read_again()

    def _close(self) -> None:
        self._model.use_study(None)
        self._forget()
        self._setup.use_rig(self._outside[0])
        self._setup.rigs.show_name(self._outside[1])
        self.message.say(_NONE)

    def _forget(self) -> None:
        self.overview, self.record, self._chosen_id = None, None, ""
        self.animals.show_rows([], None)
        self._show_record()

    def read_again(self) -> None:
        if study := self._model.study:
            self._reading.ask(partial(read_overview, study))

    def showEvent(self, event: QShowEvent | None) -> None:
        self.read_again()  # a spreadsheet or another program may have changed it

    def _show_overview(self, overview: Overview) -> None:
        if overview.study != self._model.study:
            return
        self.overview, ids = overview, [folded(record.animal.id) for record in overview.records]
        place = ids.index(folded(self._chosen_id)) if folded(self._chosen_id) in ids else None
        self.animals.show_rows(overview.cells, place)
        typed = self.new_group.currentText()
        self.new_group.clear()
        self.new_group.addItems(list(dict.fromkeys(record.animal.group for record in overview.records)))
        self.new_group.setEditText(typed)
        if overview.warnings:
            self._complain(" ".join(overview.warnings))
        self._choose(None if place is None else overview.records[place])

    def _pick(self) -> None:
        if self.overview and (item := self.animals.currentItem()):
            record = self.overview.records[self.animals.indexOfTopLevelItem(item)]
            self._chosen_id = record.animal.id
            self._choose(record)

    def _choose(self, record: Record | None) -> None:
        """Nothing of the window's changes while a session runs, or is armed and would be the same."""
        model, was, self.record = self._model, self.record, record
        self._show_record()
        if model.is_started or not self.overview:
            return
        try:
            rig = self.overview.study.rig(record.animal if record else None)
        except StimloopError as error:
            self._complain(str(error))
            rig, record = self.overview.rig, None
        is_new = rig != self._setup.chosen_rig
        if record and (is_new or was is None or was.as_row() != record.as_row()):
            model.animals.of(rig, record.animal.id).follow(record, 3600 * rig.limits.span_h)
        if is_new:
            self._setup.use_animal(rig)

    def _show_record(self) -> None:
        sessions = self.record.sessions if self.record else []
        self.whose.put(f"Sessions of {self.record.animal.id}" if self.record else "Pick an animal, or add one.")
        self.problems.say(" ".join(self.record.problems) if self.record else "", is_problem=True)
        self.sessions.show_rows(list(map(session_cells, sessions)), len(sessions) - 1 if sessions else None)

    def _session(self) -> PastSession | None:
        item = self.sessions.currentItem()
        return self.record.sessions[self.sessions.indexOfTopLevelItem(item)] if self.record and item else None

    def _with_session(self, action: Callable[[Path], None]) -> None:
        if session := self._session():
            action(session.folder)

    def _add(self, sessions: Sequence[Path] = (), subject_id: str = "") -> None:
        if (study := self._model.study) and not self._adding.is_busy:
            group = "" if subject_id else self.new_group.currentText()
            name = subject_id or self.new_id.text()
            self._adding.ask(lambda: (name, add_animal(study, name, group, sessions)))

    def copy_session(self, folder: Path) -> None:
        if self.record:
            self._add([folder], self.record.animal.id)

    def _show_added(self, added: tuple[str, list[str]]) -> None:
        if not self._model.is_started:
            self._chosen_id = added[0]
        self.message.say(" ".join(added[1]))
        self.new_id.clear()
        self.read_again()

    def _edit(self) -> None:
        if self._model.study:
            self._open_file(self._model.study.folder / SUBJECTS)

    def _report(self) -> None:
        if study := self._model.study:
            self.message.say("Comparing the groups…")
            self._reporting.ask(partial(write_study_report, study))

    def _show_report(self, made: tuple[Path, Row]) -> None:
        page, result = made
        count = len(result["warnings"])
        warned = f" Read its {counted(count, 'warning')} in the report." * bool(count)
        self.message.say("SIMULATED. " * result["simulated"] + result["finding"] + warned)
        self._open_file(page)

    def _open_file(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve()))):
            self.message.say(f"{self.message.text()} No program could be started to open {path.resolve()}".strip())

    def refresh(self) -> None:
        model, session = self._model, self._session()
        is_idle, has_study = not model.is_started, model.study is not None
        # After each session and each refusal, since either may mean that the record is out of date.
        if is_idle and (seen := (model.rig.run, model.messages.notice)) != self._seen:
            self._seen = seen
            self.read_again()
        if not is_idle and has_study:
            self.message.say("")  # a finding from before this session no longer holds
        for part in (self.open, self.new):
            part.setEnabled(is_idle)
        for each in (self.leave, self.edit, self._body):
            each.setEnabled(is_idle and has_study)
        self.report.setEnabled(has_study and not self._reporting.is_busy)
        self.add.setEnabled(not self._adding.is_busy)
        self.carry_on.setEnabled(bool(self.record and session and self.record.can_continue(session)))
        self.review.setEnabled(session is not None)
        self.copy.setEnabled(self.record is not None and not self._adding.is_busy)
        self.title.put(str(model.study.folder) if model.study else "")
        if not ((view := self.protocol.view()) and view.isVisible()):
            self.protocol.setCurrentIndex(self._setup.protocols.choice.currentIndex())
