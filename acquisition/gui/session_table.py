"""The list of stored sessions."""

import html
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QElapsedTimer, pyqtSignal
from PyQt5.QtWidgets import QTreeWidget, QTreeWidgetItem, QWidget

from acquisition.gui import style
from acquisition.gui.background import Worker
from acquisition.gui.model.session_list import ListedSession, list_sessions
from acquisition.gui.widgets import Line, column
from acquisition.support.words import counted

_AGAIN_MS = 3000
_COLUMNS_PX = {"Date": 112, "Subject": 80, "Protocol": 88, "Status": 60}


class SessionTable(QWidget):
    chosen = pyqtSignal(Path)

    def __init__(self) -> None:
        super().__init__()
        self.listed: list[ListedSession] = []
        self.where, self.table = Line(), QTreeWidget()
        self.setFont(style.sized(11))
        self.table.setFont(self.font())
        self.table.setHeaderLabels(list(_COLUMNS_PX))
        for place, width in enumerate(_COLUMNS_PX.values()):
            self.table.setColumnWidth(place, width)
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        self.table.setMinimumHeight(60)
        self.table.itemClicked.connect(self._choose)
        self.table.itemActivated.connect(self._choose)
        self._folder: Path | None = None
        self._since = QElapsedTimer()
        self._listing = Worker(self, self._show, self._fail)
        self.setLayout(column(self.where, self.table, margin=2))

    def follow(self, folder: Path) -> None:
        """Cheap to call often."""
        if folder != self._folder or (self._since.hasExpired(_AGAIN_MS) and not self._listing.is_busy):
            self._folder = folder
            self._since.start()
            self._listing.ask(partial(list_sessions, folder))

    def _fail(self, text: str) -> None:
        self._show([])
        self.where.put(text)

    def _show(self, listed: list[ListedSession]) -> None:
        self.where.put(f"{counted(len(listed), 'session')} in {self._folder}")
        if listed != self.listed:
            self.listed = listed
            self.table.clear()
            items = [QTreeWidgetItem(list(each.cells)) for each in listed]
            for item, each in zip(items, listed, strict=True):
                item.setToolTip(1, f"<qt>{html.escape(each.cells[1])}<br>{html.escape(each.folder.name)}</qt>")
            self.table.addTopLevelItems(items)

    def _choose(self, item: QTreeWidgetItem) -> None:
        self.chosen.emit(self.listed[self.table.indexOfTopLevelItem(item)].folder)
