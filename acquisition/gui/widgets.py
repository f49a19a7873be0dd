"""Small widgets that the views share. None of them reads text as markup."""

import html
from collections.abc import Callable, Iterable, Sequence

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QColor, QFont, QFontMetrics, QPainter, QPaintEvent, QPalette, QWheelEvent
from PyQt5.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from acquisition.gui import style

Part = QWidget | QLayout | None
_MOST_LETTERS = 2000


def set_tip(widget: QWidget, text: str) -> None:
    widget.setToolTip(f"<qt>{html.escape(text)}</qt>".replace("\n", "<br>") if text else "")


def set_colours(widget: QWidget, *, text: str, background: str | None = None) -> None:
    palette = widget.palette()
    palette.setColor(QPalette.WindowText, QColor(text))
    if background:
        palette.setColor(QPalette.Window, QColor(background))
        widget.setAutoFillBackground(True)
    if palette != widget.palette():
        widget.setPalette(palette)


class Text(QLabel):
    def __init__(self, text: str = "", *, wrap: bool = False, bold: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        self.setText(text)
        if wrap:
            self.setMinimumWidth(60)  # or one long path would widen the window
        if bold:
            self.setFont(style.sized(self.font().pixelSize(), bold=True))

    def say(self, text: str, *, is_problem: bool = False) -> None:
        """It takes no room while it has nothing to say."""
        set_colours(self, text=style.DEEP_RED if is_problem else style.INK)
        self.setText(text)
        self.setVisible(bool(text))


class Line(Text):
    """One line that never asks for more room. What does not fit is in its tip."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)

    def put(self, text: str) -> None:
        text = " ".join(text.splitlines())
        if text != self.text():
            self.setText(text)
            set_tip(self, text)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        shown = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), int(self.alignment()), shown)


class FittedText(Text):
    """A paragraph in the room that it is given. The letters shrink, and what still does not fit is in its tip."""

    def __init__(self, *, bold: bool = False, pixels: int = 13) -> None:
        super().__init__(wrap=True)
        self._fonts = [style.sized(size, bold=bold) for size in range(pixels, 10, -1)] + [style.sized(11)]
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Ignored)

    def hasHeightForWidth(self) -> bool:
        return False

    def put(self, text: str) -> None:
        if text != self.text():
            self.setText(text)
            set_tip(self, text)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        flags, text = int(self.alignment()) | int(Qt.TextFlag.TextWordWrap), self.text()[:_MOST_LETTERS]

        def fits(font: QFont) -> bool:
            return QFontMetrics(font).boundingRect(self.rect(), flags, text).height() <= self.height()

        font = next(filter(fits, self._fonts), self._fonts[-1])
        while len(text) > 20 and not fits(font):
            text = text[: len(text) * 9 // 10] + "…"
        with QPainter(self) as painter:
            painter.setFont(font)
            painter.drawText(self.rect(), flags, text)


class Choice(QComboBox):
    """The wheel does not change it: scrolling through a form must not change a setting."""

    def __init__(self, options: Iterable[tuple[str, object]] = (), *, letters: int = 8) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(letters)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        for text, value in options:
            self.addItem(text, value)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            event.ignore()


class Button(QPushButton):
    """A click leaves no focus on it, and Enter does not press it, so that a stray key starts nothing."""

    def __init__(self, text: str, action: Callable[[], object], tip: str = "", *, large: bool = False) -> None:
        super().__init__(text)
        self.setAutoDefault(False)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._action = action
        self.clicked.connect(self._act)
        set_tip(self, tip)
        if large:
            self.setMinimumHeight(38)
            self.setFont(style.sized(14, bold=True))
            self.setMinimumWidth(self.fontMetrics().horizontalAdvance(text) + 24)

    def _act(self) -> None:
        self._action()


class Scroll(QScrollArea):
    def __init__(self, inner: QWidget) -> None:
        super().__init__()
        self.setWidget(inner)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.NoFrame)

    def minimumSizeHint(self) -> QSize:
        return QSize(200, 60)


def _filled(box: QBoxLayout, parts: Sequence[Part], grow: Part, margin: int) -> QBoxLayout:
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(6)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part, int(part is grow))
        else:
            box.addWidget(part, int(part is grow))
    return box


def row(*parts: Part, grow: Part = None, margin: int = 0) -> QBoxLayout:
    """None is empty space that stretches."""
    return _filled(QHBoxLayout(), parts, grow, margin)


def column(*parts: Part, grow: Part = None, margin: int = 0) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, grow, margin)


def panel(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def split(name: str, parts: Sequence[tuple[QWidget, int]], *, vertical: bool = False) -> QSplitter:
    """Each part with its share. The layout is remembered under ``name``."""
    made = QSplitter(Qt.Orientation.Vertical if vertical else Qt.Orientation.Horizontal)
    made.setObjectName(name)
    made.setChildrenCollapsible(False)
    for part, _ in parts:
        made.addWidget(part)
    made.setSizes([100 * share for _, share in parts])
    return made
