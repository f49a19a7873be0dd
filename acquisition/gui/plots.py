"""The results so far, as plots. They draw what the session's events say, and work out nothing."""

import html
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QBrush, QGuiApplication
from PyQt5.QtWidgets import QStackedLayout, QWidget

from acquisition.gui import style
from acquisition.gui.background import Worker
from acquisition.gui.model.responses import NONE_YET, Responses, responses
from acquisition.gui.model.session_state import SessionState
from acquisition.gui.model.signal_source import SignalSource
from acquisition.gui.widgets import Line, Text, column, row, set_colours
from analysis.indices import W_THRESHOLD
from protocols.history import Row
from protocols.plans.probing import measured_rows, nnei_of

_MOST_POINTS = 1000
_MOST_NAMED_SITES, _MOST_LETTERS, _MOST_IN_KEY = 8, 16, 16


def _pen(colour: str, width: float = 1, line: Qt.PenStyle = Qt.PenStyle.SolidLine) -> Any:
    """pyqtgraph's pens count the screen's own pixels, which are too fine on a dense one."""
    screen = QGuiApplication.primaryScreen()
    return pg.mkPen(colour, width=width * (screen.devicePixelRatio() if screen else 1), style=line)


class Plot(QWidget):
    """A title, and axes or else the reason why there are none. Items are made once, and only given new data."""

    picked = pyqtSignal(int)  # the number of a train

    def __init__(self, title: str, x_label: str, y_label: str, when_empty: str) -> None:
        super().__init__()
        self.title, self.reason = Line(title), Text(when_empty, wrap=True)
        self.title.setFont(style.sized(12, bold=True))
        for text in (self.title, self.reason):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        set_colours(self, text=style.INK, background=style.WHITE)
        set_colours(self.reason, text=style.GREY)
        self.reason.setMargin(10)
        self._view = pg.PlotWidget(background=style.WHITE, enableMenu=False)
        self._view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.axes = self._view.getPlotItem()
        self.axes.setMouseEnabled(False, False)
        self.axes.hideButtons()
        self.axes.layout.setContentsMargins(0, 6, 10, 2)
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self.axes.getAxis(side)
            axis.setPen(style.GREY)
            axis.setTextPen(style.INK)
            axis.setStyle(tickFont=style.sized(11), maxTextLevel=1, maxTickLevel=1, hideOverlappingLabels=False)
            axis.enableAutoSIPrefix(False)
            axis.label.setFont(style.sized(12))
            axis.setLabel(label)
        self._stack = QStackedLayout()
        self._stack.addWidget(self.reason)
        self._stack.addWidget(self._view)
        self._column = column(self.title, self._stack, grow=self._stack, margin=2)
        self._column.setSpacing(0)
        self.setLayout(self._column)
        self.setMinimumSize(150, 130)

    @property
    def has_data(self) -> bool:
        return self._stack.currentIndex() == 1

    def _reveal(self, has_data: bool) -> None:
        self._stack.setCurrentIndex(int(has_data))

    def _add(self, item: Any) -> Any:
        self.axes.addItem(item)
        return item

    def _add_points(self) -> Any:
        points = self._add(pg.ScatterPlotItem(size=8))
        points.sigClicked.connect(self._pick)
        return points

    def _pick(self, _: object, hit: Sequence[Any]) -> None:
        if len(hit) and hit[0].data() is not None:
            self.picked.emit(int(hit[0].data()))

    def _set_time_range(self, end_s: float) -> float:
        """The seconds in a unit of the axis."""
        unit, unit_s = ("h", 3600.0) if end_s > 10_800 else ("min", 60.0) if end_s > 180 else ("s", 1.0)
        self.axes.getAxis("bottom").setLabel(f"Time, {unit}")
        self.axes.setXRange(0, 1.05 * end_s / unit_s, padding=0)
        return unit_s


class _SiteStyles:
    """A colour and a shape for each site. Filled means that the train drew a response."""

    def __init__(self) -> None:
        self._pens = [_pen(colour, 1.5) for colour in style.SERIES]
        self._brushes = [pg.mkBrush(colour) for colour in style.SERIES]
        self._hollow = pg.mkBrush(style.WHITE)

    def of(self, session: SessionState, rows: Sequence[Row]) -> dict[str, list[Any]]:
        order = {name: place for place, name in enumerate(session.sites)}
        places = [order[each["site"]] for each in rows]
        colours = [place % len(style.SERIES) for place in places]
        return {
            "symbol": [style.SYMBOLS[place % len(style.SYMBOLS)] for place in places],
            "pen": [self._pens[colour] for colour in colours],
            "brush": [
                self._brushes[colour] if each["responds"] else self._hollow
                for colour, each in zip(colours, rows, strict=True)
            ],
            "data": [each.get("number") for each in rows],
        }


