"""What has happened so far, and the field for a note."""

from PyQt5.QtGui import QTextCursor
from PyQt5.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from acquisition.gui import style
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.widgets import column

_MOST_LINES = 1000


class LogPanel(QWidget):
    def __init__(self, model: WindowModel) -> None:
        super().__init__()
        self._model = model
        self.text, self.note = QPlainTextEdit(), QLineEdit()
        self.text.setReadOnly(True)
        self.text.setMaximumBlockCount(_MOST_LINES)
        self.text.setFont(style.sized(12))
        self.text.setPlaceholderText("Trains, warnings and notes are listed here.")
        self.text.setMinimumHeight(40)
        self.note.setPlaceholderText("Note: F2, type, Enter")
        self.note.setMaxLength(2000)
        self.note.returnPressed.connect(self._take_note)
        self.setLayout(column(self.text, self.note))

    def _take_note(self) -> None:
        self._model.note(self.note.text().strip() or "mark")
        self.note.clear()

    def refresh(self) -> None:
        model = self._model
        while model.messages.lines and self.isVisible():
            self.text.appendPlainText("  ".join(model.messages.lines.popleft()))
            if (bar := self.text.verticalScrollBar()) and not self.text.underMouse():
                self.text.moveCursor(QTextCursor.End)
                bar.setValue(bar.maximum())
