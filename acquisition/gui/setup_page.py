"""Choose a rig, a subject and a protocol, and see what they would do."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from acquisition.config.experiment import Experiment
from acquisition.config.rig import Rig, Subject, load_rig
from acquisition.config.settings_files import Kind, presets
from acquisition.gui import dialogs
from acquisition.gui.background import Worker
from acquisition.gui.form import Form
from acquisition.gui.gauges import Gauges, TimelineView
from acquisition.gui.model import settings_edits
from acquisition.gui.model.fields import fields_of
from acquisition.gui.model.protocol_check import ProtocolCheck, check_protocol
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.rig_builder import RigBuilder
from acquisition.gui.widgets import Button, Choice, Scroll, Text, column, panel, row, split
from acquisition.report.text.dose import dose_text
from acquisition.support.errors import error_text
from drivers.errors import StimloopError
from drivers.settings import Settings
from protocols.plans.base import Protocol


class SettingsChooser(QWidget):
    """Pick a preset or a file, or save what is there. ``load`` and ``current`` may raise."""

    def __init__(self, kind: Kind, load: Callable[[str], None], current: Callable[[], Settings | None]) -> None:
        super().__init__()
        self._kind, self._load, self._current = kind, load, current
        self.choice = Choice((name, name) for name in presets(kind))
        self.choice.activated.connect(lambda: self.choose(self.choice.currentData()))
        self.choice.setAccessibleName(kind)
        self.message = Text(wrap=True)
        self.message.hide()
        self._place = -1
        self.open = Button("Open…", lambda: dialogs.ask_to_open(self, f"Open a {kind}", self.choose))
        self.save = Button("Save as…", lambda: dialogs.ask_to_save(self, f"Save the {kind}", kind, self.save_as))
        self.buttons = row(self.open, self.save)
        title = Text(kind.capitalize(), bold=True)
        self.setLayout(column(row(title, self.choice, grow=self.choice), self.buttons, self.message))

    def choose(self, name: str | Path | None) -> None:
        try:
            if name is not None and self.isEnabled():  # a dialog may have stayed open until a session began
                self._load(str(name))
                self.show_name(str(name))
                return
        except (StimloopError, OSError) as error:
            self.message.say(error_text(error), is_problem=True)
        self.choice.setCurrentIndex(self._place)

    def show_name(self, name: str | None) -> None:
        """None for what is in no file."""
        if (unsaved := self.choice.findText("(not saved)")) >= 0:
            self.choice.removeItem(unsaved)
        if name is None or self.choice.findData(name) < 0:
            self.choice.addItem(Path(name).name if name else "(not saved)", name)
        self._place = self.choice.findData(name) if name else self.choice.count() - 1
        self.choice.setCurrentIndex(self._place)
        self.message.say("")

    def save_as(self, path: Path) -> None:
        try:
            if (settings := self._current()) is None:
                self.message.say("Nothing was saved. Correct the fields that are marked first.", is_problem=True)
                return
            settings_edits.save(settings, path)
        except StimloopError as error:
            self.message.say(str(error), is_problem=True)
        else:
            self.show_name(str(path))
            self.message.say(f"Saved as {path}")


class SetupPage(QWidget):
    """``rig`` is ``chosen_rig`` with the subject as typed. Like ``protocol``, it is None while a field is wrong."""

    rig_chosen = pyqtSignal()
    edited = pyqtSignal()

    def __init__(self, model: WindowModel, first: Experiment, rig_name: str, protocol_name: str) -> None:
        super().__init__()
        self._model = model
        self.chosen_rig = first.rig
        self.rig: Rig | None = None
        self.protocol: Protocol | None = None
        self._checks = Worker(self, self._show_check, lambda text: self._show_check(ProtocolCheck(None, text)))

        self.rigs = SettingsChooser("rig", lambda name: self.use_rig(load_rig(name)), lambda: self.rig)
        self.protocols = SettingsChooser(
            "protocol", lambda name: self._use_protocol(settings_edits.load_protocol(name)), self._built
        )
        self.build = Button("Build…", self._build_rig, "Make a rig from the ports and streams that are found.")
        self.rigs.buttons.insertWidget(1, self.build)
        self.rehearse = Button("Rehearse", self._rehearse, "Run it on the simulator at full speed.")
        self.protocols.buttons.addWidget(self.rehearse)
        self._about, self._subject_note, self.had = Text(wrap=True), Text(wrap=True), Text(wrap=True)
        self._subject_area, self._protocol_area = Scroll(QWidget()), Scroll(QWidget())
        self.verdict, self.timeline, self.gauges = (
            Text(wrap=True),
            TimelineView(),
            Gauges("There are no margins to show."),
        )

        subject = (Text("Subject", bold=True), self._subject_note, self.had, self._subject_area)
        self._left = panel(column(self.rigs, self._about, *subject, grow=self._subject_area, margin=6))
        self._middle = panel(column(self.protocols, self._protocol_area, grow=self._protocol_area, margin=6))
        limits = Scroll(self.gauges)
        plan = column(Text("Timeline, at worst", bold=True), self.timeline, self.verdict, margin=6)
        plan.addLayout(column(Text("Limits, at worst", bold=True), limits), 3)
        plan.setStretch(1, 2)
        self.setLayout(row(split("setup", [(self._left, 25), (self._middle, 27), (panel(plan), 48)])))

        self._fill_subject()
        self._use_protocol(first.protocol)
        self.rigs.show_name(rig_name)
        self.protocols.show_name(protocol_name)

    def use_rig(self, rig: Rig) -> None:
        self.chosen_rig = rig
        self._fill_subject()
        self._read()
        self.rig_chosen.emit()

    def _fill_subject(self) -> None:
        self._about.setText(settings_edits.about(self.chosen_rig))
        self.subject_form = Form(fields_of(Subject), self.chosen_rig.subject.as_table())
        self.subject_form.changed.connect(self._read)
        self._subject_area.setWidget(self.subject_form)

    def _use_protocol(self, protocol: Protocol) -> None:
        self._protocol_type, self._kind = type(protocol), protocol.kind
        self.form = Form(
            [field for field in fields_of(self._protocol_type) if field.key != "kind"], protocol.as_table()
        )
        self.form.changed.connect(self._read)
        self._protocol_area.setWidget(self.form)
        self._read()

    def _built(self) -> Protocol | None:
        return self.form.build(self._protocol_type, {"kind": self._kind})

    def _read(self) -> None:
        self.protocol, self.rig = self._built(), None
        self._subject_note.say("")
        if subject := self.subject_form.build(Subject):
            try:
                self.rig = settings_edits.with_subject(self.chosen_rig, subject.as_table())
            except StimloopError as error:
                self._subject_note.say(str(error), is_problem=True)
        self.edited.emit()
        self.check_again()

    def check_again(self) -> None:
        before = self._model.dose(self.chosen_rig).ledger(self.chosen_rig.sites)
        dose = dose_text(vars(before.total))
        self.had.say(f"So far: {dose}. That counts against the limits." if before.sites else "")
        if self.protocol and self.rig:
            self._checks.ask(partial(check_protocol, Experiment(self.protocol, self.rig, 0), before))
        else:
            self._checks.ask(lambda: ProtocolCheck(None, "Correct the fields that are marked."))

    def _show_check(self, found: ProtocolCheck) -> None:
        self.verdict.say(found.text, is_problem=found.refusal is not None)
        self.timeline.show_timeline(found.survey.timeline if found.survey else [])
        self.gauges.show_margins(found.survey.margins if found.survey else [])

    def _build_rig(self) -> None:
        RigBuilder(self, self.rig or self.chosen_rig, self._use_built_rig).show()

    def _use_built_rig(self, rig: Rig) -> None:
        if not self._model.is_started:
            self.use_rig(rig)
            self.rigs.show_name(None)

    def _rehearse(self) -> None:
        try:
            if self.protocol and self.rig:
                self._model.rehearse(self.protocol, self.rig)
        except StimloopError as error:
            self.protocols.message.say(str(error), is_problem=True)

    def refresh(self) -> None:
        for part in (self.rigs, self.protocols, self.subject_form, self.form):
            part.setEnabled(not self._model.is_started)
        self.rehearse.setEnabled(bool(self.protocol and self.rig))
