"""The responses to one train, in front of the baseline's, with two cursors."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt

from acquisition.gui import style
from acquisition.gui.model.cursors import Reading, cursor_text
from acquisition.gui.model.responses import NONE_YET, Responses
from acquisition.gui.plot import Plot, pen
from acquisition.gui.widgets import Button, Text, set_colours


class ResponsePlot(Plot):
    def __init__(self) -> None:
        super().__init__(pg.PlotWidget(background=style.WHITE, enableMenu=False))
        self._found: Responses | None = None
        self.epochs = self.add(pg.PlotCurveItem(pen="#D4D4D4", connect="finite"))  # a wider pen is slow
        self.baseline = self.add(pg.PlotCurveItem(pen=pen(style.RED, 2, Qt.PenStyle.DotLine), antialias=True))
        self.mean = self.add(pg.PlotCurveItem(pen=pen(style.BLUE, 2), antialias=True))
        self.peak = self.add(pg.ScatterPlotItem(size=8, pen=pen(style.INK, 1.5), brush=style.WHITE))
        place = {"position": 0.92, "color": style.INK}
        self.cursors = [pg.InfiniteLine(0, 90, pen(style.INK), True, label=name, labelOpts=place) for name in "AB"]
        for cursor in self.cursors:
            self.axes.addItem(cursor, ignoreBounds=True)
            cursor.sigPositionChanged.connect(self._describe)
        self.measure = Button("Cursors", self._place_cursors, "Drag A and B to measure the mean response.")
        self.measure.setCheckable(True)
        self.measure.setFont(style.sized(11))
        self.measure.setFixedSize(58, 19)
        self.top.addWidget(self.measure)
        self.key, self.sizes = Text(wrap=True), Text(wrap=True)
        for text in (self.key, self.sizes):
            text.setFont(style.sized(11))
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
            self.whole.addWidget(text)
        self.show_responses(NONE_YET)

    def show_responses(self, found: Responses | str) -> None:
        """Or the reason why there are none."""
        self._found = None if isinstance(found, str) else found
        self.reveal(self._found is not None)
        self.measure.setEnabled(self._found is not None)
        self.key.say(f"Dotted: {found.baseline_text}" if not isinstance(found, str) and found.baseline_text else "")
        set_colours(self.key, text=style.DEEP_RED)
        if isinstance(found, str):
            self.title.put("Responses")
            self.reason.setText(found)
        else:
            self.title.put(found.title)
            self.label_axes("After the pulse, ms", f"Signal, {found.unit}")
            apart = np.column_stack([found.epochs, np.full(len(found.epochs), np.nan)]).ravel()
            self.epochs.setData(np.tile(np.append(found.times_ms, 0), len(found.epochs)), apart, connect="finite")
            self.baseline.setData(found.times_ms[: len(found.baseline)], found.baseline)
            self.mean.setData(found.times_ms, found.mean)
            self.peak.setData(pos=[found.peak] if found.peak else [])
            for cursor in self.cursors:
                cursor.setBounds((0, found.times_ms[-1]))
        self._describe()

    def _place_cursors(self) -> None:
        if found := self._found:
            self.cursors[0].setValue(found.peak[0] if found.peak else found.times_ms[-1] / 3)
            self.cursors[1].setValue(2 * found.times_ms[-1] / 3)
        self._describe()

    def _describe(self) -> None:
        found = self._found
        for cursor in self.cursors:
            cursor.setVisible(self.measure.isChecked())
        if found and self.measure.isChecked():
            places = [int(np.abs(found.times_ms - cursor.value()).argmin()) for cursor in self.cursors]
            first, second = (Reading(found.times_ms[at] / 1000, found.mean[at], found.unit) for at in places)
            self.sizes.say("{}   {}\n{}".format(*cursor_text(first, second, lambda time_s: f"{1000 * time_s:.1f} ms")))
        else:
            self.sizes.say(found.sizes if found else "")
