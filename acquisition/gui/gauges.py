"""The dose against each limit, and a protocol's timeline."""

import html
from collections.abc import Sequence

from PyQt5.QtCore import QRect, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import QAbstractItemView, QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from acquisition.gui import style
from acquisition.gui.widgets import column, set_tip
from acquisition.report.text.survey import Mark, timeline_table
from protocols.limits import LIMITS, Margin
from protocols.survey import Stretch

_ROW_PX = 26
_NEAR = 0.8
_MOST_STRETCHES = 200
LEFT = int(Qt.AlignmentFlag.AlignLeft) | int(Qt.AlignmentFlag.AlignVCenter)
RIGHT = int(Qt.AlignmentFlag.AlignRight) | int(Qt.AlignmentFlag.AlignVCenter)


def _figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def figures(margin: Margin) -> str:
    bound = "≥" if margin.is_floor else "≤"
    unit = LIMITS[margin.key][1].removesuffix(" the last epoch")
    return (
        f"{'EXCEEDED: ' * margin.is_exceeded}{_figure(margin.value)} ({bound} {_figure(margin.limit)}) {unit}".strip()
    )


class Gauges(QWidget):
    """A bar for each limit, at the site that is nearest to it. The tip names the sites."""

    def __init__(self, when_empty: str) -> None:
        super().__init__()
        self._when_empty = when_empty
        self.margins: list[Margin] = []

    def show_margins(self, margins: Sequence[Margin]) -> None:
        worst = {margin.key: margin for margin in sorted(margins, key=lambda margin: margin.share)}
        chosen = [worst[key] for key in LIMITS if key in worst]
        if chosen != self.margins:
            self.margins = chosen
            set_tip(self, "\n".join(map(str, chosen)))
            self.setMinimumHeight(_ROW_PX * len(chosen))
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setFont(style.sized(12))
            if not self.margins:
                painter.setPen(QColor(style.GREY))
                painter.drawText(self.rect(), int(Qt.AlignmentFlag.AlignCenter), self._when_empty)
            for place, margin in enumerate(self.margins):
                self._draw(painter, QRect(2, place * _ROW_PX, self.width() - 4, _ROW_PX - 9), margin)

    def _draw(self, painter: QPainter, line: QRect, margin: Margin) -> None:
        name, numbers, metrics = LIMITS[margin.key][0], figures(margin), painter.fontMetrics()
        name = name[0].upper() + name[1:]
        room = line.width() - metrics.horizontalAdvance(numbers) - 8
        painter.setPen(QColor(style.DEEP_RED if margin.is_exceeded else style.INK))
        painter.drawText(line, LEFT, metrics.elidedText(name, Qt.TextElideMode.ElideRight, room))
        painter.drawText(line, RIGHT, numbers)
        bar = QRectF(line.left(), line.bottom() + 1, line.width(), 5)
        painter.fillRect(bar, QColor(style.RULE))
        bar.setWidth(max(1.0, bar.width() * min(1.0, margin.share)))
        colour = style.DEEP_RED if margin.is_exceeded else style.ORANGE if margin.share > _NEAR else style.BLUE
        painter.fillRect(bar, QColor(colour))


class _StageBar(QWidget):
    """The stages to scale: orange where current flows, with a blue line at each mark."""

    def __init__(self) -> None:
        super().__init__()
        self.stretches: Sequence[Stretch] = ()
        self.marks: Sequence[Mark] = ()
        self.setFixedHeight(24)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        total_s = sum(stretch.duration_s for stretch in self.stretches)
        with QPainter(self) as painter:
            for stretch in self.stretches if total_s else ():
                left, width = (self.width() * time_s / total_s for time_s in (stretch.start_s, stretch.duration_s))
                box = QRectF(left, 0, max(1.0, width - 1), self.height())
                painter.fillRect(box, QColor(style.ORANGE if stretch.stimuli else style.RULE))
                if painter.fontMetrics().horizontalAdvance(stretch.label) < width - 4:
                    painter.drawText(box, int(Qt.AlignmentFlag.AlignCenter), stretch.label)
            for time_s, _ in self.marks if total_s else ():
                painter.fillRect(QRectF(self.width() * time_s / total_s - 1, 0, 3, self.height()), QColor(style.BLUE))


class TimelineView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._stage_bar, self.table = _StageBar(), QTreeWidget()
        self.table.setHeaderLabels(timeline_table([]).heads)
        self.table.setRootIsDecorated(False)
        self.table.setSelectionMode(QAbstractItemView.NoSelection)
        self.table.setFont(style.sized(12))
        if header := self.table.header():
            header.setSectionResizeMode(QHeaderView.ResizeToContents)
        self.setLayout(column(self._stage_bar, self.table))

    def show_timeline(self, stretches: Sequence[Stretch], marks: Sequence[Mark] = ()) -> None:
        if (stretches, marks) == (self._stage_bar.stretches, self._stage_bar.marks):
            return
        self._stage_bar.stretches, self._stage_bar.marks = stretches, marks
        self._stage_bar.update()
        self.table.clear()
        for cells in timeline_table(stretches[:_MOST_STRETCHES], marks[:_MOST_STRETCHES]).rows:
            QTreeWidgetItem(self.table, cells).setToolTip(3, f"<qt>{html.escape(cells[3])}</qt>")
        if len(stretches) > _MOST_STRETCHES:
            QTreeWidgetItem(self.table, ["", "", "", f"and {len(stretches) - _MOST_STRETCHES} more stages"])
