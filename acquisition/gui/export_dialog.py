"""Export a stored session. The writing goes on in the background, even if the dialog is closed."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from PyQt5 import sip
from PyQt5.QtWidgets import QCheckBox, QLineEdit, QWidget

from acquisition.export import Exported, export
from acquisition.export.metadata import MissingMetadata
from acquisition.gui.background import start_job
from acquisition.gui.dialogs import Dialog, ask_for_folder
from acquisition.gui.widgets import Button, Choice, Text, column, row
from acquisition.support.errors import error_text

_FORMATS = {"NWB": "nwb", "BIDS": "bids", "EDF+": "edf", "CSV": "csv"}


class ExportDialog(Dialog):
    """``tell`` hears the outcome, and whether it is a problem, if the dialog has gone by then."""

    def __init__(self, parent: QWidget, folder: Path, tell: Callable[[str, bool], None]) -> None:
        super().__init__(parent, "Export a session")
        self._folder, self._tell = folder.resolve(), tell
        self._within = self._folder.parent
        self.format, self.out, self.signal = Choice(_FORMATS.items()), QLineEdit(), QCheckBox("With the signal")
        self.signal.setChecked(True)
        self.format.currentIndexChanged.connect(self._suggest)
        self.answers: dict[str, QLineEdit] = {}
        self._questions, self.outcome = column(), Text(wrap=True)
        self.write = Button("Export", self._export, large=True)
        browse = Button("Folder…", lambda: ask_for_folder(self, "Export into", self._move))
        self.setLayout(
            column(
                Text(self._folder.name, bold=True, wrap=True),
                row(Text("Format"), self.format, self.signal, None),
                row(Text("Write to"), self.out, browse, grow=self.out),
                self._questions,
                self.outcome,
                None,
                row(None, Button("Close", self.close, large=True), self.write),
                margin=16,
            )
        )
        self.setMinimumWidth(620)
        self._suggest()
        self.show()

    def _move(self, within: Path) -> None:
        self._within = within
        self._suggest()

    def _suggest(self) -> None:
        to, name = self.format.currentData(), self._folder.name
        self.signal.setVisible(to == "csv")
        self.out.setText(str(self._within / {"bids": "bids", "csv": f"{name}_csv"}.get(to, f"{name}.{to}")))

    def _export(self) -> None:
        if not (out := self.out.text().strip()):
            self._say("Say where to write the export.", is_problem=True)
            return
        to, given = self.format.currentData(), {key: field.text().strip() for key, field in self.answers.items()}
        given = {key: text for key, text in given.items() if text}
        self.write.setEnabled(False)
        self._say("Exporting…", is_problem=False)
        signal, path = self.signal.isChecked() or to != "csv", self._within / out
        start_job(partial(export, self._folder, to, path, given, signal=signal), self._conclude)

    def _conclude(self, outcome: Future[Exported]) -> None:
        if (error := outcome.exception()) is None:
            text = "\n".join([f"Wrote {outcome.result().path}", *outcome.result().notes])
        elif isinstance(error, MissingMetadata):
            text = "Nothing is written yet. This format needs facts that the session does not hold: fill them in."
        else:
            text = error_text(error).replace("another --out", "another place")
        if sip.isdeleted(self):
            self._tell(text, error is not None)
            return
        for key, question in error.questions.items() if isinstance(error, MissingMetadata) else ():
            if key not in self.answers:
                self.answers[key] = field = QLineEdit()
                field.setFixedWidth(190)
                self._questions.addLayout(row(Text(question[0].upper() + question[1:]), None, field))
        self.write.setEnabled(True)
        self._say(text, is_problem=error is not None)

    def _say(self, text: str, *, is_problem: bool) -> None:
        self.outcome.say(text, is_problem=is_problem)
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))
