"""Traces with their choices. Frames are made on another thread, so that STOP never waits for one."""

import math
from dataclasses import replace
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import (
    QAbstractItemView,
    QAction,
    QActionGroup,
    QListWidget,
    QMenu,
    QPushButton,
    QWidget,
    QWidgetAction,
)

from acquisition.gui import style
from acquisition.gui.background import Worker
from acquisition.gui.canvas import Canvas
from acquisition.gui.model.display_filters import DisplayFilters
from acquisition.gui.model.frames import FrameRequest, make_frame, scale_text
from acquisition.gui.model.signal_source import SignalSource
from acquisition.gui.widgets import Button, Choice, Text, column, panel, row

_SCALES_UV = (20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 50_000)
_FILTERS_HZ = {
    "high_pass_hz": ("High-pass", (1, 3, 10, 20)),
    "low_pass_hz": ("Low-pass", (30, 100, 300, 1000)),
    "notch_hz": ("Mains notch", (50, 60)),
}
_ALL_BELOW = 17  # channels; with more, only the rig's own are shown at first


class ChannelChoice(QPushButton):
    def __init__(self) -> None:
        super().__init__("Channels")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.list = QListWidget()
        self.list.setSelectionMode(QAbstractItemView.MultiSelection)
        self.list.itemSelectionChanged.connect(self._read)
        self.columns: tuple[int, ...] = ()
        self._own: tuple[int, ...] = ()
        self._offered: object = None
        self.all = Button("All", self.list.selectAll)
        buttons = row(self.all, Button("The rig's", lambda: self._select(self._own)))
        menu = QMenu(self)
        action = QWidgetAction(menu)
        action.setDefaultWidget(panel(column(buttons, self.list, margin=4)))
        menu.addAction(action)
        self.setMenu(menu)

    def offer(self, source: SignalSource) -> None:
        names, own = source.signal.stream.channels, tuple(sorted({*source.recorded, *source.logic}))
        if (names, own) != self._offered:
            self._offered, self._own = (names, own), own
            self.list.clear()
            self.list.addItems(names)
            self._select(tuple(range(len(names))) if len(names) < _ALL_BELOW else own)

    def _select(self, columns: tuple[int, ...]) -> None:
        self.list.clearSelection()
        for place in columns:
            if item := self.list.item(place):
                item.setSelected(True)

    def _read(self) -> None:
        self.columns = tuple(sorted(index.row() for index in self.list.selectedIndexes()))
        self.setText(f"Channels: {len(self.columns)} of {self.list.count()}")


class FilterChoice(QPushButton):
    def __init__(self) -> None:
        super().__init__("Display filters")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setToolTip("They change only the picture, never the recording or the analysis.")
        self.filters, menu = DisplayFilters(), QMenu(self)
        for key, (name, choices_hz) in _FILTERS_HZ.items():
            group = QActionGroup(menu)
            for hz in (None, *choices_hz):
                action = QAction(f"{name} {hz} Hz" if hz else f"{name} off", group)
                action.setCheckable(True)
                action.setChecked(hz is None)
                action.setData((key, hz))
            group.triggered.connect(self._choose)
            menu.addActions(group.actions())
            menu.addSeparator()
        self.setMenu(menu)

    def _choose(self, action: QAction) -> None:
        key, hz = action.data()
        self.filters = replace(self.filters, **{key: hz})


class Traces(QWidget):
    """``tools`` has room for the page's own."""

    def __init__(self, when_empty: str, spans_s: tuple[float, ...]) -> None:
        super().__init__()
        self._when_empty = when_empty
        self.canvas, self.channels = Canvas(when_empty), ChannelChoice()
        self.scale = Choice([("auto", None), *((scale_text(uv, "µV"), uv) for uv in _SCALES_UV)], letters=6)
        self.span = Choice(((f"{s:g} s" if s < 120 else f"{s / 60:g} min", s) for s in spans_s), letters=5)
        self.span.setCurrentIndex(spans_s.index(10))
        self._frames = Worker(self, self.canvas.show_frame, self._fail)
        self._asked: object = None
        self.filter_choice = FilterChoice()
        self.measure = Button("Cursors", lambda: None, "Click or drag on a trace to move the nearer of A and B.")
        self.measure.setCheckable(True)
        self.measure.toggled.connect(self.canvas.show_cursors)
        self.tools = row(
            self.channels, Text("Scale"), self.scale, Text("Width"), self.span, self.filter_choice, self.measure
        )
        self.setLayout(column(self.tools, self.canvas, grow=self.canvas))

    @property
    def span_s(self) -> float:
        return float(self.span.currentData())

    def _fail(self, text: str) -> None:
        self.canvas.when_empty = text
        self.canvas.show_frame(None)

    def show_source(self, source: SignalSource | None, stop: float | None = None) -> None:
        """Up to the sample ``stop``, or the newest. Cheap to call again when nothing has changed."""
        request = source and self.request(source, stop)
        # A live signal is a new object each time, so it is told by its stream and its length.
        key = request and (id(request.signal.stream), request.signal.count, vars(request) | {"signal": None})
        if key == self._asked:
            return
        self._asked = key
        if source and request:
            self._frames.ask(partial(make_frame, request, self.inks(source), self.canvas.frame))
        else:
            self.canvas.when_empty = "Choose a channel." if source else self._when_empty
            self._frames.ask(lambda: None)

    def request(self, source: SignalSource, stop: float | None) -> FrameRequest | None:
        self.channels.offer(source)
        if not self.channels.columns:
            return None
        signal, area, ratio = source.signal, self.canvas.area(), self.canvas.devicePixelRatioF()
        stop = signal.count if stop is None else stop
        start = math.floor(stop - self.span_s * signal.stream.rate_hz)
        spans = source.session.spans.within(start, math.ceil(stop)) if source.session else []
        return FrameRequest(
            signal=signal,
            columns=self.channels.columns,
            logic=source.logic,
            stop=stop,
            span_s=self.span_s,
            scale_uv=self.scale.currentData(),
            spans=[replace(span) for span in spans],  # the session changes its own as events come
            gaps=list(source.gaps),
            size=(round(area.width() * ratio), round(area.height() * ratio)),
            pen=max(1, round(ratio)),
            filters=self.filter_choice.filters.possible_at(signal.stream.rate_hz),
        )

    def inks(self, source: SignalSource) -> list[int]:
        def ink(channel: int) -> str:
            return style.GREY if channel in source.logic else style.INK if channel in source.recorded else style.BLUE

        return [QColor(name).rgba() for name in [*map(ink, self.channels.columns), style.RED]]
