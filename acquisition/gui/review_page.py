"""Look through a stored session, finished or not."""

from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt, QUrl
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QListWidget, QScrollBar, QWidget

from acquisition.gui import dialogs, style
from acquisition.gui.model.background import Errand
from acquisition.gui.model.protocol_check import has_trains
from acquisition.gui.model.review_list import KINDS, Landmark, landmarks, report_of
from acquisition.gui.model.signal_source import Archive, open_archive
from acquisition.gui.plots import Plots
from acquisition.gui.traces import Traces
from acquisition.gui.widgets import Button, Choice, Text, column, panel, row, split

_SPANS_S = (0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600)
_STEPS_PER_S = 100  # of the scroll bar, whose 31 bits then hold 248 days
_LEAD = 0.15  # of the width, before what is jumped to


class ReviewPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.archive: Archive | None = None
        self._landmarks: list[Landmark] = []
        self._train: int | None = None
        self._opening = Errand(self._show_archive, self._complain)
        self._reporting = Errand(self._show_report, self._complain)
        self.open = Button("Open a session…", lambda: dialogs.ask_for_folder(self, "Open a session", self.open_folder))
        self.report = Button("Open its report", self._open_report)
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
        self.kind.currentIndexChanged.connect(self._list_landmarks)
        self.places = QListWidget()
        self.places.setUniformItemSizes(True)
        self.places.setFont(style.sized(12))
        self.places.currentRowChanged.connect(self._jump_to_row)
        self.places.clicked.connect(lambda index: self._jump_to_row(index.row()))

        signal = panel(column(self.traces, self.position, grow=self.traces))
        views = split("review-views", [(signal, 3), (self.plots, 2)], vertical=True)
        side = panel(column(row(Text("Jump to"), self.kind, grow=self.kind), self.places))
        body = split("review", [(views, 74), (side, 26)])
        top = row(self.open, self.report, self.headline, grow=self.headline)
        self.setLayout(column(top, body, grow=body, margin=4))

    def open_folder(self, folder: Path) -> None:
        self.headline.say(f"Opening {folder}…")
        self._opening.ask(partial(open_archive, folder))

    def _complain(self, text: str) -> None:
        still = f" The session below is {self.archive.folder}." if self.archive else ""
        self.headline.say(text + still, is_problem=True)

    def _show_archive(self, archive: Archive) -> None:
        self.archive, self._train, story = archive, None, archive.footage.story
        assert story is not None
        parts = filter(None, [archive.folder.resolve().name, archive.damage, archive.headline])
        self.headline.say("  ·  ".join(parts), is_problem=bool(archive.damage))
        self.traces.canvas.stamp = "STORED" + ", SIMULATED" * archive.footage.signal.stream.simulated
        trains = bool(story.rows) or has_trains(archive.protocol, list(story.sites.values()))
        self.plots.expect(trains=trains, discharges=bool(story.ratios))
        self._fit_position()
        self.position.setValue(0)
        self._list_landmarks()

    def _fit_position(self) -> None:
        signal, width = self.archive.footage.signal if self.archive else None, self.traces.span_s * _STEPS_PER_S
        length = signal.count / signal.stream.rate_hz * _STEPS_PER_S if signal else 0
        self.position.setRange(0, max(0, round(length - width)))
        self.position.setPageStep(round(width))
        self.position.setSingleStep(max(1, round(width / 5)))

    def _scroll(self, notches: float) -> None:
        self.position.setValue(self.position.value() - round(notches * self.position.singleStep()))

    def _list_landmarks(self) -> None:
        self._landmarks = landmarks(self.archive.footage, self.kind.currentData()) if self.archive else []
        self.places.clear()
        self.places.addItems([landmark.text for landmark in self._landmarks] or ["There are none."])

    def _jump_to_row(self, place: int) -> None:
        if 0 <= place < len(self._landmarks):
            self._jump(self._landmarks[place])

    def _jump_to_train(self, number: int) -> None:
        for landmark in landmarks(self.archive.footage, "train") if self.archive else ():
            if landmark.train == number:
                self._jump(landmark)

    def _jump(self, landmark: Landmark) -> None:
        assert self.archive is not None
        start_s = landmark.sample / self.archive.footage.signal.stream.rate_hz - _LEAD * self.traces.span_s
        self.position.setValue(round(start_s * _STEPS_PER_S))
        self._train = landmark.train or self._train

    def _open_report(self) -> None:
        if self.archive:
            self.open_report_of(self.archive.folder)

    def open_report_of(self, folder: Path) -> None:
        self._reporting.ask(partial(report_of, folder))

    def _show_report(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.resolve()))):
            self.headline.say(f"No browser could be started. The report is {path.resolve()}", is_problem=True)

    def refresh(self) -> None:
        self._opening.poll()
        self._reporting.poll()
        self.report.setEnabled(self.archive is not None and not self._reporting.is_busy)
        if self.archive and self.isVisible():
            footage = self.archive.footage
            stop_s = self.position.value() / _STEPS_PER_S + self.traces.span_s
            self.traces.show_footage(footage, stop_s * footage.signal.stream.rate_hz)
            self.plots.show_footage(footage, self._train)
