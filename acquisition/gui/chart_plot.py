"""Draw a chart. It works out nothing."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QBrush, QColor, QPainter, QPen, QResizeEvent
from PyQt5.QtWidgets import QSizePolicy

from acquisition.gui import style
from acquisition.gui.model.chart import Chart, Point, thinned
from acquisition.gui.plot import Plot, pen
from acquisition.gui.widgets import Text

_LINE_PX, _NAME_PX, _POINT_PX = 15, 44, 5
_MOST_IN_KEY, _MOST_LABELS, _CROWDED = 12, 30, 60
# Colour, opacity and pattern; then the sign for it in the key.
_BANDS = {
    "period": (style.GREY, 18, Qt.BrushStyle.SolidPattern, ""),
    "during": (style.ORANGE, 55, Qt.BrushStyle.SolidPattern, ""),
    "cathodal": (style.PURPLE, 130, Qt.BrushStyle.SolidPattern, "■"),
    "anodal": (style.ORANGE, 255, Qt.BrushStyle.Dense5Pattern, "▒"),
    "sham": (style.GREY, 255, Qt.BrushStyle.Dense6Pattern, "░"),
}


class _ChartView(pg.PlotWidget):  # type: ignore[misc]
    """Bands, rules and their words are painted here, as plain text that stays within the axes."""

    def __init__(self) -> None:
        super().__init__(background=style.WHITE, enableMenu=False)
        self.chart = Chart("")
        self.setCacheMode(self.CacheModeFlag.CacheNone)

    def _at(self, x: float, y: float = 0.0) -> QPointF:
        return QPointF(self.getViewBox().mapViewToScene(QPointF(x, y)))

    def drawBackground(self, painter: QPainter, rect: QRectF) -> None:
        super().drawBackground(painter, rect)
        area = self.getViewBox().sceneBoundingRect()
        painter.save()
        for band in self.chart.bands:
            left, right = self._at(band.start).x(), self._at(band.end).x()
            colour, alpha, pattern, _ = _BANDS.get(band.kind, _BANDS["period"])
            box = QRectF(left, area.top(), max(2.0, right - left), area.height()).intersected(area)
            painter.fillRect(box, QBrush(style.tint(colour, alpha), pattern))
        painter.setPen(QPen(QColor(style.GREY), 1, Qt.PenStyle.DashLine))
        for level in self.chart.levels:
            painter.drawLine(QLineF(area.left(), y := self._at(0, level.at).y(), area.right(), y))
        painter.setPen(QPen(QColor(style.BLUE), 1))
        for mark in self.chart.marks:
            painter.drawLine(QLineF(x := self._at(mark.at).x(), area.top(), x, area.bottom()))
        painter.restore()

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        area, chart, taken = self.getViewBox().sceneBoundingRect(), self.chart, list[QRectF]()
        spots = [self._at(point.x, point.y) for point in chart.points[:: len(chart.points) // 100 + 1]]
        painter.save()
        painter.setFont(style.sized(11))
        metrics = painter.fontMetrics()

        def hidden(box: QRectF) -> int:
            return sum(map(box.adjusted(-_POINT_PX, -_POINT_PX, _POINT_PX, _POINT_PX).contains, spots))

        def write(text: str, colour: str, places: Sequence[tuple[float, float]], tops: Sequence[float]) -> None:
            """Clear of other words, and of points if it can be. A place is an x, and the share that lies left of it."""
            text = metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, 170)
            width = metrics.horizontalAdvance(text) + 6
            lefts = [x - share * width for x, share in places]
            inside = [left for left in lefts if area.left() <= left <= area.right() - width + 1]
            lefts = inside or [max(area.left(), min(lefts[0], area.right() - width))]
            boxes = [QRectF(left, max(0.0, top), width, _LINE_PX) for top in tops for left in lefts]
            if free := [box for box in boxes if not any(map(box.intersects, taken))]:
                taken.append(min(free, key=hidden))
                painter.setPen(QColor(colour))
                painter.drawText(taken[-1], int(Qt.AlignmentFlag.AlignCenter), text)

        for band in chart.bands:
            if band.text:
                write(band.text, style.INK, [(self._at((band.start + band.end) / 2).x(), 0.5)], [area.top() - _LINE_PX])
        along = [(area.left() + share * area.width(), share) for share in (0, 1, 0.1, 0.9, 0.3, 0.7, 0.5)]
        for level in chart.levels:
            y = self._at(0, level.at).y()
            write(level.text, style.GREY, along, [y - _LINE_PX, y])
        rows = [area.top() + row * _LINE_PX for row in range(4)]
        for mark in thinned(list(chart.marks), _MOST_LABELS):
            x = self._at(mark.at).x()
            write(mark.text, style.BLUE, [(x + _POINT_PX, 0), (x - _POINT_PX, 1)], rows)
        painter.restore()


class ChartPlot(Plot):
    picked = pyqtSignal(int)  # the number of a train

    def __init__(self) -> None:
        super().__init__(_ChartView())
        self.key = Text()
        self.key.setTextFormat(Qt.TextFormat.RichText)
        self.key.setFont(style.sized(11))
        self.key.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.key.setWordWrap(True)
        self.key.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self.whole.addWidget(self.key)
        self.bars = self.add(pg.ErrorBarItem(x=np.zeros(0), y=np.zeros(0), pen=pen("#999999")))
        self.line = self.add(pg.PlotCurveItem())
        self.points = self.add(pg.ScatterPlotItem())
        self.points.sigClicked.connect(self._pick)
        self._pens = {colour: pen(colour, 1.5) for colour in (*style.SERIES, style.GREY)}
        self._brushes = {colour: pg.mkBrush(colour) for colour in (*style.SERIES, style.GREY, style.WHITE)}

    @property
    def chart(self) -> Chart:
        chart: Chart = self.view.chart
        return chart

    def _pick(self, _: object, hit: Sequence[Any]) -> None:
        if len(hit) and hit[0].data() is not None:
            self.picked.emit(int(hit[0].data()))

    def show_chart(self, chart: Chart) -> None:
        if chart == self.chart:
            return
        self.view.chart = chart
        self.title.put(chart.title)
        self.reveal(chart.x_range is not None)
        self.reason.setText(chart.note)
        self.key.say(_key(chart) if chart.x_range else "")
        size = 5 if len(chart.points) > _CROWDED and not chart.names else 9
        self.points.setData([self._spot(point, size) for point in chart.points])
        if chart.x_range is None:
            return
        self.label_axes(chart.x_label, chart.y_label)
        self.axes.layout.setContentsMargins(0, _LINE_PX if any(band.text for band in chart.bands) else 6, 10, 2)
        self.axes.setRange(xRange=chart.x_range, yRange=chart.y_range, padding=0)
        bars = [(point.x, *point.interval) for point in chart.points if point.interval]
        xs, lows, highs = np.array(bars, float).reshape(-1, 3).T
        self.bars.setData(x=xs, y=lows, bottom=np.zeros(len(xs)), top=highs - lows)
        xs, ys = (np.array(values, float) for values in chart.line)
        self.line.setData(xs, ys, connect="finite", pen=pen("#999999" if chart.points else style.BLUE), antialias=True)
        self._name_places()
        self.view.viewport().update()

    def _spot(self, point: Point, size: int) -> dict[str, Any]:
        spot = {"pos": (point.x, point.y), "data": point.train}
        if point.look in ("minor", "doubtful"):
            symbol, size = ("o", 4) if point.look == "minor" else ("x", 8)
            return spot | {"symbol": symbol, "size": size, "pen": None, "brush": self._brushes[style.GREY]}
        colour = style.SERIES[point.series % len(style.SERIES)]
        brush = self._brushes[colour if point.look == "filled" else style.WHITE]
        symbol = style.SYMBOLS[point.series % len(style.SYMBOLS)]
        return spot | {"symbol": symbol, "size": size, "pen": self._pens[colour], "brush": brush}

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._name_places()

    def _name_places(self) -> None:
        """Names are shortened to their room. Where even that is too little, only some places have one."""
        if not (names := self.chart.names):
            return
        room, metrics = max(1, self.width() - 70) / len(names), self.key.fontMetrics()
        step = int(_NAME_PX // room) + 1

        def fitted(name: str) -> str:
            lines = name.splitlines()[:2]
            return "\n".join(metrics.elidedText(each, Qt.TextElideMode.ElideMiddle, int(step * room)) for each in lines)

        self.axes.getAxis("bottom").setTicks([[(place, fitted(name)) for place, name in enumerate(names)][::step]])


def _key(chart: Chart) -> str:
    entries = [
        (style.SERIES[place % len(style.SERIES)], style.GLYPHS[place % len(style.GLYPHS)], name[:20])
        for place, name in chart.series[:_MOST_IN_KEY]
    ]
    kinds = {band.kind for band in chart.bands}
    entries += [(colour, sign, kind) for kind, (colour, _, _, sign) in _BANDS.items() if sign and kind in kinds]
    parts = [f'<span style="color: {colour}">{sign}</span>&nbsp;{html.escape(name)}' for colour, sign, name in entries]
    more = ["…"] * (len(chart.series) > _MOST_IN_KEY)
    return " &nbsp; ".join(filter(None, [*parts, *more, html.escape(chart.note)]))