class ResponsePlot(Plot):
    def __init__(self) -> None:
        super().__init__("Responses", "After the pulse, ms", "", NONE_YET)
        self.epochs = self._add(pg.PlotCurveItem(pen="#C4C4C4", connect="finite"))  # a wider pen is slow
        self.mean = self._add(pg.PlotCurveItem(pen=_pen(style.BLUE, 2), antialias=True))
        self.peak = self._add(pg.ScatterPlotItem(size=8, pen=_pen(style.INK, 1.5), brush=style.WHITE))
        self.sizes = Text(wrap=True)
        self.sizes.setFont(style.sized(11))
        self.sizes.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.sizes.hide()
        self._column.addWidget(self.sizes)

    def show_responses(self, found: Responses | str) -> None:
        """Or the reason why there are none."""
        self._reveal(isinstance(found, Responses))
        self.sizes.say("" if isinstance(found, str) else found.sizes)
        if isinstance(found, str):
            self.title.put("Responses")
            self.reason.setText(found)
        else:
            self.title.put(found.title)
            self.axes.getAxis("left").setLabel(f"Each and mean, {html.escape(found.unit)}")
            apart = np.column_stack([found.epochs, np.full(len(found.epochs), np.nan)]).ravel()
            self.epochs.setData(np.tile(np.append(found.times_ms, 0), len(found.epochs)), apart, connect="finite")
            self.mean.setData(found.times_ms, found.mean)
            self.peak.setData(pos=[found.peak] if found.peak else [])


class RampPlot(Plot):
    def __init__(self, styles: _SiteStyles) -> None:
        super().__init__(
            "w (filled: responds)", "Intensity, µA", "w", "w against intensity appears with the first train."
        )
        self._styles = styles
        place = {"position": 0.02, "color": style.INK, "anchors": [(0, 1), (0, 1)]}
        pen = _pen(style.GREY, 1, Qt.PenStyle.DashLine)
        self.threshold = self._add(pg.InfiniteLine(W_THRESHOLD, 0, pen, label=f"{W_THRESHOLD:g}", labelOpts=place))
        self.threshold.label.setFont(style.sized(11))
        self.points = self._add_points()

    def show_session(self, session: SessionState | None) -> None:
        rows = _thinned([each for each in session.rows if each["judged"]]) if session else []
        self._reveal(bool(rows))
        if session and rows:
            xs, ws = ([each[key] for each in rows] for key in ("intensity_ua", "w"))
            self.points.setData(xs, ws, **self._styles.of(session, rows))
            self.axes.setXRange(0.93 * min(xs), 1.07 * max(xs), padding=0)
            self.axes.setYRange(min(0, *ws), 1.1 * max(1.2 * W_THRESHOLD, *ws), padding=0.03)


class _NneiPlot(Plot):
    def __init__(self, styles: _SiteStyles, title: str, x_label: str, when_empty: str) -> None:
        super().__init__(title, x_label, "NNEI, 95 % interval", when_empty)
        self._styles = styles
        self.bars = self._add(pg.ErrorBarItem(x=np.zeros(0), y=np.zeros(0), pen=_pen("#999999")))
        self.points = self._add_points()
        self.axes.setYRange(0, 1, padding=0.04)

    def _draw(self, session: SessionState, xs: Sequence[float], rows: Sequence[Row]) -> None:
        values = np.array([each["nnei"] for each in rows])
        low, high = np.array([each["nnei_ci95"] or (each["nnei"],) * 2 for each in rows]).T
        self.bars.setData(x=np.array(xs), y=values, bottom=values - low, top=high - values)
        self.points.setData(xs, values, **self._styles.of(session, rows))


class CoursePlot(_NneiPlot):
    def __init__(self, styles: _SiteStyles) -> None:
        super().__init__(styles, "NNEI over time", "Time", "NNEI appears once the intensity is found.")
        self.notes = self._add(pg.PlotCurveItem(pen=_pen(style.BLUE, 1, Qt.PenStyle.DotLine)))

    def show_session(self, session: SessionState | None) -> None:
        rows = _thinned(measured_rows(session.rows)) if session else []
        self._reveal(bool(rows))
        if session and rows:
            unit_s = self._set_time_range(rows[-1]["start_s"])
            self._draw(session, [each["start_s"] / unit_s for each in rows], rows)
            times = np.array([time_s / unit_s for time_s, _ in session.notes])
            self.notes.setData(times.repeat(2), np.tile([0.0, 1.0], len(times)), connect="pairs")


