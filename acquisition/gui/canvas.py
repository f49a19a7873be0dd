"""Paint a finished frame of traces, with its labels, marks and cursors. The samples were reduced elsewhere."""

import numpy as np
from PyQt5.QtCore import QEvent, QLineF, QPoint, QRect, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PyQt5.QtWidgets import QWidget

from acquisition.gui import style
from acquisition.gui.gauges import LEFT, RIGHT
from acquisition.gui.model.cursors import cursor_text
from acquisition.gui.model.frames import Frame, clock_text, scale_text
from acquisition.gui.model.session_state import Span
from acquisition.report.text.events import gap_text

MARK_COLOURS = {
    "train": style.ORANGE,
    "dc": style.PURPLE,
    "sham": style.GREY,
    "discharge": style.GREEN,
    "note": style.BLUE,
}
_LEGEND = {
    "pulses": style.ORANGE,
    "DC": style.PURPLE,
    "discharge": style.GREEN,
    "saturation": style.RED,
    "gap": style.INK,
    "note": style.BLUE,
}
_LEFT_PX, _RIGHT_PX, _LINE_PX, _MARK_PX = 78, 8, 17, 7
_CENTRE = int(Qt.AlignmentFlag.AlignCenter)


class Canvas(QWidget):
    wheeled = pyqtSignal(float)

    def __init__(self, when_empty: str) -> None:
        super().__init__()
        self.frame: Frame | None = None
        self.when_empty, self.stamp = when_empty, ""
        self.cursors: list[float] = []  # none or two, from 0 at the left edge to 1
        self._held, self._measured_depth = 0, 0.0
        self._pointer: QPoint | None = None
        self.setMouseTracking(True)
        self.setMinimumSize(300, 110)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFont(style.sized(11))

    def area(self) -> QRect:
        return self.rect().adjusted(_LEFT_PX, _LINE_PX + _MARK_PX, -_RIGHT_PX, -2 * _LINE_PX)

    def show_frame(self, frame: Frame | None) -> None:
        self.frame = frame
        self.update()

    def reading(self) -> str:
        """What is under the pointer."""
        area, at = self.area(), self._pointer
        if self.frame is None or at is None or not area.contains(at):
            return ""
        return self.frame.reading((at.x() - area.left()) / area.width(), (at.y() - area.top()) / area.height())

    def show_cursors(self, are_shown: bool) -> None:
        self.cursors = [1 / 3, 2 / 3] * are_shown
        self.update()

    def measurement(self) -> str:
        """What the cursors read, in the channel that was last clicked."""
        if not ((frame := self.frame) and self.cursors):
            return ""
        lane = frame.lane_at(self._measured_depth)
        first, second = (frame.measure(share, lane) for share in self.cursors)
        channel = frame.request.signal.stream.channels[frame.request.columns[lane]]
        return "   ".join([channel[:16], *cursor_text(first, second, lambda time_s: clock_text(time_s, 3))])

    def _share(self, at: QPoint) -> float:
        return min(1.0, max(0.0, (at.x() - self.area().left() + 0.5) / self.area().width()))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        """The nearer cursor comes to the pointer."""
        if event and self.cursors:
            self._held = int(np.abs(np.array(self.cursors) - self._share(event.pos())).argmin())
            self._measured_depth = (event.y() - self.area().top()) / self.area().height()
            self.cursors[self._held] = self._share(event.pos())
            self.update()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self._pointer = event.pos() if event else None
        if event and self.cursors and event.buttons() & Qt.MouseButton.LeftButton:
            self.cursors[self._held] = self._share(event.pos())
        self.update()

    def leaveEvent(self, event: QEvent | None) -> None:
        self.mouseMoveEvent(None)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            self.wheeled.emit((event.angleDelta().y() or event.angleDelta().x()) / 120)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(style.WHITE))
            if self.frame is None:
                painter.setFont(style.sized(13))
                painter.setPen(QColor(style.GREY))
                painter.drawText(self.rect(), _CENTRE, self.when_empty)
                return
            frame, area = self.frame, self.area()
            self._draw_times(painter, frame, area)
            self._draw_lanes(painter, frame, area)
            self._draw_marks(painter, frame, area)
            height, width = frame.pixels.shape
            image = QImage(frame.pixels.data, width, height, 4 * width, QImage.Format_ARGB32_Premultiplied)  # type: ignore[call-overload]
            painter.drawImage(area, image)
            self._draw_notes(painter, frame, area)
            self._draw_foot(painter, area)

    def _draw_notes(self, painter: QPainter, frame: Frame, area: QRect) -> None:
        """The cursors, and word of any filter."""
        painter.setPen(QColor(style.DEEP_RED))
        notes = []
        for name, share in zip("AB", self.cursors, strict=False):
            painter.drawLine(QLineF(x := area.left() + share * area.width(), area.top(), x, area.bottom()))
            notes.append((name, x + 1, area.top()))
        if frame.request.filters:
            notes.append((frame.request.filters.text, area.right(), area.bottom() - _LINE_PX + 2))
        for text, left, top in notes:
            width = painter.fontMetrics().horizontalAdvance(text) + 8
            box = QRectF(min(left, area.right() - width), top, width, _LINE_PX - 2)
            painter.fillRect(box, style.tint(style.WHITE, 220))
            painter.drawText(box, _CENTRE, text)

    def _draw_times(self, painter: QPainter, frame: Frame, area: QRect) -> None:
        for share, text in frame.ticks(max(2, area.width() // 90)):
            x = area.left() + share * area.width()
            painter.setPen(QColor("#E6E6E6"))
            painter.drawLine(QLineF(x, area.top(), x, area.bottom()))
            painter.setPen(QColor(style.INK))
            if x + painter.fontMetrics().horizontalAdvance(text) / 2 < self.width():
                painter.drawText(QRectF(x - 45, area.bottom(), 90, _LINE_PX), _CENTRE, text)
        painter.setPen(QColor(style.RULE))
        painter.drawRect(area.adjusted(-1, -1, 0, 0))

    def _draw_lanes(self, painter: QPainter, frame: Frame, area: QRect) -> None:
        """Where lanes are too thin for their names, only some have one, and the first one's scale is on top."""
        request, metrics = frame.request, painter.fontMetrics()
        stream, borders = request.signal.stream, (area.top() + area.height() * request.borders()).tolist()
        painter.setPen(QColor(style.INK))
        free_from, has_scale = 0.0, False
        for lane, channel in enumerate(request.columns):
            middle, lines = (borders[lane] + borders[lane + 1]) / 2, 1
            if middle - metrics.height() / 2 < free_from:
                continue
            text = metrics.elidedText(stream.channels[channel], Qt.TextElideMode.ElideMiddle, _LEFT_PX - 8)
            if channel not in request.logic:
                scale = scale_text(float(frame.scales[lane]), stream.units[channel])
                if borders[lane + 1] - borders[lane] >= 2 * metrics.height():
                    text, lines = f"{text}\n{scale}", 2
                elif not has_scale:
                    painter.drawText(QRectF(0, 0, _LEFT_PX - 6, _LINE_PX), RIGHT, scale)
                has_scale = True
            painter.drawText(QRectF(0, middle - _LINE_PX, _LEFT_PX - 6, 2 * _LINE_PX), RIGHT, text)
            free_from = middle + lines * metrics.height() / 2 - 1

    def _draw_marks(self, painter: QPainter, frame: Frame, area: QRect) -> None:
        def x(sample: float) -> float:
            return area.left() + frame.share(sample) * area.width()

        painter.setClipRect(area.adjusted(0, -area.top(), 0, 0))
        labels = []
        for span in frame.request.spans:
            left, right = max(area.left() - 2, x(span.first)), min(area.right() + 2, x(span.last))
            colour = MARK_COLOURS[span.kind]
            if span.kind == "note":
                painter.fillRect(QRectF(left - 1, area.top(), 2, area.height()), QColor(colour))
            else:
                box = QRectF(left, area.top(), max(1.0, right - left), area.height())
                painter.fillRect(box, style.tint(colour, 28 if span.kind == "train" else 60))
                self._draw_edge(painter, span, box, [x(onset) for onset in _visible(span, frame, area.width())])
            if span.kind != "discharge" or right - left > _LINE_PX:  # else it is not plain which one is meant
                labels.append((span.kind == "discharge", left, span.text))
        painter.setPen(QPen(QColor(style.INK), 2, Qt.PenStyle.DashLine))
        for gap in frame.request.gaps:
            if area.left() <= (at := x(gap.sample)) <= area.right():
                painter.drawLine(QLineF(at, area.top(), at, area.bottom()))
                labels.append((False, at, gap_text(gap.missing_s)))
        self._draw_labels(painter, sorted(labels), area)
        painter.setClipping(False)

    @staticmethod
    def _draw_edge(painter: QPainter, span: Span, box: QRectF, pulses: list[float]) -> None:
        """Each kind has a shape of its own too: ticks for pulses, a bar on top for DC, one below for a discharge."""
        colour = QColor(MARK_COLOURS[span.kind])
        for at in pulses:
            painter.fillRect(QRectF(at - 1, box.top() - _MARK_PX, 2, _MARK_PX), colour)
        if not pulses:
            top = box.bottom() - _MARK_PX if span.kind == "discharge" else box.top() - _MARK_PX
            painter.fillRect(QRectF(box.left(), top, box.width(), _MARK_PX), colour)

    @staticmethod
    def _draw_labels(painter: QPainter, labels: list[tuple[bool, float, str]], area: QRect) -> None:
        """Those that would run into an earlier one are left out."""
        taken: list[QRectF] = []
        metrics = painter.fontMetrics()
        for _, left, text in labels:
            text = metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, 260)
            width = metrics.horizontalAdvance(text) + 8
            box = QRectF(max(area.left(), min(left, area.right() - width)), 0, width, _LINE_PX)
            if not any(box.intersects(other) for other in taken):
                painter.drawText(box, LEFT, text)
                taken.append(box)

    def _draw_foot(self, painter: QPainter, area: QRect) -> None:
        line = QRect(area.left(), self.height() - _LINE_PX, area.width(), _LINE_PX)
        painter.setPen(QColor(style.INK))
        painter.drawText(QRect(0, line.top(), _LEFT_PX - 6, _LINE_PX), RIGHT, "Time, min:s")
        if (reading := self.reading()) and self._pointer:
            painter.drawLine(self._pointer.x(), area.top(), self._pointer.x(), area.bottom())
        painter.setFont(style.sized(11, bold=True))
        words = "   ".join(filter(None, [self.stamp, self.measurement() or reading]))
        painter.drawText(line.adjusted(8, 0, 0, 0), LEFT, words)
        free_from = line.left() + painter.fontMetrics().horizontalAdvance(words) + 16
        painter.setFont(self.font())
        right = line.right()
        for name, colour in reversed(_LEGEND.items()):
            right -= painter.fontMetrics().horizontalAdvance(name) + 24
            if right < free_from:
                break
            painter.fillRect(right + 8, line.top() + 4, 10, 9, QColor(colour))
            painter.drawText(QRect(right + 22, line.top(), 100, _LINE_PX), LEFT, name)


def _visible(span: Span, frame: Frame, width: int) -> list[float]:
    """The pulses in the picture, unless they are too close to tell apart."""
    onsets, edges = np.asarray(span.onsets), frame.shape.edges
    if len(onsets) > 1 and (onsets[1] - onsets[0]) * width < 4 * (edges[-1] - edges[0]):
        return []
    return onsets[(onsets >= edges[0]) & (onsets <= edges[-1])].tolist()
