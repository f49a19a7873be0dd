"""Dialogs. None is modal or native, since either would keep STOP or Esc from the window."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDialog, QFileDialog, QWidget

from acquisition.gui.widgets import Button, Text, column, row


class Dialog(QDialog):
    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowFlag(Qt.WindowType.WindowContextHelpButtonHint, False)


class Question(Dialog):
    """Closing it gives no answer."""

    def __init__(self, parent: QWidget, text: str, answers: Mapping[str, Callable[[], object] | None]) -> None:
        super().__init__(parent, "stimloop")
        self.buttons = {name: self._button(name, action) for name, action in answers.items()}
        self.setLayout(column(Text(text, wrap=True), row(None, *self.buttons.values()), margin=16))
        self.setMinimumWidth(460)
        self.setFocus()  # not on a button, where a space would answer
        self.show()

    def _button(self, name: str, action: Callable[[], object] | None) -> Button:
        def answer() -> None:
            self.close()
            if action:
                action()

        return Button(name, answer, large=True)


def _file_dialog(parent: QWidget, title: str, chosen: Callable[[Path], None]) -> QFileDialog:
    dialog = QFileDialog(parent, title)
    dialog.setOption(QFileDialog.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    return dialog


def ask_to_open(parent: QWidget, title: str, chosen: Callable[[Path], None]) -> None:
    dialog = _file_dialog(parent, title, chosen)
    dialog.setFileMode(QFileDialog.ExistingFile)
    dialog.setNameFilters(["TOML files (*.toml)", "All files (*)"])
    dialog.show()


def ask_for_folder(parent: QWidget, title: str, chosen: Callable[[Path], None]) -> None:
    dialog = _file_dialog(parent, title, chosen)
    dialog.setFileMode(QFileDialog.Directory)
    dialog.setOption(QFileDialog.ShowDirsOnly)
    dialog.show()


def ask_to_save(parent: QWidget, title: str, name: str, chosen: Callable[[Path], None]) -> None:
    def confirm(path: Path) -> None:
        if path.exists():
            Question(parent, f"{path} exists. Replace it?", {"Keep it": None, "Replace it": lambda: chosen(path)})
        else:
            chosen(path)

    dialog = _file_dialog(parent, title, confirm)
    dialog.setAcceptMode(QFileDialog.AcceptSave)
    dialog.setOption(QFileDialog.DontConfirmOverwrite)  # Qt's own question is modal
    dialog.setNameFilter("TOML files (*.toml)")
    dialog.setDefaultSuffix("toml")
    dialog.selectFile(name)
    dialog.show()
