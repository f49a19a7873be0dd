"""What every plot has: a title, and axes or else the reason why there are none."""

import html
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QGuiApplication
from PyQt5.QtWidgets import QStackedLayout, QWidget

from acquisition.gui import style
from acquisition.gui.widgets import Line, Text, column, row, set_colours


def pen(colour: str, width: float = 1, line: Qt.PenStyle = Qt.PenStyle.SolidLine) -> Any:
    """pyqtgraph's pens count the screen's own pixels, which are too fine on a dense one."""
    screen = QGuiApplication.primaryScreen()
    return pg.mkPen(colour, width=width * (screen.devicePixelRatio() if screen else 1), style=line)


class Plot(QWidget):
    """Items are made once, and only given new data. ``top`` and ``whole`` have room for more."""

    def __init__(self, view: Any) -> None:
        super().__init__()
        self.title, self.reason = Line(), Text(wrap=True)
        self.title.setFont(style.sized(12, bold=True))
        self.reason.setAlignment(Qt.AlignmentFlag.AlignCenter)
        set_colours(self, text=style.INK, background=style.WHITE)
        set_colours(self.reason, text=style.GREY)
        self.reason.setMargin(10)
        self.view = view
        view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.axes = view.getPlotItem()
        self.axes.setMouseEnabled(False, False)
        self.axes.hideButtons()
        self.axes.layout.setContentsMargins(0, 6, 10, 2)
        for side in ("bottom", "left"):
            axis = self.axes.getAxis(side)
            axis.setPen(style.GREY)
            axis.setTextPen(style.INK)
            axis.setStyle(tickFont=style.sized(11), maxTextLevel=1, maxTickLevel=1, hideOverlappingLabels=False)
            axis.enableAutoSIPrefix(False)
            axis.label.setFont(style.sized(11))
        self.axes.getAxis("bottom").setHeight(34)  # pyqtgraph leaves more room than a small plot can spare
        self._stack = QStackedLayout()
        self.top = row(self.title, grow=self.title)
        self.top.setContentsMargins(6, 0, 2, 0)
        self.whole = column(self.top, self._stack, grow=self._stack, margin=2)
        self.whole.setSpacing(0)
        self.setLayout(self.whole)
        # Only now: a stack with no parent shows its first widget as a window, which would take Esc from ours.
        self._stack.addWidget(self.reason)
        self._stack.addWidget(view)
        self.setMinimumSize(150, 130)

    @property
    def has_data(self) -> bool:
        return self._stack.currentIndex() == 1

    def reveal(self, has_data: bool) -> None:
        self._stack.setCurrentIndex(int(has_data))

    def add(self, item: Any) -> Any:
        self.axes.addItem(item)
        return item

    def label_axes(self, x_label: str, y_label: str) -> None:
        """pyqtgraph reads labels as markup, and they may hold a user's text."""
        for side, label in (("bottom", x_label), ("left", y_label)):
            self.axes.getAxis(side).setLabel(html.escape(label) or " ")