class SitePlot(_NneiPlot):
    def __init__(self, styles: _SiteStyles) -> None:
        super().__init__(styles, "NNEI by site", "Site", "The mean of each site appears here.")

    def show_session(self, session: SessionState | None) -> None:
        groups: dict[str, list[Row]] = {}
        for each in measured_rows(session.rows) if session else ():
            groups.setdefault(each["site"], []).append(each)
        # A curve measures at several settings, and a mean across those would mean nothing.
        is_alike = all(len({_setting(each) for each in rows}) == 1 for rows in groups.values())
        means = [(site, mean) for site, rows in groups.items() if (mean := nnei_of(rows))["mean"] is not None]
        self.reason.setText(
            "The mean of each site appears here." if is_alike else "The trains differ, so have no mean."
        )
        self._reveal(bool(means) and is_alike)
        if session and means:
            rows = [
                {"site": site, "nnei": mean["mean"], "nnei_ci95": mean["ci95"], "responds": mean["responding"] > 0}
                for site, mean in means
            ]
            self._draw(session, range(len(rows)), rows)
            self.axes.setXRange(-0.5, len(rows) - 0.5, padding=0)
            # Names that do not fit give way to the numbers of the key.
            fits = sum(len(site) + 1 for site, _ in means) <= _MOST_LETTERS
            numbers = {site: str(number) for number, site in enumerate(session.sites, 1)}
            names = [(place, site if fits else numbers[site]) for place, (site, _) in enumerate(means)]
            self.axes.getAxis("bottom").setTicks([names[:: -(-len(names) // _MOST_NAMED_SITES)]])


class RatioPlot(Plot):
    def __init__(self) -> None:
        super().__init__(
            "Discharge ratio over time", "Time", "Share of the time", "It appears within the first minute or two."
        )
        self.epochs = self._add(pg.BarGraphItem(x0=[0], x1=[0], y0=0, height=1, pen=_pen(style.PURPLE)))
        self.line = self._add(pg.PlotCurveItem(pen=_pen(style.GREEN), antialias=True))
        self.points = self._add(pg.ScatterPlotItem(size=6, pen=None, brush=style.GREEN))
        self.axes.setYRange(0, 1, padding=0.04)

    def show_session(self, session: SessionState | None) -> None:
        self._reveal(bool(session and session.ratios))
        if session and session.ratios:
            epochs_s = np.array([epoch[:2] for epoch in session.dc_epochs]).reshape(-1, 2)
            times_s, ratios = np.array(session.ratios).T
            unit_s = self._set_time_range(max(times_s[-1], epochs_s.max(initial=0)))
            self.line.setData(times_s / unit_s, ratios, connect="finite")
            self.points.setData(times_s[~np.isnan(ratios)] / unit_s, ratios[~np.isnan(ratios)])
            self.title.put("Discharge ratio over time" + " (filled: cathodal, hollow: anodal)" * bool(len(epochs_s)))
            self.epochs.setVisible(bool(len(epochs_s)))
            if len(epochs_s):
                filled, hollow = QBrush(style.tint(style.PURPLE, 110)), QBrush()
                brushes = [hollow if stage == "anodal" else filled for _, _, stage in session.dc_epochs]
                self.epochs.setOpts(x0=epochs_s[:, 0] / unit_s, x1=epochs_s[:, 1] / unit_s, brushes=brushes)


def _site_key(session: SessionState) -> str:
    probed = {each["site"] for each in session.rows}
    entries = [
        f'<span style="color: {style.SERIES[place % len(style.SERIES)]}">{style.GLYPHS[place % len(style.GLYPHS)]}'
        f"</span>&nbsp;{place + 1}&nbsp;{html.escape(site[:30])}"
        for place, site in enumerate(session.sites)
        if site in probed
    ]
    return " &nbsp; ".join(["Sites:", *entries[:_MOST_IN_KEY]]) + (" …" if len(entries) > _MOST_IN_KEY else "")


def _setting(train: Row) -> tuple[float, float]:
    return train["intensity_ua"], round(train["frequency_hz"], 1)


def _thinned(rows: list[Row]) -> list[Row]:
    """Evenly, and with the newest, so that days of trains draw as fast as hours."""
    return rows[:: -max(1, -(-len(rows) // _MOST_POINTS))][::-1]


class Plots(QWidget):
    """Side by side, those that the protocol has a use for."""

    picked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        styles = _SiteStyles()
        self.responses, self.ramp, self.ratio = ResponsePlot(), RampPlot(styles), RatioPlot()
        self.course, self.by_site = CoursePlot(styles), SitePlot(styles)
        self._evoked = (self.responses, self.ramp, self.course, self.by_site)
        self._cleaning = Worker(self, self.responses.show_responses, self.responses.show_responses)
        self._drawn: object = None
        self._train: object = None
        self._key, box = Text(wrap=True), row()
        self._key.setTextFormat(Qt.TextFormat.RichText)
        self._key.setFont(style.sized(12))
        self._key.hide()
        self.setLayout(column(box, self._key, grow=box))
        for plot, share in zip((*self._evoked, self.ratio), (5, 5, 5, 4, 6), strict=True):
            box.addWidget(plot, share)
            plot.picked.connect(self.picked)

    def expect(self, *, trains: bool, discharges: bool) -> None:
        for plot in self._evoked:
            plot.setVisible(trains)
        self.ratio.setVisible(discharges)
        self.setVisible(trains or discharges)

    def show_source(self, source: SignalSource | None, number: int | None = None) -> None:
        """With the responses to the train ``number``, or else to the last."""
        session = source.session if source else None
        key = session and (session, len(session.rows), len(session.notes), len(session.ratios), len(session.dc_epochs))
        if key != self._drawn:
            self._drawn = key
            self._key.say(_site_key(session) if session and len(session.sites) > 1 and session.rows else "")
            for plot in (self.ramp, self.course, self.by_site, self.ratio):
                plot.show_session(session)
        number = number or (session.rows[-1]["number"] if session and session.rows else None)
        if (session, number) != self._train:
            self._train = (session, number)
            self._cleaning.ask(partial(responses, source, number))
