"""Choose a rig, a subject and a protocol, and see what they would do."""

from functools import partial
from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QApplication, QSizePolicy, QWidget

from acquisition.config.experiment import Experiment
from acquisition.config.rig import Rig, load_rig
from acquisition.gui import dialogs, style
from acquisition.gui.background import Worker
from acquisition.gui.form import FieldEditor
from acquisition.gui.gauges import Gauges, TimelineView
from acquisition.gui.model import settings_edits
from acquisition.gui.model.protocol_check import ProtocolCheck, check_protocol
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.protocol_editor import Editor, editor_for
from acquisition.gui.rig_builder import RigBuilder
from acquisition.gui.settings_chooser import SettingsChooser
from acquisition.gui.subject_editor import SubjectEditor
from acquisition.gui.widgets import Button, FittedText, Line, Scroll, Text, column, panel, row, set_colours, split
from acquisition.report.text.dose import dose_text
from acquisition.support.errors import error_text
from drivers.errors import StimloopError
from protocols.plans.base import Protocol

_HELP_PX = 62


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
        self._forms: dict[str, Editor] = {}  # each keeps its edits while another is on show
        self._changes_seen = 0
        self.subject_form = SubjectEditor(model, first.rig)
        self.subject_form.edited.connect(self.read)
        self._lay_out()
        self._about.setText(settings_edits.about(first.rig))
        self._show_form(protocol_name, editor_for(model, first.protocol))
        self.rigs.show_name(rig_name)
        self.protocols.show_name(protocol_name)

    def _lay_out(self) -> None:
        self.rigs = SettingsChooser(
            "rig", lambda name, _: self.use_rig(load_rig(name)), lambda: self.rig.as_table() if self.rig else None
        )
        self.protocols = SettingsChooser(
            "protocol", self._use_protocol, lambda: self.form.table_to_save(self.protocol) if self.protocol else None
        )
        self.protocols.saved.connect(self._keep_form_as)
        self.build = Button("Build…", self._build_rig, "Make a rig from the ports and streams that are found.")
        self.rigs.buttons.insertWidget(1, self.build)
        self.reset = Button("Reset", self._reset, "Drop your edits, and read the protocol's file again.")
        self.rehearse = Button("Rehearse", self._rehearse, "Run it on the simulator at full speed.")
        for button in (self.reset, self.rehearse):
            self.protocols.buttons.addWidget(button)
        self._about, self.had, self.folder = Text(wrap=True), Text(wrap=True), Line()
        for text in (self._about, self.had, self.folder):
            text.setFont(style.sized(12))
        self.change_folder = Button("Change…", self._ask_for_folder, "Choose the folder that sessions go to.")
        self.help = FittedText(pixels=12)
        self.help.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        self.help.setFixedHeight(_HELP_PX)
        set_colours(self.help, text=style.GREY)
        self._protocol_area = Scroll(QWidget())
        self.verdict, self.timeline = Text(wrap=True), TimelineView()
        self.gauges = Gauges("There are no margins to show.")

        subject = Scroll(panel(column(Text("Subject", bold=True), self.subject_form, self.had, self._about, None)))
        folder = row(self.folder, self.change_folder, grow=self.folder)
        left = panel(column(self.rigs, subject, folder, grow=subject, margin=6))
        middle = panel(column(self.protocols, self._protocol_area, self.help, grow=self._protocol_area, margin=6))
        plan = column(Text("Timeline, at worst", bold=True), self.timeline, self.verdict, margin=6)
        plan.addLayout(column(Text("Limits, at worst", bold=True), Scroll(self.gauges)), 3)
        plan.setStretch(1, 3)
        self.setLayout(row(split("setup", [(left, 25), (middle, 30), (panel(plan), 45)])))

    def use_rig(self, rig: Rig) -> str:
        self.chosen_rig = rig
        self._about.setText(settings_edits.about(rig))
        remark = self.subject_form.use_rig(rig)
        self.read()
        self.rig_chosen.emit()
        return remark

    def use_animal(self, rig: Rig) -> None:
        """A study's rig, with one of its animals or none as the subject. A simulated one is connected anew."""
        is_same = self.chosen_rig.model_copy(update={"subject": rig.subject}) == rig and not rig.is_dry_run
        self.chosen_rig = rig
        self._about.setText(settings_edits.about(rig))
        self.subject_form.show_subject(rig)
        self.read()
        if not is_same:
            self.rig_chosen.emit()

    def _use_protocol(self, name: str, anew: bool) -> str:
        kept = None if anew else self._forms.get(name)
        self._show_form(name, kept or editor_for(self._model, settings_edits.load_protocol(name)))
        return ""

    def _show_form(self, name: str, form: Editor) -> None:
        if form not in self._forms.values():
            form.edited.connect(self.read)
        self._protocol_area.takeWidget()
        self._protocol_area.setWidget(form)
        self.form = self._forms[name] = form
        self.read()

    def _keep_form_as(self, name: str) -> None:
        self._forms = {each: form for each, form in self._forms.items() if form is not self.form} | {name: self.form}
        if getattr(self.protocol, "intensity_ua", None) or getattr(self.protocol, "trim_ua", None):
            self.protocols.message.say(f"Saved as {name}, without the intensity and trim of {self._model.animal.name}.")

    def _reset(self) -> None:
        """The animal's values stay as they are, whatever the file states."""
        name = self.protocols.choice.currentData()
        try:
            self._show_form(name, editor_for(self._model, settings_edits.load_protocol(name), takes_stated=False))
        except (StimloopError, OSError) as error:
            self.protocols.message.say(error_text(error), is_problem=True)

    def read(self) -> None:
        self.subject_form.follow_id()
        self.rig, self.protocol = self.subject_form.rig(), self.form.protocol()
        self._changes_seen = self._model.animal.changes
        self.edited.emit()
        self.check_again()

    def check_again(self) -> None:
        animal = self._model.animal
        before = animal.dose.ledger(self.chosen_rig.sites)
        had = f"So far in {animal.name}: {dose_text(vars(before.total))}. That counts against the limits."
        self.had.say(had if before.sites else "")
        if self.protocol and self.rig:
            self._checks.ask(partial(check_protocol, Experiment(self.protocol, self.rig, 0), before))
        else:
            self._checks.ask(lambda: ProtocolCheck(None, "Correct the fields that are marked."))

    def _show_check(self, found: ProtocolCheck) -> None:
        self.verdict.say(found.text, is_problem=found.refusal is not None)
        self.timeline.show_timeline(found.survey.timeline if found.survey else [], found.marks)
        self.gauges.show_margins(found.survey.margins if found.survey else [])

    def _build_rig(self) -> None:
        RigBuilder(self, self.rig or self.chosen_rig, self._use_built_rig).show()

    def _use_built_rig(self, rig: Rig) -> None:
        if not self._model.is_started and not self._model.study:
            self.use_rig(rig)
            self.rigs.show_name(None)

    def _ask_for_folder(self) -> None:
        dialogs.ask_for_folder(self, "Where shall sessions go?", self.use_folder)

    def use_folder(self, folder: Path) -> None:
        self._model.choose_folder(folder)
        self.edited.emit()

    def _rehearse(self) -> None:
        try:
            if self.protocol and self.rig:
                self._model.rehearse(self.protocol, self.rig)
        except StimloopError as error:
            self.protocols.message.say(str(error), is_problem=True)

    def refresh(self) -> None:
        model = self._model
        if model.animal.changes != self._changes_seen:  # it may have found a value
            self.read()
        for part in (self.protocols, self.form):
            part.setEnabled(not model.is_started)
        for part in (self.rigs, self.subject_form, self.change_folder):  # a study has its own
            part.setEnabled(not model.is_started and not model.study)
        self.rehearse.setEnabled(bool(self.protocol and self.rig))
        self.folder.put(f"Sessions go to {model.study.folder if model.study else model.out or model.sessions_folder}")
        focused = QApplication.focusWidget()
        editor = focused.parent() if focused and self.isAncestorOf(focused) else None
        self.help.put(editor.field.help if isinstance(editor, FieldEditor) else self.form.description)
