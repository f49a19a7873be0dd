"""A line for each train, and a bar for the step that is under way."""

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from acquisition.report.text.events import activity_of
from acquisition.report.text.trains import train_cells
from acquisition.support.words import duration
from drivers.clock import Clock
from protocols import events
from protocols.history import History, Row, session_row

_WIDTHS = {"Start s": 8, "Site": 4, "Stage": 7, "µA": 6, "w": 5, "p": 7, "NNEI (95 %)": 19, "Verdict": 0}


class Progress:
    """A subscriber, and the renderable of a ``Live`` display, which draws on a thread of its own."""

    def __init__(self, out: Console, clock: Clock, site_names: list[str]) -> None:
        self._out, self._clock = out, clock
        self._widths = _WIDTHS | {"Site": max(4, *map(len, site_names))}
        self._history = History()
        self._step = ("Starting", clock.now(), 0.0, False)
        self._rows: list[Row] = []
        self._warned: set[str] = set()

    def live(self) -> Live:
        return Live(self, console=self._out, transient=True, redirect_stdout=False, redirect_stderr=False)

    def __call__(self, entry: events.Entry) -> None:
        self._history(entry)
        if activity := activity_of(entry, self._history):
            self._step = (activity.text, self._clock.now(), activity.duration_s, False)
        match event := entry.event:
            case events.StimulusStarted():
                stimulus = self._history.stimuli[event.number].intended.stimulus
                self._step = (f"OUTPUT LIVE: {stimulus}", self._clock.now(), stimulus.duration_s, True)
            case events.StimulusEnded():
                self._step = ("Output off", self._clock.now(), 0.0, False)
            case events.Finished():
                self._step = ("Storing the results", self._clock.now(), 0.0, False)
            case events.TrainMeasured():
                self._print_train(session_row(self._history.stimuli[event.number], event.result))

    def _print_train(self, row: Row) -> None:
        if not self._rows:
            self._out.print(self._line({head: head for head in self._widths}), style="bold")
        self._out.print(self._line(train_cells(row, self._rows)), style="green" if row["responds"] else None)
        self._rows.append(row)
        for text in row["warnings"]:
            if text not in self._warned or not row["judged"]:
                self._warned.add(text)
                self._out.print(f"  {text}", style="yellow")

    def _line(self, cells: dict[str, str]) -> str:
        return " ".join(cells[head].ljust(width) for head, width in self._widths.items())

    def __rich__(self) -> Table:
        label, began_s, duration_s, is_live = self._step
        done_s = min(duration_s, self._clock.now() - began_s)
        grid = Table.grid(padding=(0, 1))
        grid.add_row(
            ProgressBar(duration_s or 1, done_s, width=16),
            duration(duration_s - done_s),
            Text(label, style="bold red" if is_live else "", no_wrap=True),
        )
        return grid
