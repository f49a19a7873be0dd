"""STOP, and the keys that must be heard wherever the focus is."""

from collections.abc import Callable

from PyQt5.QtCore import QEvent, QObject, Qt
from PyQt5.QtGui import QKeyEvent, QMouseEvent
from PyQt5.QtWidgets import QAbstractButton, QApplication, QPushButton, QWidget

from acquisition.gui import style

_KEYS = frozenset({QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride})


class StopButton(QPushButton):
    """It acts on the press, not the release, and is never disabled."""

    def __init__(self, switch_off: Callable[[], None]) -> None:
        super().__init__("STOP\nEsc")
        self.setFont(style.sized(28, bold=True))
        self.setFixedSize(190, 104)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setStyleSheet(
            f"QPushButton {{ background: {style.DEEP_RED}; color: white; border: 5px solid {style.YELLOW};"
            f" border-radius: 14px }} QPushButton:pressed {{ background: {style.INK} }}"
        )
        self.pressed.connect(switch_off)


class StopWatcher(QObject):
    """Sees each event of the application before a dialog, a menu or a text field can take it, and lets it pass."""

    def __init__(self, button: StopButton, switch_off: Callable[[], None], pause: Callable[[], None]) -> None:
        super().__init__(button)
        self._button, self._switch_off, self._pause = button, switch_off, pause

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent):
            if event.type() in _KEYS and event.key() == Qt.Key.Key_Escape:
                self._switch_off()
            elif event.type() in _KEYS and event.key() == Qt.Key.Key_F4:
                self._pause()
                return event.modifiers() == Qt.KeyboardModifier.NoModifier  # or a list would drop down
        elif isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress and self._is_lost(event):
            self._switch_off()
        return False

    def _is_lost(self, press: QMouseEvent) -> bool:
        """Whether it is a press on STOP that an open menu, or one of Qt's own messages, would swallow."""
        ahead, at = QApplication.activePopupWidget() or QApplication.activeModalWidget(), press.globalPos()
        is_on_button = self._button.rect().contains(self._button.mapFromGlobal(at))
        return ahead is not None and is_on_button and not ahead.frameGeometry().contains(at)


def drop_stray_focus(old: QWidget | None, new: QWidget | None) -> None:
    """Qt passes the focus on when a widget is disabled or hidden, and the next space would press another button."""
    if old and isinstance(new, QAbstractButton) and not (old.isEnabled() and old.isVisible()):
        new.clearFocus()
