"""Look through a stored session, finished or not."""

from functools import partial
from pathlib import Path

from PyQt5 import sip
from PyQt5.QtCore import Qt, QUrl
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QListWidget, QScrollBar, QTabWidget, QWidget

from acquisition.gui import dialogs, style
from acquisition.gui.background import Worker
from acquisition.gui.export_dialog import ExportDialog
from acquisition.gui.model.review_list import KINDS, JumpTarget, jump_targets, report_of
from acquisition.gui.model.signal_source import OpenedSession, open_session
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.plots import Plots
from acquisition.gui.results_view import ResultsView
from acquisition.gui.session_table import SessionTable
from acquisition.gui.traces import Traces
from acquisition.gui.widgets import Button, Choice, Text, column, panel, row, split

_SPANS_S = (0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600)
_STEPS_PER_S = 100  # of the scroll bar, whose 31 bits then hold 248 days
_LEAD = 0.15  # of the width, before what is jumped to


class ReviewPage(QWidget):
    def __init__(self, model: WindowModel) -> None:
        super().__init__()
        self._model = model
        self.opened: OpenedSession | None = None
        self._targets: list[JumpTarget] = []
        self._train: int | None = None
        self._opening = Worker(self, self._show_opened, self._complain)
        self._reporting = Worker(self, self._show_report, self._complain)
        self.open = Button("Open a session…", lambda: dialogs.ask_for_folder(self, "Open a session", self.open_folder))
        self.report = Button("Open its report", self._open_report)
        self.export = Button("Export…", self._export, "Write the session as NWB, BIDS, EDF+ or CSV.")
        self.sessions = SessionTable()
        self.sessions.chosen.connect(self.open_folder)
        self.results = ResultsView("Open a session to see its results.")
        self.train = ResultsView("Pick a train from the list below, or click its point in a plot.")
        self.side = QTabWidget()
        for part, name in ((self.sessions, "Sessions"), (self.results, "Results"), (self.train, "Train")):
            self.side.addTab(part, name)
        self.headline = Text("No session is open.", wrap=True)
        self.headline.setFont(style.sized(12))
        self.traces, self.plots = Traces("Open a session to look through it.", _SPANS_S), Plots()
        self.traces.tools.addStretch(1)
        self.position = QScrollBar(Qt.Orientation.Horizontal)
        self.position.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.position.setRange(0, 0)
        self.traces.canvas.wheeled.connect(self._scroll)
        self.traces.span.currentIndexChanged.connect(self._fit_position)
        self.plots.picked.connect(self._jump_to_train)
        self.plots.hide()
        self.kind = Choice(KINDS.items())
        self.kind.currentIndexChanged.connect(self._list_targets)
        self.places = QListWidget()
        self.places.setUniformItemSizes(True)
        self.places.setFont(style.sized(12))
        self.places.currentRowChanged.connect(self._jump_to_row)
        self.places.clicked.connect(lambda index: self._jump_to_row(index.row()))

        signal = panel(column(self.traces, self.position, grow=self.traces))
        views = split("review-views", [(signal, 10), (self.plots, 11)], vertical=True)
        self.places.setMinimumHeight(40)
        places = panel(column(row(Text("Jump to"), self.kind, grow=self.kind), self.places))
        side = split("review-side", [(self.side, 2), (places, 1)], vertical=True)
        body = split("review", [(views, 70), (side, 30)])
        top = row(self.open, self.report, self.export, self.headline, grow=self.headline)
        self.setLayout(column(top, body, grow=body, margin=4))

    def open_folder(self, folder: Path) -> None:
        self.headline.say(f"Opening {folder}…")
        self._opening.ask(partial(open_session, folder))

    def _complain(self, text: str) -> None:
        still = f" The session below is {self.opened.folder}." if self.opened else ""
        self.headline.say(text + still, is_problem=True)

    def _show_opened(self, opened: OpenedSession) -> None:
        self.opened, self._train = opened, None
        parts = [opened.folder.resolve().name, f"{opened.manifest.started:%Y-%m-%d %H:%M}"]
        parts += ["continues an earlier session"] * bool(opened.earlier) + [opened.damage]
        self.headline.say("  ·  ".join(filter(None, parts)), is_problem=bool(opened.damage))
        self.results.show_results(opened.results, opened.manifest.subject.id, opened.warnings)
        self.train.clear()
        self.side.setCurrentWidget(self.results)
        self.traces.canvas.stamp = "STORED" + ", SIMULATED" * opened.source.signal.stream.simulated
        self.plots.show()
        self._fit_position()
        self.position.setValue(0)
        self._list_targets()

    def _fit_position(self) -> None:
        signal, width = self.opened.source.signal if self.opened else None, self.traces.span_s * _STEPS_PER_S
        length = signal.count / signal.stream.rate_hz * _STEPS_PER_S if signal else 0
        self.position.setRange(0, max(0, round(length - width)))
        self.position.setPageStep(round(width))
        self.position.setSingleStep(max(1, round(width / 5)))

    def _scroll(self, notches: float) -> None:
        self.position.setValue(self.position.value() - round(notches * self.position.singleStep()))

    def _list_targets(self) -> None:
        self._targets = jump_targets(self.opened.source, self.kind.currentData()) if self.opened else []
        self.places.clear()
        self.places.addItems([target.text for target in self._targets] or ["There are none."])

    def _jump_to_row(self, place: int) -> None:
        if 0 <= place < len(self._targets):
            self._jump(self._targets[place])

    def _jump_to_train(self, number: int) -> None:
        for target in jump_targets(self.opened.source, "train") if self.opened else ():
            if target.train == number:
                self._jump(target)

    def _jump(self, target: JumpTarget) -> None:
        assert self.opened is not None
        start_s = target.sample / self.opened.source.signal.stream.rate_hz - _LEAD * self.traces.span_s
        self.position.setValue(round(start_s * _STEPS_PER_S))
        for place, train in enumerate(trains := self.opened.results["trains"]):
            if train["number"] == target.train:
                self._train = target.train
                self.train.show_train(train, trains[:place])
                self.side.setCurrentWidget(self.train)

    def _export(self) -> None:
        if self.opened:
            ExportDialog(self, self.opened.folder, self._tell)

    def _tell(self, text: str, is_problem: bool) -> None:
        if not sip.isdeleted(self):
            self.headline.say(" ".join(text.split()), is_problem=is_problem)

    def _open_report(self) -> None:
        if self.opened:
            self.open_report_of(self.opened.folder)

    def open_report_of(self, folder: Path) -> None:
        self._reporting.ask(partial(report_of, folder))

    def _show_report(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve()))):
            self.headline.say(f"No browser could be started. The report is {path.resolve()}", is_problem=True)

    def refresh(self) -> None:
        self.report.setEnabled(self.opened is not None and not self._reporting.is_busy)
        self.export.setEnabled(self.opened is not None)
        if self.isVisible():
            self.sessions.follow(self._model.sessions_folder)
        if self.opened and self.isVisible():
            source = self.opened.source
            stop_s = self.position.value() / _STEPS_PER_S + self.traces.span_s
            self.traces.show_source(source, stop_s * source.signal.stream.rate_hz)
            self.plots.show_source(self.opened.protocol, source, self._train, self.opened.earlier)
