"""The list from which a rig or a protocol is picked, with Open and Save."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from acquisition.config.settings_files import Kind, Table, presets
from acquisition.gui import dialogs
from acquisition.gui.model import settings_edits
from acquisition.gui.widgets import Button, Choice, Text, column, row
from acquisition.support.errors import error_text
from drivers.errors import StimloopError


class SettingsChooser(QWidget):
    """Pick a preset or a file, or save what is there. ``load`` and ``current`` may raise.

    ``load`` is told whether the file was asked for anew, and may return a remark to show.
    """

    saved = pyqtSignal(str)

    def __init__(self, kind: Kind, load: Callable[[str, bool], str], current: Callable[[], Table | None]) -> None:
        super().__init__()
        self._kind, self._load, self._current = kind, load, current
        self.choice = Choice((name, name) for name in presets(kind))
        self.choice.activated.connect(lambda: self.choose(self.choice.currentData(), anew=False))
        self.choice.setAccessibleName(kind)
        self.message = Text(wrap=True)
        self.message.hide()
        self._place = -1
        self.open = Button("Open…", lambda: dialogs.ask_to_open(self, f"Open a {kind}", self.choose))
        self.save = Button("Save as…", lambda: dialogs.ask_to_save(self, f"Save the {kind}", kind, self.save_as))
        self.buttons = row(self.open, self.save)
        title = Text(kind.capitalize(), bold=True)
        self.setLayout(column(row(title, self.choice, grow=self.choice), self.buttons, self.message))

    def choose(self, name: str | Path | None, *, anew: bool = True) -> None:
        try:
            if name is not None and self.isEnabled():  # a dialog may have stayed open until a session began
                remark = self._load(str(name), anew)
                self.show_name(str(name))
                self.message.say(remark)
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
            if (table := self._current()) is None:
                self.message.say("Nothing was saved. Correct the fields that are marked first.", is_problem=True)
                return
            settings_edits.save(table, path)
        except StimloopError as error:
            self.message.say(str(error), is_problem=True)
        else:
            self.show_name(str(path))
            self.message.say(f"Saved as {path}")
            self.saved.emit(str(path))
