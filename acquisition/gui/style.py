"""Okabe and Ito's colours, which colour-blind readers can tell apart. None is the only sign of a state."""

from PyQt5.QtGui import QColor, QFont, QPalette
from PyQt5.QtWidgets import QApplication

from acquisition.gui.model.status import Tone

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
INK, GREY, RULE, PAPER, WHITE = "#1A1A1A", "#666666", "#C8C8C8", "#F2F2F2", "#FFFFFF"
DEEP_RED = "#B33000"  # darker, for the contrast that small text needs
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
SYMBOLS, GLYPHS = ("o", "s", "t1", "d", "t"), "●■▲◆▼"  # the same shapes, for pyqtgraph and in text

# Background and text.
TONES = {
    Tone.CALM: ("#DDDDDD", INK),
    Tone.SIMULATED: (BLUE, WHITE),
    Tone.HARDWARE: (INK, YELLOW),
    Tone.READY: (YELLOW, INK),
    Tone.LIVE: (DEEP_RED, WHITE),
}
_FONT_PX = 13


def tint(colour: str, alpha: int) -> QColor:
    made = QColor(colour)
    made.setAlpha(alpha)
    return made


def sized(pixels: int, *, bold: bool = False) -> QFont:
    font = QFont(QApplication.font())
    font.setPixelSize(pixels)
    font.setBold(bold)
    return font


def apply_to(app: QApplication) -> None:
    """The same light look on every desktop, since the colours above are chosen for it."""
    app.setStyle("Fusion")
    palette = QPalette(QColor(PAPER), QColor(PAPER))
    palette.setColor(QPalette.Highlight, QColor(BLUE))
    palette.setColor(QPalette.HighlightedText, QColor(WHITE))
    palette.setColor(QPalette.PlaceholderText, QColor("#808080"))
    for role in (QPalette.Text, QPalette.ButtonText, QPalette.WindowText):
        palette.setColor(QPalette.Disabled, role, QColor("#A0A0A0"))
    app.setPalette(palette)
    app.setFont(sized(_FONT_PX))
