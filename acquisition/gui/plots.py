"""A protocol's main view, beside the responses to one train. Both are worked out in the background."""

from collections.abc import Sequence
from functools import partial

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QTabBar, QWidget

from acquisition.gui import style
from acquisition.gui.background import Worker
from acquisition.gui.chart_plot import ChartPlot
from acquisition.gui.model.chart import Chart
from acquisition.gui.model.responses import responses
from acquisition.gui.model.signal_source import SignalSource
from acquisition.gui.model.views import VIEWS, Progress, Views, make_views
from acquisition.gui.response_plot import ResponsePlot
from acquisition.gui.widgets import row
from protocols.events import Entry
from protocols.plans.base import Protocol, Record

_SPECTRUM_EVERY_S = 5
_SHARES = {"conditions": 2, "spectrum": 2, "curve_of_w": 3}  # of the width; any other has 4


class Plots(QWidget):
    """``tabs`` offer the protocol's other views, such as its ramp."""

    picked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self._plots: dict[str, ChartPlot] = {}
        self._box, self.responses, self.tabs = row(), ResponsePlot(), QTabBar()
        self.tabs.setShape(QTabBar.RoundedWest)
        self.tabs.setFont(style.sized(11))
        self.tabs.setExpanding(False)
        self.tabs.hide()
        self.tabs.currentChanged.connect(self._show_chosen)
        self.ramp, self.course, self.by_site, self.ratio = map(self.plot, ("ramp", "course", "by_site", "ratio"))
        self.views: Views | None = None
        self._making = Worker(self, self._show_views, self._fail)
        self._cleaning = Worker(self, self.responses.show_responses, self.responses.show_responses)
        self._drawn: object = None
        self._train: object = None
        whole = row(self.tabs)
        whole.setSpacing(2)
        whole.addLayout(self._box, 2)
        whole.addWidget(self.responses, 1)
        self.setLayout(whole)

    def plot(self, name: str) -> ChartPlot:
        """It is made when it is first needed."""
        if name not in self._plots:
            self._plots[name] = plot = ChartPlot()
            plot.hide()
            plot.picked.connect(self.picked)
            self._box.addWidget(plot, _SHARES.get(name, 4))
        return self._plots[name]

    def show_source(
        self, protocol: Protocol, source: SignalSource | None, number: int | None = None, earlier: Sequence[Entry] = ()
    ) -> None:
        """With the responses to the train ``number``, or else to the last. ``earlier`` are from before a break."""
        session = source.session if source else None
        key: list[object] = [protocol, session, session and session.progress]
        if source and session and isinstance(protocol, Record) and not session.history.finished:
            key.append(source.signal.count // (_SPECTRUM_EVERY_S * source.signal.stream.rate_hz))
        if key != self._drawn:
            self._drawn, progress = key, Progress()
            if source and session:
                entries, sites = [*earlier, *session.history.entries], list(session.sites.values())
                progress = Progress(entries, sites, list(session.ratios), set(session.blind_s), source.trace)
            self._making.ask(partial(make_views, protocol, progress))
        number = number or (session.rows[-1]["number"] if session and session.rows else None)
        mark_s = self.views.mark_s if self.views else None
        if (train := (session, number, mark_s)) != self._train:
            self._train = train
            self._cleaning.ask(partial(responses, source, number, mark_s))

    def _show_views(self, views: Views) -> None:
        names, self.views = self.views and self.views.names, views
        for name, chart in views.charts.items():
            self.plot(name).show_chart(chart)
        self.responses.setVisible(views.has_responses)
        if names != views.names:
            self.tabs.blockSignals(True)
            while self.tabs.count():
                self.tabs.removeTab(0)
            for name in views.names:
                self.tabs.addTab(name)
            self.tabs.blockSignals(False)
            self.tabs.setVisible(len(views.names) > 1)
        self._show_chosen()

    def _show_chosen(self) -> None:
        chosen = VIEWS[self.views.names[self.tabs.currentIndex()]] if self.views else ()
        drawn = [name for name in chosen if self._plots[name].has_data] or chosen[:1]
        for name, plot in self._plots.items():
            plot.setVisible(name in drawn)

    def _fail(self, text: str) -> None:
        """No older picture may pass for this session's."""
        self._show_views(Views(["Time course"], {"course": Chart("The view could not be made", text)}, None))
