"""What the rig is doing now."""

from functools import partial

from PyQt5.QtWidgets import QTabWidget, QWidget

from acquisition.config.experiment import Experiment
from acquisition.gui.background import Worker
from acquisition.gui.dose_panel import DosePanel
from acquisition.gui.log_panel import LogPanel
from acquisition.gui.model.controller import Run
from acquisition.gui.model.discharge_marking import DischargeMarker
from acquisition.gui.model.signal_source import SignalSource, live_source
from acquisition.gui.model.states import State
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.plots import Plots
from acquisition.gui.results_view import ResultsView
from acquisition.gui.simulator_panel import SimulatorPanel
from acquisition.gui.traces import Traces
from acquisition.gui.widgets import Button, Scroll, row, split
from acquisition.report.timed_warnings import warnings_in_order
from protocols.history import Row
from protocols.plans.base import Record

_SPANS_S = (0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)


class LivePage(QWidget):
    def __init__(self, model: WindowModel) -> None:
        super().__init__()
        self._model = model
        self.traces, self.plots = Traces("Connect to see the signal.", _SPANS_S), Plots()
        self.traces.canvas.wheeled.connect(self._scroll)
        self._frozen: SignalSource | None = None
        self._frozen_stop = 0.0
        self._expected: Experiment | None = None
        self._results: Row | None = None
        self._marked: Run | None = None
        self._marker: DischargeMarker | None = None
        self._marking = Worker(self, lambda found: found.add_to_session(), self._give_up_marking)
        self.freeze = Button("Freeze (F3)", self._freeze, "Hold the picture; the wheel then scrolls back a minute.")
        self.freeze.setCheckable(True)
        self.freeze.setShortcut("F3")
        self.traces.tools.addWidget(self.freeze)
        self.traces.tools.addStretch(1)
        self.traces.measure.toggled.connect(self._freeze_to_measure)

        self.dose = DosePanel(model)
        self.simulator = SimulatorPanel(model)
        self.side = QTabWidget()
        self.side.addTab(Scroll(self.dose), "Dose used")
        self.side.addTab(Scroll(self.simulator), "Simulator")
        self.results = ResultsView("The results appear here when a session has ended.")
        self.side.addTab(self.results, "Results")
        self.log = LogPanel(model)

        views = split("live-views", [(self.traces, 9), (self.plots, 12)], vertical=True)
        views.setCollapsible(1, True)  # many channels need the room
        side = split("live-side", [(self.side, 2), (self.log, 1)], vertical=True)
        self.setLayout(row(split("live", [(views, 74), (side, 26)]), margin=4))

    def _freeze(self) -> None:
        self._frozen = live_source(self._model.shown, frozen=True) if self.freeze.isChecked() else None
        self._frozen_stop = self._frozen.signal.count if self._frozen else 0
        if self._frozen is None:
            self.unfreeze()

    def _freeze_to_measure(self, is_measuring: bool) -> None:
        if is_measuring and self._frozen is None:
            self.freeze.setChecked(True)
            self._freeze()

    def unfreeze(self) -> None:
        self.freeze.setChecked(False)
        self.traces.measure.setChecked(False)
        self._frozen = None

    def _scroll(self, notches: float) -> None:
        if self._frozen:
            signal = self._frozen.signal
            length = self.traces.span_s * signal.stream.rate_hz
            self._frozen_stop = min(signal.count, max(signal.first + length, self._frozen_stop - notches * length / 5))

    def mark_discharges(self) -> None:
        """Those of a plain recording. Other protocols have theirs in the journal."""
        run = self._model.shown.run
        if run is not self._marked:
            is_plain = run and isinstance(run.session.experiment.protocol, Record)
            self._marked, self._marker = run, DischargeMarker(run.state) if run and is_plain else None
        if run and run.session.feed and (marker := self._marker) and not self._marking.is_busy:
            final = run.request is not self._model.shown.request
            trace = run.session.feed.trace(run.session.experiment.rig.sites[0].record)
            self._marking.ask(partial(marker.find, trace, final=final))
            self._marker = None if final else marker

    def _give_up_marking(self, text: str) -> None:
        self._marker = None
        self._model.messages.log(f"Discharges are not marked. {text}")

    def draw_traces(self) -> None:
        source = self._frozen or live_source(self._model.shown)
        self.traces.show_source(source, self._frozen_stop if self._frozen else None)
        stamps = {
            "SIMULATED": source is not None and source.signal.stream.simulated,
            "FROZEN": self._frozen is not None,
            "DISCONNECTED": self._model.shown.state is State.OFFLINE,
        }
        if (stamp := ", ".join(word for word, holds in stamps.items() if holds)) != self.traces.canvas.stamp:
            self.traces.canvas.stamp = stamp
            self.traces.canvas.update()

    def refresh(self, chosen: Experiment | None) -> None:
        """``chosen`` is what the set-up page has, and decides the plots until a session has begun."""
        model, run = self._model, self._model.shown.run
        self.log.refresh()
        self._expected = experiment = run.session.experiment if run else chosen or self._expected
        if experiment:
            self.side.setTabVisible(1, experiment.rig.is_dry_run)
            # Even while hidden, for the baseline's responses must be kept before their samples leave the memory.
            self.plots.show_source(experiment.protocol, live_source(model.shown), earlier=run.earlier if run else ())
        self._follow_results(run)
        self.simulator.refresh()
        if self.isVisible():
            self.dose.refresh()

    def _follow_results(self, run: Run | None) -> None:
        """They come to the front when they are ready, and go with their session."""
        if (results := run.results if run else None) is self._results:
            return
        self._results = results
        if run and results:
            warnings = warnings_in_order(run.state.history, results)
            self.results.show_results(results, run.session.experiment.rig.subject.id, warnings)
            self.side.setCurrentWidget(self.results)
        else:
            self.results.clear()
            if self.side.currentWidget() is self.results:
                self.side.setCurrentIndex(0)
